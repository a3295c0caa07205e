"""Numerical flight under two-body gravity and J2."""

import numpy as np

from conjscreen.arrays import Floats, dot, identity, matvec, transpose
from conjscreen.orbits.constants import EQUATORIAL_RADIUS, J2, MU
from conjscreen.orbits.local import rtn_axes

_STEP = 30.0  # seconds
_COMPLEX_STEP = 1e-20
_POLAR = np.array([[1.0], [1.0], [3.0]])


def gravity(position: Floats) -> Floats:
    """The central part."""
    squared = dot(position, position)
    return position * (-MU / (squared * np.sqrt(squared)))


def slope(states: Floats) -> Floats:
    position = states[:3]
    squares = position * position
    inverse = 1 / (squares[0] + squares[1] + squares[2])
    central, bulge = -MU * inverse * np.sqrt(inverse), 1.5 * J2 * EQUATORIAL_RADIUS**2 * inverse
    pull = position * (central * (1 + bulge * (_POLAR - 5 * squares[2] * inverse)))
    return np.concatenate([states[3:], pull])


def coast(states: Floats, seconds: Floats) -> Floats:
    """Over a small part of an orbit, by the classical Runge-Kutta rule."""
    steps = int(np.ceil(np.abs(seconds).max(initial=1) / _STEP))
    step = seconds / steps
    for _ in range(steps):
        a = slope(states)
        b = slope(states + a * step / 2)
        c = slope(states + b * step / 2)
        states = states + (a + 2 * b + 2 * c + slope(states + c * step)) * step / 6
    return states


def along_track_effects(states: Floats, seconds_before: Floats) -> tuple[Floats, Floats]:
    """For states (6, n) and times (n, m) before them: the states then, and what 1 m/s along T then does to them now.

    One flight back serves all the times. Complex steps give its transition matrix, and as the motion is Hamiltonian,
    the inverse of [[A, B], [C, D]] has the velocity columns [-B, A], transposed.
    """
    from scipy.integrate import solve_ivp

    count = states.shape[1]
    start = states[:, None] + 1j * _COMPLEX_STEP * identity(6)
    times, place = np.unique(np.append(seconds_before, 1.0), return_inverse=True)
    flight = solve_ivp(
        lambda _, flat: -slope(flat.reshape(6, -1)).ravel(),
        (0, times[-1]),
        start.ravel(),
        "DOP853",
        times,
        rtol=1e-8,
        atol=1e-4,
    )
    if not flight.success:
        raise ArithmeticError(flight.message)
    flown = flight.y.reshape(6, 6, count, -1)[:, :, np.arange(count)[:, None], place[:-1].reshape(count, -1)].reshape(
        6, 6, -1
    )
    then, upper_rows = flown[:, 0].real, flown[:3].imag / _COMPLEX_STEP
    pulled_back = matvec(transpose(upper_rows), rtn_axes(then)[:, 1])
    effect = np.concatenate([-pulled_back[3:], pulled_back[:3]])
    return then.reshape(6, count, -1), effect.reshape(6, count, -1)
