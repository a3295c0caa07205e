"""The positions of element sets at even times, from few calls of SGP4 and with a bound on the error.

Gravity gives the acceleration at a state for nothing, so a quintic through two states follows a third of an orbit. A
step on which it errs too much is halved, until none does or the step holds no time but its ends.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from conjscreen.arrays import Floats, Ints, Stacked, dot, norm, take
from conjscreen.orbits.constants import MU
from conjscreen.orbits.elements.propagation import Propagator, turned
from conjscreen.orbits.flight import slope
from conjscreen.orbits.timescales import SECOND

LONGEST_STEP = 64
"""In intervals between the times that are asked for. It is a power of two, so that it can be halved to one."""

# The three terms of the bound on a step's error.
# Against SGP4 at every minute of a whole catalogue, the error reached 0.7 of it.
_LEAST_ERROR = 400.0  # metres
_TIMES_CIRCLE_ERROR = 2.0
_TIMES_MISFIT = 3.0

_ROWS_AT_ONCE = 1 << 13  # of sets by their longest steps, so that the work stays in the processor's cache
_GRID_COST = 0.35  # of a state on a grid, against one on its own


@dataclass(frozen=True)
class _Steps(Stacked):
    """Steps of one length."""

    place: Ints
    """Of its set, among those that are being sampled."""
    number: Ints
    """How many steps of this length lie before it."""
    early: Floats
    """(12, n): the position at its start, and its first three derivatives."""
    late: Floats


def sampled(
    propagator: Propagator, rows: Ints, first: int, interval: int, count: int, tolerance: Floats
) -> tuple[Floats, Floats]:
    """GCRF positions (3, rows, count + 1) from the instant `first`, so many nanoseconds apart; and each row's error.

    The error is at most the row's `tolerance`. Positions are in single precision, and NaN where SGP4 has none.
    """
    longest_steps = -(-count // LONGEST_STEP)
    instants = first + interval * np.arange(longest_steps * LONGEST_STEP + 1)
    axes = propagator.axes(instants)
    positions, errors = np.empty((3, len(rows), len(instants)), np.float32), np.empty(len(rows))
    size = max(_ROWS_AT_ONCE // longest_steps, 1)
    for some in (slice(start, start + size) for start in range(0, len(rows), size)):
        errors[some] = _fill(positions[:, some], propagator, rows[some], instants, axes, tolerance[some])
    return positions[:, :, : count + 1], errors


def _fill(
    positions: Floats, propagator: Propagator, rows: Ints, instants: Ints, axes: Floats, tolerance: Floats
) -> Floats:
    """Write these rows' positions at the instants, and give each one's error."""
    length, seconds = LONGEST_STEP, (instants[1] - instants[0]) / SECOND
    ends = np.arange(0, len(instants), length)
    in_teme = propagator.on_grid_in_teme(rows, instants[ends]).reshape(6, -1)
    at_ends = _with_derivatives(turned(take(axes, np.tile(ends, len(rows))), in_teme)).reshape(12, len(rows), -1)
    place, number = np.indices((len(rows), len(ends) - 1)).reshape(2, -1)
    steps = _Steps(place, number, at_ends[:, :, :-1].reshape(12, -1), at_ends[:, :, 1:].reshape(12, -1))

    positions[:, :, -1] = at_ends[:3, :, -1]

    errors = np.zeros(len(rows))
    while length > 1 and len(steps.place):
        error = _error_bound(steps, length * float(seconds))
        fits = error <= tolerance[steps.place]
        fitting = steps.take(fits)
        by_step = positions[:, :, :-1].reshape(3, len(rows), -1, length)
        by_step[:, fitting.place, fitting.number] = _quintic(fitting, length, length * seconds)
        np.maximum.at(errors, fitting.place, error[fits].astype(float))

        length //= 2
        middles = slice(length, None, 2 * length)
        steps = _halved(steps.take(~fits), propagator, rows, instants[middles], axes[:, :, middles])
    positions[:, steps.place, steps.number] = steps.early[:3]
    return errors


def _with_derivatives(states: Floats) -> Floats:
    """Each state, then its acceleration under gravity and J2, and the rate of that under gravity alone."""
    position, velocity = states[:3], states[3:]
    squared = dot(position, position)
    jerk = (3 * dot(position, velocity) / squared * position - velocity) * (MU / (squared * np.sqrt(squared)))
    return np.concatenate([position, slope(states), jerk], dtype=np.float32)


def _error_bound(steps: _Steps, seconds: float) -> Floats:
    on_circle = np.maximum(_circle_error(steps.early, seconds), _circle_error(steps.late, seconds))
    return _LEAST_ERROR + _TIMES_CIRCLE_ERROR * on_circle + _TIMES_MISFIT * _misfit(steps, seconds)


def _circle_error(node: Floats, seconds: float) -> Floats:
    """The quintic's on a circular orbit of this node's radius: w^6 / 46,080 of it, for a step of w radians."""
    radius = norm(node[:3])
    turn_squared = norm(node[6:9]) / radius * seconds**2
    return radius * turn_squared**3 / 46_080


def _misfit(steps: _Steps, seconds: float) -> Floats:
    """How far each step's end is from where the derivatives at both ends put it (Obreshkov's rule of order six).

    It shows what a circle lacks: a perigee inside the step, or a velocity that does not fit the positions.
    """
    change, both = np.split(steps.late - steps.early, 4), np.split(steps.late + steps.early, 4)
    flown = seconds / 2 * both[1] - seconds**2 / 10 * change[2] + seconds**3 / 120 * both[3]
    return norm(change[0] - flown)


def _quintic(steps: _Steps, length: int, seconds: float) -> Floats:
    """Positions (3, steps, length) from each step's start, by the quintic with its ends' first two derivatives."""
    known = np.concatenate([steps.early[:9], steps.late[:9]]).reshape(6, -1)
    return (known.T @ _hermite_weights(length, float(seconds))).reshape(3, -1, length)


@cache
def _hermite_weights(length: int, seconds: float) -> Floats:
    """(6, length): of the position, the velocity and the acceleration at a step's start, and of those at its end."""

    def of_one_end(share: Floats, lapse: float) -> list[Floats]:
        fading = (1 - share) ** 3
        return [
            fading * (1 + 3 * share + 6 * share**2),
            fading * share * (1 + 3 * share) * lapse,
            fading * share**2 / 2 * lapse**2,
        ]

    share = np.arange(length) / length
    return np.array(of_one_end(share, seconds) + of_one_end(1 - share, -seconds), np.float32)


def _halved(steps: _Steps, propagator: Propagator, rows: Ints, middles: Ints, axes: Floats) -> _Steps:
    """Both halves of each step. `middles` and `axes` are the instants and SGP4's axes there, by the step's number."""
    wants_most = np.bincount(steps.place, minlength=len(rows)) > _GRID_COST * len(middles)
    is_on_grid = wants_most[steps.place]
    on_grid, alone = np.flatnonzero(is_on_grid), np.flatnonzero(~is_on_grid)

    grid = propagator.on_grid_in_teme(rows[wants_most], middles)
    place_in_grid = np.cumsum(wants_most) - 1
    states = np.empty((6, len(steps.place)))
    states[:, on_grid] = take(
        grid.reshape(6, -1), place_in_grid[steps.place[on_grid]] * len(middles) + steps.number[on_grid]
    )
    states[:, alone] = propagator.in_teme(rows[steps.place[alone]], middles[steps.number[alone]])
    middle = _with_derivatives(turned(take(axes, steps.number), states))

    earlier = _Steps(steps.place, 2 * steps.number, steps.early, middle)
    later = _Steps(steps.place, 2 * steps.number + 1, middle, steps.late)
    return _Steps.join([earlier, later])
