"""The close approaches of tracks, on the interpolant, a block of time at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from conjscreen.arrays import Bools, Floats, Ints, Stacked, blocks, dot, norm, take
from conjscreen.fleet.sieve import STEP, Field, Reach, close_cells, is_coarse
from conjscreen.fleet.tracks import Track
from conjscreen.orbits.ephemeris import Segment
from conjscreen.orbits.interpolation import StateTable, Variant
from conjscreen.orbits.timescales import SECOND
from conjscreen.searches import find_root

_CELL = int(STEP) * SECOND
_ONE_SIDED = 5.0  # how many times more a one-sided interpolant errs than the central one, on short steps
_SAMPLES_IN_BLOCK = 400_000


@dataclass(frozen=True)
class Approaches(Stacked):
    """Where a first axis has two places, they are the primary's and the secondary's."""

    entry: Ints
    instant: Ints
    states: Floats
    error: Floats
    """(3, n): how far the interpolated relative position may be off."""
    bridged: Bools
    at_edge: Bools
    """The distance is still falling where a track ends."""

    @classmethod
    def none(cls) -> Self:
        pairs, single = np.empty((2, 0), np.int64), np.empty(0, np.int64)
        return cls(pairs, single, np.empty((2, 6, 0)), np.empty((3, 0)), pairs > 0, single > 0)

    @property
    def relative(self) -> Floats:
        return self.states[1] - self.states[0]

    def swapped(self, where: Bools) -> Self:
        entry, states, bridged = (np.where(where, x[::-1], x) for x in (self.entry, self.states, self.bridged))
        return type(self)(entry, self.instant, states, self.error, bridged, self.at_edge)


class Runner(NamedTuple):
    """A track in a search."""

    track: Track
    entry: int
    craft: int
    sigma: float | None
    """Assumed, where its file has no covariance."""
    is_protected: bool


class Leg(NamedTuple):
    """A block of time, with what each runner has of it."""

    origin: int
    cells: int
    runs: list[tuple[Ints, Floats]]
    limits: Ints
    sigma: Floats
    craft: Ints
    entry: Ints
    is_protected: Bools
    is_bridge: Bools


def legs(runners: Sequence[Runner]) -> Iterator[Leg]:
    """The blocks in which a protected track has company."""
    limits = np.array([(x.track.segment.start, x.track.segment.stop) for x in runners], np.int64).reshape(-1, 2).T
    numbers = np.array([(x.craft, x.entry) for x in runners], int).reshape(-1, 2).T
    marks = np.array([(x.is_protected, x.track.is_bridge) for x in runners], bool).reshape(-1, 2).T
    first, last = (limits + _CELL // 2) // _CELL
    longest_steps = [int(np.diff(x.track.segment.instants).max()) for x in runners]
    cells = max(_SAMPLES_IN_BLOCK // max(len(set(numbers[0].tolist())), 1), 120)
    cell = first.min(initial=0)
    while (ahead := marks[0] & (last >= cell)).any():
        cell = max(cell, first[ahead].min())
        count = int(min(cells, last[ahead].max() - cell + 1))
        inside = np.flatnonzero((first < cell + count) & (last >= cell)).tolist()
        opens, closes = int(cell) * _CELL - _CELL // 2, int(cell + count) * _CELL - _CELL // 2
        if len(set(numbers[0, inside].tolist())) > 1:
            runs = [_nodes_between(runners[i].track.segment, opens, closes, longest_steps[i]) for i in inside]
            sigma = np.array([runners[i].sigma or runners[i].track.entry.spread.up_to(closes) for i in inside])
            yield Leg(int(cell) * _CELL, count, runs, limits[:, inside], sigma, *numbers[:, inside], *marks[:, inside])
        cell += count


def _nodes_between(segment: Segment, start: int, stop: int, longest_step: int) -> tuple[Ints, Floats]:
    """With all that the interpolant uses there, so that it is the same in every block."""
    wanted = max(start, segment.start) - 7 * longest_step, min(stop, segment.stop) + 7 * longest_step
    nodes = slice(*segment.instants.searchsorted(wanted))
    return segment.instants[nodes], segment.states[:, nodes]


def approaches_in(reach: Reach, leg: Leg) -> Approaches:
    with np.errstate(all="ignore"):
        table = StateTable([(x[0] - leg.origin) / SECOND for x in leg.runs], [x[1] for x in leg.runs])
        start, stop = (leg.limits - leg.origin) / SECOND
        field = Field(leg.origin, leg.cells, table, start, stop, leg.sigma, leg.craft, leg.is_protected)
        tracks, cell = close_cells(field, reach)
        parts = [_refined(field, leg, reach, tracks[:, s], cell[s]) for s in blocks(len(cell), 16)]
    return Approaches.join(parts)


def _refined(field: Field, leg: Leg, reach: Reach, tracks: Ints, cell: Ints) -> Approaches:
    """A cell holds a minimum if the distance falls at its start and not at its end."""
    opens, closes = field.start[tracks].max(axis=0), field.stop[tracks].min(axis=0)
    low, high = np.maximum((cell - 0.5) * STEP, opens), np.minimum((cell + 0.5) * STEP, closes)
    tracks, opens, closes, low, high = (take(x, high > low) for x in (tracks, opens, closes, low, high))
    if not len(low):
        return Approaches.none()

    def states(time: Floats, i: Ints, variant: Variant = Variant.BLENDED) -> Floats:
        both = field.table.at(tracks[:, i].ravel(), np.tile(time, 2), variant)
        return np.array(np.split(both, 2, axis=1))

    def range_rate(time: Floats, i: Ints) -> Floats:
        relative = np.diff(states(time, i), axis=0)[0]
        return dot(relative[:3], relative[3:])

    every = np.arange(len(low))
    falls_first, falls_last = range_rate(low, every) < 0, range_rate(high, every) < 0
    turns = np.flatnonzero(falls_first & ~falls_last)
    closest, _ = find_root(lambda time, i: range_rate(time, turns[i]), low[turns], high[turns], 5e-7)
    opening, closing = np.flatnonzero((low == opens) & ~falls_first), np.flatnonzero((high == closes) & falls_last)

    i = np.concatenate([turns, opening, closing])
    microseconds = np.rint(np.concatenate([closest, low[opening], high[closing]]) * 1e6)
    time, at_edge = microseconds / 1e6, np.arange(len(i)) >= len(turns)
    found = states(time, i)
    earlier, later = (np.diff(states(time, i, x) - found, axis=0)[0, :3] for x in (Variant.EARLIER, Variant.LATER))
    error = np.where(norm(earlier) > norm(later), earlier, later)
    error /= np.where(
        is_coarse(field.table, tracks[:, i].ravel(), np.tile(time, 2)).reshape(2, -1).any(axis=0), 1, _ONE_SIDED
    )
    instant = leg.origin + 1000 * microseconds.astype(np.int64)
    approaches = Approaches(leg.entry[tracks[:, i]], instant, found, error, leg.is_bridge[tracks[:, i]], at_edge)
    return approaches.take(norm(approaches.relative[:3]) <= reach.between(*field.sigma[tracks[:, i]]) + norm(error))
