"""A run's messages as events, gathered as the rows stream past."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from conjscreen.arrays import Bools
from conjscreen.formats.arrow import Table, concatenate, select
from conjscreen.history.keys import Keys, Names
from conjscreen.history.ours import named_objects
from conjscreen.history.standing import Events, what_stands
from conjscreen.reports.attention import by_attention, standing_columns
from conjscreen.rules.risk import in_higher_colour, risk_of
from conjscreen.rules.settings import Settings


class EventSummary(NamedTuple):
    risks: Counter[str]
    """Of events."""
    needing_attention: int
    cleared: int
    """Green events on which an earlier message was not."""
    rows: Table
    """The most pressing events' standing messages, with `repeats`, and `pc_earlier` for a higher colour before."""
    past: Counter[str]
    """The risks of those that are past."""
    outdated: int = 0
    """Coming events above green that are no longer updated."""
    red_totals: int = 0
    """Pairs whose total is red, though none of their events is."""
    routine: int = 0
    """Coming events that are yellow by element sets."""


def special_counts(events: Events) -> tuple[int, int, int]:
    """The last three counts of an `EventSummary`."""
    settings = events.settings
    is_outdated = events.is_coming & ~events.is_current & ~(events.pc < settings.yellow)
    has_red_total = events.speaks_for_total & (events.pair_pc >= settings.red)
    is_routine_yellow = _is_routine(events) & events.is_coming & (events.pc >= settings.yellow)
    return int(is_outdated.sum()), int(has_red_total.sum()), int(is_routine_yellow.sum())


def _is_routine(events: Events) -> Bools:
    """As `attention.is_routine` says of rows."""
    total = np.where(events.speaks_for_total, events.pair_pc, 0)
    is_pass_of_sets = events.keys.is_of_sets[events.message] & ~events.keys.is_slow(events.message)
    return is_pass_of_sets & (np.maximum(events.pc, total) < events.settings.red)


class LatestMessages:
    """A few numbers are kept of every row, and whole rows of the most pressing events."""

    def __init__(self, settings: Settings, names: Names, now: np.datetime64 | None) -> None:
        self._settings, self._names, self._now = settings, names, now
        self._keys: list[Keys] = []
        self._doubtful: list[Bools] = []
        self._rows: Table = {}
        self._kept_keys: list[Keys] = []
        self._count = 0

    def add(self, rows: Table, keep: int) -> None:
        keys = Keys.of(rows, self._names)
        self._keys.append(keys)
        self._kept_keys.append(keys)
        self._doubtful.append(rows["doubtful"].astype(bool))
        rows = rows | {"place": self._count + np.arange(len(keys))}
        self._count += len(keys)
        self._rows = concatenate([self._rows, rows]) if self._rows else rows
        if len(self._rows["place"]) > 4 * keep:
            self._thin(keep)

    def _events_of(self, keys: Keys) -> Events:
        ours = named_objects(self._settings.ours, self._names)
        return what_stands(keys.linked(self._names), self._settings, self._now, ours)

    def _thin(self, keep: int) -> None:
        """Keep each source's last word, for the events that are most pressing now or were at any time."""
        keys = Keys.join(self._kept_keys)
        events = self._events_of(keys)
        verdicts = select(
            {name: self._rows[name] for name in ("risk", "pc", "pc_method", "doubtful", "flags")}, events.message
        )
        now = by_attention(verdicts | standing_columns(events, np.arange(len(events))))
        ever = np.argsort(-events.grouping.highest(keys.pc))
        kept = np.sort(events.words.message[np.isin(events.words.event, [now[:keep], ever[:keep]])])
        self._rows, self._kept_keys = select(self._rows, kept), [keys.take(kept)]

    def events(self) -> Events | None:
        """None if there has been no row."""
        return self._events_of(Keys.join(self._keys)) if self._keys else None

    def standing(self, events: Events | None, keep: int) -> EventSummary:
        if events is None:
            return EventSummary(Counter(), 0, 0, {}, Counter())
        risk, peak = risk_of(events.pc, self._settings), events.grouping.highest(events.keys.pc)
        doubtful = np.concatenate(self._doubtful)[events.message] | events.outdated_source_higher
        pressing = ((risk != "green") | doubtful | events.speaks_for_total) & ~_is_routine(events)
        was_worse = in_higher_colour(peak, events.pc, self._settings) & ~_is_routine(events)

        _, event, place = np.intersect1d(events.message, self._rows["place"], assume_unique=True, return_indices=True)
        rows = select(self._rows, place) | standing_columns(events, event)
        rows["doubtful"] = doubtful[event]
        rows["repeats"] = np.diff(events.grouping.bounds)[event] - 1
        rows["pc_earlier"] = np.where(was_worse, peak, np.nan)[event]
        for name, is_raised in events.flags.items():
            raised = np.flatnonzero(is_raised[event])
            rows["flags"][raised] = np.fromiter(((*flags, name) for flags in rows["flags"][raised]), object)
        order = by_attention(rows)
        order = order[np.argsort(~(pressing | was_worse)[event][order], kind="stable")]
        return EventSummary(
            Counter(risk.tolist()),
            int(pressing.sum()),
            int((was_worse & ~pressing).sum()),
            select(rows, order[:keep]),
            Counter(risk[~events.is_coming].tolist()),
            *special_counts(events),
        )
