"""Motion where a table has none: bridges over single steps, and guesses in longer gaps. Both coast under J2."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from conjscreen.arrays import Floats, Ints, cross, norm
from conjscreen.orbits.constants import EQUATORIAL_RADIUS, POLAR_RADIUS
from conjscreen.orbits.ephemeris import Bridge, Segment, Stray
from conjscreen.orbits.flight import coast
from conjscreen.orbits.kepler import perigee_height, sense_of, to_elements
from conjscreen.orbits.tables.pieces import one_step_apart, state_at
from conjscreen.orbits.timescales import DAY, SECOND

_LONGEST_JUMP = 20e3  # metres by which the two sides of a bridge may miss each other
_BRIDGE_NODES = 5
_NODE_TURN = 0.15  # radians between the nodes of a guess, at perigee
_STEPS_TO_A_NODE = 3  # at which the integrator loses under a metre of height in an orbit
LONGEST_GUESS = 7 * DAY

UNSEEN_BURN = 1e-3
"""The largest burn that a gap is taken to hide, as a share of the orbital speed: 7.5 m/s in low orbit."""
_MOST_STRAY = 0.15  # of the orbit's radius: 1,000 km in low orbit


def bridge(before: Segment, after: Segment) -> list[Segment]:
    """The two halves of a bridge from one piece to the next; none if that is more than a step, or far too long a jump.

    Each side coasts to where the two come nearest. For an impulsive burn, that is its time. Sides that come no
    nearer anywhere, as at the join of two predictions, take half of the step each.
    """
    if not one_step_apart(before, after):
        return []
    opens, closes = before.stop, after.start
    length = (closes - opens) / SECOND
    ends = np.concatenate([state_at(before, opens), state_at(after, closes)], axis=1)
    apart = np.diff(coast(ends, np.array([length, -length]) / 2))[:, 0]
    nearest_from_middle = -np.dot(apart[:3], apart[3:]) / max(np.dot(apart[3:], apart[3:]), 1e-12)
    from_middle = np.clip(nearest_from_middle, -length / 2, length / 2)
    jump = apart[:3] + apart[3:] * from_middle
    if np.linalg.norm(jump) > np.linalg.norm(apart[:3]) / 2:
        from_middle, jump = 0.0, apart[:3]
    if np.linalg.norm(jump) > _LONGEST_JUMP:
        return []
    milliseconds = round((length / 2 + from_middle) * 1e3)
    meeting = min(opens + milliseconds * (SECOND // 1000), closes)

    node_step = -(-(closes - opens) // (_BRIDGE_NODES - 1))
    instants = opens + np.arange(_BRIDGE_NODES) * node_step
    seconds_from_ends = (instants - np.array([[opens], [closes]])) / SECOND
    forward, backward = np.split(coast(np.repeat(ends, _BRIDGE_NODES, axis=1), seconds_from_ends.ravel()), 2, axis=1)
    halves = [
        Segment.of_states(instants, forward, opens, meeting, edition=before.edition, bridge=Bridge(opens, jump)),
        Segment.of_states(instants, backward, meeting, closes, edition=after.edition, bridge=Bridge(closes, -jump)),
    ]
    return [half for half in halves if half.stop > half.start]


class Gap(NamedTuple):
    start: int
    stop: int
    before: Segment | None
    """The piece that ends where it starts."""
    after: Segment | None


class _Coast(NamedTuple):
    """From the edge of a piece to an instant on either side of it."""

    piece: Segment
    edge: int
    end: int


def guesses(gaps: Sequence[Gap]) -> list[Segment]:
    """Arcs that coast into each gap from the sides that it has, as far as its middle and for a week at most."""
    by_gap = [_coasts_into(gap) for gap in gaps]
    coasts = [each for some in by_gap for each in some]
    if not coasts:
        return []
    starts = np.concatenate([state_at(each.piece, each.edge) for each in coasts], axis=1)
    paths = iter(flown(starts, np.array([each.end - each.edge for each in coasts])))

    arcs = []
    for some in by_gap:
        sides = [(each, *next(paths)) for each in some]
        mismatch = 0.0
        if len(some) == 2 and some[0].end == some[1].end:
            # A burn anywhere in the gap shows in how the two sides differ at its middle.
            from_before, from_after = (states[:, -1] for _, _, states in sides)
            apart = from_before - from_after
            half_length = (some[0].end - some[0].edge) / SECOND
            mismatch = float(np.linalg.norm(apart[:3]) + half_length * np.linalg.norm(apart[3:]))
        for each, offsets, states in sides:
            at_edge = float(each.piece.leeway(np.array([each.edge]))[0])
            stray = stray_from(each.edge, states[:, :1], max(mismatch, at_edge))
            order = np.argsort(offsets)
            instants = each.edge + offsets[order]
            usable = int(instants[0]), int(instants[-1])
            arcs.append(Segment.of_states(instants, states[:, order], *usable, edition=each.piece.edition, stray=stray))
    return [arc for arc in arcs if arc.stop > arc.start]


def _coasts_into(gap: Gap) -> list[_Coast]:
    middle = gap.start // 2 + gap.stop // 2
    coasts = []
    if gap.before is not None:
        end = gap.stop if gap.after is None else middle
        coasts.append(_Coast(gap.before, gap.start, min(end, gap.start + LONGEST_GUESS)))
    if gap.after is not None:
        end = gap.start if gap.before is None else middle
        coasts.append(_Coast(gap.after, gap.stop, max(end, gap.stop - LONGEST_GUESS)))
    return coasts


def stray_from(known_at: int, state: Floats, at_least: float) -> Stray:
    """How far an object may be from its coasting path. A burn of dv along the track moves it by 3 dv each second."""
    speed, radius = float(norm(state[3:])[0]), float(norm(state[:3])[0])
    return Stray(known_at, at_least, 3 * UNSEEN_BURN * speed, max(at_least, _MOST_STRAY * radius))


def flown(states: Floats, durations: Ints) -> list[tuple[Ints, Floats]]:
    """Each state's path over its duration, forward or back, or until it re-enters: the nodes' offsets and states."""
    perigee = EQUATORIAL_RADIUS + np.maximum(perigee_height(to_elements(states, sense_of(states))), 0)
    fastest_turn = norm(cross(states[:3], states[3:])) / perigee**2
    counts = np.maximum(np.ceil(np.abs(durations) / SECOND * fastest_turn / _NODE_TURN), 4).astype(int)
    steps = durations / SECOND / counts

    paths = [[state] for state in states.T]
    flying, now = np.arange(len(counts)), states
    for node in range(counts.max()):
        goes_on = (counts[flying] > node) & (norm(now[:3]) > POLAR_RADIUS)
        flying = flying[goes_on]
        now = coast(now[:, goes_on], steps[flying], _STEPS_TO_A_NODE)
        for i, state in zip(flying.tolist(), now.T, strict=True):
            paths[i].append(state)

    found = []
    for duration, count, path in zip(durations, counts, paths, strict=True):
        offsets = np.rint(np.linspace(0, duration, count + 1)).astype(np.int64)
        found.append((offsets[: len(path)], np.array(path).T))
    return found
