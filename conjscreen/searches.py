"""The searches for a root or a minimum, over whole batches. Each takes the function to search.

SciPy's `optimize.elementwise` does the same, but importing it adds over a fifth to the time of a command on one
message or one pair (`make bench ONLY=searches`). A function here takes the points and the elements that they are for.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from conjscreen.arrays import Bools, Floats, Ints

Function = Callable[[Floats, Ints], Floats]
_GOLDEN = (np.sqrt(5) - 1) / 2
_MOST_ROUNDS = 100


class Result(NamedTuple):
    point: Floats
    converged: Bools


def find_root(
    function: Function,
    low: Floats,
    high: Floats,
    tolerance: Floats | float,
    at_ends: tuple[Floats, Floats] | None = None,
) -> Result:
    """A root between `low`, where the function is negative, and `high`, where it is not: the Illinois method.

    The point given is one where the function is not negative, within `tolerance` of the root. `at_ends` are the
    function's values at `low` and `high`, if the caller has them.
    """
    every = np.arange(len(low))
    ends = np.array([low, high], float)
    values = np.array(at_ends or (function(low, every), function(high, every)))
    margin, last_moved = np.broadcast_to(tolerance, every.shape) / 2, np.full(len(low), -1)
    for _ in range(_MOST_ROUNDS):
        i = np.flatnonzero(np.abs(ends[1] - ends[0]) > 2 * margin)
        if not len(i):
            break
        width = ends[1, i] - ends[0, i]
        secant = values[0, i] / (values[0, i] - values[1, i])
        least_share = margin[i] / np.abs(width)  # a trial just past the root closes the bracket
        share = np.clip(np.where(np.isfinite(secant) & (secant > 0), secant, 0.5), least_share, 1 - least_share)
        trial = ends[0, i] + share * width
        value = function(trial, i)
        moved = (~(value < 0)).astype(int)
        values[1 - moved, i] *= np.where(moved == last_moved[i], 0.5, 1.0)
        ends[moved, i], values[moved, i], last_moved[i] = trial, value, moved
    return Result(ends[1], np.abs(ends[1] - ends[0]) <= 2 * margin)


def find_minimum(function: Function, low: Floats, high: Floats, tolerance: Floats | float) -> tuple[Floats, Floats]:
    """Where a function with one minimum between the limits is least, and its value there: golden-section search."""
    low, high = low.copy(), high.copy()
    best = low + _GOLDEN * (high - low)
    least = function(best, np.arange(len(low)))
    for _ in range(_MOST_ROUNDS):
        i = np.flatnonzero(high - low > tolerance)
        if not len(i):
            break
        trial = low[i] + high[i] - best[i]
        value = function(trial, i)
        improved = value < least[i]
        loser = np.where(improved, best[i], trial)
        best[i], least[i] = np.where(improved, trial, best[i]), np.where(improved, value, least[i])
        loser_is_lower = loser < best[i]
        low[i], high[i] = np.where(loser_is_lower, loser, low[i]), np.where(loser_is_lower, high[i], loser)
    return best, least


def newton(step_at: Function, start: Floats) -> Result:
    """Newton's method, for functions on which it cannot overshoot. `step_at` gives a step of 0 where it is done."""
    point, i = start.copy(), np.arange(len(start))
    for _ in range(_MOST_ROUNDS):
        step = step_at(point[i], i)
        point[i] += step
        i = i[np.abs(step) > 0]
        if not len(i):
            break
    converged = np.ones(len(start), bool)
    converged[i] = False
    return Result(point, converged)
