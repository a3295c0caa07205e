"""The chance of a collision at any of a run of encounters (Hall 2025, eq. 10)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from conjscreen.arrays import Floats, Ints


class RunningBounds(NamedTuple):
    """After each encounter. From one with no probability on, only `lower` is known."""

    lower: Floats
    upper: Floats
    """Their sum, at most 1."""
    independent: Floats
    """The paper's upper bound, which is none: passes that sweep different slices of one error exclude one another."""


def running_bounds(pc: Floats, run: Ints | None = None) -> RunningBounds:
    """`run` numbers the runs, each of whose encounters stand together and in order. By default all are one."""
    pc, run = np.minimum(pc, 1), np.zeros(len(pc), int) if run is None else run
    return RunningBounds(
        _running(np.fmax, pc, run), np.minimum(_running(np.add, pc, run), 1), _running(_either, pc, run)
    )


def _either(first: Floats, second: Floats) -> Floats:
    return first + second * (1 - first)


def _running(combine: Callable[[Floats, Floats], Floats], values: Floats, run: Ints) -> Floats:
    """Each value combined with all before it in its run. The reach doubles at each round."""
    values, reach = values.copy(), 1
    while (same_run := run[reach:] == run[:-reach]).any():
        values[reach:] = np.where(same_run, combine(values[reach:], values[:-reach]), values[reach:])
        reach *= 2
    return values


def any_of(pc: Floats, group: Ints, size: int) -> Floats:
    """For each group, the chance of a collision at any of its encounters, taken as independent."""
    with np.errstate(divide="ignore"):
        return -np.expm1(np.bincount(group, np.log1p(-np.minimum(pc, 1)), size)) + 0.0
