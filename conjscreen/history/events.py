"""Messages grouped into events: one pair of objects, in either order, at one time."""

from typing import NamedTuple

import numpy as np

from conjscreen.arrays import Floats, Ints, group_max, inverse_order, ranks
from conjscreen.formats.arrow import Table, is_present, select
from conjscreen.formats.files.text import catalogue_key
from conjscreen.metrics.repeats import running_bounds
from conjscreen.rules.columns import BASE_COLUMNS
from conjscreen.rules.declarations import Column, moment, number, text
from conjscreen.rules.settings import Settings

_LATEST = [
    "risk",
    "pc",
    "pc_method",
    "usage_violation",
    "doubtful",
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
    number("pair_pc_upper", "Upper bound: their sum, at most 1. Null if one of them has no pc."),
    number("pair_pc_independent", "That chance if the events were independent, which is no bound."),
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
    rows = _distinct_messages(reports)
    pair = _pair_numbers(rows)
    event = event_numbers(pair, rows["tca"], settings)

    worst_last = np.nan_to_num(rows["pc"], nan=2.0)  # of messages made at the same time
    order = np.lexsort((worst_last, rows["creation_date"].view(np.int64), event))
    rows, event, pair = select(rows, order), event[order], pair[order]
    bounds = np.searchsorted(event, np.arange(event.max(initial=-1) + 2))
    first, latest = bounds[:-1], bounds[1:] - 1

    peak = group_max(event, rows["pc"], len(latest))
    events = {name: rows[name][latest] for name in [*_LATEST, "p_value", "creation_date"]}
    events["messages"] = np.diff(bounds).astype(float)
    events["first_creation_date"] = rows["creation_date"][first]
    events["pc_peak"] = np.where(np.isfinite(peak), peak, np.nan)
    events["trend"] = _trends(rows["pc"], first, latest, settings)
    return Histories(events | _pair_totals(pair[latest], events["pc"]), rows, bounds)


def _distinct_messages(reports: Table) -> Table:
    """Of a message screened twice, the later report's row stands."""
    rows = select(reports, (reports["status"] == "ok") & is_present(reports["digest"]) & is_present(reports["tca"]))
    _, from_end = np.unique(rows["digest"][::-1].astype("S32"), return_index=True)
    return select(rows, np.sort(len(rows["digest"]) - 1 - from_end))


def event_numbers(pair: Ints, tca: np.ndarray, settings: Settings) -> Ints:
    """Each message's event. Events are numbered in order of their earliest TCA."""
    microseconds = tca.view(np.int64)
    order = np.lexsort((microseconds, pair))
    new_pair = np.diff(pair[order], prepend=-1) != 0
    after_gap = np.diff(microseconds[order], prepend=0) > settings.event_gap_s * 1e6
    opens_event = new_pair | after_gap
    by_pair = np.cumsum(opens_event) - 1
    rank_in_time = ranks(microseconds[order][opens_event])
    return rank_in_time[by_pair][inverse_order(order)]


def _trends(pc: Floats, first: Ints, latest: Ints, settings: Settings) -> np.ndarray:
    now = np.maximum(pc[latest], settings.negligible_pc)
    before = np.maximum(pc[np.maximum(latest - 1, first)], settings.negligible_pc)
    trends = {
        "single": first == latest,
        "rising": now > _TREND * before,
        "falling": now * _TREND < before,
        "steady": ~np.isnan(now + before),
    }
    return np.array([*trends, None], object)[np.select(list(trends.values()), range(len(trends)), len(trends))]


def _pair_totals(pair: Ints, pc: Floats) -> Table:
    """For events in order of time: what each pair's come to, so far."""
    order = np.argsort(pair, kind="stable")
    so_far, back = running_bounds(pc[order], pair[order]), inverse_order(order)
    return {
        "pair_events": np.bincount(pair)[pair].astype(float),
        "pair_pc_lower": so_far.lower[back],
        "pair_pc_upper": so_far.upper[back],
        "pair_pc_independent": so_far.independent[back],
    }
