"""Draws from two ephemerides: one fixed z for each object, carried so that it keeps the tabulated covariance."""

from itertools import accumulate

import numpy as np

from conjscreen.arrays import Floats, Ints, blocks, matmul, norm, ragged_range, transpose
from conjscreen.orbits.gaussian import GaussianOrbit, OrbitPair, square_root
from conjscreen.orbits.kepler import Motion, sense_of, to_elements
from conjscreen.orbits.trajectory import Trajectory
from conjscreen.orbits.transition import transition
from conjscreen.rates.pair import TrajectoryPair
from conjscreen.rates.search import Panels
from conjscreen.sampling.swarm import Swarm, sampling_grid

_STEP = 0.03  # radians of orbit in one step of the transition matrix


def ephemeris_swarm(pair: TrajectoryPair, panels: Panels) -> Swarm:
    pieces = pair.with_covariance
    table_step = max(np.median(np.abs(np.diff(each.table.nodes.time))) for each in (pair.primary, pair.secondary))
    piece, time, joined = sampling_grid(panels, pair.radius, 3 * table_step)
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


def _transitions(trajectory: Trajectory, run: Ints, start: Floats, stop: Floats, oblate: bool) -> Floats:
    """From each start to its stop, as (n, 6, 6)."""
    state = trajectory.state(run, start)
    steps = 1 + (np.abs(stop - start) * norm(state[3:]) / norm(state[:3]) / _STEP).astype(int)
    owner, place = ragged_range(steps)
    step, matrices = ((stop - start) / steps)[owner], np.empty((len(owner), 6, 6))
    for s in blocks(len(owner), 25):
        positions = [
            trajectory.state(run[owner[s]], start[owner[s]] + (place[s] + share) * step[s])[:3] for share in (0, 0.5, 1)
        ]
        matrices[s] = transition(positions, step[s], oblate).transpose(2, 0, 1)
    result = matrices[place == 0]
    for number in range(1, steps.max(initial=0)):
        result[steps > number] = matrices[place == number] @ result[steps > number]
    return result


def _carried_roots(trajectory: Trajectory, run: Ints, time: Floats) -> Floats:
    """L at each time, with L L^T the covariance of the state.

    L is carried from each tabulated covariance to the next, then changed as little as restores that one: by the
    orthogonal Procrustes rotation in whitened coordinates. The carrying includes J2 where that fits the table
    better. Without it, the thin axes of a low orbit's covariance are lost within a step, and draws wander.
    """
    nodes = trajectory.covariance_nodes
    state = trajectory.state(nodes.run, nodes.time)
    roots = square_root(trajectory.covariance(nodes.run, nodes.time, state))[0].transpose(2, 0, 1)
    scale = np.maximum(np.linalg.norm(roots[1:], axis=2, keepdims=True), 1e-300)
    whiten = np.linalg.pinv(roots[1:] / scale, 1e-8)
    within, sense = np.flatnonzero(np.diff(nodes.run) == 0), sense_of(state[:, :-1])
    elements = to_elements(state[:, :-1], sense)
    # From one run to the next there is no path to follow but the two-body one.
    carry = matmul(
        Motion(elements, sense, np.diff(nodes.time)).jacobian, Motion(elements, sense).inverse_jacobian
    ).transpose(2, 0, 1)
    fits = []
    for oblate in (False, True):
        carry[within] = _transitions(trajectory, nodes.run[within], nodes.time[within], nodes.time[within + 1], oblate)
        left, stretch, right = np.linalg.svd(whiten @ (carry @ roots[:-1] / scale))
        fits.append((np.mean(np.abs(np.log(stretch[within, 0]))), oblate, left @ right))
    _, oblate, turns = min(fits, key=lambda fit: fit[0])
    roots = roots @ np.array(list(accumulate(turns, lambda so_far, turn: turn @ so_far, initial=np.eye(6))))

    node, weight = nodes.locate(run, time)
    early, late = (
        _transitions(trajectory, run, nodes.time[end], time, oblate) @ roots[end] for end in (node, node + 1)
    )
    return (1 - weight) * early.transpose(1, 2, 0) + weight * late.transpose(1, 2, 0)
