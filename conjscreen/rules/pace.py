"""Whether an encounter is fast, or too slow or long to be taken as one straight pass."""

import numpy as np

from conjscreen.arrays import Bools, Floats
from conjscreen.metrics.duration import speed_score
from conjscreen.metrics.plane import Encounter
from conjscreen.rules.settings import Settings

_NEIGHBOURLY = 0.01  # of the orbital speed


def are_neighbours(relative_speed: Floats, orbital_speed: Floats) -> Bools:
    """Whether two objects are on so nearly one orbit that they may meet again at any point of it."""
    return relative_speed < _NEIGHBOURLY * orbital_speed


def is_slow(encounter: Encounter, mean_motion: Floats, settings: Settings, share: float = 1.0) -> Bools:
    """`share` scales the boundary."""
    return speed_score(encounter, mean_motion) < share * settings.slow_score


def is_long(half_width: Floats, mean_motion: Floats, settings: Settings, share: Floats | float = 1.0) -> Bools:
    """`half_width` is that of the validity interval."""
    return half_width * mean_motion > 2 * np.pi * share * settings.long_fraction
