"""A table's segments as pieces of continuous motion that can be interpolated."""

from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from conjscreen.arrays import Floats, Ints, dot, take
from conjscreen.orbits.ephemeris import Segment, outside
from conjscreen.orbits.interpolation import StateTable
from conjscreen.orbits.timescales import SECOND

_LONGEST_TURN = 1.6  # radians of the orbit in one step, beyond which a polynomial errs by kilometres
_NO_TABLE = 10 * np.pi  # radians: steps of five orbits are holes, however even they are
_LONGEST_BRIDGE = 0.7  # radians, up to which coasting under J2 alone errs by metres


def turn_rate(states: Floats) -> Floats:
    """The speed over the distance from the Earth's centre, in radians a second."""
    return np.sqrt(dot(states[3:], states[3:]) / dot(states[:3], states[:3]))


def states_at(segment: Segment, instants: Ints) -> Floats:
    node = np.minimum(np.searchsorted(segment.instants, instants), len(segment.instants) - 1)
    states = take(segment.states, node)
    between = np.flatnonzero(segment.instants[node] != instants)
    if len(between):
        table = StateTable([(segment.instants - segment.start) / SECOND], [segment.states])
        states[:, between] = table.at(np.zeros_like(between), (instants[between] - segment.start) / SECOND)
    return states


def state_at(segment: Segment, instant: int) -> Floats:
    """One state, (6, 1)."""
    return states_at(segment, np.array([instant]))


def pieces_of(segments: Iterable[Segment], keep_coarse: bool = True) -> list[Segment]:
    """Cut at their holes, in order and without overlap. Where two overlap, the one that starts later takes over.

    A hole is a step that is too long to interpolate, and much longer than its table's others. Unless `keep_coarse`,
    the first alone makes it one.
    """
    cut = (piece for segment in segments for piece in _cut_at_holes(segment, keep_coarse))
    by_start = sorted(cut, key=lambda piece: piece.start)
    starts = [piece.start for piece in by_start]
    pieces = []
    for place, piece in enumerate(by_start):
        later_and_overlapping = by_start[place + 1 : bisect_left(starts, piece.stop)]
        pieces += outside([piece], later_and_overlapping)
    return sorted(pieces, key=lambda piece: piece.start)


def _cut_at_holes(segment: Segment, keep_coarse: bool) -> list[Segment]:
    if segment.stop <= segment.start:
        return []
    rate = turn_rate(segment.states)
    steps = np.diff(segment.instants) / SECOND
    turns = steps * np.minimum(rate[1:], rate[:-1])
    is_hole = turns > _LONGEST_TURN
    if keep_coarse and is_hole.any():
        is_hole &= (steps > 2 * np.median(steps)) | (turns > _NO_TABLE)
    cuts = np.flatnonzero(is_hole) + 1
    if not len(cuts):
        return [segment]
    pieces = (_nodes_of(segment, first, last) for first, last in pairwise([0, *cuts, len(rate)]))
    return [piece for piece in pieces if piece.stop > piece.start]


def _nodes_of(segment: Segment, first: int, last: int) -> Segment:
    """The segment from one node up to another, with the covariances around those."""
    instants = segment.instants[first:last]
    earliest, latest = segment.covariance_instants.searchsorted(instants[[0, -1]])
    records = slice(max(earliest - 1, 0), latest + 1)
    return replace(
        segment,
        instants=instants,
        states=segment.states[:, first:last],
        start=max(segment.start, int(instants[0])),
        stop=min(segment.stop, int(instants[-1])),
        covariance_instants=segment.covariance_instants[records],
        covariances=take(segment.covariances, records),
        covariance_doubts=take(segment.covariance_doubts, records),
        covariance_states=take(segment.covariance_states, records),
        covariance_blocks=take(segment.covariance_blocks, records),
    )


def one_step_apart(before: Segment, after: Segment) -> bool:
    """Whether all that lies between two pieces is one short step of their tables, as where a burn was cut out."""
    length = after.start - before.stop
    longest_step = max(np.diff(piece.instants).max() for piece in (before, after))
    if not 0 < length <= 1.01 * longest_step:
        return False
    ends = np.concatenate([state_at(before, before.stop), state_at(after, after.start)], axis=1)
    return bool(length / SECOND * turn_rate(ends).max() <= _LONGEST_BRIDGE)


def within(pieces: Iterable[Segment], start: int, stop: int) -> list[Segment]:
    """The pieces, usable only from `start` to `stop`."""
    clipped = (replace(piece, start=max(piece.start, start), stop=min(piece.stop, stop)) for piece in pieces)
    return [piece for piece in clipped if piece.stop > piece.start]
