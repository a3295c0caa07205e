"""The state transition matrix along a known path, under two-body gravity and J2."""

from collections.abc import Sequence

import numpy as np

from conjscreen.arrays import Floats, identity, matmul, norm, outer, unit
from conjscreen.orbits.constants import EQUATORIAL_RADIUS, J2, MU


def oblateness(position: Floats) -> Floats:
    """The acceleration due to J2."""
    distance = norm(position)
    polar = 5 * (position[2] / distance) ** 2
    return 1.5 * J2 * MU * EQUATORIAL_RADIUS**2 / distance**5 * position * (polar - np.array([[1], [1], [3]]))


def _gravity_gradient(position: Floats, oblate: bool) -> Floats:
    radial = unit(position)
    gradient = MU / norm(position) ** 3 * (3 * outer(radial, radial) - identity(3))
    if oblate:
        gradient += (
            np.stack([oblateness(position + step) - oblateness(position - step) for step in 50 * identity(3)], axis=1)
            / 100
        )
    return gradient


def transition(positions: Sequence[Floats], step: Floats, oblate: bool) -> Floats:
    """Over short steps, by the classical Runge-Kutta rule, given the positions at their starts, middles and ends."""
    start, middle, end = (_gravity_gradient(position, oblate) for position in positions)

    def slope(gradient: Floats, matrix: Floats) -> Floats:
        return np.concatenate([matrix[3:], matmul(gradient, matrix[:3])]) * step

    one = identity(6) * np.ones_like(step)
    a = slope(start, one)
    b = slope(middle, one + a / 2)
    c = slope(middle, one + b / 2)
    return one + (a + 2 * b + 2 * c + slope(end, one + c)) / 6
