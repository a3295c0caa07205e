"""From approaches to encounters, each of which may become a row."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np

from conjscreen.arrays import Bools, Floats, Ints, Stacked, dot, group_max, matvec, norm, transpose
from conjscreen.fleet.job import FleetJob
from conjscreen.fleet.roster import Tracked
from conjscreen.fleet.search.approaches import CloseApproaches
from conjscreen.fleet.search.sky import STEP
from conjscreen.orbits.kepler import sense_of, to_elements
from conjscreen.orbits.local import rtn_axes
from conjscreen.orbits.spans import first_and_last, intersection
from conjscreen.orbits.tables.joining import separation
from conjscreen.orbits.tables.pieces import turn_rate
from conjscreen.orbits.timescales import SECOND
from conjscreen.rules.objects import Links
from conjscreen.rules.pace import are_neighbours
from conjscreen.rules.settings import Settings

_SLOW_PASS_LASTS = 0.75  # of an orbit each side, which joins the passes of a pair that has one in each orbit
_STRAIGHT_TURN = 0.25  # radians of the orbit each side of an approach for which its path is taken as straight
_AS_ONE = 1e3  # metres within which two objects that nothing tells apart fly as one
_AS_ONE_IN_THE_CATALOGUE = 10.0  # the same, where each has a catalogue number of its own
_AS_ONE_WITH_A_SET = 20e3  # the same, for an element set and an ephemeris that has no number or designator


class Role(IntEnum):
    """Why an encounter is there."""

    FOUND = 0
    ANSWER = 1
    """It is out of reach, and says where the pair of an earlier screening's event now passes."""
    REMAINDER = 2
    """It is the part of the slow encounter before it that is still to come. It serves if that is in a lower colour."""


@dataclass(frozen=True)
class Encounters(Stacked):
    """In order of pair and time. One is a fast pass, a slow pair's run of passes, or a pass that a gap may hide."""

    approach: CloseApproaches
    """The closest of each."""
    passes_in_volume: Ints
    passes: Ints
    is_slow: Bools
    interval: Ints
    """(2, n): for a slow one, the time over which Eph-Pc is integrated. Else 0."""
    role: Ints
    is_watched: Bools
    """Whether it speaks for an earlier screening's event, and so must be reported."""

    @classmethod
    def of_single(cls, approaches: CloseApproaches, role: Role = Role.FOUND) -> Self:
        """One for each of these approaches, none of which counts as a pass."""
        zeros, never = np.zeros(len(approaches), np.int64), np.zeros(len(approaches), bool)
        return cls(approaches, zeros, zeros, never, np.array([zeros, zeros]), zeros + role, never)

    @classmethod
    def none(cls) -> Self:
        return cls.of_single(CloseApproaches.none())

    def in_order(self) -> Self:
        """By pair and time, with a remainder just after the slow encounter that it is part of."""
        first, second = np.sort(self.approach.objects, axis=0)
        time = np.where(self.is_slow, self.interval[1], self.approach.instant)
        return self.take(np.lexsort((self.role, time, self.is_slow, second, first)))

    def __len__(self) -> int:
        return len(self.passes)

    def least_of_note(self, settings: Settings) -> Floats:
        """The probability from which each is reported outside the volume: yellow; but with an element set, red.

        Dozens of yellows by element sets would come from there each week.
        """
        return np.where(self.approach.has_element_set, settings.red, settings.yellow)

    @property
    def needs_eph_pc(self) -> Bools:
        """A slow pair does, unless it has an element set, whose errors are too little known for that."""
        return self.is_slow & ~self.approach.has_element_set

    @property
    def pair(self) -> Ints:
        """The pairs, numbered from 0."""
        return _pair_numbers(self.approach)


class Twins(NamedTuple):
    """Two objects that fly as one."""

    first: Tracked
    second: Tracked
    are_one: bool
    """Whether their names or contents show them to be one object, so that they are no pair."""


def _pair_numbers(found: CloseApproaches) -> Ints:
    """For approaches in order of pair."""
    objects = np.sort(found.objects, axis=0)
    is_new = np.ones(len(found), bool)
    is_new[1:] = (objects[:, 1:] != objects[:, :-1]).any(axis=0)
    return np.cumsum(is_new) - 1


def without_twins(
    found: CloseApproaches, objects: Mapping[int, Tracked], links: Links
) -> tuple[CloseApproaches, list[Twins]]:
    """In order of pair and time, less the pairs that turn out to be one object under two identifiers."""
    found = found.take(np.lexsort((found.instant, found.objects[1], found.objects[0])))
    pair = _pair_numbers(found)
    slow = np.flatnonzero(_is_slow(found, pair) & found.within_reach)
    farthest = group_max(pair[slow], separation(*found.states[:, :, slow]), len(found))

    twins, is_one_object = [], np.zeros(len(found), bool)
    for row in slow[np.unique(pair[slow], return_index=True)[1]]:
        first, second = (objects[key] for key in found.objects[:, row])
        records = first.newest.object, second.newest.object
        if farthest[pair[row]] < _as_one_within(first, second, links):
            same = links.are_one(*records)
            is_one_object[pair[row]] = first.newest.checksum == second.newest.checksum if same is None else same
            twins.append(Twins(first, second, bool(is_one_object[pair[row]])))
    return found.take(~is_one_object[pair]), twins


def _as_one_within(first: Tracked, second: Tracked, links: Links) -> float:
    records = first.newest.object, second.newest.object
    if all(links.number_of(record).isdigit() for record in records):
        return _AS_ONE_IN_THE_CATALOGUE
    if first.is_element_set != second.is_element_set and not all(record.is_catalogued for record in records):
        return _AS_ONE_WITH_A_SET
    return _AS_ONE


def _is_slow(found: CloseApproaches, pair: Ints) -> Bools:
    """A pair is slow if any of its approaches is."""
    is_slow_approach = are_neighbours(norm(found.relative[3:]), norm(found.states[0, 3:]))
    return np.isin(pair, pair[is_slow_approach])


def encounters_of(found: CloseApproaches, objects: Mapping[int, Tracked], job: FleetJob) -> Encounters:
    """Of approaches in order of pair and time."""
    found = found.take(found.within_reach)
    screened = found.take(~found.is_guessed)
    pair = _pair_numbers(screened)
    is_slow = _is_slow(screened, pair)
    follows_on = _follows_on(screened, is_slow) | (is_slow & screened.has_element_set)
    opens = (np.diff(pair, prepend=-1) != 0) | ~follows_on
    whole = _grouped(screened, opens, is_slow, job.within)
    whole = replace(whole, interval=_intervals(screened, opens, whole, objects, job.now))
    parts = [whole, _in_gaps(found.take(found.is_guessed))]

    if job.now is not None:
        encounter = np.cumsum(opens) - 1
        is_to_come = (screened.instant >= job.now) & is_slow & (whole.interval[0, encounter] < job.now)
        encounter = encounter[is_to_come]
        opens = np.diff(encounter, prepend=-1) != 0
        remainders = _grouped(screened.take(is_to_come), opens, is_slow[is_to_come], job.within)
        interval = np.maximum(whole.interval[:, encounter[opens]], job.now)
        parts.append(replace(remainders, interval=interval, role=np.full(len(remainders), Role.REMAINDER)))
    return Encounters.join(parts).in_order()


def _grouped(found: CloseApproaches, opens: Bools, is_slow: Bools, within: tuple[float, ...]) -> Encounters:
    """An encounter for each run of approaches, given which of them opens one."""
    first, encounter = np.flatnonzero(opens), np.cumsum(opens) - 1

    def count(marks: Bools) -> Ints:
        return np.bincount(encounter[marks], minlength=len(first))

    # The end of an arc stands in for a fast pass only where no true minimum was found.
    is_stand_in = found.at_edge & ~is_slow
    closest = np.lexsort((norm(found.relative[:3]), is_stand_in, encounter))[first]
    passes = np.where(is_slow[first], np.maximum(count(~found.at_edge), 1), 1)

    # Where both objects are protected, the volume may be on either. The one whose volume is entered comes first.
    in_first = _enters(found, within)
    in_second = _enters(found.swapped(np.ones(len(found), bool)), within) & (found.objects[1] < 0)
    only_in_second = (count(in_first) == 0) & (count(in_second) > 0)
    return replace(
        Encounters.of_single(found.take(closest).swapped(only_in_second)),
        passes_in_volume=np.minimum(count(in_first | in_second), passes),
        passes=passes,
        is_slow=is_slow[first],
    )


def _in_gaps(found: CloseApproaches) -> Encounters:
    """For each pair and gap: the closest of the guessed approaches, and the last, until which the doubt lasts."""
    pair = _pair_numbers(found)
    chosen = []
    for preference in (norm(found.relative[:3]), -found.instant):
        order = np.lexsort((preference, found.at_edge, found.gap, pair))
        chosen.append(order[(np.diff(pair[order], prepend=-1) != 0) | (np.diff(found.gap[order], prepend=0) != 0)])
    return Encounters.of_single(found.take(np.union1d(*chosen)))


def _enters(found: CloseApproaches, within: tuple[float, ...]) -> Bools:
    """Whether the secondary's path, taken as straight for a short way each side, enters the primary's ellipsoid."""
    to_ball = transpose(rtn_axes(found.states[0])) / np.array(within)[:, None, None]
    position = matvec(to_ball, found.relative[:3])
    velocity = matvec(to_ball, found.relative[3:])
    is_sphere = len(set(within)) == 1
    straight_for = np.where(found.at_edge | is_sphere, 0, _STRAIGHT_TURN / turn_rate(found.states[0]))
    deepest_at = np.clip(_nearest_at(position, velocity), -straight_for, straight_for)
    return norm(position + velocity * deepest_at) <= 1


def _nearest_at(position: Floats, velocity: Floats) -> Floats:
    """The time at which a straight line comes nearest the origin."""
    return -dot(position, velocity) / (dot(velocity, velocity) + 1e-30)


def _follows_on(found: CloseApproaches, is_slow: Bools) -> Bools:
    """Whether each belongs with the one before, were they of one pair.

    A fast pass is seen twice where two arcs join in it. A slow pair's passes run on while each orbit has one.
    """
    period = _period(found)
    overhang = found.at_edge * np.abs(_nearest_at(found.relative[:3], found.relative[3:]))
    # An arc's end stands for a minimum that is `overhang` away on a straight line. Two passes are half an orbit apart.
    of_fast_pass = np.minimum(STEP / 2 + 2 * overhang, period / 8)
    each_side = np.where(is_slow, _SLOW_PASS_LASTS * period, of_fast_pass)
    since_last = np.diff(found.instant, prepend=found.instant[:1]) / SECOND
    return since_last <= each_side + np.roll(each_side, 1)


def _period(found: CloseApproaches) -> Floats:
    """The primary's, in seconds."""
    return 2 * np.pi / to_elements(found.states[0], sense_of(found.states[0]))[0]


def _intervals(
    found: CloseApproaches, opens: Bools, encounters: Encounters, objects: Mapping[int, Tracked], now: int | None
) -> Ints:
    """A slow encounter lasts while the pair is searched, up to half way to its encounter before and to the next.

    One whose last pass is over by now ends there, or its risk would alarm for as long as the files go on.
    """
    first, pair = np.flatnonzero(opens), encounters.pair
    last = np.append(first[1:], len(found))[: len(first)] - 1
    over_at = found.instant[last] + (_SLOW_PASS_LASTS * _period(found.take(last)) * SECOND).astype(np.int64)
    intervals = np.zeros((2, len(encounters)), np.int64)
    for row in np.flatnonzero(encounters.is_slow).tolist():
        searched = (objects[key].searched for key in encounters.approach.objects[:, row].tolist())
        start, stop = first_and_last(intersection(*searched)).tolist()
        if row > 0 and pair[row - 1] == pair[row]:
            start = found.instant[last[row - 1]] // 2 + found.instant[first[row]] // 2
        if row + 1 < len(pair) and pair[row + 1] == pair[row]:
            stop = found.instant[last[row]] // 2 + found.instant[first[row + 1]] // 2
        if now is not None and over_at[row] < now:
            stop = min(stop, over_at[row])
        intervals[:, row] = start, stop
    return intervals
