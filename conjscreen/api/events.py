"""What stands now: the events of a history."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from conjscreen.api.arguments import Paths, Run, settings_with, whole_number
from conjscreen.api.outputs import (
    FIGURE_SUFFIXES,
    REPORT_SUFFIXES,
    checked_outputs,
    pages_among,
    write_figure,
    write_pages,
)
from conjscreen.api.report import Report
from conjscreen.api.tables import report_rows
from conjscreen.formats.arrow import Table
from conjscreen.formats.files.paths import PathLike
from conjscreen.history.events import EVENT_COLUMNS, HISTORY_COLUMNS, Histories, group_events
from conjscreen.reports.pending import PendingFile, pending_files
from conjscreen.reports.tally import Tally, by_attention
from conjscreen.reports.wording import row_of
from conjscreen.rules.settings import Settings

if TYPE_CHECKING:
    import pandas as pd


def events(
    reports: "pd.DataFrame | Paths",
    settings: Settings | None = None,
    *,
    output: Paths | None = None,
    plot: PathLike | None = None,
    top: int = 4,
    **changes: Any,
) -> "pd.DataFrame":
    """Group screened messages into events, as `conjscreen events` does.

    Args:
        reports: Message reports, or directories of them; or a table from `screen`.
        settings: The defaults if not given.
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
    return run_events(reports, settings_with(settings, changes), Run(output, plot, keep=True), top).frame()


def run_events(reports: "pd.DataFrame | Paths", settings: Settings, run: Run, top: int) -> Report:
    whole_number("top", top, 1, 40)
    outputs = checked_outputs((run.reports, REPORT_SUFFIXES), ([run.figure], FIGURE_SUFFIXES))
    with pending_files(outputs) as files:
        rows, damaged = report_rows(reports, HISTORY_COLUMNS, run, outputs)
        histories = group_events(rows, settings)
        report = Report("events", EVENT_COLUMNS, settings, files, run)
        report.unread = damaged
        report.add(histories.events)
        report.close()
        if run.figure or pages_among(outputs):
            _draw(files, run.figure, report, _worth_drawing(histories, report.tally, top))
    return report


def _worth_drawing(histories: Histories, tally: Tally, top: int) -> list[Table]:
    """Of the events that need attention, those with a history to show come first."""
    pressing = by_attention(histories.events)[: max(tally.needing_attention, top)]
    is_single = histories.events["messages"][pressing] < 2
    return [histories.of(event) for event in pressing[np.argsort(is_single, kind="stable")][:top]]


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
