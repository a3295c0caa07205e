"""Reports of messages, opened once and read a few columns at a time."""

import contextlib
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import pyarrow as pa

from conjscreen.errors import InputError
from conjscreen.formats.arrow import ARROW_TYPES, Table, concatenate, from_arrow
from conjscreen.formats.files.paths import Found, open_file
from conjscreen.history.reports import Result, on_each
from conjscreen.reports.catalogue import all_tables
from conjscreen.reports.reading import NotAReport, about_parquet, read_table
from conjscreen.rules.declarations import kinds_of

_KINDS = kinds_of(all_tables()["cdm"])
_REPEATING = ["status", "risk", "primary_id", "secondary_id"]


class MessageReport:
    """A table in memory."""

    def __init__(self, name: str, table: pa.Table) -> None:
        self.name, self._table, self.about = name, table, dict[str, Any]()

    def read(self, columns: Sequence[str]) -> pa.Table:
        """In that order, and all null where the report has no such column."""
        table = self._read(columns)
        present = dict(zip(table.column_names, table.columns, strict=True))
        arrays = [present[x] if x in present else pa.nulls(table.num_rows, ARROW_TYPES[_KINDS[x]]) for x in columns]
        return pa.Table.from_arrays(arrays, names=list(columns))

    def _read(self, columns: Sequence[str]) -> pa.Table:
        return self._table


class _ParquetReport(MessageReport):
    def __init__(self, path: str) -> None:
        import pyarrow.parquet as pq

        self.name = path
        with self._opened() as file:
            self._metadata = pq.read_metadata(file)
            self.about, self._names = about_parquet(self._metadata), set(self._metadata.schema.names) | {"flags"}
        _check_columns(path, self._names)

    @contextlib.contextmanager
    def _opened(self) -> Iterator[Any]:
        try:
            with pa.OSFile(self.name) if self.name.isascii() else open_file(self.name) as file:
                yield file
        except InputError as error:
            raise type(error)(f"{self.name}: {error}") from None
        except (OSError, ValueError, pa.ArrowException) as error:
            raise InputError(f"{self.name}: cannot be read as a report: {error}") from None

    def _read(self, columns: Sequence[str]) -> pa.Table:
        import pyarrow.parquet as pq

        wanted = [name for name in columns if name in self._names]
        with self._opened() as file:
            parquet = pq.ParquetFile(
                file, metadata=self._metadata, read_dictionary=[x for x in _REPEATING if x in wanted]
            )
            return parquet.read(wanted, use_threads=False)


def _check_columns(path: str, names: Iterable[str]) -> None:
    if not {"pc_method", "digest"} <= set(names):
        raise NotAReport(f"{path}: this is not a report of `conjscreen cdm` or `conjscreen fleet`")


def open_report(path: str) -> MessageReport:
    if _is_parquet(path):
        return _ParquetReport(path)
    table, _ = read_table(path, list(_KINDS))
    _check_columns(path, table.column_names)
    return MessageReport(path, table)


def _is_parquet(path: str) -> bool:
    with contextlib.suppress(OSError, InputError), open_file(path) as file:
        return file.read(4) == b"PAR1"
    return False


def from_reports(files: Iterable[Found], use: Callable[[MessageReport], Result]) -> tuple[list[Result], int]:
    """What `use` makes of each message report, and how many were damaged.

    A file that is named must be a sound report. In a directory, other files are passed over, and a damaged
    report costs a warning and its own rows.
    """

    def attempt(found: Found) -> Result | InputError:
        try:
            return use(open_report(found.path))
        except InputError as error:
            if found.named:
                raise
            return error

    results = on_each(attempt, list(files))
    damage = [error for error in results if isinstance(error, InputError) and not isinstance(error, NotAReport)]
    for error in damage:
        warnings.warn(f"{error}; its rows are left out", stacklevel=2)
    return [result for result in results if not isinstance(result, InputError)], len(damage)


def read_message_reports(files: Iterable[Found], wanted: Sequence[str]) -> tuple[Table, int]:
    """The rows of any number of reports, and how many were damaged."""
    kinds = {name: kind for name, kind in _KINDS.items() if name in wanted}
    tables, damaged = from_reports(files, lambda report: from_arrow(report.read(list(kinds)), kinds))
    return concatenate([from_arrow(pa.table({}), kinds), *tables]), damaged
