"""Functions of version 0.1.0 that nothing uses now. `aliases.py` keeps them importable from their old paths."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from conjscreen.arrays import Bools, Floats
from conjscreen.errors import InputError
from conjscreen.formats.arrow import Table, concatenate, from_arrow, select, to_arrow
from conjscreen.formats.ephemeris.timed_rows import Rows
from conjscreen.formats.files.paths import Found, PathLike
from conjscreen.formats.files.text import MAY_BE_CUT, may_be_cut
from conjscreen.formats.sizes import SizesTable
from conjscreen.history.columns import EVENT_COLUMNS
from conjscreen.history.events import Histories
from conjscreen.messages.batch import Batch
from conjscreen.messages.verdict import findings_of
from conjscreen.metrics.repeats import running_bounds
from conjscreen.orbits.ephemeris import Ephemeris
from conjscreen.pairs.pipeline import Job, PairTables, screen_secondaries
from conjscreen.rates.integrate import Integral
from conjscreen.rates.window import Windows, integrate_windows
from conjscreen.reports.filed.message_reports import View, from_reports, history_in_table
from conjscreen.reports.reading import MESSAGE_KINDS
from conjscreen.rules import verdict
from conjscreen.rules.declarations import kinds_of
from conjscreen.rules.settings import Settings


def judge(batch: Batch, found: Table, raised: Mapping[str, Bools]) -> tuple[Table, dict[str, Bools]]:
    """The verdict's columns, and the flags."""
    judged = verdict.judge(findings_of(batch, found, raised), batch.settings)
    return judged.columns, judged.flags


def group_events(reports: Table, settings: Settings) -> Histories:
    """The events of some rows of a report, with their messages."""
    kinds = {name: kind for name, kind in MESSAGE_KINDS.items() if name in reports}
    history = history_in_table(to_arrow(reports, kinds), View(settings, np.datetime64("now"), has_thresholds=False))
    events = history.events(np.arange(len(history)))
    messages = select(reports, history.grouping.message)
    return Histories(from_arrow(events, kinds_of(EVENT_COLUMNS)), messages, history.grouping.bounds)


def read_message_reports(files: Iterable[Found], wanted: Sequence[str]) -> tuple[Table, int]:
    """The rows of any number of reports, and how many were damaged."""
    kinds = {name: kind for name, kind in MESSAGE_KINDS.items() if name in wanted}
    tables, damaged = from_reports(files, lambda report: from_arrow(report.read(list(kinds)), kinds))
    return concatenate([from_arrow(pa.table({}), kinds), *tables]), damaged


def read_sizes(path: PathLike) -> dict[str, float]:
    """Radii in metres by `catalogue_key`."""
    return SizesTable(path).radii()


def expected_collisions(windows: Windows) -> tuple[Integral, Floats]:
    """The rate's integral, not converged if the window cuts it short; and the chance of overlap when it opens."""
    integral, initial, cut_short = integrate_windows(windows)
    return replace(integral, converged=integral.converged & ~cut_short), initial


def probability_bounds(parts: Floats) -> tuple[Floats, Floats]:
    """The least and the most, after each of a run of encounters."""
    bounds = running_bounds(parts)
    return bounds.lower, bounds.upper


def check_ending(text: str, rows: Rows, width: int) -> None:
    """Refuse a file that ends inside the last number of `rows`."""
    if rows.cells and rows.cell_lines[-1] == text.count("\n") + 1 and text.endswith(rows.cells[-1]):
        twin = rows.cells[-1 - width] if len(rows.cells) > width else rows.cells[-2]
        if may_be_cut(rows.cells[-1], twin):
            raise InputError(f"line {rows.cell_lines[-1]}: {MAY_BE_CUT}")


def screen_pairs(
    job: Job, secondaries: Iterable[Found | Ephemeris], jobs: int, scheduler: str | None = None
) -> Iterator[PairTables]:
    """The tables of each secondary in turn."""
    return (each.tables for each in screen_secondaries(job, secondaries, jobs, scheduler))
