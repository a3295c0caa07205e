"""Eph-Pc (Hall 2025, section IV): the rate curve of two ephemerides, its peaks, its integral and its accuracy."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from conjscreen.arrays import Floats, Ints, matvec, norm
from conjscreen.metrics.repeats import RunningBounds, running_bounds
from conjscreen.orbits.interpolation import Variant
from conjscreen.orbits.trajectory import Trajectory
from conjscreen.rates.integrate import Integral, SurfaceRate, cloud_at, integrate, panel_rates, through_sphere
from conjscreen.rates.pair import TrajectoryPair
from conjscreen.rates.peaks import find_peaks
from conjscreen.rates.search import Course, Search, probe, search

_INTEGRATION_ERROR = 3e-4  # what the tolerances of the time and sphere integrals leave
_UNBLENDED = Variant.CLOSEST, Variant.BRACKETING
_ALTERNATES = [*product(_UNBLENDED, _UNBLENDED), (Variant.EARLIER, Variant.EARLIER), (Variant.LATER, Variant.LATER)]


def search_pair(pair: TrajectoryPair, course: Course) -> Search:
    """From the table's own times, and from the close approaches, at which a fast peak is sure to be near.

    Where steps are short, every 2nd, 6th or 10th time serves. A panel's five points then fall in turn on the
    table and midway between its times, as the paper's do, and the accuracy indicator sees the interpolation.
    """
    pieces = pair.with_covariance
    table = min((_tabulated(each) for each in (pair.primary, pair.secondary)), key=len)
    steps = int(0.4 / pair.turn_rates[0] / np.median(np.abs(np.diff(table))))
    stride = max(steps - (steps - 2) % 4, 1)
    time = np.concatenate([table[::stride], pair.approaches.time])
    piece, every = pieces.holding(time), np.arange(len(pieces))
    return search(
        course,
        np.concatenate([piece[piece >= 0], every, every]),
        np.concatenate([time[piece >= 0], pieces.start, pieces.stop]),
    )


def _tabulated(trajectory: Trajectory) -> Floats:
    return (trajectory.covariance_nodes if trajectory.assumed is None else trajectory.table.nodes).time


def _indicator(nc: Floats, low: Floats, high: Floats) -> Floats:
    """Eq. 34, with each difference over the smaller of its terms: the paper's can never show Nc over 100% high."""
    return np.where(high > 0, np.minimum(np.fmax(high / nc, nc / low) - 1 + _INTEGRATION_ERROR, 1e6), np.nan)


@dataclass(frozen=True)
class Interaction:
    """The curve, point by point, and its segments: one for each peak."""

    time: Floats
    rate: Floats
    areas: Floats
    """(3, n): what the step from each point to the next adds to Nc, and to its lowest and highest alternates."""
    peaks: Ints
    valleys: Ints
    initial: float
    converged: bool

    @property
    def segment(self) -> Ints:
        """Of the step from each point."""
        return np.searchsorted(self.valleys, np.arange(len(self.time)), "right")

    @property
    def segment_areas(self) -> Floats:
        return np.array([np.bincount(self.segment, areas, len(self.peaks)) for areas in self.areas], float)

    @property
    def segment_accuracy(self) -> Floats:
        return _indicator(*self.segment_areas)

    @property
    def accuracy(self) -> float:
        return float(_indicator(*self.areas.sum(axis=1)))

    @property
    def totals(self) -> RunningBounds:
        """After the overlap at the start, and after each segment."""
        return running_bounds(np.append(self.initial, self.segment_areas[0]))

    @property
    def bounds(self) -> tuple[float, float]:
        return self.totals.lower[-1], self.totals.upper[-1]

    def cumulative(self) -> Floats:
        """Nc and the two bounds at each point, (3, n)."""
        nc, segment = np.cumsum(self.areas[0]) - self.areas[0], self.segment
        segment_start = np.append(0, self.valleys)[segment]
        within_segment = np.clip(nc - nc[segment_start], 0, 1)
        return np.array([nc, np.maximum(self.totals.lower[segment], within_segment), np.minimum(self.initial + nc, 1)])


def interaction(
    pair: TrajectoryPair, course: Course, found: Search, initial: float, surface: SurfaceRate = through_sphere
) -> Interaction:
    integral = integrate(course, found, surface)
    curve = integral.curve
    # A hull is costly, and interpolation errs by the same factor for it as for the sphere about it.
    main, *alternates = _alternate_rates(pair, course, integral, found.least, surface is through_sphere)
    ratios = np.where(main > 0, np.array(alternates) / main, 1.0)
    rates = np.array(alternates) if surface is through_sphere else curve.rate * np.minimum(ratios, 1e12)
    low, high = np.minimum(rates.min(axis=0), curve.rate), np.maximum(rates.max(axis=0), curve.rate)
    variance = rates[:4].var(axis=0, ddof=1) + (np.nan_to_num(curve.error) + 0.003 * curve.rate) ** 2

    # Panels that touch share a point, which is listed once. The last point before a gap starts no step.
    listed = np.ones(curve.time.shape, bool)
    listed[4, :-1] = curve.time[4, :-1] != curve.time[0, 1:]
    steps = np.arange(5)[:, None] + 0 * curve.piece < 4

    def points(values: np.ndarray) -> np.ndarray:
        return values.T[listed.T]

    areas = np.zeros((3, np.count_nonzero(listed)))
    areas[:, points(steps)] = [curve.step_areas(rate) for rate in (curve.rate, low, high)]
    peaks, valleys = find_peaks(points(curve.rate), points(variance), points(steps)[:-1])
    converged = bool(integral.searched[0] and (integral.converged[0] or integral.nc[0] < 1e-12))
    return Interaction(points(curve.time), points(curve.rate), areas, peaks, valleys, initial, converged)


def _alternate_rates(
    pair: TrajectoryPair, course: Course, integral: Integral, least: Floats, is_sphere: bool
) -> list[Floats]:
    """The sphere's rate under the blended interpolants, then under each alternate (eq. 32)."""
    curve = integral.curve
    wanted = np.flatnonzero(curve.areas(curve.rate) > min(1e-7 * integral.nc[0], 1e-13))
    course = replace(course, never_beyond=38.0)
    rates = []
    for variants in [(Variant.BLENDED, Variant.BLENDED), *_ALTERNATES]:
        rates.append(curve.rate.copy())
        if not (is_sphere and variants[0] is Variant.BLENDED):
            alternate = replace(course, pair_at=pair.course(variants).pair_at)
            rates[-1][:, wanted] = panel_rates(
                alternate, curve.piece[wanted], curve.time[:, wanted], least, through_sphere
            )[0]
    return rates


def interpolation_error(pair: TrajectoryPair, time: Floats) -> Floats:
    """How far the interpolant that takes its nodes from one side, whichever differs more, moves the miss."""
    piece = pair.with_states.holding(time)
    early, late = (
        pair.relative_state(piece, time, side)[:3] - pair.relative_state(piece, time)[:3]
        for side in (Variant.EARLIER, Variant.LATER)
    )
    return np.where(norm(early) > norm(late), early, late)


def hidden_by_interpolation(pair: TrajectoryPair) -> bool:
    """Whether the positions are so ill known that a collision could lie where no interpolant finds any rate."""
    time = pair.approaches.time[pair.with_covariance.holding(pair.approaches.time) >= 0]
    cloud, _ = cloud_at(pair.course(), pair.with_covariance.holding(time), time)
    error = interpolation_error(pair, time)
    sigma = np.hypot(cloud.sigma, pair.radius)
    doubt = norm(matvec(cloud.axes, error) / sigma)
    reach = (norm(cloud.mean) - 6 * sigma[2]) / norm(error)
    return bool(np.any((doubt > 3) & (reach < 2)))


def times_that_matter(pair: TrajectoryPair, found: Search) -> tuple[Ints, Floats]:
    """Pieces and times: where the search kept a rate, and the close approaches that are within reach of one."""
    piece = pair.with_covariance.holding(pair.approaches.time)
    piece, time = piece[piece >= 0], pair.approaches.time[piece >= 0]
    course = pair.course()
    near = probe(course, piece, time).rough < course.always_within
    middles = found.panels.left.time + found.panels.width / 2
    return np.concatenate([piece[near], found.panels.piece]), np.concatenate([time[near], middles])


def widened_nc(pair: TrajectoryPair, piece: Ints, time: Floats) -> float:
    """The spheres' Nc with the covariances widened by what is in doubt; NaN if little is, at these times.

    The alternates are evaluated only where a rate was found, and both ends of a step can err alike. This searches anew.
    """
    pieces = pair.with_covariance
    sides = ((pair.primary, pieces.primary), (pair.secondary, pieces.secondary))
    tabulated = [(each.covariances, runs[piece]) for each, runs in sides if each.assumed is None]
    if not any(table.steps_at(run, time).in_doubt.any() for table, run in tabulated):
        return np.nan
    course = pair.course((Variant.WIDENED, Variant.WIDENED))
    return float(integrate(course, search_pair(pair, course)).nc[0])
