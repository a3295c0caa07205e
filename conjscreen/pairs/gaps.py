"""The stretches of a pair's interval that could not be screened, and whether a collision could lie in them."""

from typing import NamedTuple

import numpy as np

from conjscreen.arrays import Bools, Floats, Ints, diagonal, group_min, norm, total
from conjscreen.orbits.constants import MU
from conjscreen.orbits.kepler import sense_of, to_elements
from conjscreen.rates.pair import TrajectoryPair
from conjscreen.rates.search import Panels, excluded, probe

_SEAM = 0.01  # seconds between two segments that do not count as a gap
_SIGMAS = 7.5
_SHELL_MARGIN = 50e3  # metres by which an orbit's height may differ in a hole from any that its table shows


class Gaps(NamedTuple):
    unscreened: bool
    """Some stretch cannot be shown to be harmless."""
    close: bool
    """In one of those, the objects may pass within reach of their uncertainty."""


def jumps_of(pair: TrajectoryPair) -> Floats:
    """The times each side of every discontinuity in either table, (2, n)."""
    return pair.primary.seconds(
        np.concatenate([each.ephemeris.jumps for each in (pair.primary, pair.secondary)], axis=1)
    )


def find_gaps(pair: TrajectoryPair) -> Gaps:
    has_both = all(len(each.covariance_spans.run) for each in (pair.primary, pair.secondary))
    pieces = pair.with_covariance if has_both else pair.with_states
    opens, closes = np.append(pair.start, pieces.stop), np.append(pieces.start, pair.stop)
    is_gap = closes - opens > _SEAM
    if not (is_gap.any() and len(pair.with_covariance)):
        return Gaps(bool(is_gap.any()), bool(is_gap.any()))
    is_gap[1:-1] &= ~_harmless_jumps(pair, opens[1:-1], closes[1:-1])

    gap = np.flatnonzero(is_gap)
    length, period = closes[gap] - opens[gap], 2 * np.pi / pair.turn_rates[0]
    reach = _reach(pair, gap, np.minimum(length, period))
    within_reach = ~(_least_distance(pair, opens[gap], closes[gap]) > reach)
    shares_heights = _height_between(pair) < reach + _SHELL_MARGIN
    return Gaps(bool(np.any(within_reach | (length >= period))), bool(np.any(within_reach & shares_heights)))


def _harmless_jumps(pair: TrajectoryPair, opens: Floats, closes: Floats) -> Bools:
    """The gaps between pieces that are a jump's own step, with the objects too many sigmas apart to touch in it."""
    jumps, course = jumps_of(pair), pair.course()
    is_the_step = (np.abs(opens[:, None] - jumps[0]) < _SEAM) & (np.abs(closes[:, None] - jumps[1]) < _SEAM)
    harmless, i = np.zeros(len(opens), bool), np.flatnonzero(is_the_step.any(axis=1))
    across = Panels(i, probe(course, i, opens[i]), probe(course, i + 1, closes[i]))
    harmless[i] = excluded(across, course, np.zeros(1))
    return harmless


def _reach(pair: TrajectoryPair, gap: Ints, length: Floats) -> Floats:
    """How far apart the means can be in each gap, with a collision still possible. Gap i lies before piece i."""
    pieces = pair.with_covariance
    before, after = np.maximum(gap - 1, 0), np.minimum(gap, len(pieces) - 1)
    edges = (
        (before, np.where(gap > 0, pieces.stop[before], pieces.start[before])),
        (after, np.where(gap < len(pieces), pieces.start[after], pieces.stop[after])),
    )

    def spread_at(piece: Ints, time: Floats) -> Floats:
        orbits = pair.orbits(piece, time)
        variances = [diagonal(orbit.state_covariance()) for orbit in (orbits.primary, orbits.secondary)]
        return np.sum([np.sqrt(total(each[:3])) + 3 * length * np.sqrt(total(each[3:])) for each in variances], axis=0)

    return pair.radius + _SIGMAS * np.maximum(*(spread_at(*edge) for edge in edges))


def _least_distance(pair: TrajectoryPair, opens: Floats, closes: Floats) -> Floats:
    """A bound on the distance in each stretch; NaN if an end of it has no states."""
    pieces, approaches = pair.with_states, pair.approaches

    def distance_at(time: Floats) -> Floats:
        piece = pieces.holding(time)
        return np.where(piece >= 0, norm(pair.relative_state(np.maximum(piece, 0), time)[:3]), np.nan)

    # Where there are states, the least is at an end or a close approach. Across a hole, no faster than both can fly.
    hole_start, hole_stop = pieces.stop[:-1], pieces.start[1:]
    top_speed = sum(norm(each.table.states[3:]).max() for each in (pair.primary, pair.secondary))
    in_hole = (distance_at(hole_start) + distance_at(hole_stop) - top_speed * (hole_stop - hole_start)) / 2
    time = np.concatenate([approaches.time, (hole_start + hole_stop) / 2])
    distance = np.concatenate([approaches.distance, in_hole])
    gap = np.searchsorted(opens, time, "right") - 1
    inside = (gap >= 0) & (time <= np.append(closes, -np.inf)[gap])
    return np.min(
        [distance_at(opens), distance_at(closes), group_min(gap[inside], distance[inside], len(opens))], axis=0
    )


def _height_between(pair: TrajectoryPair) -> float:
    """By how much the lower orbit's apogee stays under the higher one's perigee."""
    lowest, highest = [], []
    for states in (pair.primary.table.states, pair.secondary.table.states):
        n, k, h = to_elements(states, sense_of(states))[:3]
        axis, eccentricity = np.cbrt(MU / n**2), np.hypot(k, h)
        lowest.append((axis * (1 - eccentricity)).min())
        highest.append((axis * (1 + eccentricity)).max())
    return float(max(lowest) - min(highest))
