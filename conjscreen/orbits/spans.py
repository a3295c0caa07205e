"""Sets of times, as arrays (2, n) of the instants at which stretches start and stop."""

from collections.abc import Iterable

import numpy as np

from conjscreen.arrays import Ints

EARLIEST, LATEST = -(2**62), 2**62
"""Instants beyond any orbit's, for a span with no limit."""


def spans_of(stretches: Iterable[tuple[int, int]]) -> Ints:
    return np.array(list(stretches), np.int64).reshape(-1, 2).T


def union(*sets: Ints) -> Ints:
    """The times that any of the sets holds, as stretches in order that do not touch."""
    spans = np.concatenate([spans_of([]), *sets], axis=1)
    if not spans.size:
        return spans
    start, stop = spans[:, np.argsort(spans[0])]
    reached = np.maximum.accumulate(stop)
    after_a_break = np.flatnonzero(start[1:] > reached[:-1]) + 1
    return np.array([start[np.append(0, after_a_break)], reached[np.append(after_a_break - 1, -1)]])


def first_and_last(spans: Ints) -> Ints:
    """The first instant and the last of a set that is not empty."""
    return np.array([spans.min(), spans.max()])


def intersection(first: Ints, second: Ints) -> Ints:
    """The times that both sets hold."""
    start = np.maximum.outer(first[0], second[0])
    stop = np.minimum.outer(first[1], second[1])
    return np.array([start[stop > start], stop[stop > start]])


def left_out(spans: Ints, start: int, stop: int) -> Ints:
    """The times from `start` to `stop` that are in none of the stretches, which must be in order."""
    between = np.clip([np.append(start, spans[1]), np.append(spans[0], stop)], start, stop)
    return between[:, between[1] > between[0]]
