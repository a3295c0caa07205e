"""Probabilities for a pass whose covariance is only a model's, as that of element sets is."""

from dataclasses import replace

import numpy as np

from conjscreen.arrays import Floats, congruence, dot, identity
from conjscreen.metrics.plane import Encounter, EncounterPlane

_SOCRATES_SIGMAS = np.array([[100.0], [300.0], [100.0]])  # metres in RTN, for every object


def pc_heavy_tailed(plane: EncounterPlane) -> Floats:
    """The hard body's area times the density of Student's t with two degrees of freedom, whose tails fit the errors.

    With m the miss in sigmas and p0 = R^2 / (2 s1 s2), that is p0 / (1 + m^2 / 2)^2. Under m^2 = 2 a smaller covariance
    gives more, so the greatest of those, p0 / (2 m^2), is taken: ignorance does not dilute it. Either is at most
    R^2 s1 / (4 s2 d^2) for a miss of d.
    """
    miss_squared = dot(plane.whitened_miss, plane.whitened_miss)
    at_centre = plane.radius**2 / (2 * plane.sigma[0] * plane.sigma[1])
    falling = np.where(miss_squared < 2, 2 * miss_squared, (1 + miss_squared / 2) ** 2)
    return np.minimum(at_centre / falling, 1)


def pc_socrates(encounter: Encounter, axes: tuple[Floats, Floats]) -> Floats:
    """The maximum probability that CelesTrak's SOCRATES prints (Alfano 2005), given each object's RTN axes.

    Its covariance has a fixed shape, and the size and the direction that make the probability greatest.
    """
    shape = np.add(*(congruence(each, identity(3) * _SOCRATES_SIGMAS**2 * np.ones(each.shape[-1])) for each in axes))
    plane = replace(encounter, covariance=shape).plane
    aspect = plane.sigma[0] / plane.sigma[1]
    return np.minimum(aspect * plane.radius**2 / (np.e * dot(plane.miss, plane.miss)), 1)
