"""A run's messages as events, each by its latest message, gathered as the rows stream past."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from conjscreen.arrays import Bools
from conjscreen.formats.arrow import Table, concatenate, select
from conjscreen.history.grouping import Keys, ObjectNumbers, group
from conjscreen.reports.attention import by_attention
from conjscreen.rules.risk import in_higher_colour, risk_of
from conjscreen.rules.settings import Settings


class Standing(NamedTuple):
    risks: Counter[str]
    """Of events."""
    needing_attention: int
    cleared: int
    """Green events on which an earlier message was not."""
    rows: Table
    """The latest messages of the most pressing events, with `repeats` and `pc_earlier` for a higher colour before."""


class LatestMessages:
    """A few numbers are kept of every row, and whole rows of the most pressing pairs."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._numbers = settings, ObjectNumbers()
        self._keys: list[Keys] = []
        self._doubtful: list[Bools] = []
        self._rows: Table = {}
        self._count = 0

    def add(self, rows: Table, keep: int) -> None:
        keys = Keys.of(rows, self._numbers)
        self._keys.append(keys)
        self._doubtful.append(rows["doubtful"].astype(bool))
        low, high = np.sort(keys.objects, axis=0).astype(np.int64)
        rows = rows | {"place": self._count + np.arange(len(low)), "pair": low << 32 | high}
        self._count += len(low)
        self._rows = concatenate([self._rows, rows]) if self._rows else rows
        if len(self._rows["place"]) > 4 * keep:
            self._thin(keep)

    def _thin(self, keep: int) -> None:
        """Keep each event's latest message, for the events that are most pressing now or were at any time."""
        rows = self._rows
        grouping = group(Keys.of(rows, self._numbers), self._settings)
        now_or_ever = [by_attention(select(rows, grouping.latest)), np.argsort(-grouping.highest(rows["pc"]))]
        self._rows = select(rows, np.sort(grouping.latest[np.unique([order[:keep] for order in now_or_ever])]))

    def standing(self, keep: int) -> Standing:
        if not self._keys:
            return Standing(Counter(), 0, 0, {})
        keys = Keys.join(self._keys)
        grouping = group(keys, self._settings)
        latest, peak = grouping.latest, grouping.highest(keys.pc)
        risk, was_worse = (
            risk_of(keys.pc[latest], self._settings),
            in_higher_colour(peak, keys.pc[latest], self._settings),
        )
        pressing = (risk != "green") | np.concatenate(self._doubtful)[latest]

        _, event, place = np.intersect1d(latest, self._rows["place"], assume_unique=True, return_indices=True)
        rows = select(self._rows, place)
        rows["repeats"], rows["pc_earlier"] = (
            np.diff(grouping.bounds)[event] - 1,
            np.where(was_worse, peak, np.nan)[event],
        )
        rows["flags"][rows["status"] == "rejected"] = np.fromiter([("update_rejected",)], object)
        order = by_attention(rows)
        order = order[np.argsort(~(pressing | was_worse)[event][order], kind="stable")]
        return Standing(
            Counter(risk.tolist()), int(pressing.sum()), int((was_worse & ~pressing).sum()), select(rows, order[:keep])
        )
