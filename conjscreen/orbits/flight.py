"""Numerical flight under two-body gravity and J2."""

import numpy as np

from conjscreen.arrays import Floats, dot
from conjscreen.orbits.constants import MU
from conjscreen.orbits.transition import oblateness

_STEP = 30.0  # seconds


def gravity(position: Floats) -> Floats:
    """The central part."""
    squared = dot(position, position)
    return position * (-MU / (squared * np.sqrt(squared)))


def slope(states: Floats) -> Floats:
    return np.concatenate([states[3:], gravity(states[:3]) + oblateness(states[:3])])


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
