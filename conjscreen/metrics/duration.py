"""How long an encounter lasts, and whether that is short."""

import numpy as np
from scipy.special import erfcinv

from conjscreen.arrays import Floats, diagonal, dot, matvec, norm, total
from conjscreen.metrics.plane import Encounter

_SIGMAS = np.sqrt(2) * erfcinv(1e-16)


def validity_half_width(encounter: Encounter) -> Floats:
    """Half the short-term validity interval (Hall 2019, eq. 1), from the bounds of Coppola (2012)."""
    plane, along = encounter.plane, encounter.velocity / encounter.speed
    column = matvec(encounter.covariance, along)
    coupling = matvec(encounter.axes, column)
    slope = coupling / plane.sigma**2
    reach = _SIGMAS * np.sqrt(np.maximum(dot(along, column) - dot(slope, coupling), 0))
    centre = dot(slope, plane.miss)
    start = centre - reach - plane.radius * np.sqrt(1 + dot(slope, slope))
    stop = centre + reach + plane.radius * norm(slope)
    return np.max([np.abs(start), np.abs(stop), stop - start], axis=0) / encounter.speed


def speed_score(encounter: Encounter, mean_motion: Floats) -> Floats:
    """The relative speed against the speed at which orbital motion stirs the uncertainty.

    The root of the trace stands for the largest sigma: it is never smaller, and close on a real covariance.
    """
    return encounter.speed / (mean_motion * (np.sqrt(total(diagonal(encounter.covariance))) + encounter.radius))
