"""What the Mahalanobis extrema say about a collision (Modenini et al. 2022)."""

import numpy as np

from conjscreen.arrays import Floats
from conjscreen.metrics.pc import area_ratio
from conjscreen.metrics.plane import EncounterPlane


def confidence_no_collision(plane: EncounterPlane) -> Floats:
    """The level of the largest confidence ellipse that misses the hard body (eq. 26)."""
    return -np.expm1(-0.5 * plane.mahalanobis_min**2)


def pc_bounds(plane: EncounterPlane) -> tuple[Floats, Floats]:
    """Lower and upper bounds on the 2D probability (eq. 31)."""
    area = area_ratio(plane)
    return area * np.exp(-0.5 * plane.mahalanobis_max**2), np.minimum(area, 1) * np.exp(-0.5 * plane.mahalanobis_min**2)


def missed_detection_bounds(plane: EncounterPlane, threshold: Floats | float) -> tuple[Floats, Floats]:
    """Bounds on the chance that a hit shows a minimum Mahalanobis distance above `threshold` (eq. 33).

    The paper's lower bound has the major sigma, and does not hold; the minor sigma is right.
    """
    lower = np.exp(-0.5 * (threshold + 2 * plane.radius / plane.sigma[1]) ** 2)
    return lower, np.exp(-0.5 * np.square(threshold)) * np.ones_like(lower)
