"""Whether an encounter is fast, or too slow or long to be taken as one straight pass."""

import numpy as np

from conjscreen.arrays import Bools, Floats
from conjscreen.metrics.duration import speed_score
from conjscreen.metrics.plane import Encounter
from conjscreen.rules.settings import Settings


def is_slow(encounter: Encounter, mean_motion: Floats, settings: Settings, share: float = 1.0) -> Bools:
    """`share` scales the boundary."""
    return speed_score(encounter, mean_motion) < share * settings.slow_score


def is_long(half_width: Floats, mean_motion: Floats, settings: Settings, share: Floats | float = 1.0) -> Bools:
    """`half_width` is that of the validity interval."""
    return half_width * mean_motion > 2 * np.pi * share * settings.long_fraction
