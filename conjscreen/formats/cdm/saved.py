"""The table of messages, read back from pandas, Parquet or CSV."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from conjscreen.errors import InputError
from conjscreen.formats.arrow import Kind, Table
from conjscreen.formats.cdm.fields import FIELDS, OBJECTS, STATE, columns_of
from conjscreen.formats.cdm.split import Piece
from conjscreen.formats.cdm.table import FAULTY_RADIUS, MESSAGE_COLUMNS, blank_table
from conjscreen.formats.files.dates import parse_timestamp
from conjscreen.formats.files.delimited import Header, rows
from conjscreen.formats.files.text import MAY_BE_CUT, has_decimal_comma, is_absent, may_be_cut, parse_number

_BATCH = 500
_NEEDED = ["tca"] + [f"{role}_{name}" for role in OBJECTS for name in ["frame"] + [field.column for field in STATE]]
_ON_FAULT = {column: field.on_fault for field in FIELDS for role in OBJECTS for column in columns_of(field, role)}


def is_table_header(names: list[str]) -> bool:
    return "PRIMARY_X_M" in names


def _value(cell: Any, kind: Kind, decimal_comma: bool) -> Any:
    if cell is None or cell != cell or cell == "":
        return None
    if kind == "text":
        return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
    if kind == "time":
        return (
            None
            if is_absent(str(cell))
            else parse_timestamp(cell.isoformat() if isinstance(cell, datetime) else str(cell))
        )
    return cell if isinstance(cell, int | float) else parse_number(str(cell), decimal_comma)


def from_columns(columns: Mapping[str, Sequence[Any] | np.ndarray], places: Sequence[str]) -> Table:
    """From columns of any cells. `places` names each row in errors."""
    if missing := [name for name in _NEEDED if name not in columns]:
        if "pc_method" in columns:
            raise InputError("this is a report, which holds no states; give the messages, or see `fleet --write-cdm`")
        raise InputError(f"this is not a table of messages from read_cdms: it has no column {missing[0]}")
    table = blank_table(len(places))
    commas = any(isinstance(cell, str) and has_decimal_comma(cell) for name in _NEEDED for cell in columns[name])
    for name, kind in MESSAGE_COLUMNS.items():
        cells = columns.get(name, ())
        if kind == "float" and isinstance(cells, np.ndarray):
            table[name][:], cells = cells, ()
        for row, cell in enumerate(cells):
            try:
                if (value := _value(cell, kind, commas)) is not None:
                    table[name][row] = value
            except ValueError as error:
                if _ON_FAULT.get(name) == "reject":
                    table["error"][row] = table["error"][row] or f"{places[row]}: {name}: {error}"
                elif _ON_FAULT.get(name) == "defer":
                    table[name][row], table["radius_error"][row] = FAULTY_RADIUS, f"{places[row]}: {name}: {error}"
    return table


def _from_arrow(batch: pa.RecordBatch | pa.Table, first_row: int = 1) -> Table:
    columns = {
        name: column.to_numpy(zero_copy_only=False) if pa.types.is_floating(column.type) else column.to_pylist()
        for name, column in zip(map(str.lower, batch.column_names), batch.columns, strict=True)
        if name in MESSAGE_COLUMNS
    }
    return from_columns(columns, [f"row {first_row + i}" for i in range(batch.num_rows)])


def split_parquet(data: bytes) -> Iterator[Piece]:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        _from_arrow(file.schema_arrow.empty_table())
        for number, batch in enumerate(file.iter_batches(_BATCH, use_threads=False)):
            yield Piece(table=_from_arrow(batch, number * _BATCH + 1))
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(f"the Parquet file is truncated or damaged: {error}") from None


def split_table_csv(lines: Iterable[str], header: Header) -> Iterator[Piece]:
    stream, names = rows(lines, header), [name.lower() for name in header.names]
    while batch := list(islice(stream, _BATCH)):
        cells = [[""] * len(names) if row.error else row.cells + [""] * len(names) for row in batch]
        table = from_columns(
            dict(zip(names, zip(*cells, strict=False), strict=False)), [f"line {row.line}" for row in batch]
        )
        for i, row in enumerate(batch):
            cut = (
                not row.ended
                and MESSAGE_COLUMNS.get(names[-1]) == "float"
                and row.cells
                and may_be_cut(row.cells[-1], None)
            )
            fault = f"line {row.line}: {names[-1]}: {MAY_BE_CUT}"
            table["error"][i] = row.error or table["error"][i] or (fault if cut else None)
        yield Piece(table=table)
