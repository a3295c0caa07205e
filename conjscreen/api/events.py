"""What stands now: the events of a history."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from conjscreen.api.arguments import Paths, Run, Time, present, settings_with, whole_number
from conjscreen.api.outputs import (
    FIGURE_SUFFIXES,
    REPORT_SUFFIXES,
    checked_outputs,
    pages_among,
    write_figure,
    write_pages,
)
from conjscreen.api.report import Report
from conjscreen.api.tables import read_history
from conjscreen.arrays import Ints
from conjscreen.formats.arrow import Table, from_arrow
from conjscreen.formats.files.paths import PathLike
from conjscreen.formats.files.pending import PendingFile, pending_files
from conjscreen.history.columns import EVENT_COLUMNS
from conjscreen.history.events import History
from conjscreen.reports.attention import by_attention, needs_attention
from conjscreen.reports.tally import Outlook, Tally
from conjscreen.reports.wording import row_of
from conjscreen.reports.writers import TABLE_SUFFIXES, suffix_of
from conjscreen.rules.declarations import kinds_of, number
from conjscreen.rules.risk import reaches_fail_level
from conjscreen.rules.settings import Settings

if TYPE_CHECKING:
    import pandas as pd


_EVENTS_AT_ONCE = 700_000


def events(
    reports: "pd.DataFrame | Paths",
    settings: Settings | None = None,
    *,
    now: Time = None,
    output: Paths | None = None,
    plot: PathLike | None = None,
    top: int = 4,
    **changes: Any,
) -> "pd.DataFrame":
    """Group screened messages into events, as `conjscreen events` does.

    Args:
        reports: Message reports, or directories of them; or a table from `screen`.
        settings: The defaults if not given.
        now: The present, UTC, from which events are coming. By default the clock's.
        output: Reports to write: `.parquet`, `.csv`, `.jsonl` or `.html`.
        plot: A figure of the riskiest events' histories to write: `.png`, `.svg` or `.pdf`.
        top: How many events to draw.
        **changes: Settings by name, as in `event_gap_s=600`.

    Returns:
        A row for each event, in order of TCA, with its latest message's verdict.

    Example:
        >>> found = conjscreen.events(conjscreen.screen("sample_data/cdm/update_*.cdm"))
        >>> found[["risk", "messages", "trend"]].values.tolist()
        [['red', 5, 'rising']]
    """
    return run_events(reports, settings_with(settings, changes), Run(output, plot, keep=True), top, now).frame()


def run_events(reports: "pd.DataFrame | Paths", settings: Settings, run: Run, top: int, now: Time = None) -> Report:
    whole_number("top", top, 1, 40)
    outputs, moment = checked_outputs((run.reports, REPORT_SUFFIXES), ([run.figure], FIGURE_SUFFIXES)), present(now)
    with pending_files(outputs) as files:
        history, damaged = read_history(reports, settings, run, outputs)
        report = Report("events", EVENT_COLUMNS, settings, files, run)
        report.unread = damaged
        if run.keep or any(suffix_of(path) in TABLE_SUFFIXES for path in run.reports):
            for event in np.array_split(np.arange(len(history)), 1 + len(history) // _EVENTS_AT_ONCE):
                report.write(history.events(event, moment))
        report.close()
        shown = _summarise(report.tally, history, moment, settings)
        if run.figure or pages_among(outputs):
            _draw(files, run.figure, report, [history.messages_of(event) for event in _worth_drawing(shown, top)])
    return report


def _summarise(tally: Tally, history: History, now: np.datetime64, settings: Settings) -> Table:
    """Count and judge the coming events, and give the rows that are shown. If none is coming, the riskiest past are."""
    coming = history.coming(now)
    shown = (
        coming if len(coming) else np.sort(np.argsort(-np.nan_to_num(history.pc, nan=1.0), kind="stable")[: tally.keep])
    )
    judged_by = [name for name in (settings.decide_on, "p_value_curved") if name not in kinds_of(EVENT_COLUMNS)]
    kinds = kinds_of([*EVENT_COLUMNS, *(number(name, "") for name in judged_by)])
    rows: Table = from_arrow(history.events(shown, now, judged_by), kinds) | {"event": shown}
    tally.add(rows | {"time_left": rows["tca"] - now})
    tally.failing = int(reaches_fail_level(rows, settings).sum()) if len(coming) else 0
    tally.outlook = Outlook(
        now, len(coming), len(history) - len(coming), history.satellites(coming), history.grouping.unplaced
    )
    return rows


def _worth_drawing(events: Table, top: int) -> Ints:
    """Of the events that need attention, those with a history to show come first."""
    pressing = by_attention(events)[: max(int(needs_attention(events).sum()), top)]
    is_single = events["messages"][pressing] < 2
    return events["event"][pressing[np.argsort(is_single, kind="stable")][:top]]


def _draw(files: dict[str, PendingFile], plot: str | None, report: Report, drawn: list[Table]) -> None:
    from conjscreen.reports.figures.history import plot_histories
    from conjscreen.reports.html import Illustration

    settings = report.settings
    if plot:
        write_figure(files[plot], plot_histories, drawn, settings)
    if pages_among(files):
        figures = [
            Illustration(row_of(x, -1), partial(plot_histories, histories=[x], settings=settings)) for x in drawn
        ]
        write_pages(files, "event", report.tally, EVENT_COLUMNS, figures, settings)
