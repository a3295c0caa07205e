"""Draws from two ephemerides: one fixed z for each object, carried so that it keeps the tabulated covariance."""

from itertools import accumulate

import numpy as np

from conjscreen.arrays import Floats, Ints, blocks, matmul, norm, ragged_range, take, transpose
from conjscreen.orbits.flight import transition
from conjscreen.orbits.gaussian import GaussianOrbit, OrbitPair, square_root
from conjscreen.orbits.interpolation import Variant
from conjscreen.orbits.kepler import Motion, sense_of, to_elements
from conjscreen.orbits.tables.carrying import Coordinates, Way, moved
from conjscreen.orbits.trajectory import Trajectory
from conjscreen.rates.pair import TrajectoryPair
from conjscreen.rates.search import Panels
from conjscreen.sampling.swarm import Swarm, sampling_grid

_STEP = 0.03  # radians of orbit in one step of the transition matrix
_MOST_GROWTH = np.log(1.5)


def ephemeris_swarm(pair: TrajectoryPair, panels: Panels, longest_step: float = np.inf) -> Swarm:
    pieces = pair.with_covariance
    table_step = max(np.median(np.abs(np.diff(each.table.nodes.time))) for each in (pair.primary, pair.secondary))
    piece, time, joined = sampling_grid(panels, pair.radius, min(3 * table_step, longest_step))
    orbits, roots = [], []
    for trajectory, runs in ((pair.primary, pieces.primary), (pair.secondary, pieces.secondary)):
        state = trajectory.state(runs[piece], time)
        sense = sense_of(state)
        elements = to_elements(state, sense)
        root = (
            _carried_roots(trajectory, runs[piece], time)
            if trajectory.assumed is None
            else trajectory.assumed_root(state)
        )
        roots.append(matmul(Motion(elements, sense).inverse_jacobian, root))
        orbits.append(GaussianOrbit(elements, sense, matmul(roots[-1], transpose(roots[-1]))))
    return Swarm(time, joined, OrbitPair(orbits[0], orbits[1], np.full(len(time), pair.radius)), np.array(roots))


def _under_j2(trajectory: Trajectory, run: Ints, start: Floats, stop: Floats) -> Floats:
    """The transition matrices along the table's own path."""
    state = trajectory.state(run, start)
    steps = 1 + (np.abs(stop - start) * norm(state[3:]) / norm(state[:3]) / _STEP).astype(int)
    owner, place = ragged_range(steps)
    step, matrices = ((stop - start) / steps)[owner], np.empty((len(owner), 6, 6))
    for s in blocks(len(owner), 25):
        positions = [
            trajectory.state(run[owner[s]], start[owner[s]] + (place[s] + share) * step[s])[:3] for share in (0, 0.5, 1)
        ]
        matrices[s] = transition(positions, step[s], oblate=True).transpose(2, 0, 1)
    result = matrices[place == 0]
    for number in range(1, steps.max(initial=0)):
        result[steps > number] = matrices[place == number] @ result[steps > number]
    return result.transpose(1, 2, 0)


def _transitions(trajectory: Trajectory, node: Ints, start: Floats, stop: Floats) -> Floats:
    """Within the steps that begin at `node`, each in the way that the interpolation chose for it.

    The interpolation follows J2 along the track alone. That keeps a covariance, but not a draw's place on its thin
    axes, so here J2 is integrated in full.
    """
    run, step = trajectory.covariance_nodes.run[node], trajectory.covariances.steps(node)
    early, late = (Coordinates(trajectory.state(run, time), step.sense) for time in (start, stop))
    matrices = matmul(late.to_state(step.way), moved(early.from_state(step.way), step.way, stop - start))
    if len(i := np.flatnonzero(step.way == Way.OBLATE)):
        matrices[:, :, i] = _under_j2(trajectory, run[i], start[i], stop[i])
    return matrices


def _carried_roots(trajectory: Trajectory, run: Ints, time: Floats) -> Floats:
    """L at each time, with L L^T the covariance of the state.

    L is carried from each tabulated covariance to the next, and then changed as little as restores that one:
    by the orthogonal Procrustes rotation, when whitened.
    """
    table = trajectory.covariances
    node, weight = table.nodes.locate(run, time)
    if not len(node):
        return np.empty((6, 6, 0))
    first = node.min()
    roots = _roots_at_nodes(trajectory, np.arange(first, node.max() + 2))

    def from_end(end: Ints) -> Floats:
        return matmul(_transitions(trajectory, node, table.nodes.time[end], time), take(roots, end - first))

    return (1 - weight) * from_end(node) + weight * from_end(node + 1)


def _roots_at_nodes(trajectory: Trajectory, node: Ints) -> Floats:
    """For consecutive nodes."""
    table = trajectory.covariances
    run, time, state = table.nodes.run[node], table.nodes.time[node], table.state_at(node)
    roots = square_root(table.orbit(run, time, state, Variant.BLENDED).state_covariance())[0]

    # From one run to the next there is no step to follow, so the motion is taken as two-body.
    before = Coordinates(state[:, :-1], sense_of(state[:, :-1]))
    carry = matmul(Motion(before.elements, before.sense, np.diff(time)).jacobian, before.inverse_jacobian)
    within = np.flatnonzero(np.diff(run) == 0)
    carry[:, :, within] = _transitions(trajectory, node[within], time[within], time[within + 1])
    onward = matmul(carry, roots[:, :, :-1])

    roots, onward = roots.transpose(2, 0, 1), onward.transpose(2, 0, 1)
    scale = np.maximum(np.linalg.norm(roots[1:], axis=2, keepdims=True), 1e-300)
    left, _, right = np.linalg.svd(np.linalg.pinv(roots[1:] / scale, 1e-8) @ (onward / scale))
    turns = np.array(list(accumulate(left @ right, lambda so_far, turn: turn @ so_far, initial=np.eye(6))))
    return np.ascontiguousarray((roots @ turns).transpose(1, 2, 0))


def grows_by_dynamics(swarm: Swarm) -> bool:
    """Whether both covariances keep their volume while contact is possible, as gravity alone does (Liouville).

    Uncertain drag or process noise adds errors that no one draw of six numbers can follow.
    """
    for orbit in (swarm.pair.primary, swarm.pair.secondary):
        covariance = orbit.covariance.transpose(2, 0, 1)
        scale = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
        values = np.linalg.eigvalsh(np.nan_to_num(covariance / scale[:, None] / scale[:, :, None]))
        full_rank = values[:, 0] > 1e-12
        log_volume = (np.log(values).sum(axis=1) / 2 + np.log(scale).sum(axis=1))[full_rank]
        if len(log_volume) and np.ptp(np.quantile(log_volume, [0.05, 0.95])) > _MOST_GROWTH:
            return False
    return True
