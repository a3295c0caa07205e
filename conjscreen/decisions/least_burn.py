"""The least burn of each sign from which every larger one stays under a target. The probability is not monotone."""

import numpy as np

from conjscreen.arrays import Floats, Ints, group_max
from conjscreen.decisions.burns import Response, Trials
from conjscreen.searches import find_minimum, find_root

_SMALLEST = 1e-5  # m/s
_STEP, _SLOW_STEP = 1.05, 1.15  # a slow event costs a hundred times more, and has no narrow peaks
_PRECISION = 2e-4


def least_burns(response: Response, target: float, largest: float) -> Floats:
    """Their sizes, forward and backward, (2, times). NaN where `largest` is not enough.

    Events on which the effect is unknown are left out.
    """
    count = response.ahead.shape[1]
    time, sign = np.tile(np.arange(count), 2), np.repeat([1.0, -1.0], count)

    def margin(sizes: Floats, search: Ints) -> Floats:
        """Negative where the burn is not shown to be enough."""
        return _margin(response, response.trials(time[search], sign[search] * sizes).pc, time[search], target)

    step = _SLOW_STEP if response.threats.by_rate.any() else _STEP
    steps = max(int(np.ceil(np.log(largest / _SMALLEST) / np.log(step))), 1)
    scan = np.append(0, largest * step ** np.arange(-steps, 1.0))
    search, sizes = np.repeat(np.arange(2 * count), len(scan)), np.tile(scan, 2 * count)
    scanned = response.trials(time[search], sign[search] * sizes)
    margins = _margin(response, scanned.pc, time[search], target)

    distances = np.sqrt(np.abs(scanned.mahalanobis2)).reshape(-1, 2 * count, len(scan))
    peak_search, peak_sizes = _peaks(response, distances, scan, time, sign)
    search, sizes = np.append(search, peak_search), np.append(sizes, peak_sizes)
    is_unsafe = np.append(margins, margin(peak_sizes, peak_search)) < 0

    last_unsafe = group_max(search[is_unsafe], sizes[is_unsafe], 2 * count)
    least = np.where(np.isin(np.arange(2 * count), search[is_unsafe]), np.nan, 0.0)
    if len(open_ := np.flatnonzero(np.isnan(least) & (last_unsafe < largest))):
        low, high = last_unsafe[open_], scan[np.searchsorted(scan, last_unsafe[open_], "right")]
        least[open_] = find_root(lambda trial, i: margin(trial, open_[i]), low, high, _PRECISION * high).point
    return least.reshape(2, count)


def _margin(response: Response, pc: Floats, time: Ints, target: float) -> Floats:
    combined = Trials(np.where(response.unknown[:, time], 0, pc), pc).combined
    return np.log(target * (1 - 1e-6) / np.nan_to_num(combined, nan=1.0).clip(1e-300))


def _peaks(response: Response, distances: Floats, scan: Floats, time: Ints, sign: Floats) -> tuple[Ints, Floats]:
    """Where each event's Mahalanobis distance is least, as a narrow peak fits between two steps of the scan."""
    padded = np.pad(distances, ((0, 0), (0, 0), (1, 1)), mode="edge")
    before, after = padded[..., :-2], padded[..., 2:]
    may_hide_one = (distances <= np.minimum(before, after)) & (np.maximum(before, after) > distances + 0.05)
    event, search, place = np.nonzero(may_hide_one)
    low, high = scan.take([place - 1, place + 1], mode="clip")

    def squared_distance(sizes: Floats, i: Ints) -> Floats:
        return response.each(event[i], time[search[i]], sign[search[i]] * sizes)[1]

    rise = np.minimum(np.maximum(before, after)[may_hide_one] - distances[may_hide_one], 1e5)
    return search, find_minimum(squared_distance, low, high, 0.02 * (high - low) / np.maximum(rise, 1))[0]
