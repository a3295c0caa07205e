"""Screening conjunction messages."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from conjscreen.api.arguments import Paths, Run, listed, path_list, settings_with
from conjscreen.api.outputs import (
    FIGURES_IN_PAGE,
    REPORT_SUFFIXES,
    checked_outputs,
    files_named_by,
    pages_among,
    without_outputs,
    write_pages,
)
from conjscreen.api.report import Report
from conjscreen.api.tables import frame_from, is_frame, message_pieces
from conjscreen.formats.arrow import is_present
from conjscreen.formats.cdm.split import Piece
from conjscreen.formats.cdm.table import MESSAGE_COLUMNS
from conjscreen.formats.files.paths import Found, find_files
from conjscreen.messages.context import Context
from conjscreen.messages.drop import message_tables, screen_drop
from conjscreen.reports.pending import pending_files
from conjscreen.reports.reading import read_message_reports, report_files
from conjscreen.reports.tally import Tally
from conjscreen.rules.declarations import Metric
from conjscreen.rules.settings import Settings

if TYPE_CHECKING:
    import pandas as pd

    from conjscreen.reports.html import Illustration


def read_cdms(paths: Paths) -> "pd.DataFrame":
    """Read conjunction messages without screening them.

    Args:
        paths: Files, directories, globs or archives.

    Returns:
        A row for each message, in SI units. A faulty one has `status` `rejected`. Filter or edit the table freely,
        and pass it to `screen`.

    Example:
        >>> messages = conjscreen.read_cdms("sample_data/cdm")
        >>> len(messages), messages.primary_name[0]
        (57, 'DEMOSAT 1')
    """
    files = find_files(path_list("paths", paths, needed=True))
    return frame_from(message_tables(files, Settings().chunk_size), MESSAGE_COLUMNS)


def screen(
    messages: "pd.DataFrame | Paths",
    settings: Settings | None = None,
    *,
    extra_metrics: Sequence[Metric] = (),
    output: Paths | None = None,
    skip_seen: Paths | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    **changes: Any,
) -> "pd.DataFrame":
    """Screen conjunction messages, as `conjscreen cdm` does.

    Args:
        messages: Files, directories, globs or archives; or a table from `read_cdms`.
        settings: The defaults if not given.
        extra_metrics: Metrics of your own to compute as well.
        output: Reports to write: `.parquet`, `.csv`, `.jsonl` or `.html`.
        skip_seen: Reports, or directories of them, whose messages are left out.
        jobs: Processes to use.
        scheduler: The address of a dask.distributed scheduler to use instead.
        **changes: Settings by name, as in `hbr_m=10`.

    Returns:
        The report: a row for each message, in order.

    Example:
        >>> report = conjscreen.screen("sample_data/cdm/curved.cdm")
        >>> report.risk[0], report.pc_method[0], f"{report.pc[0]:.1e}"
        ('red', 'curved', '1.3e-04')
    """
    run = Run(output, keep=True, jobs=jobs, scheduler=scheduler)
    return run_cdm(messages, settings_with(settings, changes), run, extra_metrics, skip_seen).frame()


def run_cdm(
    messages: "pd.DataFrame | Paths",
    settings: Settings,
    run: Run,
    extra_metrics: Sequence[Metric] = (),
    skip_seen: Paths | None = None,
) -> Report:
    outputs = checked_outputs((run.reports, REPORT_SUFFIXES))
    inputs, count = message_inputs(messages, settings, run, outputs)
    context = Context.load(settings, listed(extra_metrics))
    with pending_files(outputs) as files:
        context = replace(context, seen=_seen_digests(path_list("skip_seen", skip_seen), outputs))
        report = Report("cdm", context.columns, settings, files, run)
        report.tally.known = context.flags
        for rows, skipped, files_done in screen_drop(inputs, context, run.jobs, run.scheduler):
            report.add(rows)
            report.judge(rows)
            report.tally.skipped += skipped
            run.progress(files_done, count, report.tally.total)
        report.close()
        if pages_among(outputs):
            write_pages(
                files, "message", report.tally, context.columns, illustrations(report.tally, settings), settings
            )
    return report


def message_inputs(
    messages: "pd.DataFrame | Paths", settings: Settings, run: Run, outputs: Sequence[str]
) -> tuple[Iterable[Found | Piece], int]:
    """The files, or the pieces of a table, and how many they are."""
    if is_frame(messages):
        frame: Any = messages
        return message_pieces(frame, settings.chunk_size), math.ceil(len(frame) / settings.chunk_size)
    files = find_files(path_list("messages", messages, needed=True))
    files = without_outputs(files, outputs, files_named_by(settings, run.config))
    return files, len(files)


def _seen_digests(paths: list[str], outputs: list[str]) -> np.ndarray:
    """A report about to be replaced does not count, so that a second run of one night loses nothing."""
    seen = [np.empty(0, "S32")]
    for found in without_outputs(report_files(paths), outputs):
        rows, _ = read_message_reports([found], ["digest", "status", "error"])
        seen.append(rows["digest"][(rows["status"] == "ok") & ~is_present(rows["error"])].astype("S32"))
    return np.unique(np.concatenate(seen))


def illustrations(tally: Tally, settings: Settings) -> "list[Illustration]":
    """The encounter planes of the riskiest rows, for the page."""
    from conjscreen.reports.figures.message import plot_plane
    from conjscreen.reports.html import Illustration

    rows = [row for row in tally.leading(4 * FIGURES_IN_PAGE, tally.keep) if row["sigma_minor_m"] > 0]
    return [Illustration(row, partial(plot_plane, row=row, settings=settings)) for row in rows[:FIGURES_IN_PAGE]]
