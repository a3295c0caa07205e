"""For which part of a span each element set is sound, and between which heights it then flies.

SGP4 reports an error once a set has decayed, and later may report none again, with a state far out in space. So a set
is sound only from its epoch up to its first fault.
"""

from typing import NamedTuple

import numpy as np

from conjscreen.arrays import Bools, Floats, Ints, cross, dot, norm
from conjscreen.orbits.constants import EQUATORIAL_RADIUS, MU
from conjscreen.orbits.elements.propagation import Propagator
from conjscreen.orbits.timescales import DAY, SECOND

_MINUTE = 60 * SECOND
_SAFE_HEIGHT = 180e3  # metres of mean perigee above which SGP4 reports no error
_LOW_HEIGHT = 120e3  # the same for the perigee of one state, which swings about the mean by some 20 km
_SETTLED = 50e3  # metres: a set has settled if its apsides stay within this of the epoch's,
_SETTLED_SHARE = 0.01  # plus this share of the difference between them
_COARSE_LOOKS = 64
_FARTHEST = 1.25  # times the apogee at the epoch: drag only lowers an orbit, and the Moon raises it slowly

# Over a week of a whole catalogue, paths kept within 13 km of their mean apsides. In deep space they strayed by up to
# 0.002 of the difference between the two besides, and on orbits far beyond the geostationary by thousands of km.
_BAND_MARGIN = 25e3
_DEEP_SPACE_MARGIN = 0.01
_DEEP_SPACE_AXIS = 12_250e3  # a period of 225 minutes, from which SGP4 adds the Sun and the Moon
_LARGEST_BANDED_AXIS = 50_000e3
_APSIDES_EVERY = 4 * DAY


class Survey(NamedTuple):
    sound: Ints
    """(2, n): from when and until when each is sound. The second is not after the first if it never is."""
    band: Floats
    """(2, n): the least and the greatest distance from the Earth's centre that it may then have."""


def survey(propagator: Propagator, start: int, stop: int) -> Survey:
    """Look at every set's mean apsides a few times, and closely at those that are low or on the move."""
    sets = propagator.sets
    rows = np.arange(len(sets))
    steps = max(-(-(stop - start) // _APSIDES_EVERY), 1)
    looks = [np.full(len(sets), start + (stop - start) // steps * step) for step in range(steps + 1)]
    apsides = np.array([propagator.mean_apsides(rows, instants) for instants in looks])
    lowest, highest = apsides[:, 0].min(axis=0), apsides[:, 1].max(axis=0)

    at_epoch = np.array([sets.perigee_height + EQUATORIAL_RADIUS, sets.apogee_radius])
    has_settled = np.abs(apsides - at_epoch).max(axis=(0, 1)) < _SETTLED + _SETTLED_SHARE * (at_epoch[1] - at_epoch[0])
    # Only a set that is low, or has not settled, can have a fault.
    is_safe = has_settled & (np.minimum(lowest, at_epoch[0]) > EQUATORIAL_RADIUS + _SAFE_HEIGHT)
    sound = np.array([np.full(len(sets), start), np.full(len(sets), stop)])
    for row in np.flatnonzero(~is_safe).tolist():
        sound[:, row] = _sound_part(propagator, row, start, stop)

    margin = _BAND_MARGIN + np.where(
        sets.semi_major_axis > _DEEP_SPACE_AXIS, _DEEP_SPACE_MARGIN * (highest - lowest), 0
    )
    has_band = is_safe & (sets.semi_major_axis < _LARGEST_BANDED_AXIS)
    return Survey(
        sound, np.array([np.where(has_band, lowest - margin, 0), np.where(has_band, highest + margin, np.inf)])
    )


def _sound_part(propagator: Propagator, row: int, start: int, stop: int) -> tuple[int, int]:
    """Of the span. An epoch may lie after its start, and then the set is followed backward too."""
    epoch = int(propagator.sets.epoch[row])
    first = start if epoch <= start else _sound_until(propagator, row, min(epoch, stop), start)
    last = stop if epoch >= stop else _sound_until(propagator, row, max(epoch, start), stop)
    return first, last


def _sound_until(propagator: Propagator, row: int, near: int, far: int) -> int:
    """How far it is sound, going away from its epoch: from `near`, as far as `far` at most.

    If it has a fault before `near`, that is `near`, which leaves it no time.
    """
    epoch, rows = int(propagator.sets.epoch[row]), np.array([row])
    apogee = float(propagator.sets.take(rows).apogee_radius[0])

    def states_at(instants: Ints) -> Floats:
        return propagator.on_grid_in_teme(rows, instants)[:, 0]

    def evenly(first: int, last: int) -> Ints:
        return first + (last - first) // _COARSE_LOOKS * np.arange(_COARSE_LOOKS + 1)

    if _is_faulty(states_at(evenly(epoch, near)), apogee).any():
        return near
    coarse = evenly(near, far)
    states = states_at(coarse)
    is_suspect = _is_faulty(states, apogee) | (_perigee_radius(states) < EQUATORIAL_RADIUS + _LOW_HEIGHT)
    if not is_suspect.any():
        return far

    # An eccentric orbit is under the ground for minutes only, so look at each minute from there, a day at a time.
    step = _MINUTE if far > near else -_MINUTE
    for opens in range(int(coarse[_before_first(is_suspect)]), far, 1440 * step):
        minutes = (opens + step * np.arange(1441)).clip(min(near, far), max(near, far))
        if (is_faulty := _is_faulty(states_at(minutes), apogee)).any():
            return int(minutes[_before_first(is_faulty)])
    return far


def _before_first(marks: Bools) -> int:
    return max(int(marks.argmax()) - 1, 0)


def _is_faulty(states: Floats, apogee: float) -> Bools:
    """Where SGP4 gave an error, or a state that is too far out or too fast for the set's orbit."""
    radius = norm(states[:3])
    is_bound = dot(states[3:], states[3:]) < 2 * MU / radius
    return ~(is_bound & (radius < _FARTHEST * apogee))


def _perigee_radius(states: Floats) -> Floats:
    momentum = cross(states[:3], states[3:])
    eccentricity = norm(cross(states[3:], momentum) / MU - states[:3] / norm(states[:3]))
    return dot(momentum, momentum) / MU / (1 + eccentricity)
