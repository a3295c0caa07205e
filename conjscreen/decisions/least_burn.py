"""The least burns of each sign that get under a target. The probability is not monotone in the burn."""

from typing import NamedTuple

import numpy as np

from conjscreen.arrays import Bools, Floats, Ints
from conjscreen.decisions.burns import Response, Trials
from conjscreen.searches import find_minimum, find_root

_SMALLEST = 1e-5  # m/s
_STEP, _SLOW_STEP = 1.05, 1.15  # a slow event costs a hundred times more, and has no narrow peaks
_PRECISION = 2e-4


class LeastBurns(NamedTuple):
    """Sizes, forward and backward, (2, times). NaN where there is none."""

    for_good: Floats
    """From which every larger burn that is allowed is safe."""
    with_margin: Floats
    """From which every burn that is larger by up to the margin is safe."""


def least_burns(response: Response, target: float, largest: float, overshoot: float) -> LeastBurns:
    """`overshoot` is the margin, as a share of the burn. Events on which the effect is unknown are left out."""
    # A search is one burn time and one sign.
    count = response.ahead.shape[1]
    time, sign = np.tile(np.arange(count), 2), np.repeat([1.0, -1.0], count)

    def headroom(sizes: Floats, search: Ints) -> Floats:
        """Negative where the burn is not shown to be enough."""
        return _headroom(response, response.trials(time[search], sign[search] * sizes).pc, time[search], target)

    step = _SLOW_STEP if response.threats.by_rate.any() else _STEP
    steps = max(int(np.ceil(np.log(largest / _SMALLEST) / np.log(step))), 1)
    steps_beyond = np.ceil(np.log1p(overshoot) / np.log(step))
    scan = np.append(0, largest * step ** np.arange(-steps, steps_beyond + 1))
    search, sizes = np.repeat(np.arange(2 * count), len(scan)), np.tile(scan, 2 * count)
    scanned = response.trials(time[search], sign[search] * sizes)
    headrooms = _headroom(response, scanned.pc, time[search], target)

    distances = np.sqrt(np.abs(scanned.mahalanobis2)).reshape(-1, 2 * count, len(scan))
    peak_search, peak_sizes = _peaks(response, distances, scan, time, sign)
    search, sizes = np.append(search, peak_search), np.append(sizes, peak_sizes)
    is_unsafe = np.append(headrooms, headroom(peak_sizes, peak_search)) < 0

    # Each band of unsafe burns ends between its last unsafe trial and the next trial.
    order = np.lexsort((sizes, search))
    search, sizes, is_unsafe = search[order], sizes[order], is_unsafe[order]
    last = np.flatnonzero(is_unsafe[:-1] & ~is_unsafe[1:] & (np.diff(search) == 0) & (sizes[:-1] < largest))
    band, ends = search[last], sizes[last]
    if len(last):
        high = sizes[last + 1]
        ends = find_root(lambda trial, i: headroom(trial, band[i]), sizes[last], high, _PRECISION * high).point
    safe_unburned = np.flatnonzero((sizes == 0) & ~is_unsafe & (np.diff(search, prepend=-1) != 0))
    last, band = np.append(last, safe_unburned), np.append(band, search[safe_unburned])
    ends = np.append(ends, np.zeros(len(safe_unburned)))

    unsafe = np.append(np.flatnonzero(is_unsafe), -1)
    following = unsafe[np.searchsorted(unsafe[:-1], last, "right")]
    next_unsafe = np.where((following >= 0) & (search[following] == band), sizes[following], np.inf)
    reach = (1 + overshoot) * ends

    def least(is_enough: Bools) -> Floats:
        smallest = np.full(2 * count, np.nan)
        np.fmin.at(smallest, band[is_enough], ends[is_enough])
        return smallest.reshape(2, count)

    return LeastBurns(least(next_unsafe > largest), least((next_unsafe > reach) & (headroom(reach, band) >= 0)))


def _headroom(response: Response, pc: Floats, time: Ints, target: float) -> Floats:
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
