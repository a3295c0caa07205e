"""Repair of covariances that are not positive semi-definite (Hall et al. 2017)."""

from dataclasses import replace

import numpy as np

from conjscreen.arrays import Bools, Floats, congruence, diagonal, eigen, identity, matmul, outer, take, transpose
from conjscreen.orbits.gaussian import GaussianOrbit, square_root

_ROUNDING = 1e-12  # in a covariance scaled to unit diagonal


def is_indefinite(covariance: Floats, margin: Floats | float = _ROUNDING) -> Bools:
    """Whether an eigenvalue is under -`margin` at unit diagonal: elimination then meets a negative pivot."""
    scale = np.sqrt(np.abs(diagonal(covariance)))
    scale = np.where(scale > 0, scale, 1.0)
    rest = covariance / outer(scale, scale) + margin * identity(len(scale))
    negative = np.zeros(scale.shape[1], bool)
    while len(rest):
        negative |= rest[0, 0] <= 0
        rest = rest[1:, 1:] - outer(rest[1:, 0] / rest[0, 0], rest[0, 1:])
    return negative


def _power(covariance: Floats, floor: Floats | float, power: float) -> Floats:
    values, vectors = eigen(covariance)
    return matmul(transpose(vectors) * np.maximum(values, floor) ** power, vectors)


def repair_position(covariance: Floats, floor: Floats) -> tuple[Floats, Bools]:
    """Raise the eigenvalues of each indefinite position block to `floor`. Also gives which those were."""
    broken = is_indefinite(covariance[:3, :3])
    repaired = covariance.copy()
    repaired[:3, :3, broken] = _power(take(covariance[:3, :3], broken), floor[broken], 1.0)
    return repaired, broken


def repaired_orbit(state: Floats, covariance: Floats) -> tuple[GaussianOrbit, Bools, Bools]:
    """The orbit, given a sound position block; where it needed repair; and where that was more than slight.

    Negative eigenvalues are removed in equinoctial elements. Where that would change the position
    covariance, which the 2D probability rests on, the correlations with velocity give way instead.
    """
    orbit = GaussianOrbit.from_state(state, covariance)
    broken = is_indefinite(covariance) & np.isfinite(orbit.covariance).all(axis=(0, 1))
    heavy = np.zeros_like(broken)
    if broken.any():
        part, stated = orbit.take(broken), take(covariance, broken)
        root = square_root(part.covariance)[0]
        part = replace(part, covariance=matmul(root, transpose(root)))
        whiten = _power(stated[:3, :3], 1e-6, -0.5)
        change = np.abs(congruence(whiten, part.state_covariance()[:3, :3] - stated[:3, :3])).max(axis=(0, 1))
        heavy[broken] = change > 0.01
        kept = congruence(part.motion().inverse_jacobian, _with_possible_correlations(stated))
        orbit.covariance[:, :, broken] = np.where(change > 0.01, kept, part.covariance)
    return orbit, broken, heavy


def _with_possible_correlations(covariance: Floats) -> Floats:
    """Keep the position and velocity blocks, and cut their canonical correlations to 1."""
    position, velocity = covariance[:3, :3], _power(covariance[3:, 3:], 0.0, 1.0)
    correlation = matmul(matmul(_power(velocity, 1e-24, -0.5), covariance[3:, :3]), _power(position, 1e-12, -0.5))
    correlation = matmul(correlation, _power(matmul(transpose(correlation), correlation), 1.0, -0.5))
    coupling = matmul(matmul(_power(velocity, 0.0, 0.5), correlation), _power(position, 0.0, 0.5))
    return np.concatenate([np.concatenate([position, transpose(coupling)], 1), np.concatenate([coupling, velocity], 1)])
