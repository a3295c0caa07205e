"""Run one function over a stream of tasks, in order: here, on local processes, or on a dask cluster."""

import os
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple, TypeVar

from conjscreen.workers.pool import run_on_pool

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Result = TypeVar("Result")


class Advance(NamedTuple):
    """How far one stage of a run has come."""

    stage: str
    done: int
    total: int
    unit: str
    rows: int = 0
    """Those of the report so far."""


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
    stream = iter(tasks)
    first = list(islice(stream, jobs))
    if scheduler and first:
        from conjscreen.workers.cluster import run_on_cluster

        return run_on_cluster(function, shared, chain(first, stream), scheduler)
    if len(first) < 2:
        return (function(shared, task) for task in chain(first, stream))
    return run_on_pool(function, shared, chain(first, stream), len(first))
