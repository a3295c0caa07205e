"""What stands: the one account of events, for `events`, `avoid`, a run's summary and its page."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from conjscreen.arrays import Bools, Floats, Ints
from conjscreen.history.grouping import Grouping, group
from conjscreen.history.keys import HOUR, NO_TIME, OWN, STUDY, UNNAMED, Keys
from conjscreen.history.words import Words, last_words, no_longer_updated
from conjscreen.rules.risk import fail_threshold, in_higher_colour, urgency_of
from conjscreen.rules.settings import Settings


@dataclass(frozen=True)
class Events:
    """Each array has an entry for each event. Times are in microseconds.

    An event has a word from each source, and each word is a message: a place in `keys`.
    """

    keys: Keys
    grouping: Grouping
    words: Words
    now: int | None
    settings: Settings
    word: Ints
    """Its place among `words`, of the one that stands."""
    named_by: Ints
    """The message that has its objects and time: the word's, or the latest sound one where that was rejected."""
    is_current: Bools
    """Whether some source still updates it."""
    sources_disagree: Bools
    outdated_source_higher: Bools
    element_set_red: Bools

    def __len__(self) -> int:
        return len(self.word)

    @cached_property
    def message(self) -> Ints:
        """The one whose verdict stands."""
        return self.words.message[self.word]

    @cached_property
    def pc(self) -> Floats:
        return self.keys.pc[self.message]

    @cached_property
    def interval(self) -> Ints:
        """(2, n): from the earliest start that any source gives it to the latest stop."""
        spoken = np.where(self.keys.rejected[self.words.message], self.named_by[self.words.event], self.words.message)
        start, stop = self.keys.interval(spoken)
        if len(spoken) == len(self):
            return np.array([start, stop])
        firsts = _firsts(self.words)
        return np.array([np.minimum.reduceat(start, firsts), np.maximum.reduceat(stop, firsts)])

    @cached_property
    def is_coming(self) -> Bools:
        """Without a present, every event is."""
        return np.ones(len(self), bool) if self.now is None else self.interval[1] >= self.now

    @property
    def is_counted(self) -> Bools:
        """Whether it is part of the alert and of the plan."""
        return self.is_coming & (self.is_current | (not self.settings.current_only))

    @property
    def sources(self) -> Ints:
        is_new = (np.diff(self.words.event, prepend=-1) != 0) | (np.diff(self.words.source, prepend=-1) != 0)
        return np.bincount(self.words.event[is_new], minlength=len(self))

    @property
    def flags(self) -> dict[str, Bools]:
        """Those that an event has besides its message's."""
        return {
            "update_rejected": self.keys.rejected[self.message],
            "no_longer_updated": ~self.is_current,
            "sources_disagree": self.sources_disagree,
            "outdated_source_higher": self.outdated_source_higher,
            "element_set_red": self.element_set_red,
        }

    @cached_property
    def pair_pc(self) -> Floats:
        """For each coming, current event of a pair that is slow or meets again: the total over all such of that pair.

        It is NaN where one of them has no probability. A slow pair's passes are part of its Eph-Pc, so those that a
        provider tells of are not added to it. Our screening's own total counts too, since it holds the green passes
        outside the volume, which have no rows.
        """
        total = np.full(len(self), np.nan)
        event = np.flatnonzero(self.is_coming & self.is_current)
        pairs, pair = np.unique(self.grouping.pair[event], return_inverse=True)
        is_slow, size = self.keys.is_slow(self.message[event]), len(pairs)
        of_passes = np.bincount(pair[~is_slow], self.pc[event[~is_slow]], size)
        of_intervals = np.bincount(pair[is_slow], self._over_all_words(event[is_slow]), size)

        stated = self._stated_totals(event[~is_slow], pairs)
        has_total = (
            (np.bincount(pair, minlength=size) > 1) | np.isfinite(stated) | (np.bincount(pair, is_slow, size) > 0)
        )
        highest = np.maximum(np.maximum(of_passes, of_intervals), np.nan_to_num(stated))
        total[event] = np.where(has_total, np.minimum(highest, 1), np.nan)[pair]
        return total

    def _stated_totals(self, event: Ints, pairs: Ints) -> Floats:
        """For each of these pairs: the total that our last screening gave, less its passes that are now over."""
        keys, pair_of = self.keys, self.grouping.pair
        is_asked = np.zeros(len(self), bool)
        is_asked[event] = True
        words = self.words.take(is_asked[self.words.event] & ~np.isnan(keys.stated_total[self.words.message]))
        words = words.take(np.lexsort((keys.created[words.message], keys.report[words.message])))
        total, report = np.full(len(pairs), np.nan), np.full(len(pairs), -1)
        event, pair = words.event, pairs.searchsorted(pair_of[words.event])
        total[pair] = keys.stated_total[words.message]  # a pair's newest is assigned last
        report[pair] = keys.report[words.message]
        if len(event):
            past = self.words.take((~self.is_coming & np.isin(pair_of, pair_of[event]))[self.words.event])
            pair, message = pairs.searchsorted(pair_of[past.event]), past.message
            was_counted = (keys.report[message] == report[pair]) & ~np.isnan(keys.stated_total[message])
            total -= np.bincount(pair, np.where(was_counted, keys.pc[message], 0), len(pairs))
        return total

    def _over_all_words(self, event: Ints) -> Floats:
        """For slow pairs: the sum over the stretches of the screening whose word stands."""
        words = self.words.take(np.isin(self.words.event, event))
        same_screening = self.keys.created[words.message] == self.keys.created[self.message[words.event]]
        pc = np.where(same_screening, self.keys.pc[words.message], 0.0)
        return np.bincount(event.searchsorted(words.event), pc, len(event)).astype(float)

    @cached_property
    def speaks_for_total(self) -> Bools:
        """The riskiest event of each pair whose total is in a higher colour than any of its events."""
        event = np.flatnonzero(~np.isnan(self.pair_pc))
        event = event[np.lexsort((-self.pc[event], self.grouping.pair[event]))]
        riskiest = event[np.diff(self.grouping.pair[event], prepend=-1) != 0]
        speaks = np.zeros(len(self), bool)
        speaks[riskiest] = in_higher_colour(self.pair_pc[riskiest], self.pc[riskiest], self.settings)
        return speaks

    @property
    def failing_totals(self) -> int:
        """How many pairs reach `fail_on` by their total alone."""
        if self.settings.fail_on is None or self.settings.decide_on != "pc":
            return 0
        least = fail_threshold(self.settings)
        return int((self.speaks_for_total & (self.pair_pc >= least) & (self.pc < least)).sum())


def what_stands(keys: Keys, settings: Settings, now: np.datetime64 | None, ours: Ints) -> Events:
    """The events of these messages. `ours` are the numbers of the objects that the user has named, if any.

    Among an event's current sources the highest colour stands. A word that is no longer updated gives way to them,
    unless they are all older than it, as when their feed has stopped. An element set gives way to a current source
    with a real covariance, and nothing gives way to an element set or to a study.
    """
    moment = None if now is None else int(now.astype("datetime64[us]").astype(np.int64))
    grouping = group(keys, settings)
    words = last_words(keys, grouping, moment, settings)
    is_stale = no_longer_updated(keys, words, ours_is_second(keys, words.message, ours), moment, settings)

    firsts = _firsts(words)
    word, is_current = firsts.copy(), ~is_stale[firsts]
    disagree, outdated_higher, set_red = np.zeros((3, len(firsts)), bool)
    several = np.flatnonzero(np.bincount(words.event)[words.event] > 1)
    if len(several):
        event, pc = words.event[several], keys.pc[words.message[several]]
        urgency, stale = urgency_of(pc, settings), is_stale[several]
        made, latest_current = keys.created[words.message[several]], np.full(len(firsts), NO_TIME)
        # Our own word is not filed again while it holds, so it may be as much newer than its date.
        holds_for = np.where(keys.provider[words.message[several]] == OWN, int(settings.stale_h * HOUR), 0)
        may_outdate = ~stale & ~(keys.is_of_sets | (keys.ephemeris_of == STUDY))[words.message[several]]
        np.maximum.at(latest_current, event[may_outdate], (made + holds_for)[may_outdate])
        is_outdated = stale & (latest_current[event] >= made)
        is_outclassed = _gives_way_to_a_covariance(keys, words.take(several), stale, settings)

        # The last of an event's stands. They go by whether they give way, then by colour, by probability and by date.
        order = np.lexsort((made, np.nan_to_num(pc), urgency, ~(is_outdated | is_outclassed), event))
        best = order[np.diff(event[order], append=-1) != 0]
        word[event[best]] = several[best]
        is_current[event[best]] = ~stale[best]

        standing_urgency = urgency_of(keys.pc[words.message[word[event]]], settings)
        of_another_source = words.source[several] != words.source[word[event]]
        disagree[event[~stale & ~is_outclassed & of_another_source & (urgency != standing_urgency)]] = True
        outdated_higher[event[stale & (urgency > standing_urgency)]] = True
        set_red[event[is_outclassed & (pc >= settings.red) & (urgency > standing_urgency)]] = True

    named_by = _named_by(keys, grouping, words.message[word])
    return Events(
        keys, grouping, words, moment, settings, word, named_by, is_current, disagree, outdated_higher, set_red
    )


def _gives_way_to_a_covariance(keys: Keys, words: Words, is_stale: Bools, settings: Settings) -> Bools:
    """Which of these words are on element sets, where a current one with a real covariance speaks for the same time.

    Our own word on ephemerides is never stale, as later screenings answer for it. But they cannot once an ephemeris
    stops coming, so against a word on sets it is current only for `stale_h`.
    """
    message, event, size = words.message, words.event, words.event.max() + 1
    is_real = keys.has_real_covariance[message] & ~is_stale & ~keys.rejected[message]
    made, stop = keys.created[message], keys.interval(message)[1]
    current_until = np.where(keys.provider[message] == OWN, made + int(settings.stale_h * HOUR), np.iinfo(np.int64).max)
    latest_real, last_stop = np.full((2, size), NO_TIME)
    np.maximum.at(latest_real, event[is_real], current_until[is_real])
    np.maximum.at(last_stop, event[is_real], stop[is_real])
    is_covered = ~keys.is_slow(message) | (last_stop[event] >= stop - int(settings.event_gap_s * 1e6))
    return keys.is_of_sets[message] & (latest_real[event] >= made) & is_covered


def _firsts(words: Words) -> Ints:
    """The place of each event's first word."""
    return np.flatnonzero(np.diff(words.event, prepend=-1))


def _named_by(keys: Keys, grouping: Grouping, message: Ints) -> Ints:
    """A rejected update may have lost the names and the TCA, so those are the latest sound message's."""
    named_by = message.copy()
    for event in np.flatnonzero(keys.rejected[message]).tolist():
        own = grouping.message[grouping.bounds[event] : grouping.bounds[event + 1]]
        if len(sound := own[~keys.rejected[own]]):
            named_by[event] = sound[-1]
    return named_by


def ours_is_second(keys: Keys, message: Ints, ours: Ints, is_inert: Bools | None = None) -> Bools:
    """Whether each of these messages puts our satellite second.

    Ours is one that the user has named. Failing that, it is not debris or a rocket body, as `is_inert` tells, (2, n).
    Failing that, it is the object that more messages put first.
    """
    objects, first = keys.objects[:, message], keys.objects[0]
    times_first = np.append(np.bincount(first[first != UNNAMED], minlength=keys.objects.max(initial=0) + 1), -1)
    claim = times_first[objects]
    if is_inert is not None:
        claim += ~is_inert * (len(keys) + 2)
    claim += np.isin(objects, ours) * (2 * len(keys) + 4)
    return claim[1] > claim[0]
