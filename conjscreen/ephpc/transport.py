"""Draws from two ephemerides: one fixed z for each object, carried so that it keeps the tabulated covariance."""

from itertools import accumulate

import numpy as np

from conjscreen.arrays import Floats, Ints, blocks
from conjscreen.ephpc.pair import TrajectoryPair
from conjscreen.ephpc.search import Panels
from conjscreen.ephpc.swarm import Swarm, sampling_grid
from conjscreen.orbits.gaussian import GaussianOrbit, OrbitPair, square_root
from conjscreen.orbits.kepler import sense_of
from conjscreen.orbits.trajectory import Trajectory


def ephemeris_swarm(pair: TrajectoryPair, panels: Panels) -> Swarm:
    pieces = pair.with_covariance
    table_step = max(np.median(np.abs(np.diff(each.table.nodes.time))) for each in (pair.primary, pair.secondary))
    piece, time, joined = sampling_grid(panels, pair.radius, 3 * table_step)
    # The draws are carried through every stretch, including those in which no contact is possible.
    all_piece, all_time = (np.concatenate(x) for x in zip((piece, time), pieces.grid(0.1 / pair.turn_rates[0]), strict=True))
    order = np.lexsort((all_time, all_piece))
    wanted = np.argsort(order)[: len(time)]
    orbits, roots = [], []
    for trajectory, runs in ((pair.primary, pieces.primary), (pair.secondary, pieces.secondary)):
        orbit = _orbit(trajectory, runs[all_piece[order]], all_time[order])
        orbits.append(orbit.take(wanted))
        roots.append(np.take(_carried_roots(orbit, all_time[order]), wanted, axis=-1))
    return Swarm(time, joined, OrbitPair(orbits[0], orbits[1], np.full(len(time), pair.radius)), np.array(roots))


def _orbit(trajectory: Trajectory, run: Ints, time: Floats) -> GaussianOrbit:
    sense = np.full(len(time), sense_of(trajectory.table.states[:, :1])[0])
    return GaussianOrbit.join([trajectory.orbit(run[s], time[s], sense=sense[s]) for s in blocks(len(time), 25)])


def _carried_roots(orbit: GaussianOrbit, time: Floats) -> Floats:
    """L at each time, with L L^T the covariance.

    Each is the last carried by two-body motion, then changed as little as restores the covariance: by the
    orthogonal Procrustes rotation in whitened coordinates.
    """
    roots = square_root(orbit.covariance)[0].transpose(2, 0, 1)
    carried = roots[:-1].copy()
    carried[:, 5] += np.diff(time)[:, None] * carried[:, 0]
    scale = np.maximum(np.linalg.norm(roots[1:], axis=2, keepdims=True), 1e-300)
    left, _, right = np.linalg.svd(np.linalg.pinv(roots[1:] / scale, 1e-7) @ (carried / scale))
    turns = np.array(list(accumulate(left @ right, lambda so_far, turn: turn @ so_far, initial=np.eye(6))))
    return (roots @ turns).transpose(1, 2, 0)
