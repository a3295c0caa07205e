"""Messages grouped into events: one pair of objects, in either order, at one time."""

from typing import NamedTuple

import numpy as np

from conjscreen.arrays import Ints, group_max
from conjscreen.formats.arrow import Table, is_present, select
from conjscreen.formats.files.text import catalogue_key
from conjscreen.rules.columns import BASE_COLUMNS
from conjscreen.rules.declarations import Column, moment, number, text
from conjscreen.rules.settings import Settings

_LATEST = [
    "risk",
    "pc",
    "pc_method",
    "usage_violation",
    "flags",
    "tca",
    "primary_id",
    "primary_name",
    "secondary_id",
    "secondary_name",
    "miss_distance_m",
    "source",
]
_TREND = 1.5  # the factor by which pc must change from one message to the next

HISTORY_COLUMNS = [
    *_LATEST,
    "status",
    "digest",
    "creation_date",
    "p_value",
    "p_value_curved",
    "miss_ci_low_m",
    "miss_ci_high_m",
    "hbr_m",
]
HISTORY_COLUMNS += ["sigma_major_m", "sigma_minor_m", "miss_major_m", "miss_minor_m"]

EVENT_COLUMNS = [
    *(column for name in _LATEST for column in BASE_COLUMNS if column.name == name),
    number("p_value", "The latest message's p-value, for straight motion."),
    Column("messages", "int", "", "How many distinct messages describe the event."),
    moment("first_creation_date", "When the first was made."),
    moment("creation_date", "When the latest was made. The verdict is that message's."),
    number("pc_peak", "The highest pc of any of them."),
    text(
        "trend",
        "rising or falling if pc changed by a factor of 1.5 since the message before, else steady; "
        "single for one message.",
    ),
    Column("pair_events", "int", "", "How many events this pair has in the reports."),
    number("pair_pc_lower", "Lower bound on the chance of a collision at any of the pair's events up to this one."),
    number("pair_pc_upper", "Upper bound; null if one of them has no pc."),
]


class Histories(NamedTuple):
    events: Table
    """In order of TCA."""
    messages: Table
    """Without duplicates, in order of event and creation."""
    bounds: Ints
    """Event i has the messages from `bounds[i]` up to `bounds[i + 1]`."""

    def of(self, event: int) -> Table:
        return select(self.messages, slice(self.bounds[event], self.bounds[event + 1]))


def _pair_numbers(rows: Table) -> Ints:
    """An object with no designator goes by its name; with neither, it matches no other."""
    numbers: dict[object, int] = {}
    sides = []
    for role in ("primary", "secondary"):
        stated = zip(rows[f"{role}_id"].tolist(), rows[f"{role}_name"].tolist(), rows["digest"].tolist(), strict=True)
        sides.append(
            [
                numbers.setdefault(catalogue_key(a) if a else (name or digest,), len(numbers))
                for a, name, digest in stated
            ]
        )
    low, high = np.sort(np.array(sides, np.int64), axis=0)
    return np.unique(low * len(numbers) + high, return_inverse=True)[1]


def group_events(reports: Table, settings: Settings) -> Histories:
    rows = select(reports, (reports["status"] == "ok") & is_present(reports["digest"]) & is_present(reports["tca"]))
    # Of a message screened twice, the later report's row stands.
    rows = select(
        rows, np.sort(len(rows["digest"]) - 1 - np.unique(rows["digest"][::-1].astype("S32"), return_index=True)[1])
    )
    pair, tca = _pair_numbers(rows), rows["tca"].view(np.int64)
    order = np.lexsort((tca, pair))
    opens = (np.diff(pair[order], prepend=-1) != 0) | (np.diff(tca[order], prepend=0) > settings.event_gap_s * 1e6)
    event = np.empty(len(order), int)
    event[order] = np.argsort(np.argsort(tca[order][opens], kind="stable"))[np.cumsum(opens) - 1]
    order = np.lexsort((np.nan_to_num(rows["pc"], nan=2.0), rows["creation_date"].view(np.int64), event))
    rows, event, pair = select(rows, order), event[order], pair[order]

    bounds = np.searchsorted(event, np.arange(opens.sum() + 1))
    first, last = bounds[:-1], bounds[1:] - 1
    now, before = (np.maximum(rows["pc"][i], settings.negligible_pc) for i in (last, np.maximum(last - 1, first)))
    trend = np.select(
        [first == last, now > _TREND * before, now * _TREND < before, ~np.isnan(now + before)], [0, 1, 2, 3], 4
    )
    peak = group_max(event, rows["pc"], len(last))
    events = {name: rows[name][last] for name in [*_LATEST, "p_value", "creation_date"]} | {
        "messages": np.diff(bounds).astype(float),
        "first_creation_date": rows["creation_date"][first],
        "pc_peak": np.where(np.isfinite(peak), peak, np.nan),
        "trend": np.array(["single", "rising", "falling", "steady", None], object)[trend],
        "pair_events": np.bincount(pair[last])[pair[last]].astype(float),
    }
    return Histories(events | _cumulative_bounds(pair[last], events["pc"]), rows, bounds)


def _cumulative_bounds(pair: Ints, pc: np.ndarray) -> Table:
    """Hall (2025), eq. 10, along each pair's events: a running maximum and a running union, by doubling."""
    order = np.argsort(pair, kind="stable")
    pair, lower, upper = pair[order], pc[order], pc[order]
    step = 1
    while (same := pair[step:] == pair[:-step]).any():
        lower[step:] = np.where(same, np.fmax(lower[step:], lower[:-step]), lower[step:])
        upper[step:] = np.where(same, upper[step:] + upper[:-step] * (1 - upper[step:]), upper[step:])
        step *= 2
    return {"pair_pc_lower": lower[np.argsort(order)], "pair_pc_upper": upper[np.argsort(order)]}
