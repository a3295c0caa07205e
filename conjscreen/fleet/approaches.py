"""The close approaches in a period, on the interpolant that `eph` uses."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from conjscreen.arrays import Bools, Floats, Ints, Stacked, blocks, dot, norm, take
from conjscreen.fleet.periods import Period
from conjscreen.fleet.sieve import STEP, Cells, Reach, Sky, close_cells, is_coarse
from conjscreen.orbits.interpolation import Variant
from conjscreen.pairs.gaps import could_hide
from conjscreen.searches import find_root

_ONE_SIDED = 5.0  # how many times more a one-sided interpolant errs than the central one, on short steps
_HALF_MICROSECOND = 5e-7


@dataclass(frozen=True)
class Approaches(Stacked):
    """Where a first axis has two places, they are the primary's and the secondary's."""

    objects: Ints
    """Their keys."""
    files: Ints
    """The keys of the files that stand for them then."""
    instant: Ints
    tabulated: Ints
    """The instants whose covariances serve: `instant` itself, but in a bridged step."""
    states: Floats
    error: Floats
    """(3, n): how far the interpolated relative position may be off."""
    jump: Floats
    """(3, n): in a bridged step, how the relative position would change if the other side's coasting were right."""
    gap: Ints
    """Where an object's path is only a guess, the first instant of that gap. Else 0."""
    at_edge: Bools
    """The distance is still falling where an arc ends."""

    @classmethod
    def none(cls) -> Self:
        both, one, vector = np.empty((2, 0), np.int64), np.empty(0, np.int64), np.empty((3, 0))
        return cls(both, both, one, both, np.empty((2, 6, 0)), vector, vector, one, np.empty(0, bool))

    def __len__(self) -> int:
        return len(self.instant)

    @property
    def relative(self) -> Floats:
        return self.states[1] - self.states[0]

    @property
    def is_guessed(self) -> Bools:
        return self.gap != 0

    def swapped(self, where: Bools) -> Self:
        """With the two objects' roles exchanged in these rows."""
        by_object = self.objects, self.files, self.tabulated, self.states
        objects, files, tabulated, states = (np.where(where, values[::-1], values) for values in by_object)
        jump = np.where(where, -self.jump, self.jump)
        return type(self)(objects, files, self.instant, tabulated, states, self.error, jump, self.gap, self.at_edge)


def approaches_in(reach: Reach, period: Period) -> Approaches:
    """Those within reach, with the object of the lower key first."""
    with np.errstate(all="ignore"):
        sky = period.sky()
        arcs, cell = close_cells(sky, reach)
        parts = [_within_reach(period, sky, reach, Cells(arcs[:, s], cell[s])) for s in blocks(len(cell), 16)]
    found = Approaches.join(parts)
    return found.swapped(found.objects[0] > found.objects[1])


def _within_reach(period: Period, sky: Sky, reach: Reach, cells: Cells) -> Approaches:
    arcs, time, at_edge = _closest(sky, cells)
    if not len(time):
        return Approaches.none()
    microseconds = np.rint(time * 1e6)
    time = microseconds / 1e6
    instant = period.origin + 1000 * microseconds.astype(np.int64)
    states = _states(sky, arcs, time)
    error = _interpolation_error(sky, arcs, time, states)

    tabulated, leeway, jump = np.array([instant, instant]), np.zeros((2, len(time))), np.zeros((2, 3, len(time)))
    for number in np.unique(arcs).tolist():
        segment = period.segments[number]
        if not segment.is_tabulated:
            side, row = np.nonzero(arcs == number)
            tabulated[side, row] = segment.tabulated_at(instant[row])
            leeway[side, row] = segment.leeway(instant[row])
            jump[side, :, row] = segment.bridge.jump if segment.bridge else 0.0

    gap = period.gap[arcs].max(axis=0)
    found = Approaches(
        period.owner[arcs], period.file[arcs], instant, tabulated, states, error, jump[1] - jump[0], gap, at_edge
    )
    distance = reach.between(*sky.sigma[arcs]) + norm(error)
    is_near = norm(found.relative[:3]) <= distance + leeway.sum(axis=0)
    if len(guessed := np.flatnonzero(found.is_guessed)):
        is_near[guessed] = could_hide(take(states, guessed), distance[guessed], leeway.sum(axis=0)[guessed])
    return found.take(is_near)


def _closest(sky: Sky, cells: Cells) -> tuple[Ints, Floats, Bools]:
    """The arcs and the time of each least distance in the cells, and whether it is at an arc's end.

    A cell holds a minimum if the distance falls at its start and not at its end.
    """
    opens, closes = sky.start[cells.arcs].max(axis=0), sky.stop[cells.arcs].min(axis=0)
    low = np.maximum((cells.cell - 0.5) * STEP, opens)
    high = np.minimum((cells.cell + 0.5) * STEP, closes)
    arcs, opens, closes, low, high = (take(x, high > low) for x in (cells.arcs, opens, closes, low, high))
    if not len(low):
        return arcs, low, np.empty(0, bool)

    def range_rate(time: Floats, rows: Ints) -> Floats:
        first, second = _states(sky, arcs[:, rows], time)
        relative = second - first
        return dot(relative[:3], relative[3:])

    every = np.arange(len(low))
    falls_first, falls_last = range_rate(low, every) < 0, range_rate(high, every) < 0
    turns = np.flatnonzero(falls_first & ~falls_last)
    closest, _ = find_root(lambda time, i: range_rate(time, turns[i]), low[turns], high[turns], _HALF_MICROSECOND)
    opening = np.flatnonzero((low == opens) & ~falls_first)
    closing = np.flatnonzero((high == closes) & falls_last)

    rows = np.concatenate([turns, opening, closing])
    time = np.concatenate([closest, low[opening], high[closing]])
    return arcs[:, rows], time, np.arange(len(rows)) >= len(turns)


def _states(sky: Sky, arcs: Ints, time: Floats, variant: Variant = Variant.BLENDED) -> Floats:
    """Of both arcs of each pair, (2, 6, n)."""
    both = sky.table.at(arcs.ravel(), np.tile(time, 2), variant)
    return np.array(np.split(both, 2, axis=1))


def _interpolation_error(sky: Sky, arcs: Ints, time: Floats, states: Floats) -> Floats:
    """By how much the interpolant that takes its nodes from one side, whichever differs more, moves the miss."""
    changes = (_states(sky, arcs, time, variant) - states for variant in (Variant.EARLIER, Variant.LATER))
    earlier, later = (change[1, :3] - change[0, :3] for change in changes)
    larger = np.where(norm(earlier) > norm(later), earlier, later)
    either_coarse = is_coarse(sky.table, arcs.ravel(), np.tile(time, 2)).reshape(2, -1).any(axis=0)
    return larger / np.where(either_coarse, 1, _ONE_SIDED)
