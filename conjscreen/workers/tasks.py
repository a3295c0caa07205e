"""Run one function over a stream of tasks, in order: here, on local processes, or on a dask cluster."""

import multiprocessing
import multiprocessing.connection
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from itertools import chain, islice
from typing import Any, TypeVar

from conjscreen.errors import ConjscreenError
from conjscreen.workers.ordering import in_order

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Result = TypeVar("Result")

_job: Any = None


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_tasks(
    function: Callable[[Shared, Task], Result],
    shared: Shared,
    tasks: Iterable[Task],
    jobs: int,
    scheduler: str | None = None,
) -> Iterator[Result]:
    """Only a few tasks are in hand at a time, so memory does not grow with their number."""
    if scheduler:
        from conjscreen.workers.cluster import run_on_cluster

        return run_on_cluster(function, shared, tasks, scheduler)
    stream = iter(tasks)
    first = list(islice(stream, jobs))
    if len(first) < 2:
        return (function(shared, task) for task in chain(first, stream))
    return _run_on_pool(function, shared, chain(first, stream), len(first))


def _run_on_pool(
    function: Callable[[Shared, Task], Result], shared: Shared, tasks: Iterable[Task], jobs: int
) -> Iterator[Result]:
    # A forked worker starts with everything imported. Elsewhere than on Linux, forking is not safe.
    method = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    before = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(jobs, method, _start_worker, (function, shared))

    def submit(task: Task) -> Future[Result]:
        with warnings.catch_warnings():
            warnings.filterwarnings(
                "ignore", ".*fork", DeprecationWarning
            )  # the only other threads are Arrow's idle ones
            return pool.submit(_work, task)

    try:
        for future in in_order(submit, tasks, lambda: 2 * jobs):
            yield future.result()
    except BrokenExecutor:
        raise ConjscreenError("a worker process died, perhaps for want of memory; try fewer --jobs") from None
    except BaseException:
        for worker in set(multiprocessing.active_children()) - before:
            worker.kill()
        raise
    else:
        pool.shutdown()


def _start_worker(function: Callable[[Any, Any], Any], shared: Any) -> None:
    global _job
    _job = function, shared
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_leave_with_parent, daemon=True).start()


def _leave_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent
    multiprocessing.connection.wait([parent.sentinel])
    os._exit(1)


def _work(task: Any) -> Any:
    function, shared = _job
    return function(shared, task)
