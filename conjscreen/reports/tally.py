"""What a run's summary needs, gathered as its rows stream past: counts, and the rows that most need attention."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from conjscreen.arrays import Bools
from conjscreen.formats.arrow import Table, concatenate, is_present, select
from conjscreen.reports.wording import row_of
from conjscreen.rules.declarations import Flag
from conjscreen.rules.flags import FLAGS

RISKS = ("red", "unknown", "yellow", "green")
_SAME_EVENT = np.timedelta64(20, "m")


def needs_attention(rows: Table) -> Bools:
    return (rows["risk"] != "green") | rows["doubtful"].astype(bool)


def by_attention(rows: Table) -> np.ndarray:
    """The order in which to look at rows: by risk, then by need of attention, then by probability."""
    rank = np.select([rows["risk"] == risk for risk in RISKS[:3]] + [needs_attention(rows)], range(4), 4)
    return np.lexsort((-np.nan_to_num(rows["pc"]), rank))


@dataclass
class Tally:
    keep: int
    """How many rows to keep in `top`, and in `faults`."""
    risks: Counter[str] = field(default_factory=Counter)
    """Of the rows that were not rejected."""
    flags: Counter[str] = field(default_factory=Counter)
    violations: int = 0
    needing_attention: int = 0
    cleared: int = 0
    """Violations that need no attention."""
    doubtful: int = 0
    unchecked: int = 0
    """Rows on which nothing tested the 2D method."""
    rejected: int = 0
    errors: int = 0
    skipped: int = 0
    failing: int = 0
    top: Table = field(default_factory=dict)
    faults: list[tuple[str, str]] = field(default_factory=list)
    """Source and error."""
    known: Mapping[str, Flag] = field(default_factory=lambda: FLAGS)
    """The flags that the rows may have."""

    def add(self, rows: Table) -> None:
        if "error" in rows:
            faulty = np.flatnonzero(is_present(rows["error"]))
            self.errors += len(faulty)
            self.faults += [(rows["source"][i], rows["error"][i]) for i in faulty[: self.keep - len(self.faults)]]
            if rejected := np.count_nonzero(rows["status"] == "rejected"):
                self.rejected += int(rejected)
                rows = select(rows, rows["status"] != "rejected")
        self.risks.update(rows["risk"].tolist())
        for flags, count in Counter(rows["flags"].tolist()).items():
            self.flags.update(dict.fromkeys(flags, count))
        violation = rows["usage_violation"].astype(bool)
        self.violations += int(violation.sum())
        self.doubtful += int(rows["doubtful"].astype(bool).sum())
        self.unchecked += int(np.equal(rows["usage_violation"].astype(object), np.array(None)).sum())
        pressing = needs_attention(rows)
        self.needing_attention += int(pressing.sum())
        self.cleared += int((violation & ~pressing).sum())
        rows = select(rows, by_attention(rows)[: self.keep])
        rows = concatenate([self.top, rows]) if self.top else rows
        self.top = select(rows, by_attention(rows)[: self.keep])

    @property
    def total(self) -> int:
        return self.risks.total() + self.rejected

    def leading(self, count: int, among: int) -> list[dict[str, Any]]:
        """Up to `count` of the first `among` rows. Lesser messages on the same event are counted in `repeats`."""
        rows: list[dict[str, Any]] = []
        for row in (row_of(self.top, i) for i in range(min(among, len(self.top.get("pc", ()))))):
            pair = {row["primary_id"], row["secondary_id"]}
            same = (
                x
                for x in rows
                if pair == {x["primary_id"], x["secondary_id"]} and abs(x["tca"] - row["tca"]) <= _SAME_EVENT
            )
            if "message_id" in row and None not in pair and (first := next(same, None)):
                first["repeats"] += 1
            elif len(rows) < count:
                rows.append(row | {"repeats": 0})
        return rows
