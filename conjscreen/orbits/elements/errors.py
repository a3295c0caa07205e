"""How far an element set is from the truth, by its kind of object and its age. docs/catalogue.md has the source."""

import numpy as np

from conjscreen.arrays import Bools, Floats, Ints
from conjscreen.orbits.elements.sets import ElementSets

_AGES = [1, 2, 3, 4.5, 6, 7, 9]  # days
_ERRORS = {
    "inert below 600 km": [
        [0.06, 0.11, 0.16, 0.24, 0.31, 0.37, 0.48],
        [0.61, 1.8, 4, 7.15, 12.26, 17.3, 34.06],
        [0.05, 0.1, 0.15, 0.2, 0.26, 0.28, 0.37],
    ],
    "inert above 600 km": [
        [0.05, 0.09, 0.14, 0.21, 0.28, 0.33, 0.41],
        [0.23, 0.48, 0.82, 1.32, 2.02, 2.82, 4.68],
        [0.04, 0.09, 0.13, 0.19, 0.26, 0.29, 0.38],
    ],
    "payload below 450 km": [
        [0.09, 0.17, 0.27, 0.39, 0.52, 0.6, 0.83],
        [2.44, 10.65, 27.66, 48.8, 88.07, 138.78, 279.8],
        [0.05, 0.09, 0.14, 0.18, 0.22, 0.27, 0.36],
    ],
    "payload from 450 to 600 km": [
        [0.07, 0.13, 0.2, 0.3, 0.39, 0.46, 0.59],
        [0.63, 1.96, 4.71, 8.27, 15.86, 21.95, 53.98],
        [0.03, 0.06, 0.08, 0.12, 0.15, 0.17, 0.21],
    ],
    "payload above 600 km": [
        [0.06, 0.11, 0.16, 0.24, 0.32, 0.38, 0.47],
        [0.45, 0.88, 1.4, 1.95, 3.23, 4.93, 9.24],
        [0.05, 0.09, 0.13, 0.17, 0.23, 0.26, 0.32],
    ],
    "Starlink": [
        [0.34, 0.45, 0.55, 0.73, 0.93, 1.05, 1.39],
        [13.48, 37.13, 72.81, 161.98, 295.49, 410.03, 752.36],
        [0.18, 0.3, 0.44, 0.67, 0.94, 1.12, 1.53],
    ],
    "medium orbit": [
        [0.07, 0.12, 0.2, 0.27, 0.37, 0.4, 0.54],
        [0.26, 0.45, 0.83, 1.15, 1.72, 2.08, 3.11],
        [0.06, 0.1, 0.13, 0.18, 0.23, 0.25, 0.31],
    ],
    "geostationary": [
        [0.33, 0.61, 0.88, 1.19, 1.48, 1.7, 1.98],
        [1.57, 4.84, 9.18, 16.9, 28.39, 37.28, 56.37],
        [1.18, 2.35, 3.49, 5.24, 6.95, 8.1, 9.62],
    ],
    "eccentric": [
        [0.97, 6.09, 1.9, 5.08, 3.41, 5.4, 10.4],
        [2.36, 9.47, 6.74, 23.81, 25.24, 19.54, 83.69],
        [0.8, 2.78, 1.79, 4.86, 2.96, 6.36, 6.35],
    ],
}
"""In km, radial, along the track and across it, at each of `_AGES`: 68% of sets are this near to a later set."""

_FLOOR = np.array([[115.0], [517.0], [137.0]])
"""In metres: the bias that successive sets share, which their differences cannot show (Flohrer et al. 2008)."""

_CLASSES = list(_ERRORS)
_KNOTS = np.array([0, *_AGES])
_TABLE = np.maximum.accumulate(np.pad(1e3 * np.array(list(_ERRORS.values())), ((0, 0), (0, 0), (1, 0))), axis=2)
"""In metres, by class, axis and knot. It starts from nothing at the epoch, and never falls."""


def error_classes(sets: ElementSets, is_inert: Bools) -> Ints:
    """Each set's place in the table. `is_inert` marks debris and rocket bodies."""
    height = sets.perigee_height
    is_starlink = np.array([(name or "").upper().startswith("STARLINK") for name in sets.name.tolist()], bool)
    first_that_holds = {
        "eccentric": sets.eccentricity > 0.25,
        "geostationary": height > 30_000e3,
        "medium orbit": height > 2_000e3,
        "inert above 600 km": is_inert & (height >= 600e3),
        "inert below 600 km": is_inert,
        "Starlink": is_starlink,
        "payload above 600 km": height >= 600e3,
        "payload from 450 to 600 km": height >= 450e3,
        "payload below 450 km": np.ones(len(sets), bool),
    }
    return np.select(list(first_that_holds.values()), [_CLASSES.index(name) for name in first_that_holds])


def modelled_sigmas(classes: Ints, age_days: Floats) -> Floats:
    """In metres and RTN, (3, n). A set is as far off before its epoch as after it.

    Past the end of the table, its errors grow in proportion to its age.
    """
    age = np.abs(age_days)
    knot = np.minimum(_KNOTS.searchsorted(age, "right"), len(_KNOTS) - 1)
    share = np.minimum((age - _KNOTS[knot - 1]) / (_KNOTS[knot] - _KNOTS[knot - 1]), 1)
    earlier, later = _TABLE[classes, :, knot - 1].T, _TABLE[classes, :, knot].T
    errors = (earlier + share * (later - earlier)) * np.maximum(age / _KNOTS[-1], 1)
    return np.hypot(errors, _FLOOR)
