"""Tasks on local processes, each with a pipe of its own.

The standard library's pool and loky's share one pipe among their workers. One that is killed while it writes leaves
half a result there, for whose other half they wait for ever. Here its death closes its own pipe, which ends the wait.
"""

import contextlib
import multiprocessing
import multiprocessing.connection
import os
import queue
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, wait
from typing import Any

from conjscreen.errors import ConjscreenError
from conjscreen.workers.ordering import in_order

_DIED = "a worker process died, perhaps for want of memory; try fewer --jobs"


def run_on_pool(function: Callable[[Any, Any], Any], shared: Any, tasks: Iterable[Any], jobs: int) -> Iterator[Any]:
    waiting: queue.SimpleQueue[tuple[Any, Future[Any]] | None] = queue.SimpleQueue()
    workers: list[tuple[Any, Any]] = []

    def submit(task: Any) -> Future[Any]:
        waiting.put((task, future := Future[Any]()))
        return future

    try:
        for _ in range(jobs):
            workers.append(_start(function, shared))
        for _, pipe in workers:  # only now, since a fork must not copy a thread's locks
            threading.Thread(target=_relay, args=(pipe, waiting), daemon=True).start()
        for future in in_order(submit, tasks, lambda: 2 * jobs):
            while True:  # waking often, since a signal that reaches another thread does not wake this one
                if not all(process.is_alive() for process, _ in workers):
                    raise ConjscreenError(_DIED)
                if wait([future], 0.2).done:
                    break
            yield future.result()
    finally:
        for process, _ in workers:
            process.kill()
            waiting.put(None)
        for process, _ in workers:
            process.join()


def _start(function: Callable[[Any, Any], Any], shared: Any) -> tuple[Any, Any]:
    # A forked worker starts with everything imported. Elsewhere than on Linux, forking is not safe.
    method: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    ours, theirs = method.Pipe()
    process = method.Process(target=_serve, args=(theirs, function, shared), daemon=True)
    with theirs, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)  # the only other threads are Arrow's idle ones
        process.start()
    return process, ours


def _relay(pipe: Any, waiting: "queue.SimpleQueue[tuple[Any, Future[Any]] | None]") -> None:
    """Pass tasks to one worker, and its answers to their futures."""
    with pipe:
        while entry := waiting.get():
            task, future = entry
            try:
                pipe.send(task)
                result, error = pipe.recv()
            except (EOFError, OSError):
                result, error = None, ConjscreenError(_DIED)
            except Exception as unsendable:
                result, error = None, unsendable
            if error:
                future.set_exception(error)
            else:
                future.set_result(result)


def _serve(pipe: Any, function: Callable[[Any, Any], Any], shared: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for number in (getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, signal.SIG_DFL)
    threading.Thread(target=_leave_with_parent, daemon=True).start()
    with contextlib.suppress(EOFError, OSError):
        while True:
            task = pipe.recv()
            try:
                answer: tuple[Any, Exception | None] = function(shared, task), None
            except Exception as error:
                error.add_note(traceback.format_exc())
                answer = None, error
            pipe.send(answer)


def _leave_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent
    multiprocessing.connection.wait([parent.sentinel])
    os._exit(1)
