"""The variation of 2D Pc with the offset from TCA (Hall 2019)."""

from dataclasses import dataclass

import numpy as np

from conjscreen.arrays import Bools, Floats, Ints, Stacked, blocks, congruence, dot, group_max, group_min, ragged_range
from conjscreen.metrics.pc import area_ratio, pc_2d
from conjscreen.metrics.plane import Encounter
from conjscreen.orbits.gaussian import OrbitPair

LOG_FLOOR = -300.0
_LONGEST = 4.0  # periods searched on each side, when the validity interval is longer still
_ROUNDS, _MOST_POINTS = 24, 4000
_TOLERANCE = 1e-3  # in log10 Pc


@dataclass(frozen=True)
class OffsetCurve(Stacked):
    """Points of Pc(t), sorted by event and time."""

    event: Ints
    time: Floats
    log_pc: Floats
    """Base 10. Where Pc underflows, an estimate that keeps the curve's shape for the search."""
    miss: Floats
    """In sigmas, along the major and minor axes."""
    minor_sigma: Floats
    axes: Floats


def v_metrics(pc: Floats, least: Floats, greatest: Floats) -> tuple[Floats, Floats]:
    """V and V' (eq. 4 and 2, whose printed numerators should be the maximum) from the extrema of log10 Pc(t)."""
    at_tca = np.log10(np.maximum(pc, 10**LOG_FLOOR))
    least, greatest = np.minimum(least, at_tca), np.maximum(greatest, at_tca)
    return greatest - np.log10((10**at_tca + 10**least) / 2), greatest - least


def log_pc_extrema(pair: OrbitPair, half_width: Floats) -> tuple[Floats, Floats]:
    """The least and greatest log10 Pc(t) over the validity interval. NaN where the search reached its bound."""
    (curve, crowded), size = _refined_curve(pair, half_width, 4), len(half_width)
    least, greatest = group_min(curve.event, curve.log_pc, size), group_max(curve.event, curve.log_pc, size)
    found = np.isfinite(greatest) & ~crowded
    return np.where(found, np.maximum(least, LOG_FLOOR), np.nan), np.where(
        found, np.maximum(greatest, LOG_FLOOR), np.nan
    )


def offset_curve(pair: OrbitPair, half_width: Floats, steps: int = 4) -> OffsetCurve:
    """Pc(t) on at least `steps` steps each side of TCA, refined wherever an extremum could hide."""
    return _refined_curve(pair, half_width, steps)[0]


def _refined_curve(pair: OrbitPair, half_width: Floats, steps: int) -> tuple[OffsetCurve, Bools]:
    """Also the events that needed more points than one may have."""
    periods = np.minimum(half_width / pair.shorter_period, _LONGEST)
    eccentricity = np.maximum(*(np.hypot(*orbit.elements[1:3]) for orbit in (pair.primary, pair.secondary)))
    each_side = steps + np.minimum(96 * periods / (1 - eccentricity), 400).astype(int)
    event, step = ragged_range(2 * each_side + 1)
    curve = _evaluate(pair, event, (step / each_side[event] - 1) * (periods * pair.shorter_period)[event])
    finished, crowded = [], np.zeros(len(half_width), bool)
    for _ in range(_ROUNDS):  # by then a step is a ten-millionth of what it was
        left = _unresolved(curve, len(half_width))
        is_full = np.bincount(curve.event, minlength=len(half_width))[curve.event[left]] > _MOST_POINTS
        crowded[curve.event[left[is_full]]] = True
        left = left[~is_full]
        unfinished = np.zeros(len(half_width), bool)
        unfinished[curve.event[left]] = True
        finished.append(curve.take(~unfinished[curve.event]))
        middle = _evaluate(pair, curve.event[left], (curve.time[left] + curve.time[left + 1]) / 2)
        order = np.insert(np.arange(len(curve.time)), left + 1, len(curve.time) + np.arange(len(left)))
        curve = OffsetCurve.join([curve, middle])
        curve = curve.take(order[unfinished[curve.event[order]]])
        if not len(left):
            break
    curve = OffsetCurve.join([*finished, curve])
    return curve.take(np.argsort(curve.event, kind="stable")), crowded


def _evaluate(pair: OrbitPair, event: Ints, time: Floats) -> OffsetCurve:
    parts = []
    for block in blocks(len(time), 12):
        some = pair.take(event[block])
        first, second = some.primary.motion(time[block]), some.secondary.motion(time[block])
        covariance = congruence(first.position_jacobian, some.primary.covariance)
        covariance += congruence(second.position_jacobian, some.secondary.covariance)
        seen = Encounter(second.position - first.position, second.velocity - first.velocity, covariance, some.radius)
        plane = seen.plane
        log_pc = np.log10(pc_2d(plane))
        if len(lost := np.flatnonzero(log_pc < LOG_FLOOR)):
            far = plane.take(lost)
            estimate = np.log10(np.minimum(area_ratio(far), 1)) - far.mahalanobis_min**2 / (2 * np.log(10))
            log_pc[lost] = np.minimum(estimate, LOG_FLOOR)
        parts.append(OffsetCurve(event[block], time[block], log_pc, plane.whitened_miss, plane.sigma[1], seen.axes))
    return OffsetCurve.join(parts)


def _unresolved(curve: OffsetCurve, size: int) -> Ints:
    """The steps to halve, by their left ends."""
    f, same = curve.log_pc, curve.event[1:] == curve.event[:-1]
    top = np.maximum(group_max(curve.event, f, size), LOG_FLOOR)[curve.event]
    bottom = group_min(curve.event, f, size)[curve.event]

    # A spike: the signed miss along an axis passes through zero, on axes kept continuous from point to point.
    alignment = np.array([dot(axis[:, 1:], axis[:, :-1]) for axis in curve.axes])
    before, after = curve.miss[:, :-1], curve.miss[:, 1:] * np.sign(alignment)
    crosses = before * after < 0
    gain = (crosses * np.minimum(before**2, after**2)).sum(axis=0) / (2 * np.log(10))
    ends = np.maximum(f[1:], f[:-1])
    hidden = np.where(crosses, np.maximum(before**2, after**2), 0).sum(axis=0) / (2 * np.log(10))
    halve = (gain > _TOLERANCE) & (ends + hidden > top[1:] + _TOLERANCE)
    # The ellipse turns or narrows too fast for the grid.
    widening = np.abs(np.log(curve.minor_sigma[1:] / curve.minor_sigma[:-1]))
    halve |= ((np.abs(alignment[0]) < 0.9) & (np.abs(f[1:] - f[:-1]) > 0.01)) | (widening > 0.25)

    # A smooth extremum: the parabola through three points turns between them, and might beat the best so far.
    width = np.diff(curve.time)
    slope = np.diff(f) / width
    bend = np.diff(slope) / (width[1:] + width[:-1])
    middle_slope = slope[:-1] + bend * width[:-1]
    vertex = -middle_slope / (2 * bend)
    doubt = np.abs(bend) * np.maximum(width[1:], width[:-1]) ** 2
    turns = same[1:] & same[:-1] & (vertex > -1.5 * width[:-1]) & (vertex < 1.5 * width[1:]) & (doubt > 8 * _TOLERANCE)
    extreme = f[1:-1] + middle_slope * vertex / 2
    turns &= np.where(
        bend < 0, extreme + doubt > top[1:-1], (extreme - doubt < bottom[1:-1]) & (bottom[1:-1] > LOG_FLOOR)
    )
    halve[:-1] |= turns & (vertex < width[1:] / 2)
    halve[1:] |= turns & (vertex > -width[:-1] / 2)
    return np.flatnonzero(halve & same)
