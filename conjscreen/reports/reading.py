"""Reading back the tables that conjscreen wrote."""

import json
import os
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from conjscreen.aliases import forwarding
from conjscreen.errors import InputError
from conjscreen.formats.arrow import ARROW_TYPES, Kind
from conjscreen.formats.files.dates import parse_timestamp
from conjscreen.formats.files.delimited import find_header, rows
from conjscreen.formats.files.paths import Listing, PathLike, find_files, open_file
from conjscreen.formats.files.text import decode, has_decimal_comma, is_absent, lines_of, parse_number
from conjscreen.reports.catalogue import all_tables
from conjscreen.reports.writers import FORMAT_VERSION, FORMULA, METADATA_KEY, TABLE_SUFFIXES, suffix_of

__getattr__ = forwarding(__name__)

PAGE_MARK = b'<meta name="generator" content="conjscreen'
_SIGNATURES = (
    {"V_BOUNDARY", "FLAGGED_SHARE"},
    {"PC_METHOD", "DIGEST"},
    {"PRIMARY_ID", "SECONDARY_ID"},
    {"METRIC", "MISSED_DETECTION_RATE"},
    {"LEAD_S", "BURN_MPS"},
)


class NotAReport(InputError):
    """The file is something else altogether, as opposed to a damaged report."""


def _is_report_header(names: Iterable[str]) -> bool:
    upper = {name.upper() for name in names}
    return any(signature <= upper for signature in _SIGNATURES) and "PRIMARY_X_M" not in upper


def read_table(path: PathLike, wanted: Sequence[str] | None = None) -> tuple[pa.Table, dict[str, Any]]:
    """The `wanted` columns that the report has, or all, and what its metadata says."""
    try:
        with open_file(os.fspath(path)) as file:
            head = file.read(1 << 16)
            if head.startswith(b"PAR1"):
                return _from_parquet(file, wanted)
            lines = lines_of(decode(iter(lambda: file.read(1 << 20), b"")) if file.seek(0) == 0 else [])
            first = "".join(decode([head]))
            if first.lstrip().startswith("{") or (not head and suffix_of(os.fspath(path)) == ".jsonl"):
                return _from_json_lines(lines, wanted), {}
            return _from_csv(lines, first, wanted), {}
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
    except (OSError, ValueError, pa.ArrowException) as error:
        raise InputError(f"{path}: cannot be read as a report: {getattr(error, 'strerror', None) or error}") from None


def _from_parquet(file: Any, wanted: Sequence[str] | None) -> tuple[pa.Table, dict[str, Any]]:
    import pyarrow.parquet as pq

    parquet = pq.ParquetFile(file)
    about = about_parquet(parquet.metadata)
    names = [name for name in parquet.schema_arrow.names if wanted is None or name in wanted]
    return parquet.read(names, use_threads=False), about


def about_parquet(metadata: Any) -> dict[str, Any]:
    """What a Parquet report says of itself."""
    about = json.loads((metadata.metadata or {}).get(METADATA_KEY, "{}"))
    if not about and not _is_report_header(metadata.schema.names):
        raise NotAReport("this is not a conjscreen report")
    if about.get("format_version", 1) > FORMAT_VERSION:
        raise InputError(
            f"its format is version {about['format_version']}, from a newer conjscreen; upgrade to read it"
        )
    return about


def _from_json_lines(lines: Iterable[str], wanted: Sequence[str] | None) -> pa.Table:
    columns: dict[str, list[Any]] = {}
    for number, line in ((number, line) for number, line in enumerate(lines, 1) if line.strip()):
        try:
            row = json.loads(line)
        except (ValueError, RecursionError):
            row = None
        if not columns and not (isinstance(row, dict) and _is_report_header(row)):
            raise NotAReport("this is not a conjscreen report")
        if not isinstance(row, dict):
            raise InputError(f"line {number} is not a whole JSON record")
        columns = columns or {name: [] for name in row if wanted is None or name in wanted or name == "primary_id"}
        for name, values in columns.items():
            values.append(row.get(name))
    return _typed(columns or {column.name: [] for column in all_tables()["cdm"]})


def _from_csv(lines: Iterable[str], head: str, wanted: Sequence[str] | None) -> pa.Table:
    header = find_header(head.split("\n"), _is_report_header)
    if header is None:
        raise NotAReport("this is not a conjscreen report")
    places = {
        name.lower(): i for i, name in enumerate(header.names) if name and (wanted is None or name.lower() in wanted)
    }
    columns: dict[str, list[Any]] = {name: [] for name in places}
    for row in rows(lines, header):
        if row.error:
            raise InputError(row.error)
        for name, place in places.items():
            cell = row.cells[place]
            columns[name].append(cell[1:] if cell[:1] == "'" and FORMULA.match(cell) else cell or None)
    return _typed(columns)


def _typed(columns: dict[str, list[Any]]) -> pa.Table:
    kinds: dict[str, Kind] = {column.name: column.type for table in all_tables().values() for column in table}
    commas = any(
        isinstance(cell, str) and has_decimal_comma(cell) for values in columns.values() for cell in values[:200]
    )
    parsers: dict[str, Callable[[str], Any]] = {
        "float": lambda cell: None if is_absent(cell) else parse_number(cell, commas),
        "int": lambda cell: int(parse_number(cell)),
        "bool": lambda cell: {"true": True, "false": False, "1": True, "0": False}[cell.lower()],
        "time": lambda cell: int(parse_timestamp(cell).astype(np.int64)),
        "list": lambda cell: cell.split(";"),
        "text": str,
    }
    arrays = {}
    for name, cells in columns.items():
        # Another package's column is of the first type that fits.
        for kind in [kinds[name]] if name in kinds else list(parsers):
            try:
                if kind != "list" or name in kinds or any(isinstance(cell, list) for cell in cells):
                    values: list[Any] = [
                        parsers[kind](cell)
                        if isinstance(cell, str)
                        else []
                        if cell is None and kind == "list"
                        else cell
                        for cell in cells
                    ]
                    arrays[name] = pa.array(values, ARROW_TYPES[kind])
                    break
            except (ValueError, KeyError, TypeError) as error:
                fault = error
        else:
            raise InputError(f"column {name}: {fault}")
    if {"od_findings", "od_quality"} <= arrays.keys():  # an empty cell does not say whether they were looked for
        looked = zip(arrays["od_findings"].to_pylist(), arrays["od_quality"].to_pylist(), strict=True)
        arrays["od_findings"] = pa.array([found if quality else None for found, quality in looked], ARROW_TYPES["list"])
    return pa.table(arrays)


def is_own_output(path: str) -> bool:
    """Whether a file is a report or page that conjscreen wrote."""
    try:
        with open_file(path) as file:
            head = file.read(1 << 14)
        if head.startswith(b"PAR1"):
            return bool(read_table(path, [])[1])
    except (OSError, InputError):
        return False
    first = head.partition(b"\n")[0].decode(errors="replace")
    names = [part.split('"')[-1] for part in first.split('":')] if first.startswith("{") else first.split(",")
    return PAGE_MARK in head or _is_report_header(names) or not head or head.startswith((b"\x89PNG", b"%PDF"))


def report_files(paths: Iterable[PathLike], exclude: Sequence[str] = ()) -> Listing:
    """The files named, and the tables in the directories named."""
    return Listing(
        found for found in find_files(paths, exclude) if found.named or suffix_of(found.path) in TABLE_SUFFIXES
    )
