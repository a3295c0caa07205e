"""Whether a collision could hide in a stretch that was not screened: the one rule, and its use on one pair."""

from typing import NamedTuple

import numpy as np

from conjscreen.arrays import Bools, Floats, Ints, diagonal, norm, total
from conjscreen.orbits.constants import MU
from conjscreen.orbits.kepler import sense_of, to_elements
from conjscreen.orbits.orbit import SHORTEST_GAP
from conjscreen.orbits.tables.coasting import UNSEEN_BURN
from conjscreen.orbits.timescales import SECOND
from conjscreen.orbits.trajectory import Trajectory
from conjscreen.rates.pair import TrajectoryPair

_SHORTEST_GAP_S = SHORTEST_GAP / SECOND
_SIGMAS = 7.5
_HEIGHT_MARGIN = 5 * UNSEEN_BURN
"""As a share of the orbit's radius. A burn of dv raises the far side by 4 dv / v of it; the rest allows for J2."""


def could_hide(states: Floats, reach: Floats, leeway: Floats) -> Bools:
    """Whether two objects could collide near these states, (2, 6, n).

    `reach` is the distance within which their sizes and covariances matter, and `leeway` how far they may be from
    states that are only guessed. Leeway lies mostly along the track, so the orbits must share some height too.
    """
    is_near = norm(states[1, :3] - states[0, :3]) <= reach + leeway
    perigees, apogees = np.array([_apsides(each) for each in states]).swapaxes(0, 1)
    height_between = perigees.max(axis=0) - apogees.min(axis=0)
    return is_near & ~(height_between > reach + _HEIGHT_MARGIN * norm(states[0, :3]))


def _apsides(states: Floats) -> Floats:
    mean_motion, k, h = to_elements(states, sense_of(states))[:3]
    axis, eccentricity = np.cbrt(MU / mean_motion**2), np.hypot(k, h)
    return np.array([axis * (1 - eccentricity), axis * (1 + eccentricity)])


class Gaps(NamedTuple):
    unscreened: bool
    """Some stretch is an orbit or more long, or could hide a collision."""
    close: bool
    """Some stretch could hide one."""


def find_gaps(pair: TrajectoryPair) -> Gaps:
    """Of the stretches in which either object has no covariance, or only guessed states."""
    screened = pair.with_covariance
    if not len(screened):
        has_both = all(len(each.covariance_spans.run) for each in (pair.primary, pair.secondary))
        has_gap = has_both or _is_guessed_anywhere(pair)
        return Gaps(has_gap, has_gap)
    opens, closes = np.append(pair.start, screened.stop), np.append(screened.start, pair.stop)
    gaps = np.flatnonzero(closes - opens > _SHORTEST_GAP_S)
    if not len(gaps):
        return Gaps(False, False)
    opens, closes, period = opens[gaps], closes[gaps], 2 * np.pi / pair.turn_rates[0]
    reach = _reach(pair, gaps, np.minimum(closes - opens, period))

    # The objects are nearest at a close approach, at an end of the gap, or where a piece of their states has one.
    pieces = pair.with_states
    every, moments = np.arange(len(pieces)), np.concatenate([pair.approaches.time, opens, closes])
    time = np.concatenate([moments, pieces.start, pieces.stop])
    piece = np.concatenate([pieces.holding(moments), every, every])
    gap = np.searchsorted(opens, time, "right") - 1
    inside = (piece >= 0) & (gap >= 0) & (time <= closes[gap])
    time, piece, gap = time[inside], piece[inside], gap[inside]

    sides = (pair.primary, pieces.primary[piece]), (pair.secondary, pieces.secondary[piece])
    states = np.array([each.table.at(run, time) for each, run in sides])
    leeway = np.add(*(_leeway(each, run, time) for each, run in sides))
    overlap = np.minimum.outer(closes, pieces.stop) - np.maximum.outer(opens, pieces.start)
    lacks_states = closes - opens - overlap.clip(0).sum(axis=1) > _SHORTEST_GAP_S
    close = bool(could_hide(states, reach[gap], np.where(lacks_states[gap], np.inf, leeway)).any())
    return Gaps(close or bool((closes - opens >= period).any()), close)


def _is_guessed_anywhere(pair: TrajectoryPair) -> bool:
    pieces = pair.with_states
    sides = (pair.primary, pieces.primary), (pair.secondary, pieces.secondary)
    return any(each.segments[run].stray is not None for each, runs in sides for run in runs)


def _leeway(trajectory: Trajectory, run: Ints, time: Floats) -> Floats:
    leeway = np.zeros(len(time))
    for number in np.unique(run):
        leeway[run == number] = trajectory.segments[number].leeway(trajectory.instants(time[run == number]))
    return leeway


def _reach(pair: TrajectoryPair, gap: Ints, length: Floats) -> Floats:
    """How far apart the means can be in each gap, with a collision still possible. Gap i lies before piece i.

    The sigmas are those at its edges. An error of velocity grows to three times its product with the time.
    """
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
