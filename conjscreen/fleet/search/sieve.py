"""Which arcs may come close, and in which minute. A pair is dropped only on a bound; docs/fleet.md derives each.

Every arc is sampled on one grid. A sample stands for its cell, which is the half step on each side of it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from conjscreen.arrays import Bools, Floats, Ints, blocks, dot, norm, ragged_range, stable_order, take
from conjscreen.orbits.constants import EQUATORIAL_RADIUS, MU
from conjscreen.orbits.flight import gravity
from conjscreen.orbits.interpolation import StateTable
from conjscreen.orbits.tables.pieces import turn_rate

STEP = 60.0
_FEW = 24  # up to this many arcs are each compared with all the others, which is quicker than a tree
_WIDE = 100e3  # metres of reach from which an arc would slow the tree for all the others
_PAIRS_AT_ONCE = 1 << 16

# A cubic through the ends of a step of w radians errs by at most w^4 / 384 of the orbit's radius: 4e-5 at 0.35.
# Five times that allows for eccentric orbits. Longer steps are sampled on the interpolant itself.
_COARSE_TURN = 0.35
_CUBIC_ERROR = 2e-4

# Gravity's gradient is at most 2 mu / r^3, at the Earth's surface. The tenth more covers J2.
_TIDAL = 2.2 * MU / EQUATORIAL_RADIUS**3


class Reach(NamedTuple):
    """How near two objects must come to be of interest."""

    distance: float
    """The screening volume's longest semi-axis."""
    radius: float
    """The largest hard body."""
    sigmas: float
    """So many sigmas beyond the hard body, the probability is under yellow."""

    def between(self, first: Floats, second: Floats) -> Floats:
        """Given a bound on each one's sigma. No axis of the combined covariance exceeds their root sum square."""
        return np.maximum(self.distance, self.radius + self.sigmas * np.sqrt(first * first + second * second))


@dataclass(frozen=True)
class Sky:
    """The arcs in a block of time. Each is a run of the table, and times are seconds from the middle of cell 0."""

    cells: int
    table: StateTable
    start: Floats
    stop: Floats
    sigma: Floats
    leeway: Floats
    """The farthest that its object may be from it, besides its covariance."""
    owner: Ints
    """Its object's key, which is below zero for a protected one."""

    @cached_property
    def is_protected(self) -> Bools:
        return self.owner < 0

    def may_meet(self, first: Ints, second: Ints) -> Bools:
        """Protected objects meet the others. They meet each other in a sky that has no others, so only once."""
        kinds_fit = (self.is_protected[first] != self.is_protected[second]) | self.is_protected.all()
        return kinds_fit & (self.owner[first] != self.owner[second])


class Cells(NamedTuple):
    arcs: Ints
    """(2, n), the lower number first."""
    cell: Ints


@dataclass(frozen=True)
class _Samples:
    arc: Ints
    cell: Ints
    state: Floats
    slack: Floats
    """For each arc: how far its object may be, within a cell, from free fall through its sample."""

    @classmethod
    def of(cls, sky: Sky) -> Self:
        first = np.maximum(np.floor(sky.start / STEP + 0.5).astype(int), 0)
        last = np.minimum(np.floor(sky.stop / STEP + 0.5).astype(int), sky.cells - 1)
        arc, place = ragged_range(np.maximum(last - first + 1, 0))
        cell = first[arc] + place
        state = np.concatenate([_sampled(sky, arc[s], cell[s] * STEP) for s in blocks(len(cell), 4)], axis=1)
        return cls(arc, cell, state, _slack(sky.table) + sky.leeway)

    @cached_property
    def top_speed(self) -> float:
        return float(np.sqrt(dot(self.state[3:], self.state[3:]).max(initial=0)))


def _sampled(sky: Sky, arc: Ints, time: Floats) -> Floats:
    """The arcs' states, by the cubic through each step's ends. Beyond an arc's end, in free fall from there."""
    table = sky.table
    inside = np.clip(time, sky.start[arc], sky.stop[arc])
    node, weight = table.nodes.locate(arc, inside)
    early, late = take(table.states, node), take(table.states, node + 1)
    step = table.nodes.time[node + 1] - table.nodes.time[node]

    mean_velocity = (late[:3] - early[:3]) / step
    early_excess = early[3:] - mean_velocity
    late_excess = late[3:] - mean_velocity
    rest = 1 - weight
    position = early[:3] + step * weight * (mean_velocity + rest * (rest * early_excess - weight * late_excess))
    velocity = mean_velocity + rest * (1 - 3 * weight) * early_excess + weight * (3 * weight - 2) * late_excess
    state = np.concatenate([position, velocity])

    if len(coarse := np.flatnonzero(step * turn_rate(early) > _COARSE_TURN)):
        state[:, coarse] = table.at(arc[coarse], inside[coarse])
    if len(beyond := np.flatnonzero(inside != time)):
        lapse = (time - inside)[beyond]
        pull = gravity(state[:3, beyond])
        state[:3, beyond] += lapse * (state[3:, beyond] + pull * lapse / 2)
        state[3:, beyond] += lapse * pull
    return state


def is_coarse(table: StateTable, arc: Ints, time: Floats) -> Bools:
    """Whether each time lies in a step that is too long for a cubic."""
    node, _ = table.nodes.locate(arc, time)
    step = table.nodes.time[node + 1] - table.nodes.time[node]
    return step * turn_rate(take(table.states, node)) > _COARSE_TURN


def _slack(table: StateTable) -> Floats:
    """For each arc, from the most thrust that it shows and from the cubic's error.

    A change of velocity dv in a step, beyond what gravity explains, moves the object by at most dv times half a cell.
    Steps that are shorter than half a cell may each do as much.
    """
    nodes, states = table.nodes, table.states
    step = np.diff(nodes.time)
    pull = gravity(states[:3])
    unexplained = norm(np.diff(states[3:]) - (pull[:, 1:] + pull[:, :-1]) * (step / 2))
    steps_in_half_cell = np.maximum(STEP / 2 / step, 1)
    by_thrust = unexplained * STEP / 2 * steps_in_half_cell
    by_thrust[nodes.last[:-1]] = 0  # from one arc's last node to the next arc's first is no step
    by_cubic = 2 * _CUBIC_ERROR * norm(states[:3, nodes.first])  # in the position, and as much through the velocity
    return np.maximum.reduceat(by_thrust, nodes.first) + by_cubic


def close_cells(sky: Sky, reach: Reach) -> Cells:
    """Every pair of arcs and cell in which the two could come within reach."""
    samples = _Samples.of(sky)
    found = [np.empty((2, 0), int)]
    for near in _near_samples(sky, samples, reach):
        for block in blocks(near.shape[1], 2):
            pairs = take(near[:, block], sky.may_meet(*samples.arc[near[:, block]]))
            found.append(take(pairs, _lines_come_close(sky, samples, pairs, reach)))
    first, second = np.unique(np.sort(np.concatenate(found, axis=1), axis=0), axis=1)
    return Cells(samples.arc[[first, second]], samples.cell[first])


def _lines_come_close(sky: Sky, samples: _Samples, pairs: Ints, reach: Reach) -> Bools:
    """Whether the straight line through two samples' relative state comes within reach, but for how it may bend.

    In free fall, objects that are d apart accelerate relative to each other by at most `_TIDAL` times d.
    """
    first, second = samples.arc[pairs]
    relative = take(samples.state, pairs[1]) - take(samples.state, pairs[0])
    position, velocity = relative[:3], relative[3:]
    speed_squared = dot(velocity, velocity)
    nearest_at = np.clip(-dot(position, velocity) / (speed_squared + 1e-30), -STEP / 2, STEP / 2)
    farthest = norm(position) + np.sqrt(speed_squared) * STEP / 2
    bending = _TIDAL * farthest * (STEP / 2) ** 2 / 2 + samples.slack[first] + samples.slack[second]
    return norm(position + velocity * nearest_at) <= reach.between(sky.sigma[first], sky.sigma[second]) + bending


def _near_samples(sky: Sky, samples: _Samples, reach: Reach) -> Iterator[Ints]:
    """Pairs of samples in one cell, (2, n), that are within reach and half a step's flight of each other.

    Reach is at most the volume or the hard body, plus each one's own sigmas. In half a step, two objects close by at
    most twice the top speed times that. The hundredth more allows for a speed that grows, and for single precision.
    """
    own = reach.sigmas * sky.sigma + samples.slack
    flight = (max(reach.distance, reach.radius) + samples.top_speed * STEP) * 1.01
    radius = own[samples.arc] + flight / 2
    protected = sky.is_protected[samples.arc]
    if np.bincount(samples.cell[protected], minlength=1).max() <= _FEW:
        yield from _each_against_all(samples, protected, radius, sky.cells)
        return
    is_wide = own > max(_WIDE, np.sort(own)[-_FEW])
    yield from _each_against_all(samples, is_wide[samples.arc], radius, sky.cells)
    yield from _by_trees(samples, ~is_wide[samples.arc], flight + 2 * own[~is_wide].max())


def _each_against_all(samples: _Samples, chosen: Bools, radius: Floats, cells: int) -> Iterator[Ints]:
    """The pairs whose spheres touch, of a chosen sample and any other in its cell.

    The chosen samples are dealt into layers with at most one in each cell, and a layer meets all samples at once.
    """
    rows = np.flatnonzero(chosen)
    rows = rows[stable_order(samples.cell[rows])]
    _, layer = ragged_range(np.bincount(samples.cell[rows]))
    spheres = np.concatenate([samples.state[:3], radius[None]]).astype(np.float32)
    for number in range(layer.max(initial=-1) + 1):
        these = rows[layer == number]
        sample_in_cell = np.zeros(cells, int)
        sample_in_cell[samples.cell[these]] = these
        sphere_in_cell = np.full((4, cells), np.nan, np.float32)
        sphere_in_cell[:, samples.cell[these]] = spheres[:, these]

        other = take(sphere_in_cell, samples.cell)
        apart = other[:3] - spheres[:3]
        near = np.flatnonzero(dot(apart, apart) <= (other[3] + spheres[3]) ** 2)
        yield np.array([sample_in_cell[samples.cell[near]], near])


def _by_trees(samples: _Samples, chosen: Bools, radius: float) -> Iterator[Ints]:
    """The pairs of chosen samples within `radius`, by a k-d tree for each cell."""
    from scipy.spatial import KDTree

    rows = np.flatnonzero(chosen)
    rows = rows[stable_order(samples.cell[rows])]
    points = samples.state[:3].T[rows]
    bounds = np.append(0, np.cumsum(np.bincount(samples.cell[rows])))
    found, count = [np.empty((0, 2), int)], 0
    for start, stop in zip(bounds[:-1].tolist(), bounds[1:].tolist(), strict=True):
        tree = KDTree(points[start:stop], balanced_tree=False, compact_nodes=False)
        found.append(rows[start + tree.query_pairs(radius, output_type="ndarray")])
        count += len(found[-1])
        if count > _PAIRS_AT_ONCE:
            yield np.concatenate(found).T
            found, count = found[:1], 0
    yield np.concatenate(found).T
