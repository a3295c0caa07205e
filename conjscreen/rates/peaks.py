"""The peaks of a collision-rate curve, and the bounds that they put on the probability (Hall 2025, IV.E and G)."""

from itertools import pairwise

import numpy as np
from scipy.special import stdtr

from conjscreen.arrays import Bools, Floats, Ints

_ALTERNATES = 4
_LEVELS = np.array([0.001, 0.001, 0.01, 0.05])
"""The significance that a flank must reach, by the number of steps in it."""


def _doubt(rate: Floats, variance: Floats, peak: Ints, valley: Ints) -> Floats:
    """Welch's t-test of each flank, over the level that it must meet: above 1, the flank may be noise."""
    at_peak, at_valley = variance[peak] / _ALTERNATES, variance[valley] / _ALTERNATES
    of_height = np.maximum(at_peak + at_valley, 1e-300)
    imbalance = np.maximum((at_peak / of_height) ** 2 + (at_valley / of_height) ** 2, 0.5)
    freedom = (_ALTERNATES - 1) / imbalance
    t = (rate[peak] - rate[valley]) / np.sqrt(of_height)
    steps = np.minimum(np.abs(peak - valley), len(_LEVELS) - 1)
    return 2 * stdtr(freedom, -t) / _LEVELS[steps]


def find_peaks(rate: Floats, variance: Floats, joined: Bools) -> tuple[Ints, Ints]:
    """The points at the significant peaks, and those at the valleys between them.

    Where a point is not `joined` to the next, the rate falls to nothing between them. The least significant
    valley is filled first, and its two peaks become the higher.
    """
    if not len(rate):
        return np.empty(0, int), np.empty(0, int)
    rises = np.concatenate([[True], (np.diff(rate) > 0) | ~joined])
    falls = np.concatenate([(np.diff(rate) <= 0) | ~joined, [True]])
    peaks = np.flatnonzero(rises & falls)
    depth = np.where(np.append(joined, True), rate, -1.0)
    valleys = np.array([a + np.argmin(depth[a:b]) for a, b in pairwise(peaks)], int)

    def doubts(some: slice) -> Floats:
        flanks = (_doubt(rate, variance, side[some], valleys[some]) for side in (peaks[:-1], peaks[1:]))
        return np.where(depth[valleys[some]] < 0, 0.0, np.maximum(*flanks))

    doubt = doubts(slice(None))
    while len(doubt) and doubt.max() > 1:
        filled = int(doubt.argmax())
        lower_peak = filled + (rate[peaks[filled + 1]] < rate[peaks[filled]])
        peaks = np.delete(peaks, lower_peak)
        valleys, doubt = np.delete(valleys, filled), np.delete(doubt, filled)
        neighbours = slice(max(filled - 1, 0), filled + 1)
        doubt[neighbours] = doubts(neighbours)
    return peaks, valleys
