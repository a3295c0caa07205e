"""From a survey's approaches to its encounters: each once, and one for a pair that stays together."""

from dataclasses import dataclass

import numpy as np

from conjscreen.arrays import Bools, Floats, Ints, Stacked, dot, group_min, matvec, norm, transpose
from conjscreen.fleet.approaches import Approaches
from conjscreen.fleet.files import Entry
from conjscreen.fleet.sieve import STEP
from conjscreen.fleet.survey import Survey
from conjscreen.fleet.tracks import turn_rate
from conjscreen.formats.files.identity import same_identity
from conjscreen.orbits.kepler import sense_of, to_elements
from conjscreen.orbits.local import rtn_axes
from conjscreen.orbits.timescales import SECOND

_SLOW = 0.01  # of the orbital speed
_ALL_TIME = np.iinfo(np.int64).max


@dataclass(frozen=True)
class Encounters(Stacked):
    """In order of pair and time."""

    approach: Approaches
    """The closest of each."""
    pair: Ints
    inside: Ints
    """How many of its approaches enter the screening volume."""
    passes: Ints
    is_slow: Bools
    limits: Ints
    """(2, n): its share of time, up to half way to the pair's next."""


def encounters_of(survey: Survey, within: tuple[float, ...]) -> tuple[Encounters, list[tuple[Entry, Entry]]]:
    """Also the pairs that turn out to be one object under two identifiers."""
    found, owners = Approaches.join(survey.found), np.array(survey.owners, int)
    found = found.swapped(owners[found.entry[0]] > owners[found.entry[1]])
    code = owners[found.entry[0]] * len(survey.crafts) + owners[found.entry[1]]
    order = np.lexsort((found.instant, code))
    found, pair = found.take(order), np.unique(code[order], return_inverse=True)[1]

    speed_share = norm(found.relative[3:]) / norm(found.states[0, 3:])
    is_slow = (group_min(pair, speed_share, len(pair)) < _SLOW)[pair]
    in_first = _enters(found, within)
    in_second = _enters(found.swapped(pair >= 0), within) & (owners[found.entry[1]] < survey.protected)

    opens = (np.diff(pair, prepend=-1) != 0) | ~_follows_on(found, is_slow)
    first, group = np.flatnonzero(opens), np.cumsum(opens) - 1
    is_stand_in = found.at_edge & ~is_slow
    closest = np.lexsort((norm(found.relative[:3]), is_stand_in, group))[first]

    def count(marks: Bools) -> Ints:
        return np.bincount(group[marks], minlength=len(first))

    most = np.where(is_slow[first], np.maximum(count(~found.at_edge), 1), 1)
    on_second = (count(in_first) == 0) & (count(in_second) > 0)
    encounters = Encounters(
        found.take(closest).swapped(on_second),
        pair[first],
        np.minimum(count(in_first | in_second), most),
        most,
        is_slow[first],
        _shares_of_time(found.instant, pair, first),
    )
    return _without_twins(encounters, survey)


def _enters(found: Approaches, within: tuple[float, ...]) -> Bools:
    """Whether the secondary's path, taken as straight for a short way each side, enters the primary's ellipsoid."""
    to_ball = transpose(rtn_axes(found.states[0])) / np.array(within)[:, None, None]
    position, velocity = matvec(to_ball, found.relative[:3]), matvec(to_ball, found.relative[3:])
    straight_for = np.where(found.at_edge | (len(set(within)) == 1), 0, 0.25 / turn_rate(found.states[0]))
    deepest_at = np.clip(_nearest_at(position, velocity), -straight_for, straight_for)
    return norm(position + velocity * deepest_at) <= 1


def _nearest_at(position: Floats, velocity: Floats) -> Floats:
    return -dot(position, velocity) / (dot(velocity, velocity) + 1e-30)


def _follows_on(found: Approaches, is_slow: Bools) -> Bools:
    """Whether each belongs with the one before, were they of one pair.

    A fast pass is seen twice where two tracks join in it. A slow pair's passes run on while each orbit has one.
    """
    period = 2 * np.pi / to_elements(found.states[0], sense_of(found.states[0]))[0]
    overhang = found.at_edge * np.abs(_nearest_at(found.relative[:3], found.relative[3:]))
    lasts = np.where(is_slow, 0.75 * period, np.minimum(STEP / 2 + 2 * overhang, period / 8))
    return np.diff(found.instant, prepend=found.instant[:1]) / SECOND <= lasts + np.roll(lasts, 1)


def _shares_of_time(instant: Ints, pair: Ints, first: Ints) -> Ints:
    has_earlier = (first > 0) & (pair[first - 1] == pair[first])
    start = np.where(has_earlier, instant[first - 1] // 2 + instant[first] // 2, -_ALL_TIME)
    return np.array([start, np.where(np.roll(has_earlier, -1), np.roll(start, -1), _ALL_TIME)])


def _without_twins(encounters: Encounters, survey: Survey) -> tuple[Encounters, list[tuple[Entry, Entry]]]:
    is_twin, twins = np.zeros(len(encounters.pair), bool), {}
    for i in np.flatnonzero(encounters.is_slow):
        first, second = (survey.entries[number] for number in encounters.approach.entry[:, i])
        same = same_identity((first.object_id, first.name), (second.object_id, second.name))
        if same or (same is None and first.checksum == second.checksum):
            is_twin[i], twins[encounters.pair[i]] = True, (first, second)
    return encounters.take(~is_twin), list(twins.values())
