"""The close approaches in a block of time: on the interpolant that `eph` uses, or on SGP4 itself."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from conjscreen.arrays import Bools, Floats, Ints, Stacked, blocks, dot, norm, ragged_range, take
from conjscreen.fleet.search.reach import Reach
from conjscreen.fleet.search.samples import Near
from conjscreen.fleet.search.sieve import close_cells, may_be_within
from conjscreen.fleet.search.sky import NO_EPOCH, STEP, Flaws, PairCells, Sky, cells_holding
from conjscreen.fleet.search.time_blocks import Lineup, TimeBlock, time_blocks_of
from conjscreen.fleet.watches import Watches
from conjscreen.orbits.elements.orbits import ElementOrbits
from conjscreen.orbits.timescales import SECOND
from conjscreen.pairs.gaps import could_hide
from conjscreen.searches import find_root

_ONE_SIDED = 5.0  # how many times more a one-sided interpolant errs than the central one, on short steps
_HALF_MICROSECOND = 5e-7
_SWIFT = 2e3  # m/s from which a pass is so fast that an element set's own velocity finds its closest approach


@dataclass(frozen=True)
class CloseApproaches(Stacked):
    """Where a first axis has two places, they are the primary's and the secondary's."""

    objects: Ints
    """Their keys."""
    files: Ints
    """The keys of the files that stand for them then."""
    epochs: Ints
    """Those of their element sets; `NO_EPOCH` for a table."""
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
        return cls(both, both, both, one, both, np.empty((2, 6, 0)), vector, vector, one, marks, marks)

    def __len__(self) -> int:
        return len(self.instant)

    @property
    def relative(self) -> Floats:
        return self.states[1] - self.states[0]

    @property
    def is_guessed(self) -> Bools:
        return self.gap != 0

    @property
    def has_element_set(self) -> Bools:
        return (self.epochs != NO_EPOCH).any(axis=0)

    def swapped(self, where: Bools) -> Self:
        """With the two objects' roles exchanged in these rows."""
        by_object = ("objects", "files", "epochs", "tabulated", "states")
        exchanged = {name: np.where(where, getattr(self, name)[::-1], getattr(self, name)) for name in by_object}
        return replace(self, jump=np.where(where, -self.jump, self.jump), **exchanged)


class Searcher(NamedTuple):
    """What every block of one search needs."""

    reach: Reach
    orbits: ElementOrbits | None = None


def approaches_among(searcher: Searcher, lineup: Lineup, watches: Watches) -> CloseApproaches:
    """Those of every block of time, in one process."""
    found = (approaches_in(searcher, block) for block in time_blocks_of(lineup, watches))
    return CloseApproaches.join([CloseApproaches.none(), *found])


def approaches_in(searcher: Searcher, block: TimeBlock) -> CloseApproaches:
    """Those within reach, and those of each watched pair that has none such. The object of the lower key is first."""
    with np.errstate(all="ignore"):
        reach, sky = searcher.reach, block.sky(searcher.orbits)
        arcs, cell = close_cells(sky, reach)
        parts = [
            _approaches(sky, reach, _closest(sky, PairCells(arcs[:, s], cell[s]), reach=reach))
            for s in blocks(len(cell), 16)
        ]
        found = CloseApproaches.join([part.take(part.within_reach) for part in parts])
        if len(block.watches):
            found = CloseApproaches.join([found, _of_watched_pairs(block.watches, sky, reach, found)])
    return found.swapped(found.objects[0] > found.objects[1])


def _of_watched_pairs(watches: Watches, sky: Sky, reach: Reach, found: CloseApproaches) -> CloseApproaches:
    """For the watches that nothing `found` lies in: every least distance in the window, and the place at the old TCA.

    A guess in a gap does not count as found, or the answer would depend on whether the gap is in this block.
    """
    real = found.take(~found.is_guessed)
    satisfied, _ = watches.meeting(real.objects, real.instant, real.instant)
    watches = watches.take(~np.isin(np.arange(len(watches)), satisfied))
    opens, closes = (watches.window - sky.origin) / SECOND

    # Each watch, with each arc of its first object and each of its second, in each cell that the three share.
    by_owner = np.argsort(sky.arcs.owner, kind="stable")
    first, last = (sky.arcs.owner[by_owner].searchsorted(watches.objects, side) for side in ("left", "right"))
    counts = last - first
    watch, place = ragged_range(counts[0] * counts[1])
    arcs = by_owner[first[:, watch] + np.array(np.divmod(place, counts[1, watch]))]
    start = np.maximum(opens[watch], sky.start[arcs].max(axis=0))
    stop = np.minimum(closes[watch], sky.stop[arcs].min(axis=0))
    first_cell, last_cell = cells_holding(start, stop, sky.cells)
    row, place = ragged_range(np.maximum(last_cell - first_cell + 1, 0) * sky.arcs.may_meet(*arcs))
    cell = first_cell[row] + place

    parts = []
    for some in blocks(len(row), 16):
        rows = row[some]
        cells = PairCells(arcs[:, rows], cell[some])
        parts.append(_approaches(sky, reach, _closest(sky, cells, start[rows], stop[rows])))

    old_tca = ((watches.tca - sky.origin) / SECOND)[watch]
    holds_old_tca = (start <= old_tca) & (old_tca <= stop) & ~watches.is_slow[watch]
    rows = row[holds_old_tca[row] & (cell == old_tca[row] // STEP)]
    parts.append(_approaches(sky, reach, (arcs[:, rows], old_tca[rows], np.ones(len(rows), bool))))
    watched = CloseApproaches.join(parts)
    return replace(watched, within_reach=np.zeros(len(watched), bool))


def _approaches(sky: Sky, reach: Reach, closest: tuple[Ints, Floats, Bools]) -> CloseApproaches:
    """At the times that `_closest` gives, rounded to the microsecond as a message has them."""
    arcs, time, at_edge = closest
    if not len(time):
        return CloseApproaches.none()
    microseconds = np.rint(time * 1e6)
    time = microseconds / 1e6
    instant = sky.origin + 1000 * microseconds.astype(np.int64)
    states = sky.states(arcs, time)
    first, second = (sky.flaws(arcs[side], time, instant, states[side]) for side in (0, 1))
    error, leeway = _interpolation_error(first, second), first.leeway + second.leeway

    gap = sky.arcs.gap[arcs].max(axis=0)
    travel = norm(states[1, 3:] - states[0, 3:]) * STEP
    distance = sky.reach_of(reach, arcs, time, travel) + norm(error)
    is_near = norm(states[1, :3] - states[0, :3]) <= distance + leeway
    if len(guessed := np.flatnonzero(gap)):
        is_near[guessed] = could_hide(take(states, guessed), distance[guessed], leeway[guessed])
    return CloseApproaches(
        objects=sky.arcs.owner[arcs],
        files=sky.arcs.file[arcs],
        epochs=sky.arcs.epoch[arcs],
        instant=instant,
        tabulated=np.array([first.tabulated, second.tabulated]),
        states=states,
        error=error,
        jump=second.jump - first.jump,
        gap=gap,
        at_edge=at_edge,
        within_reach=is_near,
    )


def _closest(
    sky: Sky,
    cells: PairCells,
    start: Floats | float = -np.inf,
    stop: Floats | float = np.inf,
    reach: Reach | None = None,
) -> tuple[Ints, Floats, Bools]:
    """The arcs and the time of each least distance in the cells, and whether it is at an arc's end or a limit.

    A cell holds a minimum if the distance falls at its start and not at its end. With a `reach`, one of an element set
    is not looked for if SGP4's own states show it to be beyond that: the sieve had only rough samples.
    """
    opens = np.maximum(sky.start[cells.arcs].max(axis=0), start)
    closes = np.minimum(sky.stop[cells.arcs].min(axis=0), stop)
    low = np.maximum(cells.cell * STEP, opens)
    high = np.minimum((cells.cell + 1) * STEP, closes)
    arcs, cell, opens, closes, low, high = (take(x, high > low) for x in (*cells, opens, closes, low, high))
    if not len(low):
        return arcs, low, np.empty(0, bool)

    early, late = _relative_motion(sky, arcs, low), _relative_motion(sky, arcs, high)
    at_low, at_high = _range_rate(early), _range_rate(late)
    may_matter = True if reach is None else may_be_within(sky, reach, Near(arcs, cell, early[:3], late[:3]))
    turns = np.flatnonzero((at_low < 0) & (at_high >= 0) & may_matter)
    closest, _ = find_root(
        lambda time, i: _range_rate(_relative_motion(sky, arcs[:, turns[i]], time)),
        low[turns],
        high[turns],
        _HALF_MICROSECOND,
        at_ends=(at_low[turns], at_high[turns]),
    )
    opening = np.flatnonzero((low == opens) & (at_low >= 0))
    closing = np.flatnonzero((high == closes) & (at_high < 0))

    rows = np.concatenate([turns, opening, closing])
    time = np.concatenate([closest, low[opening], high[closing]])
    return arcs[:, rows], time, np.arange(len(rows)) >= len(turns)


def _range_rate(relative: Floats) -> Floats:
    """Half the rate of change of the squared distance."""
    return dot(relative[:3], relative[3:])


def _relative_motion(sky: Sky, arcs: Ints, time: Floats) -> Floats:
    """Of the second arc of each pair from the first, with a velocity that serves to find the least distance."""
    first, second = sky.states(arcs, time)
    relative = second - first
    has_set = sky.arcs.is_element_set[arcs].any(axis=0)
    if len(slower := np.flatnonzero(has_set & (norm(relative[3:]) < _SWIFT))):
        relative[:, slower] = sky.relative_motion(arcs[:, slower], time[slower])
    return relative


def _interpolation_error(first: Flaws, second: Flaws) -> Floats:
    """By how much the interpolant that takes its nodes from one side, whichever differs more, moves the miss."""
    earlier, later = second.one_sided - first.one_sided
    larger = np.where(norm(earlier) > norm(later), earlier, later)
    return larger / np.where(first.is_coarse | second.is_coarse, 1, _ONE_SIDED)
