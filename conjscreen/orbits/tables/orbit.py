"""The orbit of an ephemeris: its tables, with bridges over single missing steps and guesses in its gaps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import TypeGuard

import numpy as np

from conjscreen.arrays import Bools, Floats, Ints, congruence, identity, take, transpose
from conjscreen.orbits.ephemeris import Ephemeris, Segment
from conjscreen.orbits.gaussian import GaussianOrbit
from conjscreen.orbits.interpolation import Variant
from conjscreen.orbits.local import rtn_axes, state_rotation
from conjscreen.orbits.orbit import SHORTEST_GAP, Orbit, Uncertainty, gaps_between
from conjscreen.orbits.spans import EARLIEST, LATEST
from conjscreen.orbits.tables.coasting import Gap, bridge, guesses
from conjscreen.orbits.tables.pieces import pieces_of, within
from conjscreen.orbits.tables.sigmas import Sigmas
from conjscreen.orbits.trajectory import Trajectory

_ROUNDING = 1e-5  # seconds by which a time to the microsecond may lie outside its table


@dataclass(frozen=True)
class TableOrbit(Orbit):
    ephemeris: Ephemeris
    placeholder: float
    """The position variance from which a covariance is a placeholder."""
    assumed: Sequence[float] | None = None
    """Sigmas in RTN for where the ephemeris has no covariance. Eph-Pc takes them only if it has none at all."""
    limits: tuple[int, int] = (EARLIEST, LATEST)
    """Nothing outside these instants is of interest."""

    @cached_property
    def arcs(self) -> list[Segment]:
        """A search has no bound on the error of a very coarse table, so it coasts from state to state instead."""
        return self._filled(pieces_of(self.ephemeris.segments, keep_coarse=False))

    def _filled(self, pieces: list[Segment]) -> list[Segment]:
        """The pieces, with bridges and guesses between them and out to what the ephemeris claims."""
        pieces = pieces or _lone_states(self.ephemeris)
        bridges, gaps = [], []
        for before, after in pairwise([None, *pieces, None]):
            start = self.ephemeris.first_claimed if before is None else before.stop
            stop = self.ephemeris.stop if after is None else after.start
            if stop - start < SHORTEST_GAP or stop <= self.limits[0] or start >= self.limits[1]:
                continue
            if _can_be_bridged(before) and _can_be_bridged(after) and (halves := bridge(before, after)):
                bridges += halves
            else:
                gaps.append(Gap(start, stop, before, after))
        return within(sorted([*pieces, *bridges, *guesses(gaps)], key=lambda arc: arc.start), *self.limits)

    @cached_property
    def gaps(self) -> Ints:
        start = max(self.ephemeris.first_claimed, self.limits[0])
        stop = min(self.ephemeris.stop, self.limits[1])
        return gaps_between(self.arcs, start, stop)

    @cached_property
    def _sigmas(self) -> Sigmas:
        return self.ephemeris.position_sigmas.under(self.placeholder)

    def largest_sigma(self, until: int) -> float:
        assumed = math.hypot(*self.assumed) if self.assumed and not self._has_covariance_throughout else 0.0
        return max(self._sigmas.largest(until), assumed)

    @property
    def lacks_covariance(self) -> bool:
        return self.assumed is None and not self._has_covariance_throughout

    @cached_property
    def _has_covariance_throughout(self) -> bool:
        has_placeholders = len(self._sigmas.values) < len(self.ephemeris.position_sigmas.values)
        segments = self.ephemeris.segments
        return not has_placeholders and all(
            self._sigmas.reach_both(x.start, x.stop, x.instants[[0, -1]]) for x in segments
        )

    def trajectory(self, origin: int) -> Trajectory:
        """Eph-Pc measures the error of a coarse table itself."""
        arcs = self._filled(pieces_of(self.ephemeris.segments))
        if any(arc.bridge for arc in arcs):
            tabulated = Trajectory(self.ephemeris, origin, self.placeholder, self.assumed)
            arcs = [_with_covariances(arc, tabulated) if arc.bridge else arc for arc in arcs]
        return Trajectory(replace(self.ephemeris, segments=tuple(arcs)), origin, self.placeholder, self.assumed)

    def uncertainty(self, instants: Ints, tabulated: Ints, states: Floats) -> Uncertainty:
        trajectory = Trajectory(self.ephemeris, self.ephemeris.start, self.placeholder, assumed=None)
        found = Uncertainty.unknown(len(instants))
        if self.assumed is not None:
            found = Uncertainty.of_sigmas(np.outer(self.assumed, np.ones(len(instants))))
        elif trajectory.has_placeholder:
            found.covariance[:3, :3] = found.alternates[:] = identity(3) * self.placeholder

        known, run, at = _in_covariance_runs(trajectory, tabulated)
        if known.any():
            lapse = trajectory.seconds(instants[known]) - at
            is_bridged = (instants != tabulated)[known]
            at_table = take(states, known)
            at_table[:, is_bridged] = trajectory.state(run[is_bridged], at[is_bridged])
            found.put(np.flatnonzero(known), _interpolated(trajectory, run, at, at_table, lapse))
        return found


def _can_be_bridged(piece: Segment | None) -> TypeGuard[Segment]:
    return piece is not None and piece.stray is None and piece.stop > piece.start


def _lone_states(ephemeris: Ephemeris) -> list[Segment]:
    """Where every step is a hole: each usable state as a piece of no length, to guess from."""
    lone = []
    for segment in ephemeris.segments:
        for node, instant in enumerate(segment.instants.tolist()):
            if segment.start <= instant <= segment.stop:
                one = slice(node, node + 1)
                alone = segment.instants[one], segment.states[:, one], instant, instant
                lone.append(Segment.of_states(*alone, edition=segment.edition))
    return sorted(lone, key=lambda piece: piece.start)


def _in_covariance_runs(trajectory: Trajectory, instants: Ints) -> tuple[Bools, Ints, Floats]:
    """Which instants have a covariance; and for those, its run and the time in that run."""
    spans, time = trajectory.covariance_spans, trajectory.seconds(instants)
    if not len(spans.run):
        return np.zeros(len(time), bool), np.empty(0, int), np.empty(0)
    span = np.maximum(np.searchsorted(spans.start, time + _ROUNDING, "right") - 1, 0)
    nearest = np.clip(time, spans.start[span], spans.stop[span])
    known = np.abs(nearest - time) <= _ROUNDING
    return known, spans.run[span[known]], nearest[known]


def _interpolated(trajectory: Trajectory, run: Ints, time: Floats, states: Floats, lapse: Floats) -> Uncertainty:
    """From the table's steps at these times, carried on by `lapse` seconds."""
    table = trajectory.covariances
    steps = table.steps_at(run, time)
    covariance = _in_rtn(table.orbit(run, time, states, Variant.BLENDED), lapse)
    covariance[3:, :, steps.position_only] = 0
    covariance[:, 3:, steps.position_only] = 0

    alternates = np.array([covariance[:3, :3]] * 2)
    if len(uneven := np.flatnonzero(steps.uneven)):
        for alternate, variant in zip(alternates, (Variant.CLOSEST, Variant.BRACKETING), strict=True):
            orbit = table.orbit(run[uneven], time[uneven], take(states, uneven), variant)
            alternate[:, :, uneven] = _in_rtn(orbit, lapse[uneven])[:3, :3]
    _, weight = trajectory.covariance_nodes.locate(run, time)
    return Uncertainty(
        covariance, alternates, steps.doubt(weight), steps.contradictory, steps.faults, np.zeros(len(run), bool)
    )


def _in_rtn(orbit: GaussianOrbit, lapse: Floats) -> Floats:
    motion = orbit.motion(lapse)
    to_rtn = transpose(state_rotation(rtn_axes(motion.state)))
    return congruence(to_rtn, congruence(motion.jacobian, orbit.covariance))


def _with_covariances(half: Segment, tabulated: Trajectory) -> Segment:
    """Half of a bridge, with the covariance of its own side carried along it."""
    known, run, at = _in_covariance_runs(tabulated, half.tabulated_at(half.instants))
    if tabulated.assumed is not None or not known.all():
        return half
    orbit = tabulated.orbit(run, at)
    motion = orbit.motion(tabulated.seconds(half.instants) - at)
    return replace(half, covariance_instants=half.instants, covariances=congruence(motion.jacobian, orbit.covariance))
