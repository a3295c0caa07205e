"""How a screening answers for the events of earlier ones, so that the later screening stands whatever the files' dates.

An event is found again; or is judged where the pair now passes; or is unknown, because a file is lost or ends too soon.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from conjscreen.arrays import Bools, Ints, group_max, norm
from conjscreen.fleet.encounters import Encounters, Role
from conjscreen.fleet.files import Rejected
from conjscreen.fleet.messages import NO_EPHEMERIS, OWN_EPHEMERIS, mixed_in, stamps
from conjscreen.fleet.roster import Tracked, by_identity
from conjscreen.fleet.search.approaches import CloseApproaches
from conjscreen.fleet.watches import EarlierWord, Watches, Watchlist
from conjscreen.formats.arrow import Table
from conjscreen.formats.cdm.fields import COVARIANCE, OBJECTS, STATE
from conjscreen.formats.cdm.table import blank_table, finish
from conjscreen.formats.cdm.writing import ORIGINATOR
from conjscreen.formats.files.paths import without_place
from conjscreen.messages import carried
from conjscreen.orbits.spans import intersection, spans_of
from conjscreen.orbits.timescales import to_utc
from conjscreen.rules.verdict import ANY, Doubt

_REDATED = re.compile(r"(?<=_[0-9A-F]{8})_\d{8}T\d{6}$")
"""The end of the identifier of a message that is dated later than its files."""
_SECOND = np.timedelta64(1, "s")


def with_answers(
    encounters: Encounters,
    approaches: CloseApproaches,
    watches: Watches,
    objects: Mapping[int, Tracked],
    event_gap: int,
) -> Encounters:
    """With those marked that find an event again, and one more for each event that is covered and not found.

    `approaches` are all those of these pairs, with the ones that were found only for a watch.
    """
    if not len(watches):
        return encounters
    watch, row = _of_one_event(watches, encounters, event_gap)
    encounters = replace(encounters, is_watched=np.isin(np.arange(len(encounters)), row))
    unfound = watches.take(~np.isin(np.arange(len(watches)), watch))

    watch, row = unfound.meeting(approaches.objects, approaches.instant, approaches.instant)
    # An answer at the edge of a pass's window would move the window, and so differ again in every later screening.
    at_windows_edge = (approaches.instant[row] == unfound.window[:, watch]).any(axis=0) & ~unfound.is_slow[watch]
    distance = norm(approaches.relative[:3])[row]
    nearest_first = np.lexsort((distance, at_windows_edge, approaches.is_guessed[row], watch))
    nearest = nearest_first[np.diff(watch[nearest_first], prepend=-1) != 0]
    unfound, closest = unfound.take(watch[nearest]), approaches.take(row[nearest])

    interval = np.zeros((2, len(unfound)), np.int64)
    is_covered = np.zeros(len(unfound), bool)
    for i, (first, second) in enumerate(unfound.objects.T.tolist()):
        asked = unfound.window[:, i] if unfound.is_slow[i] else (unfound.tca[i], unfound.tca[i] + 1)
        covered = intersection(
            intersection(objects[first].searched, objects[second].searched), spans_of([(asked[0], asked[1])])
        )
        is_covered[i] = covered.size > 0
        if is_covered[i] and unfound.is_slow[i]:
            interval[:, i] = covered.min(), covered.max()
    answers = Encounters.of_single(closest, Role.ANSWER)
    answers = replace(answers, is_slow=unfound.is_slow, interval=interval, is_watched=np.ones(len(answers), bool))

    # Two words, such as a store's and a folder's, may have one answer.
    _, distinct = np.unique(np.vstack([closest.objects, closest.instant, interval]), axis=1, return_index=True)
    return Encounters.join([encounters, answers.take(distinct[is_covered[distinct]])]).in_order()


def _of_one_event(watches: Watches, encounters: Encounters, event_gap: int) -> tuple[Ints, Ints]:
    """Each watch and encounter that a history would take for one event: two passes, or two slow intervals."""
    instant, is_slow = encounters.approach.instant, encounters.is_slow
    start = np.where(is_slow, encounters.interval[0], instant - event_gap // 2)
    stop = np.where(is_slow, encounters.interval[1], instant + event_gap // 2)
    watch, row = watches.meeting(encounters.approach.objects, start, stop)
    is_alike = watches.is_slow[watch] == is_slow[row]
    return watch[is_alike], row[is_alike]


def dated(messages: Table, encounters: Encounters, watches: Watches, watchlist: Watchlist, now: int | None) -> Table:
    """The messages, each dated after the words that it replaces. One that repeats the newest word keeps its date."""
    dates = messages["creation_date"].copy()
    earlier: dict[int, list[EarlierWord]] = {}
    for watch, row in zip(*_of_one_event(watches, encounters, watchlist.event_gap), strict=True):
        earlier.setdefault(row, []).append(watchlist.words[watches.word[watch]])
    for row, words in earlier.items():
        dates[row] = _date_after(words, messages["message_id"][row], dates[row], now)

    # The stretches of one slow pair are one word, and so have one date.
    slow, pair = np.flatnonzero(encounters.is_slow), encounters.pair
    newest = group_max(pair[slow], dates[slow].view(np.int64).astype(float), len(pair))
    dates[slow] = newest[pair[slow]].astype(np.int64).view(dates.dtype)
    return _redated(messages, dates)


def _date_after(
    words: Sequence[EarlierWord], message_id: str, own_date: np.datetime64, now: int | None
) -> np.datetime64:
    newest = max(word.created for word in words)
    if any(word.created == newest and _REDATED.sub("", word.message_id) == message_id for word in words):
        return newest
    if own_date > newest:
        return own_date
    return newest + _SECOND if now is None else max(newest + _SECOND, to_utc(np.array([now]))[0])


def _redated(messages: Table, dates: np.ndarray) -> Table:
    is_moved = dates != messages["creation_date"]
    if not is_moved.any():
        return messages
    return messages | {
        "creation_date": dates,
        "message_id": np.where(is_moved, messages["message_id"] + "_" + stamps(dates), messages["message_id"]),
        "digest": np.where(is_moved, mixed_in(messages["digest"], dates.view(np.int64)), messages["digest"]),
    }


def lost_events(
    watchlist: Watchlist,
    objects: Sequence[Tracked],
    rejected: Sequence[Rejected],
    limits: tuple[int, int],
    now: int | None,
) -> Table:
    """A message with no covariance for each event that this screening leaves unknown.

    Either an object's only file was rejected. Or a file now ends before an event that was cleared, perhaps by a burn
    that has since been withdrawn.
    """
    objects = objects if watchlist.words else []
    present, by_key = by_identity(objects), {each.key: each for each in objects}
    with_ephemeris = {identity: key for identity, key in present.items() if not by_key[key].is_element_set}
    lost = {identity for each in rejected for identity in each.object.identities}
    lost_sources = {each.source for each in rejected}

    def last_covered(key: int, word: EarlierWord) -> int:
        """An object's set answers for a word on sets, where its ephemeris has ended."""
        tracked = by_key[key]
        return max(tracked.last_covered, tracked.spans.max(initial=0) if word.is_of_sets else 0)

    def cause_of(word: EarlierWord) -> str | None:
        if word.is_study or word.start > limits[1] or word.stop < limits[0]:
            return None
        keys = [word.key_among(side, present if word.is_of_sets else with_ephemeris) for side in (0, 1)]
        if keys[0] is not None and keys[1] is not None:
            has_ended = min(last_covered(keys[0], word), last_covered(keys[1], word)) < word.start
            return "coverage_gap" if word.has_cleared and has_ended else None
        was_rejected = [not known.isdisjoint(lost) for known in word.identities]
        # A row's source is its second object's file, and for an element set its place in that file too.
        was_rejected[1] |= not lost_sources.isdisjoint({word.source, without_place(word.source)})
        is_accounted_for = [key is not None or rejected for key, rejected in zip(keys, was_rejected, strict=True)]
        return "update_rejected" if all(is_accounted_for) else None

    in_order = sorted(filter(cause_of, watchlist.words), key=_newest_last)
    newest = {(word.identities, word.tca, word.is_of_sets): word for word in in_order}
    words = list(newest.values())
    messages = _without_covariance(words, np.array([cause_of(word) for word in words], object))
    dates = [_date_after([x], name, x.created, now) for x, name in zip(words, messages["message_id"], strict=True)]
    return _redated(messages, np.array(dates, "datetime64[us]"))


def _newest_last(word: EarlierWord) -> tuple[np.datetime64, bool]:
    return word.created, word.states is not None


def _without_covariance(words: Sequence[EarlierWord], causes: np.ndarray) -> Table:
    """The words as messages again, undated, with their objects and times, and their states where those are at hand."""
    table = blank_table(len(words))
    states = np.array([np.full((2, 6), np.nan) if x.states is None else x.states for x in words]).reshape(-1, 2, 6)
    has_states: Bools = ~np.isnan(states[:, 0, 0])
    for side, role in enumerate(OBJECTS):
        table[f"{role}_id"][:] = [word.objects[side].identifier for word in words]
        table[f"{role}_name"][:] = [word.objects[side].name for word in words]
        table[f"{role}_designator"][:] = [word.objects[side].stated_designator for word in words]
        table[f"{role}_frame"][has_states] = "GCRF"
        table[f"{role}_ephemeris_name"][:] = [NO_EPHEMERIS if word.is_of_sets else OWN_EPHEMERIS for word in words]
        table |= {f"{role}_{field.column}": x for field, x in zip(STATE, states[:, side].T, strict=True)}
        table |= {f"{role}_{field.column}": np.where(has_states, 0.0, np.nan) for field in COVARIANCE}
    tca, start, stop = to_utc(
        np.array([(x.tca, x.start, x.stop) for x in words], np.int64).reshape(-1, 3).T.ravel()
    ).reshape(3, -1)
    table["tca"] = tca
    table["start"], table["stop"] = np.where(stop > start, [start, stop], np.datetime64("NaT"))
    table["source"][:] = [word.source for word in words]
    table["originator"][:] = ORIGINATOR
    table["doubts"] = carried.as_text(
        [Doubt(flag, causes == flag, ANY, True) for flag in sorted(set(causes))], len(words)
    )
    hashes = mixed_in(*(table[name] for name in ("primary_id", "primary_name", "secondary_id", "secondary_name")))
    table["message_id"][:] = [f"UNKNOWN_{when}_{x[:8].upper()}" for when, x in zip(stamps(tca), hashes, strict=True)]
    with np.errstate(all="ignore"):
        return finish(table)
