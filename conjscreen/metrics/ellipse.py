"""The nearest and farthest points of an ellipse or ellipsoid from a given point.

In whitened coordinates the hard body is an ellipse, so this gives the Mahalanobis extrema (Modenini et al.
2022, eq. 21 to 25) as well as the interval of the miss distance.
"""

import numpy as np

from conjscreen.arrays import Floats, Ints, blocks, dot, take, total
from conjscreen.searches import newton


def nearest_point(semi_axes: Floats, point: Floats) -> Floats:
    """On the boundary, whether `point` is inside or outside. The ellipse is centred and axis-aligned."""
    shortest = semi_axes.min(axis=0)
    return np.copysign(semi_axes * _direction(semi_axes, point, (semi_axes - shortest) * (semi_axes + shortest)), point)


def farthest_point(semi_axes: Floats, point: Floats) -> Floats:
    longest = semi_axes.max(axis=0)
    return -np.copysign(semi_axes * _direction(semi_axes, point, (longest - semi_axes) * (longest + semi_axes)), point)


def _direction(semi_axes: Floats, point: Floats, gaps: Floats) -> Floats:
    # A point on an axis is moved off it by far less than rounding, which removes the special cases.
    pull = semi_axes * np.maximum(np.abs(point), 1e-60 * semi_axes)
    return np.concatenate([_solve(pull[:, s], gaps[:, s]) for s in blocks(pull.shape[1], 4)], axis=1)


def _solve(pull: Floats, gaps: Floats) -> Floats:
    """The unit vector pull / (u + gaps), u > 0.

    The reciprocal of its length is concave in u, so Newton's method climbs to the root from below and
    cannot overshoot (More and Sorensen 1983).
    """

    def step_at(u: Floats, i: Ints) -> Floats:
        some_pull, some_gaps = (pull, gaps) if len(i) == pull.shape[1] else (take(pull, i), take(gaps, i))
        inverse = 1 / (u + some_gaps)
        squares = np.square(some_pull * inverse)
        length2 = total(squares)
        excess = np.sqrt(length2) - 1
        return (excess > 1e-14) * excess * length2 / dot(squares, inverse)

    start = np.maximum((pull - gaps).max(axis=0), np.sqrt(dot(pull, pull)) - gaps.max(axis=0))
    u, converged = newton(step_at, start)
    return pull * np.where(converged, 1 / (u + gaps), np.nan)
