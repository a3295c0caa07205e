"""The reports of `cdm` and `fleet`, read together as a history."""

import warnings
from collections.abc import Callable, Iterable
from typing import Any

import pyarrow as pa

from conjscreen.errors import ConjscreenError, InputError
from conjscreen.formats.arrow import schema_of
from conjscreen.formats.files.paths import Found
from conjscreen.history.events import History, keys_of
from conjscreen.history.grouping import ObjectNumbers
from conjscreen.history.reports import Result, on_each
from conjscreen.history.store import standing
from conjscreen.reports.reading import MESSAGE_KINDS, OpenReport, open_report
from conjscreen.reports.text_tables import NotAReport
from conjscreen.rules.settings import Settings

_TELLING_COLUMNS = {"pc_method", "digest"}


def open_message_report(path: str) -> OpenReport:
    report = open_report(path, list(MESSAGE_KINDS))
    if not set(report.columns) >= _TELLING_COLUMNS:
        raise NotAReport(f"{path}: this is not a report of `conjscreen cdm` or `conjscreen fleet`")
    return report


def from_reports(files: Iterable[Found], use: Callable[[OpenReport], Result]) -> tuple[list[Result], int]:
    """What `use` makes of each message report, and how many were damaged.

    A file that is named must be a sound report. In a directory, other files are passed over, and a damaged
    report costs a warning and its own rows.
    """

    def attempt(found: Found) -> Result | InputError:
        try:
            return use(open_message_report(found.path))
        except InputError as error:
            if found.named:
                raise
            return error

    results = on_each(attempt, list(files))
    damage = [error for error in results if isinstance(error, InputError) and not isinstance(error, NotAReport)]
    for error in damage:
        warnings.warn(f"{error}; its rows are left out", stacklevel=2)
    return [result for result in results if not isinstance(result, InputError)], len(damage)


def history_in_files(files: Iterable[Found], settings: Settings) -> tuple[History | None, int]:
    """None if no report could be read; and how many were damaged."""
    numbers = ObjectNumbers()
    read, damaged = from_reports(files, lambda report: (report, keys_of(report, numbers)))
    read.sort(key=lambda each: standing(each[0]))
    if not read:
        return None, damaged
    return History([report for report, _ in read], [keys for _, keys in read], settings), damaged


def history_in_frame(frame: Any, settings: Settings) -> History:
    """Of a report as pandas holds it."""
    if not set(frame.columns) >= _TELLING_COLUMNS:
        raise ConjscreenError("this table is not a report: give what conjscreen.screen returns")
    kinds = {name: kind for name, kind in MESSAGE_KINDS.items() if name in frame}
    try:
        table = pa.Table.from_pandas(frame[list(kinds)], schema_of(kinds), preserve_index=False)
    except pa.ArrowException as error:
        raise ConjscreenError(f"this table is not a report: {error}") from None
    return history_in_table(table, settings)


def history_in_table(table: pa.Table, settings: Settings) -> History:
    report = OpenReport("", table)
    return History([report], [keys_of(report, ObjectNumbers())], settings)
