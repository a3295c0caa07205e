"""Every element set that was read, and which of an object's sets hold when."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from conjscreen.arrays import Bools, Ints, Stacked
from conjscreen.fleet.files import SetFile
from conjscreen.orbits.elements.sets import ElementSets
from conjscreen.orbits.spans import EARLIEST, LATEST
from conjscreen.rules.objects import Links, Object


@dataclass(frozen=True)
class Listing(Stacked):
    """Some sets, with where each came from and whose it is."""

    sets: ElementSets
    file: Ints
    """The key that each has as a file of its own."""
    record: np.ndarray
    """Each one's `Object`."""

    @classmethod
    def of(cls, document: SetFile) -> Self:
        sets = document.sets
        records = map(Object, sets.identifier.tolist(), sets.name.tolist(), sets.designator.tolist())
        return cls(sets, document.first_key + np.arange(len(sets)), np.fromiter(records, object, len(sets)))

    def __len__(self) -> int:
        return len(self.file)


class Chosen(NamedTuple):
    """The sets that hold, in order of object and of time."""

    listing: Listing
    owner: Ints
    """Each one's object, numbered from 0."""
    holds: Ints
    """(2, n): from when and until when."""
    is_protected: Bools
    """By object."""
    rivals: list[tuple[str, str]]
    """The sources of a chosen set and of another that differs from it, though their epochs and dates are the same."""


def choose(listing: Listing, is_protected: Bools, links: Links, now: int) -> Chosen:
    """An object's newest set that is not after `now`, or else its earliest; and with it any segments.

    Of two with one epoch, the one that was made later holds. An object is protected if any of its sets is.
    """
    sets = listing.sets
    owner = _owners(listing.record.tolist(), sets.source.tolist(), links)
    protected_owners = np.bincount(owner, is_protected) > 0
    order = np.lexsort((listing.file, sets.created, sets.epoch, owner))
    is_overtaken = (np.diff(owner[order], append=-1) == 0) & (np.diff(sets.epoch[order], append=0) == 0)
    losers, winners = order[is_overtaken], order[np.roll(is_overtaken, 1)]
    order = order[~is_overtaken]

    is_first = np.diff(owner[order], prepend=-1) != 0
    has_begun = is_first | (sets.epoch[order] <= now)
    next_has_begun = np.append((has_begun & ~is_first)[1:], False)
    rows = order[(has_begun & ~next_has_begun) | sets.is_segment[order]]

    follows_own = np.diff(owner[rows], prepend=-1) == 0
    start = np.where(follows_own, sets.epoch[rows], EARLIEST)
    stop = np.where(np.roll(follows_own, -1), np.roll(start, -1), LATEST)

    differs = (sets.elements[:, losers] != sets.elements[:, winners]).any(axis=0)
    is_rival = differs & (sets.created[losers] == sets.created[winners]) & np.isin(winners, rows)
    rivals = list(zip(sets.source[winners[is_rival]], sets.source[losers[is_rival]], strict=True))
    return Chosen(listing.take(rows), owner[rows], np.array([start, stop]), protected_owners, rivals)


def _owners(records: Sequence[Object], sources: Sequence[str], links: Links) -> Ints:
    """Each set's object, numbered in the order of the catalogue. A set that nothing identifies is one of its own."""
    identities = [links.key_of(record) or f"in {source}" for record, source in zip(records, sources, strict=True)]
    in_order = sorted(sorted(set(identities)), key=len)
    numbers = {identity: number for number, identity in enumerate(in_order)}
    return np.array([numbers[identity] for identity in identities], np.int64)
