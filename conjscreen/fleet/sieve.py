"""Which tracks may come close, and in which minute. A pair is dropped only on a bound.

Every track is sampled on one grid. A sample stands for its cell, the half step on each side of it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from conjscreen.arrays import Bools, Floats, Ints, blocks, dot, norm, ragged_range, stable_order, take
from conjscreen.fleet.tracks import turn_rate
from conjscreen.orbits.constants import EQUATORIAL_RADIUS, MU
from conjscreen.orbits.flight import gravity
from conjscreen.orbits.interpolation import StateTable

STEP = 60.0
_FEW = 24  # up to this many tracks are each compared with all the others, which is quicker than a tree
_WIDE = 100e3  # metres of reach from which a track would slow the tree for all the others
_COARSE_TURN = 0.35  # radians in a step, up to which a cubic is within _CUBIC_ERROR of the interpolant
_CUBIC_ERROR = 2e-4  # as a share of the distance from the Earth's centre
_TIDAL = 2.2 * MU / EQUATORIAL_RADIUS**3  # the most that gravity can differ per metre between two places


class Reach(NamedTuple):
    """How near two objects must come to be of interest."""

    distance: float
    radius: float
    """The largest hard body."""
    sigmas: float

    def between(self, first: Floats, second: Floats) -> Floats:
        """Given each one's bound on its sigma."""
        return np.maximum(self.distance, self.radius + self.sigmas * np.sqrt(first * first + second * second))


@dataclass(frozen=True)
class Field:
    """The tracks in a block of time. Each is a run of the table, and times are seconds from `origin`."""

    origin: int
    cells: int
    table: StateTable
    start: Floats
    stop: Floats
    sigma: Floats
    craft: Ints
    is_protected: Bools

    def may_meet(self, first: Ints, second: Ints) -> Bools:
        """Protected objects meet others; and each other in a field that has no others."""
        kinds_fit = (self.is_protected[first] != self.is_protected[second]) | self.is_protected.all()
        return kinds_fit & (self.craft[first] != self.craft[second])


class Cells(NamedTuple):
    tracks: Ints
    """(2, n), the lower number first."""
    cell: Ints


@dataclass(frozen=True)
class _Samples:
    track: Ints
    cell: Ints
    state: Floats
    slack: Floats
    """For each track: how far it may stray, within a cell, from free fall through its sample."""

    @classmethod
    def of(cls, field: Field) -> Self:
        first = np.maximum(np.floor(field.start / STEP + 0.5).astype(int), 0)
        last = np.minimum(np.floor(field.stop / STEP + 0.5).astype(int), field.cells - 1)
        track, place = ragged_range(np.maximum(last - first + 1, 0))
        cell = first[track] + place
        state = np.concatenate([_sampled(field, track[s], cell[s] * STEP) for s in blocks(len(cell), 4)], axis=1)
        return cls(track, cell, state, _slack(field.table))

    @cached_property
    def top_speed(self) -> float:
        return float(np.sqrt(dot(self.state[3:], self.state[3:]).max(initial=0)))


def _sampled(field: Field, track: Ints, time: Floats) -> Floats:
    """By the cubic through each step's ends. Beyond a track's end, in free fall from there."""
    table, inside = field.table, np.clip(time, field.start[track], field.stop[track])
    node, weight = table.nodes.locate(track, inside)
    early, late = take(table.states, node), take(table.states, node + 1)
    step = table.nodes.time[node + 1] - table.nodes.time[node]
    mean_velocity = (late[:3] - early[:3]) / step
    early_excess, late_excess = early[3:] - mean_velocity, late[3:] - mean_velocity
    rest = 1 - weight
    position = early[:3] + step * weight * (mean_velocity + rest * (rest * early_excess - weight * late_excess))
    velocity = mean_velocity + rest * (1 - 3 * weight) * early_excess + weight * (3 * weight - 2) * late_excess
    state = np.concatenate([position, velocity])
    if len(coarse := np.flatnonzero(step * turn_rate(early) > _COARSE_TURN)):
        state[:, coarse] = table.at(track[coarse], inside[coarse])
    if len(beyond := np.flatnonzero(inside != time)):
        extra, pull = (time - inside)[beyond], gravity(state[:3, beyond])
        state[:3, beyond] += extra * (state[3:, beyond] + pull * extra / 2)
        state[3:, beyond] += extra * pull
    return state


def is_coarse(table: StateTable, track: Ints, time: Floats) -> Bools:
    node, _ = table.nodes.locate(track, time)
    step = table.nodes.time[node + 1] - table.nodes.time[node]
    return step * turn_rate(take(table.states, node)) > _COARSE_TURN


def _slack(table: StateTable) -> Floats:
    """From the most thrust that each track shows, and the cubic's error."""
    nodes, states = table.nodes, table.states
    step, pull = np.diff(nodes.time), gravity(states[:3])
    unexplained = norm(np.diff(states[3:]) - (pull[:, 1:] + pull[:, :-1]) * (step / 2))
    by_thrust = unexplained * STEP / 2 * np.maximum(STEP / 2 / step, 1)
    by_thrust[nodes.last[:-1]] = 0
    return np.maximum.reduceat(by_thrust, nodes.first) + 2 * _CUBIC_ERROR * norm(states[:3, nodes.first])


def close_cells(field: Field, reach: Reach) -> Cells:
    samples = _Samples.of(field)
    found = [np.empty((2, 0), int)]
    for near in _near_samples(field, samples, reach):
        for pairs in (near[:, s] for s in blocks(near.shape[1], 2)):
            pairs = take(pairs, field.may_meet(*samples.track[pairs]))
            found.append(take(pairs, _lines_come_close(field, samples, pairs, reach)))
    first, second = np.unique(np.sort(np.concatenate(found, axis=1), axis=0), axis=1)
    return Cells(samples.track[[first, second]], samples.cell[first])


def _lines_come_close(field: Field, samples: _Samples, pairs: Ints, reach: Reach) -> Bools:
    relative = take(samples.state, pairs[1]) - take(samples.state, pairs[0])
    position, velocity, (first, second) = relative[:3], relative[3:], samples.track[pairs]
    speed_squared = dot(velocity, velocity)
    nearest_at = np.clip(-dot(position, velocity) / (speed_squared + 1e-30), -STEP / 2, STEP / 2)
    farthest = norm(position) + np.sqrt(speed_squared) * STEP / 2
    bending = _TIDAL * farthest * (STEP / 2) ** 2 / 2 + samples.slack[first] + samples.slack[second]
    return norm(position + velocity * nearest_at) <= reach.between(field.sigma[first], field.sigma[second]) + bending


def _near_samples(field: Field, samples: _Samples, reach: Reach) -> Iterator[Ints]:
    """Pairs of samples in one cell, (2, n), that are within reach and half a step's flight."""
    own = reach.sigmas * field.sigma + samples.slack
    flight = (max(reach.distance, reach.radius) + samples.top_speed * STEP) * 1.01
    protected = field.is_protected[samples.track]
    if np.bincount(samples.cell[protected], minlength=1).max() <= _FEW:
        yield from _each_against_all(samples, protected, own[samples.track] + flight / 2, field.cells)
        return
    is_wide = own > max(_WIDE, np.sort(own)[-_FEW])
    yield from _each_against_all(samples, is_wide[samples.track], own[samples.track] + flight / 2, field.cells)
    yield from _by_trees(samples, ~is_wide[samples.track], flight + 2 * own[~is_wide].max())


def _each_against_all(samples: _Samples, chosen: Bools, radius: Floats, cells: int) -> Iterator[Ints]:
    """The chosen samples are dealt into layers with at most one in each cell."""
    rows = np.flatnonzero(chosen)
    rows = rows[stable_order(samples.cell[rows])]
    _, layer = ragged_range(np.bincount(samples.cell[rows]))
    spheres = np.concatenate([samples.state[:3], radius[None]]).astype(np.float32)
    for number in range(layer.max(initial=-1) + 1):
        these, in_cell, sphere_in_cell = rows[layer == number], np.zeros(cells, int), np.full((4, cells), np.nan, "f4")
        in_cell[samples.cell[these]], sphere_in_cell[:, samples.cell[these]] = these, spheres[:, these]
        other = take(sphere_in_cell, samples.cell)
        apart = other[:3] - spheres[:3]
        near = np.flatnonzero(dot(apart, apart) <= (other[3] + spheres[3]) ** 2)
        yield np.array([in_cell[samples.cell[near]], near])


def _by_trees(samples: _Samples, chosen: Bools, radius: float) -> Iterator[Ints]:
    from scipy.spatial import KDTree

    rows = np.flatnonzero(chosen)
    rows = rows[stable_order(samples.cell[rows])]
    points, bounds = samples.state[:3].T[rows], np.append(0, np.cumsum(np.bincount(samples.cell[rows])))
    found, count = [np.empty((0, 2), int)], 0
    for start, stop in zip(bounds[:-1].tolist(), bounds[1:].tolist(), strict=True):
        tree = KDTree(points[start:stop], balanced_tree=False, compact_nodes=False)
        found.append(rows[start + tree.query_pairs(radius, output_type="ndarray")])
        if (count := count + len(found[-1])) > 1 << 16:
            yield np.concatenate(found).T
            found, count = found[:1], 0
    yield np.concatenate(found).T
