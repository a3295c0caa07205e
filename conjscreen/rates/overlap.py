"""The most likely collision of two uncertain orbits: the point about which curved motion is linearised.

At a fixed time this is the peak-overlap position of Hall (2021). With the time free as well, it gives the
curved Pc. Both are one Gauss-Newton iteration on the offsets of the two objects' elements.
"""

from dataclasses import dataclass

import numpy as np

from conjscreen.arrays import (
    Bools,
    Floats,
    Stacked,
    congruence,
    diagonal,
    dot,
    identity,
    matmul,
    matvec,
    perpendiculars,
    solve_positive,
    take,
    total,
    transpose,
    unit,
)
from conjscreen.metrics.plane import SIGMA_FLOOR, Encounter
from conjscreen.orbits.gaussian import GaussianOrbit, OrbitPair

SOFTENING = 0.1
"""At a fixed time, the share of the radius by which the overlap may miss the sphere's centre.

Without it, a cloud far thinner than the sphere is linearised hundreds of sigmas from where it lies.
"""
_ROUNDS = 40
_BLURS = (1e-4, 1e-5, 1e-6)
"""The shares of its trace by which a rounded covariance is widened in the first rounds, to pass its false minima."""
_HOPELESS = 2000.0  # a squared Mahalanobis distance at which every probability underflows


@dataclass(frozen=True)
class Overlap(Stacked):
    """Element offsets, (2, 6, n), and the relative motion linearised about them."""

    offsets: Floats
    time: Floats
    position: Floats
    velocity: Floats
    covariance: Floats
    mahalanobis2: Floats
    converged: Bools

    def encounter(self, radius: Floats) -> Encounter:
        return Encounter(self.position, self.velocity, self.covariance, radius)


def peak_overlap(pair: OrbitPair) -> Overlap:
    """The most likely collision at the pair's epoch."""
    return _iterate(pair, free_time=False, tolerance=1e-4)


def most_likely_collision(pair: OrbitPair, tolerance: float = 1e-12) -> Overlap:
    """The most likely collision at any time near the pair's epoch. A local search."""
    return _iterate(pair, free_time=True, tolerance=tolerance)


def _iterate(pair: OrbitPair, free_time: bool, tolerance: float) -> Overlap:
    size = len(pair.radius)
    index, time = np.arange(size), np.zeros(size)
    # An offset is its covariance times its dual, so offset . dual measures a step in sigmas.
    offsets, duals = np.zeros((2, 2, 6, size))
    finished, order = [], []
    for remaining in range(_ROUNDS, -1, -1):
        orbits = pair.primary, pair.secondary
        first, second = (orbit.motion(time, offset) for orbit, offset in zip(orbits, offsets, strict=True))
        jacobians = first.position_jacobian, second.position_jacobian
        gains = [matmul(j, orbit.covariance) for j, orbit in zip(jacobians, orbits, strict=True)]
        covariance = matmul(gains[0], transpose(jacobians[0])) + matmul(gains[1], transpose(jacobians[1]))
        shift = matvec(jacobians[1], offsets[1]) - matvec(jacobians[0], offsets[0])
        position, velocity = second.position - first.position - shift, second.velocity - first.velocity

        softened = covariance + identity(3) * ((SIGMA_FLOOR if free_time else SOFTENING) * pair.radius) ** 2
        blurred = np.zeros(len(time), bool)
        if pair.rounded is not None and not free_time and (round_number := _ROUNDS - remaining) < len(_BLURS):
            blurred = pair.rounded
            softened = softened + identity(3) * (blurred * _BLURS[round_number] * total(diagonal(covariance)))
        if free_time:
            basis = perpendiculars(unit(velocity))
            pull = matvec(transpose(basis), solve_positive(congruence(basis, softened), matvec(basis, position)))
            delay = -dot(velocity, position - matvec(softened, pull)) / dot(velocity, velocity)
        else:
            pull, delay = solve_positive(softened, position), np.zeros_like(time)
        steps = np.array([matvec(transpose(gains[0]), pull), -matvec(transpose(gains[1]), pull)]) - offsets
        dual_steps = np.array([matvec(transpose(jacobians[0]), pull), -matvec(transpose(jacobians[1]), pull)]) - duals

        mahalanobis2 = dot(pull, position)
        moved = np.abs(dot(steps[0], dual_steps[0]) + dot(steps[1], dual_steps[1]))
        turn = np.abs(delay) * (2 * np.pi / pair.shorter_period)
        # Late rounds stall on rounding, and settle for what no result can show.
        enough = np.where(mahalanobis2 > _HOPELESS, 1e-4 * mahalanobis2, tolerance if remaining > _ROUNDS - 8 else 1e-4)
        converged = (moved < enough) & (turn < 1e-5 * np.sqrt(enough)) & ~blurred
        done = converged | ~np.isfinite(moved) | (remaining == 0)
        finished.append(Overlap(offsets, time, position, velocity, covariance, mahalanobis2, converged).take(done))
        order.append(index[done])
        if done.all():
            break

        strides = [_stride(*each) for each in zip(orbits, offsets, steps, strict=True)]
        share = (1.0 if remaining > _ROUNDS // 2 else 0.5) / np.maximum(np.maximum(*strides), np.maximum(turn / 0.3, 1))
        offsets, duals, time = offsets + share * steps, duals + share * dual_steps, time + share * delay
        if done.any():
            pair, index, offsets, duals, time = (take(x, ~done) for x in (pair, index, offsets, duals, time))
    return Overlap.join(finished).take(np.argsort(np.concatenate(order)))


def _stride(orbit: GaussianOrbit, offset: Floats, step: Floats) -> Floats:
    """A step's length, in units of the longest that keeps the orbit bound and the linearisation meaningful."""
    n, k, h = orbit.elements[:3] + offset[:3]
    room = 1 - np.sqrt(k * k + h * h)
    shares = [np.abs(step[0]) / n, np.sqrt(step[1] ** 2 + step[2] ** 2) / room, *np.abs(step[3:])]
    return np.max(shares, axis=0) / 0.3
