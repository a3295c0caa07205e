"""The close approaches in a block of time, on the interpolant that `eph` uses."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from conjscreen.arrays import Bools, Floats, Ints, Stacked, blocks, dot, norm, ragged_range, take
from conjscreen.fleet.search.sieve import STEP, Cells, Reach, Sky, close_cells, is_coarse
from conjscreen.fleet.search.time_blocks import TimeBlock
from conjscreen.orbits.interpolation import Variant
from conjscreen.orbits.timescales import SECOND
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
    within_reach: Bools
    """False for one that was found only because an earlier screening's event is watched."""

    @classmethod
    def none(cls) -> Self:
        both, one, vector = np.empty((2, 0), np.int64), np.empty(0, np.int64), np.empty((3, 0))
        marks = np.empty(0, bool)
        return cls(both, both, one, both, np.empty((2, 6, 0)), vector, vector, one, marks, marks)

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
        return replace(self, objects=objects, files=files, tabulated=tabulated, states=states, jump=jump)


def approaches_in(reach: Reach, block: TimeBlock) -> Approaches:
    """Those within reach, and those of each watched pair that has none such. The object of the lower key is first."""
    with np.errstate(all="ignore"):
        sky = block.sky()
        arcs, cell = close_cells(sky, reach)
        parts = [
            _approaches(block, sky, reach, _closest(sky, Cells(arcs[:, s], cell[s]))) for s in blocks(len(cell), 16)
        ]
        found = Approaches.join([part.take(part.within_reach) for part in parts])
        if len(block.watches):
            found = Approaches.join([found, _of_watched_pairs(block, sky, reach, found)])
    return found.swapped(found.objects[0] > found.objects[1])


def _of_watched_pairs(block: TimeBlock, sky: Sky, reach: Reach, found: Approaches) -> Approaches:
    """Every least distance in the windows of the watches that nothing `found` lies in, however far."""
    satisfied, _ = block.watches.meeting(found.objects, found.instant, found.instant)
    watches = block.watches.take(~np.isin(np.arange(len(block.watches)), satisfied))
    opens, closes = (watches.window - block.origin) / SECOND

    # Each watch, with each arc of its first object and each of its second, in each cell that the three share.
    by_owner = np.argsort(sky.owner, kind="stable")
    first, last = (sky.owner[by_owner].searchsorted(watches.objects, side) for side in ("left", "right"))
    counts = last - first
    watch, place = ragged_range(counts[0] * counts[1])
    arcs = by_owner[first[:, watch] + np.array(np.divmod(place, counts[1, watch]))]
    start = np.maximum(opens[watch], sky.start[arcs].max(axis=0))
    stop = np.minimum(closes[watch], sky.stop[arcs].min(axis=0))
    first_cell, last_cell = np.floor(np.array([start, stop]) / STEP + 0.5).astype(int)
    first_cell, last_cell = np.maximum(first_cell, 0), np.minimum(last_cell, sky.cells - 1)
    row, place = ragged_range(np.maximum(last_cell - first_cell + 1, 0))

    parts = []
    for some in blocks(len(row), 16):
        rows = row[some]
        cells = Cells(arcs[:, rows], first_cell[rows] + place[some])
        parts.append(_approaches(block, sky, reach, _closest(sky, cells, start[rows], stop[rows])))
    watched = Approaches.join(parts)
    return replace(watched, within_reach=np.zeros(len(watched), bool))


def _approaches(block: TimeBlock, sky: Sky, reach: Reach, closest: tuple[Ints, Floats, Bools]) -> Approaches:
    """At the times that `_closest` gives, rounded to the microsecond as a message has them."""
    arcs, time, at_edge = closest
    if not len(time):
        return Approaches.none()
    microseconds = np.rint(time * 1e6)
    time = microseconds / 1e6
    instant = block.origin + 1000 * microseconds.astype(np.int64)
    states = _states(sky, arcs, time)
    error = _interpolation_error(sky, arcs, time, states)

    tabulated, leeway, jump = np.array([instant, instant]), np.zeros((2, len(time))), np.zeros((2, 3, len(time)))
    for number in np.unique(arcs).tolist():
        segment = block.segments[number]
        if not segment.is_tabulated:
            side, row = np.nonzero(arcs == number)
            tabulated[side, row] = segment.tabulated_at(instant[row])
            leeway[side, row] = segment.leeway(instant[row])
            jump[side, :, row] = segment.bridge.jump if segment.bridge else 0.0

    gap = block.gap[arcs].max(axis=0)
    distance = reach.between(*sky.sigma[arcs]) + norm(error)
    is_near = norm(states[1, :3] - states[0, :3]) <= distance + leeway.sum(axis=0)
    if len(guessed := np.flatnonzero(gap)):
        is_near[guessed] = could_hide(take(states, guessed), distance[guessed], leeway.sum(axis=0)[guessed])
    whose = block.owner[arcs], block.file[arcs]
    return Approaches(*whose, instant, tabulated, states, error, jump[1] - jump[0], gap, at_edge, is_near)


def _closest(
    sky: Sky, cells: Cells, start: Floats | float = -np.inf, stop: Floats | float = np.inf
) -> tuple[Ints, Floats, Bools]:
    """The arcs and the time of each least distance in the cells, and whether it is at an arc's end or a limit.

    A cell holds a minimum if the distance falls at its start and not at its end.
    """
    opens = np.maximum(sky.start[cells.arcs].max(axis=0), start)
    closes = np.minimum(sky.stop[cells.arcs].min(axis=0), stop)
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
