"""One object's ephemeris from its editions: its files, or the messages of one file.

- A study never displaces the path that is flown. Alone, it serves.
- Otherwise the newest stands. A single step that it lacks, as at a burn, is left to be bridged.
- An older edition serves before the newer one's start. In its holes and past its end, it serves only if the two agree
  at that edge. If they do not, that time is a gap.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from conjscreen.arrays import Floats, cross, dot, norm, unit
from conjscreen.orbits.constants import EQUATORIAL_RADIUS, MU
from conjscreen.orbits.ephemeris import Ephemeris, Segment, outside
from conjscreen.orbits.spans import EARLIEST, LATEST
from conjscreen.orbits.tables.coasting import LONGEST_GUESS, flown, stray_from
from conjscreen.orbits.tables.pieces import one_step_apart, pieces_of, state_at, states_at, turn_rate, within
from conjscreen.orbits.tables.sigmas import Sigmas
from conjscreen.orbits.timescales import SECOND

SAME_ORBIT = 100.0
"""Metres within which two accounts of one time tell of the same orbit, whatever their covariances."""
_WITHOUT_COVARIANCE = 1e3  # metres within which they agree if neither has one
_SIGMAS = 3.0
_UNMODELLED_DRIFT = 0.5  # m/s at which a real orbit leaves one that coasts under J2

# No two predictions of one object differ by as much as any of these.
_STRANGE_DISTANCE = 2e6  # metres
_STRANGE_HEIGHT = 50e3  # metres of semi-major axis
_STRANGE_TILT = np.radians(0.5)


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
        if after is not None and editions[after.edition].first_claimed < stop:
            reaches_it = filling[-1].stop == stop
            if reaches_it and not _agree_at(after, stop, filling[-1], stop, editions):
                filling = within(filling, start, editions[after.edition].first_claimed)
        added += filling
    return added


def _agree_at(newer: Segment, edge: int, older: Segment, instant: int, editions: Sequence[Ephemeris]) -> bool:
    """Whether the older piece, at `instant`, is on the orbit that the newer has at its edge."""
    sigmas = [
        editions[piece.edition].position_sigmas.under(EQUATORIAL_RADIUS**2).near(at)
        for piece, at in ((newer, edge), (older, instant))
    ]
    tolerance = max(_SIGMAS * math.hypot(*sigmas), SAME_ORBIT) if any(sigmas) else _WITHOUT_COVARIANCE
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

    Semi-major axes that differ by da drift apart by 3 pi da in an orbit. Velocities that differ by dv swing apart by
    dv over the rate of turn.
    """
    drift = 3 * np.pi * np.abs(_semi_major_axis(first) - _semi_major_axis(second))
    swing = norm(first[3:] - second[3:]) / turn_rate(first)
    return np.max([norm(first[:3] - second[:3]), drift, swing], axis=0)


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
            stray = stray_from(known_at, state_at(part, part.start), _WITHOUT_COVARIANCE)
            guess = Segment.of_states(
                part.instants, part.states, part.start, part.stop, edition=part.edition, stray=stray
            )
            segments.append(guess)
    claimed_stop = ephemeris.stop if stop == LATEST else max(ephemeris.stop, stop)
    return replace(ephemeris, segments=tuple(segments) or ephemeris.segments, stop=claimed_stop)


def _at_shared_times(first: Ephemeris, second: Ephemeris) -> tuple[Floats, Floats]:
    """The states of each at the ends of every stretch that both cover."""
    ones: list[Floats] = [np.empty((6, 0))]
    others = list(ones)
    for one in first.segments:
        for other in second.segments:
            ends = np.array([max(one.start, other.start), min(one.stop, other.stop)])
            if ends[1] > ends[0]:
                ones.append(states_at(one, ends))
                others.append(states_at(other, ends))
    return np.concatenate(ones, axis=1), np.concatenate(others, axis=1)


def farthest_apart(first: Ephemeris, second: Ephemeris) -> float:
    """In metres, at the ends of the times that both cover. 0 if there are none."""
    one, other = _at_shared_times(first, second)
    return float(norm(one[:3] - other[:3]).max(initial=0))


def are_strangers(first: Ephemeris, second: Ephemeris) -> bool:
    """Whether they differ too much, at every time compared, to be two predictions of one object."""
    one, other = _at_shared_times(first, second)
    poles = [unit(cross(states[:3], states[3:])) for states in (one, other)]
    far = norm(one[:3] - other[:3]) > _STRANGE_DISTANCE
    higher = np.abs(_semi_major_axis(one) - _semi_major_axis(other)) > _STRANGE_HEIGHT
    tilted = norm(poles[0] - poles[1]) > _STRANGE_TILT
    return bool(far.size and (far | higher | tilted).all())
