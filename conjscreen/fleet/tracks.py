"""One object from its files: the stretches of continuous motion that stand, in order and without overlap."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from conjscreen.arrays import Floats, Ints, dot, norm
from conjscreen.fleet.files import Entry, Fault, Member
from conjscreen.formats.ephemeris.covariances import states_at
from conjscreen.orbits.ephemeris import Segment, outside
from conjscreen.orbits.flight import coast
from conjscreen.orbits.timescales import SECOND

_AGREEMENT = 100.0  # metres within which two files tell of the same orbit
_STRANGERS = 2e6  # metres beyond which they can hardly tell of the same object
_LONGEST_TURN = 1.6  # radians of the orbit in one step: a longer one is a hole
_LONGEST_BRIDGE = 0.7  # radians


class Track(NamedTuple):
    entry: Entry
    segment: Segment
    is_bridge: bool = False
    """Whether it was flown into the one step between two of the file's own stretches."""


@dataclass(frozen=True)
class Craft:
    """An object, less its states."""

    entries: list[Entry]
    """The newest first."""
    spans: Ints
    """(2, n): the starts and stops of the times that it covers."""
    faults: list[Fault]
    warnings: list[str]

    @property
    def newest(self) -> Entry:
        return self.entries[0]


def newest_first(entries: Sequence[Entry]) -> list[int]:
    """By their dates; where those are alike or not all stated, by when they start."""
    dated = all(entry.created is not None for entry in entries)
    ranks = [(-entry.made if dated else 0, -entry.start, entry.address.source) for entry in entries]
    return sorted(range(len(entries)), key=ranks.__getitem__)


def assemble(members: Sequence[Member], limits: tuple[int, int]) -> tuple[Craft, list[Track]]:
    """Where files overlap, the newest stands."""
    tracks: list[Track] = []
    accepted: list[Member] = []
    faults, warnings = [], []
    for member in (members[i] for i in newest_first([member.entry for member in members])):
        entry, distances = member.entry, [(other.entry, _apart(member, other)) for other in accepted]
        rivals = [x for x in distances if (x[0].created, x[0].start) == (entry.created, entry.start)]
        if conflict := next((x for x in rivals if x[1] > _AGREEMENT), None):
            cause = (
                f"{conflict[0].address.source} has the same object, date and start, and is {conflict[1]:,.0f} m away"
            )
            faults.append(Fault(entry.address.source, f"{cause}. Nothing says which is true; remove one"))
            continue
        warnings += [
            f"{entry.address.source} gives way to {other.address.source}, which names the same object and is "
            f"{distance / 1e3:,.0f} km away. If they are two objects, mend the identifier."
            for other, distance in distances
            if distance > _STRANGERS
        ]
        accepted.append(member)
        for segment in _continuous(member.ephemeris.segments):
            tracks += [Track(entry, piece) for piece in outside([segment], [track.segment for track in tracks])]
    tracks.sort(key=lambda track: track.segment.start)
    bridges = [bridge for before, after in pairwise(tracks) for bridge in _bridges(before, after)]
    tracks = _within(sorted(tracks + bridges, key=lambda track: track.segment.start), *limits)
    spans = union(np.array([(x.segment.start, x.segment.stop) for x in tracks], np.int64).reshape(-1, 2).T)
    return Craft([member.entry for member in accepted], spans, faults, warnings), tracks


def union(spans: Ints) -> Ints:
    """The same times as spans in order that do not touch."""
    start, stop = spans[:, np.argsort(spans[0])]
    reached = np.maximum.accumulate(stop)
    opens = np.flatnonzero(start > np.append(start[:1] - 1, reached[:-1]))
    return np.array([start[opens], reached[np.append(opens[1:], len(start))[: len(opens)] - 1]])


def _apart(first: Member, second: Member) -> float:
    """The greatest distance at the ends of the times that both cover."""
    distances = [0.0]
    for one in first.ephemeris.segments:
        for other in second.ephemeris.segments:
            shared = np.array([max(one.start, other.start), min(one.stop, other.stop)])
            if shared[1] > shared[0]:
                distances.append(norm((states_at(one, shared) - states_at(other, shared))[:3]).max())
    return max(distances)


def turn_rate(states: Floats) -> Floats:
    return np.sqrt(dot(states[3:], states[3:]) / dot(states[:3], states[:3]))


def _continuous(segments: Iterable[Segment]) -> list[Segment]:
    """Cut at their holes, without covariances; the latest first, as that takes over where they overlap."""
    pieces = []
    for segment in segments:
        rate = turn_rate(segment.states)
        turns = np.diff(segment.instants) / SECOND * np.minimum(rate[1:], rate[:-1])
        for first, last in pairwise([0, *np.flatnonzero(turns > _LONGEST_TURN) + 1, len(rate)]):
            instants = segment.instants[first:last]
            start, stop = max(segment.start, int(instants[0])), min(segment.stop, int(instants[-1]))
            if stop > start:
                pieces.append(_states_only(instants, segment.states[:, first:last], start, stop))
    return sorted(pieces, key=lambda piece: -piece.start)


def _states_only(instants: Ints, states: Floats, start: int, stop: int) -> Segment:
    return Segment(instants, states, start, stop, np.empty(0, np.int64), np.empty((6, 6, 0)))


def _bridges(before: Track, after: Track) -> list[Track]:
    """Across a single missing step, both sides coast to where they come nearest. For an impulse, that is its time."""
    edges = np.array([before.segment.stop, after.segment.start])
    length = (edges[1] - edges[0]) / SECOND
    if not 0 < length <= 1.01 * max(np.diff(track.segment.instants).max() for track in (before, after)) / SECOND:
        return []
    ends = np.concatenate([states_at(before.segment, edges[:1]), states_at(after.segment, edges[1:])], axis=1)
    if length * turn_rate(ends).max() > _LONGEST_BRIDGE:
        return []
    apart = np.diff(coast(ends, np.array([length, -length]) / 2))[:, 0]
    from_middle = -np.dot(apart[:3], apart[3:]) / max(np.dot(apart[3:], apart[3:]), 1e-12)
    meeting = int(edges[0]) + round(np.clip(length / 2 + from_middle, 0, length) * 1e3) * (SECOND // 1000)
    meeting = min(meeting, int(edges[1]))

    instants = edges[0] + np.arange(5) * ((edges[1] - edges[0] + 3) // 4)
    flown = coast(np.repeat(ends, 5, axis=1), ((instants - edges[:, None]) / SECOND).ravel())
    halves = [(before.entry, flown[:, :5], int(edges[0]), meeting), (after.entry, flown[:, 5:], meeting, int(edges[1]))]
    return [Track(entry, _states_only(instants, states, start, stop), True) for entry, states, start, stop in halves]


def _within(tracks: Iterable[Track], start: int, stop: int) -> list[Track]:
    limited = [(track, max(track.segment.start, start), min(track.segment.stop, stop)) for track in tracks]
    return [x._replace(segment=replace(x.segment, start=low, stop=high)) for x, low, high in limited if high > low]
