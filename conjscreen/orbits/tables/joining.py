"""One object's ephemeris from its editions: its files, or the messages of one file.

- A study never displaces the path that is flown. Alone, it serves.
- Otherwise the newest stands. A single step that it lacks, as at a burn, is left to be bridged.
- An older edition serves before the newer one's start. In its holes and past its end, it serves only if the two agree
  at that edge, and until they would have drifted apart. The rest of that time is a gap.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from conjscreen.arrays import Bools, Floats, cross, dot, norm, unit
from conjscreen.orbits.constants import EQUATORIAL_RADIUS, MU
from conjscreen.orbits.ephemeris import Ephemeris, Segment, outside
from conjscreen.orbits.spans import EARLIEST, LATEST
from conjscreen.orbits.tables.coasting import LONGEST_GUESS, flown, stray_from
from conjscreen.orbits.tables.pieces import one_step_apart, pieces_of, state_at, states_at, turn_rate, within
from conjscreen.orbits.tables.sigmas import Sigmas
from conjscreen.orbits.timescales import SECOND

SAME_ORBIT = 100.0
"""Metres within which two accounts of one time tell of the same orbit, whatever their covariances."""
_AGREEMENT_WITHOUT_COVARIANCE = 1e3  # metres
_AGREEMENT_SIGMAS = 3.0
_UNMODELLED_DRIFT = 0.5  # m/s at which a real orbit leaves one that coasts under J2
_COMPARED_TIMES = 9


class Difference(NamedTuple):
    """Between two orbits."""

    distance: float
    height: float
    """Metres of semi-major axis."""
    tilt: float
    """Radians between their planes."""


IMPOSSIBLE = Difference(2e6, 50e3, np.radians(0.5))
"""No two predictions of one object differ by any of these."""
UNUSUAL = Difference(100e3, 5e3, np.radians(0.02))
"""Nor do most, unless the object has made a large burn."""
ANOTHER_ORBIT = Difference(np.inf, 100e3, np.radians(1))
"""An old element set of a satellite that burns may be anywhere along its track, but its orbit is within this."""


def by_precedence(editions: Sequence[Ephemeris]) -> list[int]:
    """Their places: studies last, and else the newest first, by date if all have one, and then by start."""
    all_dated = all(edition.created is not None for edition in editions)

    def rank(place: int) -> tuple[bool, int, int, str]:
        edition = editions[place]
        date = edition.made if all_dated else 0
        return edition.is_study, -date, -edition.start, edition.source

    return sorted(range(len(editions)), key=rank)


def join(editions: Sequence[Ephemeris]) -> Ephemeris:
    """The ephemeris that stands. Each of its segments has its `edition`'s place in the list."""
    order = by_precedence(editions)
    newest = editions[order[0]]
    serving = [place for place in order if editions[place].is_study == newest.is_study]
    standing: list[Segment] = []
    for place in serving:
        own = [replace(piece, edition=place) for piece in pieces_of(editions[place].segments)]
        added = _where_it_serves(own, standing, editions) if standing else own
        standing = sorted([*standing, *added], key=lambda piece: piece.start)

    standing = standing or [replace(segment, edition=order[0]) for segment in newest.segments]  # every step is a hole
    used = [editions[place] for place in sorted({piece.edition for piece in standing})]
    jumps = np.concatenate([edition.jumps for edition in used], axis=1)
    return replace(
        newest,
        segments=tuple(standing),
        jumps=jumps[:, np.isin(jumps[0], [piece.stop for piece in standing])],
        claimed_start=min(editions[place].first_claimed for place in serving),
        stop=max(editions[place].stop for place in serving),
        frames=frozenset().union(*(edition.frames for edition in used)),
        beyond_orientation=any(edition.beyond_orientation for edition in used),
        stale_orientation=any(edition.stale_orientation for edition in used),
        sigmas=Sigmas.merged(edition.position_sigmas for edition in used),
    )


def _where_it_serves(older: list[Segment], standing: list[Segment], editions: Sequence[Ephemeris]) -> list[Segment]:
    """The parts of an older edition that fill what the newer ones leave out."""
    added = []
    for before, after in pairwise([None, *standing, None]):
        start = EARLIEST if before is None else before.stop
        stop = LATEST if after is None else after.start
        filling = within(older, start, stop)
        if not filling or (before is not None and after is not None and one_step_apart(before, after)):
            continue
        if before is not None and not _agree_at(before, start, filling[0], filling[0].start, editions):
            continue
        if before is not None:
            filling = within(filling, start, _drifted_apart_at(before, filling, editions))
        if filling and after is not None and editions[after.edition].first_claimed < stop:
            reaches_it = filling[-1].stop == stop
            if reaches_it and not _agree_at(after, stop, filling[-1], stop, editions):
                filling = within(filling, start, editions[after.edition].first_claimed)
        added += filling
    return added


def _tolerance(newer: Segment, edge: int, older: Segment, instant: int, editions: Sequence[Ephemeris]) -> float:
    """The metres within which they agree, by the newer's covariance at its edge and the older's at `instant`."""
    sigmas = [
        editions[piece.edition].position_sigmas.under(EQUATORIAL_RADIUS**2).near(at)
        for piece, at in ((newer, edge), (older, instant))
    ]
    return max(_AGREEMENT_SIGMAS * math.hypot(*sigmas), SAME_ORBIT) if any(sigmas) else _AGREEMENT_WITHOUT_COVARIANCE


def _drifted_apart_at(newer: Segment, older: list[Segment], editions: Sequence[Ephemeris]) -> int:
    """The last whole orbit after the newer's end by which the difference of their periods leaves them in agreement."""
    edge = newer.stop
    if older[0].start != edge:
        return LATEST
    ours, theirs = state_at(newer, edge), state_at(older[0], edge)
    period = int(2 * np.pi * np.sqrt(_semi_major_axis(ours)[0] ** 3 / MU) * SECOND)
    drift = _drift_in_an_orbit(ours, theirs)[0]
    for orbits in range(1, min(older[-1].stop - edge, LONGEST_GUESS) // period + 1):
        instant = min(edge + (orbits + 1) * period, older[-1].stop)
        if drift * (instant - edge) / period > _tolerance(newer, edge, older[0], instant, editions):
            return edge + orbits * period
    return LATEST


def _agree_at(newer: Segment, edge: int, older: Segment, instant: int, editions: Sequence[Ephemeris]) -> bool:
    """Whether the older piece, at `instant`, is on the orbit that the newer has at its edge."""
    tolerance = _tolerance(newer, edge, older, instant, editions)
    theirs, ours = state_at(older, instant), state_at(newer, edge)
    if instant == edge:
        return bool(separation(ours, theirs)[0] <= tolerance)
    lapse = instant - edge
    if lapse > LONGEST_GUESS:
        return False
    _, path = flown(ours, np.array([lapse]))[0]
    return bool(norm(path[:3, -1:] - theirs[:3])[0] <= tolerance + _UNMODELLED_DRIFT * lapse / SECOND)


def separation(first: Floats, second: Floats) -> Floats:
    """How far apart two states are, or will be within an orbit: a burn just made has hardly moved the object yet.

    Velocities that differ by dv swing apart by dv over the rate of turn.
    """
    swing = norm(first[3:] - second[3:]) / turn_rate(first)
    return np.max([norm(first[:3] - second[:3]), _drift_in_an_orbit(first, second), swing], axis=0)


def _drift_in_an_orbit(first: Floats, second: Floats) -> Floats:
    """Semi-major axes that differ by da drift apart by 3 pi da."""
    return 3 * np.pi * np.abs(_semi_major_axis(first) - _semi_major_axis(second))


def _semi_major_axis(states: Floats) -> Floats:
    return 1 / (2 / norm(states[:3]) - dot(states[3:], states[3:]) / MU)


def outdated(ephemeris: Ephemeris, made: Sequence[int], update_made: int, start: int, stop: int) -> Ephemeris:
    """After an update for these times that could not be read: what older editions say of them is now a guess.

    `made` is when each edition was made.
    """
    segments = []
    for piece in pieces_of(ephemeris.segments):
        replaced = within([piece], start, stop) if made[piece.edition] < update_made and piece.stray is None else []
        segments += outside([piece], replaced)
        for part in replaced:
            known_at = min(made[piece.edition], part.start)
            stray = stray_from(known_at, state_at(part, part.start), _AGREEMENT_WITHOUT_COVARIANCE)
            guess = Segment.of_states(
                part.instants, part.states, part.start, part.stop, edition=part.edition, stray=stray
            )
            segments.append(guess)
    claimed_stop = ephemeris.stop if stop == LATEST else max(ephemeris.stop, stop)
    return replace(ephemeris, segments=tuple(segments) or ephemeris.segments, stop=claimed_stop)


def _at_shared_times(first: Ephemeris, second: Ephemeris) -> tuple[Floats, Floats]:
    """The states of each at a few times in every stretch that both cover."""
    ones: list[Floats] = [np.empty((6, 0))]
    others = list(ones)
    for one in first.segments:
        for other in second.segments:
            start, stop = max(one.start, other.start), min(one.stop, other.stop)
            if stop > start:
                instants = start + (stop - start) // (_COMPARED_TIMES - 1) * np.arange(_COMPARED_TIMES)
                nodes = one.instants[one.instants.searchsorted(instants).clip(max=len(one.instants) - 1)].clip(
                    start, stop
                )
                ones.append(states_at(one, nodes))
                others.append(states_at(other, nodes))
    return np.concatenate(ones, axis=1), np.concatenate(others, axis=1)


def farthest_apart(first: Ephemeris, second: Ephemeris) -> float:
    """In metres, at a few of the times that both cover. 0 if there are none."""
    one, other = _at_shared_times(first, second)
    return float(norm(one[:3] - other[:3]).max(initial=0))


def differ_by(first: Ephemeris, second: Ephemeris, limit: Difference) -> bool:
    """Whether at every time compared they are beyond some part of the limit."""
    differs = states_differ_by(*_at_shared_times(first, second), limit)
    return bool(differs.size and differs.all())


def states_differ_by(one: Floats, other: Floats, limit: Difference) -> Bools:
    """Whether two states of one time are beyond some part of the limit."""
    poles = [unit(cross(states[:3], states[3:])) for states in (one, other)]
    far = norm(one[:3] - other[:3]) > limit.distance
    higher = np.abs(_semi_major_axis(one) - _semi_major_axis(other)) > limit.height
    tilted = norm(poles[0] - poles[1]) > limit.tilt
    return far | higher | tilted
