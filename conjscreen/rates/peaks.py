"""The peaks of a collision-rate curve, and the bounds that they put on the probability (Hall 2025, IV.E and G)."""

from itertools import pairwise

import numpy as np
from scipy.special import stdtr

from conjscreen.arrays import Bools, Floats, Ints

_ALTERNATES = 4


def _doubt(rate: Floats, variance: Floats, peak: Ints, valley: Ints) -> Floats:
    """Welch's t-test of each flank, over the level that it must meet: above 1, the flank may be noise."""
    a, b = variance[peak] / _ALTERNATES, variance[valley] / _ALTERNATES
    scale = np.maximum(a + b, 1e-300)
    freedom = (_ALTERNATES - 1) / np.maximum((a / scale) ** 2 + (b / scale) ** 2, 0.5)
    chance = 2 * stdtr(freedom, -(rate[peak] - rate[valley]) / np.sqrt(scale))
    return chance / np.array([0.001, 0.001, 0.01, 0.05])[np.minimum(np.abs(peak - valley), 3)]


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
        k = int(doubt.argmax())
        peaks = np.delete(peaks, k + (rate[peaks[k + 1]] < rate[peaks[k]]))
        valleys, doubt = np.delete(valleys, k), np.delete(doubt, k)
        doubt[max(k - 1, 0) : k + 1] = doubts(slice(max(k - 1, 0), k + 1))
    return peaks, valleys


def probability_bounds(parts: Floats) -> tuple[Floats, Floats]:
    """Eq. 10, after each of a run of encounters: fully dependent, and independent."""
    parts = np.minimum(parts, 1)
    with np.errstate(divide="ignore"):
        lower = np.maximum.accumulate(parts)
        return lower, np.maximum(-np.expm1(np.cumsum(np.log1p(-parts))), lower)
