"""Inference on the miss distance (Carpenter et al. 2025)."""

import numpy as np
from scipy.special import chdtrc, chdtri

from conjscreen.arrays import Floats, Ints, blocks, dot, norm, total
from conjscreen.metrics.ellipse import farthest_point, nearest_point
from conjscreen.metrics.plane import EncounterPlane
from conjscreen.searches import newton

_RAYS = 192


def p_value(plane: EncounterPlane) -> Floats:
    """Chance of so large a miss if the objects do collide (section 2.2)."""
    return np.exp(-0.5 * plane.mahalanobis_min**2)


def p_obs(plane: EncounterPlane, degrees: int) -> Floats:
    """The one-sided significance of appendix C, with global extrema and no cut-off."""
    half_tail = chdtrc(degrees, plane.mahalanobis_rim**2) / 2
    return np.where(plane.inside, 1 - half_tail, half_tail)


def miss_interval(plane: EncounterPlane, alpha: float, degrees: int) -> tuple[Floats, Floats]:
    """Least and greatest distance from the origin to the confidence ellipse (section 3.3)."""
    k = np.sqrt(chdtri(degrees, alpha))
    low = norm(nearest_point(k * plane.sigma, plane.miss) - plane.miss)
    high = norm(farthest_point(k * plane.sigma, plane.miss) - plane.miss)
    return np.where(norm(plane.whitened_miss) <= k, 0.0, low), high


def p_value_exact(plane: EncounterPlane) -> Floats:
    """The tail of the statistic when the truth is the nearest point of the circle (appendix B)."""
    exact = np.where(plane.inside, 1.0, p_value(plane))
    outside = np.flatnonzero(~plane.inside & (exact > 0))
    for block in blocks(len(outside), _RAYS):
        exact[outside[block]] = _mass_beyond(plane.take(outside[block]))
    return exact


def _mass_beyond(plane: EncounterPlane) -> Floats:
    """Along each ray from the truth, find where the whitened distance to the disc reaches the observed one."""
    angle = np.arange(_RAYS) * (2 * np.pi / _RAYS)
    ray = np.repeat([np.cos(angle), np.sin(angle)], len(plane.radius), axis=1)
    origin, semi_axes, level = (
        np.tile(x, _RAYS) for x in (plane.rim_point / plane.sigma, plane.radius / plane.sigma, plane.mahalanobis_min)
    )

    def step_at(length: Floats, i: Ints) -> Floats:
        point = origin[:, i] + length * ray[:, i]
        away = point - nearest_point(semi_axes[:, i], point)
        excess = np.where(norm(point / semi_axes[:, i]) > 1, norm(away) - level[i], 0.0)
        return np.where(excess > 1e-7, -excess * norm(away) / dot(away, ray[:, i]), 0.0)

    # Distance to a convex set is convex, so Newton's method descends to the crossing from beyond it.
    length, converged = newton(step_at, np.hypot(level, 7.0))
    mass = np.where(converged, np.exp(-0.5 * length**2), np.nan)
    return total(mass.reshape(_RAYS, -1)) / _RAYS
