"""From approaches to encounters, each of which may become a row."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from conjscreen.arrays import Bools, Floats, Ints, Stacked, dot, group_max, group_min, matvec, norm, transpose
from conjscreen.fleet.approaches import Approaches
from conjscreen.fleet.roster import Tracked
from conjscreen.fleet.sieve import STEP
from conjscreen.orbits.kepler import sense_of, to_elements
from conjscreen.orbits.local import rtn_axes
from conjscreen.orbits.spans import EARLIEST, LATEST
from conjscreen.orbits.tables.joining import separation
from conjscreen.orbits.tables.pieces import turn_rate
from conjscreen.orbits.timescales import SECOND
from conjscreen.rules.objects import Links

_SLOW = 0.01  # of the orbital speed
_STRAIGHT_TURN = 0.25  # radians of the orbit each side of an approach for which its path is taken as straight
_AS_ONE = 1e3  # metres within which two objects that nothing tells apart fly as one
_AS_ONE_IN_THE_CATALOGUE = 10.0  # the same, where each has a catalogue number of its own


@dataclass(frozen=True)
class Encounters(Stacked):
    """In order of pair and time. One is a fast pass, a slow pair's run of passes, or all the passes in one gap."""

    approach: Approaches
    """The closest of each."""
    inside: Ints
    """How many of its passes enter the screening volume."""
    passes: Ints
    is_slow: Bools
    share_of_time: Ints
    """(2, n): up to half way to the pair's encounter before, and to the next."""

    @classmethod
    def none(cls) -> Self:
        counts = np.empty(0, np.int64)
        return cls(Approaches.none(), counts, counts, np.empty(0, bool), np.empty((2, 0), np.int64))

    def __len__(self) -> int:
        return len(self.passes)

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


def _pair_numbers(found: Approaches) -> Ints:
    """For approaches in order of pair."""
    objects = np.sort(found.objects, axis=0)
    is_new = np.ones(len(found), bool)
    is_new[1:] = (objects[:, 1:] != objects[:, :-1]).any(axis=0)
    return np.cumsum(is_new) - 1


def without_twins(found: Approaches, objects: Mapping[int, Tracked], links: Links) -> tuple[Approaches, list[Twins]]:
    """In order of pair and time, less the pairs that turn out to be one object under two identifiers."""
    found = found.take(np.lexsort((found.instant, found.objects[1], found.objects[0])))
    pair = _pair_numbers(found)
    slow = np.flatnonzero(_is_slow(found, pair))
    farthest = group_max(pair[slow], separation(*found.states[:, :, slow]), len(found))

    twins, is_one_object = [], np.zeros(len(found), bool)
    for row in slow[np.unique(pair[slow], return_index=True)[1]]:
        first, second = (objects[key] for key in found.objects[:, row])
        records = first.newest.object, second.newest.object
        same = links.are_one(*records)
        are_one = first.newest.checksum == second.newest.checksum if same is None else same
        both_numbered = all(links.number_of(record).isdigit() for record in records)
        if are_one or farthest[pair[row]] < (_AS_ONE_IN_THE_CATALOGUE if both_numbered else _AS_ONE):
            twins.append(Twins(first, second, are_one))
        is_one_object[pair[row]] = are_one
    return found.take(~is_one_object[pair]), twins


def _is_slow(found: Approaches, pair: Ints) -> Bools:
    """A pair is slow if any of its approaches is."""
    speed_share = norm(found.relative[3:]) / norm(found.states[0, 3:])
    return group_min(pair, speed_share, len(pair))[pair] < _SLOW


def encounters_of(found: Approaches, within: tuple[float, ...]) -> Encounters:
    """Of approaches in order of pair and time."""
    both = Encounters.join([_screened(found.take(~found.is_guessed), within), _in_gaps(found.take(found.is_guessed))])
    first, second = np.sort(both.approach.objects, axis=0)
    return both.take(np.lexsort((both.approach.instant, second, first)))


def _screened(found: Approaches, within: tuple[float, ...]) -> Encounters:
    pair = _pair_numbers(found)
    is_slow = _is_slow(found, pair)
    opens = (np.diff(pair, prepend=-1) != 0) | ~_follows_on(found, is_slow)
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
    return Encounters(
        found.take(closest).swapped(only_in_second),
        np.minimum(count(in_first | in_second), passes),
        passes,
        is_slow[first],
        _shares_of_time(found.instant, pair, first),
    )


def _in_gaps(found: Approaches) -> Encounters:
    """One for each pair and gap, at the closest of the guessed approaches."""
    pair = _pair_numbers(found)
    order = np.lexsort((norm(found.relative[:3]), found.gap, pair))
    opens = (np.diff(pair[order], prepend=-1) != 0) | (np.diff(found.gap[order], prepend=0) != 0)
    closest = found.take(order[opens])
    none, all_time = np.zeros(len(closest), np.int64), np.tile([[EARLIEST], [LATEST]], len(closest))
    return Encounters(closest, none, none, np.zeros(len(closest), bool), all_time)


def _enters(found: Approaches, within: tuple[float, ...]) -> Bools:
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


def _follows_on(found: Approaches, is_slow: Bools) -> Bools:
    """Whether each belongs with the one before, were they of one pair.

    A fast pass is seen twice where two arcs join in it. A slow pair's passes run on while each orbit has one.
    """
    period = 2 * np.pi / to_elements(found.states[0], sense_of(found.states[0]))[0]
    overhang = found.at_edge * np.abs(_nearest_at(found.relative[:3], found.relative[3:]))
    each_side = np.where(is_slow, 0.75 * period, np.minimum(STEP / 2 + 2 * overhang, period / 8))
    since_last = np.diff(found.instant, prepend=found.instant[:1]) / SECOND
    return since_last <= each_side + np.roll(each_side, 1)


def _shares_of_time(instant: Ints, pair: Ints, first: Ints) -> Ints:
    """For the encounters whose first approaches these are."""
    has_earlier = (first > 0) & (pair[first - 1] == pair[first])
    start = np.where(has_earlier, instant[first - 1] // 2 + instant[first] // 2, EARLIEST)
    stop = np.where(np.roll(has_earlier, -1), np.roll(start, -1), LATEST)
    return np.array([start, stop])
