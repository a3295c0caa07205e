"""The span of a search, cut into blocks that are short enough for the samples of all the orbits to fit in memory."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from conjscreen.arrays import Floats, Ints
from conjscreen.fleet.roster import Orbiter
from conjscreen.fleet.search.sieve import STEP, Sky
from conjscreen.fleet.watches import Watches
from conjscreen.orbits.ephemeris import Segment
from conjscreen.orbits.interpolation import StateTable
from conjscreen.orbits.orbit import Orbit
from conjscreen.orbits.timescales import SECOND

CELL = int(STEP) * SECOND
_SAMPLES_IN_BLOCK = 400_000
_FEWEST_CELLS = 120
_STENCIL_STEPS = 7  # the interpolant looks no farther from a time than so many of the longest step


class OwnedArc(NamedTuple):
    """One of an orbit's arcs, and whose it is."""

    segment: Segment
    owner: int
    file: int
    gap: int
    """For a guess, the first instant of the gap that it lies in. For any other arc, 0."""
    orbit: Orbit
    longest_step: int


def arcs_of(objects: Sequence[Orbiter]) -> list[OwnedArc]:
    arcs = []
    for tracked, orbit in objects:
        for segment in orbit.arcs:
            gap = 0 if segment.stray is None else _gap_holding(orbit, segment)
            file = tracked.files[segment.edition].key
            arcs.append(OwnedArc(segment, tracked.key, file, gap, orbit, int(np.diff(segment.instants).max())))
    return arcs


def _gap_holding(orbit: Orbit, guess: Segment) -> int:
    begun = orbit.gaps[0][orbit.gaps[0] <= guess.start]
    return int(begun[-1]) if len(begun) else guess.start


@dataclass(frozen=True)
class TimeBlock:
    """Some consecutive cells, with the part of each arc that lies in them."""

    origin: int
    """The instant in the middle of its first cell."""
    cells: int
    segments: list[Segment]
    sigma: Floats
    owner: Ints
    file: Ints
    gap: Ints
    watches: Watches
    """Those whose windows touch it."""

    @classmethod
    def of(cls, arcs: Sequence[OwnedArc], first_cell: int, cells: int, watches: Watches) -> Self:
        opens = first_cell * CELL - CELL // 2
        closes = opens + cells * CELL
        segments = [_around(arc, opens, closes) for arc in arcs]
        sigma = np.array([arc.orbit.largest_sigma(closes) for arc in arcs])
        owner, file, gap = np.array([(arc.owner, arc.file, arc.gap) for arc in arcs], np.int64).T
        watches = watches.take((watches.window[0] <= closes) & (watches.window[1] >= opens))
        return cls(first_cell * CELL, cells, segments, sigma, owner, file, gap, watches)

    def sky(self) -> Sky:
        times = [(segment.instants - self.origin) / SECOND for segment in self.segments]
        table = StateTable(times, [segment.states for segment in self.segments])
        ends = np.array([(segment.start, segment.stop) for segment in self.segments], np.int64)
        start, stop = (ends.T - self.origin) / SECOND
        # Leeway grows away from one instant, so it is greatest at an end.
        ends_here = ends.clip(self.origin - CELL, self.origin + self.cells * CELL)
        leeway = np.zeros(len(ends))
        for i, segment in enumerate(self.segments):
            if not segment.is_tabulated:
                leeway[i] = segment.leeway(ends_here[i]).max()
        return Sky(self.cells, table, start, stop, self.sigma, leeway, self.owner)


def _around(arc: OwnedArc, start: int, stop: int) -> Segment:
    """With all the nodes that the interpolant uses from `start` to `stop`, so that it is the same in every block."""
    segment, margin = arc.segment, _STENCIL_STEPS * arc.longest_step
    wanted = max(start, segment.start) - margin, min(stop, segment.stop) + margin
    nodes = slice(*segment.instants.searchsorted(wanted))
    alone = Segment.of_states(segment.instants[nodes], segment.states[:, nodes], segment.start, segment.stop)
    return replace(alone, bridge=segment.bridge, stray=segment.stray)


def time_blocks_of(arcs: Sequence[OwnedArc], watches: Watches) -> Iterator[TimeBlock]:
    """Those in which a protected object has company."""
    ends = np.array([(arc.segment.start, arc.segment.stop) for arc in arcs], np.int64).reshape(-1, 2).T
    first, last = (ends + CELL // 2) // CELL
    owner = np.array([arc.owner for arc in arcs], np.int64)
    most_cells = max(_SAMPLES_IN_BLOCK // max(len(np.unique(owner)), 1), _FEWEST_CELLS)

    cell = int(first.min(initial=0))
    while (protected_ahead := (owner < 0) & (last >= cell)).any():
        cell = max(cell, int(first[protected_ahead].min()))
        cells = min(most_cells, int(last[protected_ahead].max()) - cell + 1)
        inside = np.flatnonzero((first < cell + cells) & (last >= cell))
        if len(np.unique(owner[inside])) > 1:
            yield TimeBlock.of([arcs[i] for i in inside.tolist()], cell, cells, watches)
        cell += cells
