"""The events that earlier screenings reported. This one answers for each that it covers, wherever the pair now is."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from conjscreen.arrays import Bools, Floats, Ints, Stacked, ragged_range
from conjscreen.rules.objects import Object


class EarlierWord(NamedTuple):
    """What an earlier screening said of an event, and still stands. Times are instants."""

    objects: tuple[Object, Object]
    identities: tuple[frozenset[str], frozenset[str]]
    """All that each object is known to go by."""
    source: str
    message_id: str
    created: np.datetime64
    tca: int
    start: int
    stop: int
    """Both are the TCA, but for a slow pair."""
    has_cleared: bool
    """Whether it is green, and an earlier word on its event was not."""
    is_of_sets: bool
    """Whether an object was on its element set. Such words are a source of their own."""
    is_study: bool
    """Whether an object was on a path that is only being considered. So are these."""
    states: Floats | None = None
    """(2, 6), if its message is at hand."""

    def key_among(self, side: int, objects: Mapping[str, int]) -> int | None:
        """One of its objects' key, given each object's under all that it goes by. None if it is not there."""
        return min((objects[x] for x in self.identities[side] if x in objects), default=None)


@dataclass(frozen=True)
class Watches(Stacked):
    """Words whose two objects are both in a screening."""

    word: Ints
    """A place in the watchlist."""
    objects: Ints
    """(2, n): their keys, the lower first."""
    tca: Ints
    window: Ints
    """(2, n): the time in which to look for the pair."""
    is_slow: Bools

    def __len__(self) -> int:
        return len(self.word)

    def meeting(self, objects: Ints, start: Ints, stop: Ints) -> tuple[Ints, Ints]:
        """Each watch and row such that the row is of its pair, in either order, and touches its window."""
        both = np.concatenate([self.objects, np.sort(objects, axis=0)], axis=1)
        pair = np.unique(both, axis=1, return_inverse=True)[1].ravel()
        watch_pair, row_pair = pair[: len(self)], pair[len(self) :]
        by_pair = np.argsort(row_pair, kind="stable")
        first, last = (row_pair[by_pair].searchsorted(watch_pair, side) for side in ("left", "right"))
        watch, place = ragged_range(last - first)
        row = by_pair[first[watch] + place]
        touches = (start[row] <= self.window[1, watch]) & (stop[row] >= self.window[0, watch])
        return watch[touches], row[touches]


class Watchlist:
    """`event_gap` is how far, in nanoseconds, a TCA may move and still be of one event."""

    def __init__(self, words: Sequence[EarlierWord] = (), event_gap: int = 0, now: int | None = None) -> None:
        self.words, self.event_gap, self._now = words, event_gap, now
        self._by_identity: dict[str, list[int]] = defaultdict(list)
        for place, word in enumerate(words):
            for identity in word.identities[0] | word.identities[1]:
                self._by_identity[identity].append(place)

    @cached_property
    def identities_with_sets(self) -> frozenset[str]:
        """Of the objects of the words on element sets."""
        return frozenset().union(*(known for word in self.words if word.is_of_sets for known in word.identities))

    def among(self, objects: Mapping[str, int], involving: Iterable[str] | None = None) -> Watches:
        """For ephemerides, which answer for every word. `involving` limits this to some of their identities.

        `objects` has each object's key under all that it goes by.
        """
        identities = objects if involving is None else involving
        places = sorted({place for identity in identities for place in self._by_identity.get(identity, ())})
        return self._watches(places, objects, objects)

    def of_sets_among(self, firsts: Mapping[str, int], seconds: Mapping[str, int]) -> Watches:
        """For element sets, which answer only for their own words: with each word's two objects among these."""
        return self._watches([place for place, word in enumerate(self.words) if word.is_of_sets], firsts, seconds)

    def _watches(self, places: Iterable[int], firsts: Mapping[str, int], seconds: Mapping[str, int]) -> Watches:
        rows = []
        for place in places:
            word = self.words[place]
            first, second = word.key_among(0, firsts), word.key_among(1, seconds)
            if first is not None and second is not None and first != second:
                rows.append((place, min(first, second), max(first, second), word.tca, *self._window(word)))
        table = np.array(rows, np.int64).reshape(-1, 6).T
        is_slow = np.array([self.words[place].stop > self.words[place].start for place in table[0]], bool)
        return Watches(table[0], table[1:3], table[3], table[4:6], is_slow)

    def _window(self, word: EarlierWord) -> tuple[int, int]:
        """What is left of a slow pair's time. For a pass, so little each side that it cannot reach another event."""
        if word.stop > word.start:
            return word.start if self._now is None else max(word.start, self._now), word.stop
        return word.tca - self.event_gap // 2, word.tca + self.event_gap // 2
