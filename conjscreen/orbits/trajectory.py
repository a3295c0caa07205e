"""An ephemeris as an uncertain orbit at any time that it covers (Hall 2025, section III)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from conjscreen.arrays import Floats, Ints, diagonal, matmul, take, transpose
from conjscreen.orbits.ephemeris import Ephemeris
from conjscreen.orbits.gaussian import GaussianOrbit
from conjscreen.orbits.interpolation import Nodes, StateTable, Variant, later_share
from conjscreen.orbits.local import rigid_covariance, rtn_axes, rtn_rate, state_rotation
from conjscreen.orbits.repair import repair_position, repaired_orbit
from conjscreen.orbits.timescales import SECOND


class Spans(NamedTuple):
    """Stretches of time in order, each within one run of nodes."""

    start: Floats
    stop: Floats
    run: Ints


def _spans(start: Floats, stop: Floats) -> Spans:
    """Where runs overlap, the one that starts later takes over."""
    edges = np.unique([start, stop])
    owner = np.full(max(len(edges) - 1, 0), -1)
    for run in np.argsort(start, kind="stable"):
        owner[np.searchsorted(edges, start[run]) : np.searchsorted(edges, stop[run])] = run
    first = np.flatnonzero(np.diff(owner, prepend=-2))
    kept = owner[first] >= 0
    return Spans(edges[first][kept], edges[np.append(first[1:], len(owner))[: len(first)]][kept], owner[first][kept])


def common_spans(first: Spans, second: Spans, start: float, stop: float) -> tuple[Floats, Floats, Ints, Ints]:
    """Where both have a run: starts, stops, and each one's run."""
    edges = np.unique(np.clip(np.concatenate([*first[:2], *second[:2]]), start, stop))
    if not (len(first.run) and len(second.run)):
        edges = edges[:0]
    i, j = (np.searchsorted(spans.start, edges[:-1], "right") - 1 for spans in (first, second))
    both = (i >= 0) & (j >= 0) & (edges[:-1] < first.stop[i]) & (edges[:-1] < second.stop[j])
    return edges[:-1][both], edges[1:][both], first.run[i[both]], second.run[j[both]]


class Trajectory:
    """Times are seconds from the instant `origin`. `assumed` sigmas in RTN stand in for an absent covariance."""

    def __init__(
        self, ephemeris: Ephemeris, origin: int, default_variance: float, assumed: Sequence[float] | None
    ) -> None:
        self.ephemeris, self.origin = ephemeris, origin
        segments = [segment for segment in ephemeris.segments if segment.stop > segment.start]
        self.table = StateTable([self.seconds(s.instants) for s in segments], [s.states for s in segments])
        usable_from, usable_to = self.seconds(np.array([[s.start, s.stop] for s in segments]).T)
        self.state_spans = _spans(usable_from, usable_to)

        segment = np.repeat(np.arange(len(segments)), [len(s.covariance_instants) for s in segments])
        time = self.seconds(np.concatenate([s.covariance_instants for s in segments]))
        covariance = np.concatenate([s.covariances for s in segments], axis=-1)
        largest = diagonal(covariance)[:3].max(axis=0)
        usable = (largest > 0) & (largest < default_variance)
        # A run of covariances ends with its segment, or at one that is zero or a placeholder.
        label = (segment + np.cumsum(~usable))[usable]
        in_run = np.flatnonzero(usable)[np.bincount(label)[label] > 1]
        starts = np.flatnonzero(np.diff((segment + np.cumsum(~usable))[in_run], prepend=-1))
        self.covariance_nodes = nodes = Nodes(np.split(time[in_run], starts)[1:])
        self._segment_of_run = own = segment[in_run][starts]
        self.covariance_spans = _spans(
            np.maximum(nodes.time[nodes.first], usable_from[own]), np.minimum(nodes.time[nodes.last], usable_to[own])
        )

        self.assumed = None if assumed is None or len(in_run) else np.array([*assumed, 0, 0, 0])[:, None]
        if self.assumed is not None:
            self.covariance_spans, self._segment_of_run = self.state_spans, np.arange(len(segments))
        state, covariance = self.table.at(segment[in_run], nodes.time), take(covariance, in_run)
        covariance, indefinite = repair_position(covariance, np.full(len(in_run), 1e-6))
        still = ~diagonal(covariance)[3:].any(axis=0)
        covariance[:, :, still] = rigid_covariance(take(state, still), take(covariance[:3, :3], still))
        self._orbits, _, heavy = repaired_orbit(state, covariance)
        default = bool((largest >= default_variance).any())
        self.flags = {
            "covariance_npd": indefinite.any(),
            "covariance_missing": not len(self.covariance_spans.run) and not default,
            "covariance_default": default,
            "covariance_assumed": self.assumed is not None,
            "velocity_covariance_missing": still.any(),
            "velocity_covariance_repaired": (heavy & ~indefinite).any(),
        }

    def seconds(self, instants: Ints | int) -> Floats:
        return np.subtract(instants, self.origin) / SECOND

    def instants(self, seconds: Floats) -> Ints:
        return self.origin + np.rint(seconds * SECOND).astype(np.int64)

    def state(self, run: Ints, time: Floats, variant: Variant = Variant.BLENDED) -> Floats:
        """In a run of `covariance_spans`."""
        return self.table.at(self._segment_of_run[run], time, variant)

    def assumed_root(self, state: Floats) -> Floats:
        """A factor of the assumed covariance: errors that keep their place in the RTN axes."""
        assert self.assumed is not None
        return state_rotation(rtn_axes(state), rtn_rate(state)) * self.assumed

    def covariance(self, run: Ints, time: Floats, state: Floats, variant: Variant = Variant.BLENDED) -> Floats:
        """The covariances at both ends of the step, carried here by two-body motion and blended (eq. 19 to 21)."""
        if self.assumed is not None:
            return matmul(self.assumed_root(state), transpose(self.assumed_root(state)))
        node, weight = self.covariance_nodes.locate(run, time)
        share = later_share(weight, variant)

        def carried(node: Ints) -> Floats:
            return self._orbits.take(node).state_covariance(time - self.covariance_nodes.time[node])

        if variant in (Variant.CLOSEST, Variant.BRACKETING):
            return carried(node + share.astype(int))
        return (1 - share) * carried(node) + share * carried(node + 1)

    def orbit(self, run: Ints, time: Floats, variant: Variant = Variant.BLENDED) -> GaussianOrbit:
        state = self.state(run, time, variant)
        return GaussianOrbit.from_state(state, self.covariance(run, time, state, variant))
