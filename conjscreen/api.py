"""The library's functions, which take paths or pandas tables and give pandas tables."""

import os
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import fields, replace
from datetime import datetime
from typing import Any, Literal, NamedTuple, overload

import numpy as np
import pandas as pd
import pyarrow as pa

from conjscreen.errors import ConjscreenError, suggestion
from conjscreen.formats.arrow import Kind, Table, concatenate, schema_of, to_arrow
from conjscreen.formats.cdm.saved import from_columns
from conjscreen.formats.cdm.split import Piece
from conjscreen.formats.cdm.table import MESSAGE_COLUMNS
from conjscreen.formats.eop import read_eop
from conjscreen.formats.ephemeris import reading as ephemeris
from conjscreen.formats.files.dates import parse_instant
from conjscreen.formats.files.paths import PathLike, find_files
from conjscreen.messages.context import Context
from conjscreen.messages.drop import message_tables, screen_drop
from conjscreen.orbits.ephemeris import Ephemeris
from conjscreen.pairs.pipeline import Job, screen_pairs
from conjscreen.reports.reading import read_table
from conjscreen.rules.declarations import Metric, kinds_of
from conjscreen.rules.flags import FLAGS
from conjscreen.rules.pair_columns import PAIR_TABLES
from conjscreen.rules.settings import Settings

Paths = PathLike | Iterable[PathLike]
Secondaries = PathLike | Ephemeris | Iterable[PathLike | Ephemeris]
Time = str | datetime | None


class EphemerisTables(NamedTuple):
    report: pd.DataFrame
    segments: pd.DataFrame
    approaches: pd.DataFrame
    curve: pd.DataFrame


def _to_pandas(table: pa.Table) -> pd.DataFrame:
    frame = table.to_pandas()
    for name in (field.name for field in table.schema if pa.types.is_list(field.type)):
        frame[name] = pd.Series(table[name].to_pylist(), dtype=object)
    return frame


def _frame(tables: Iterable[Table], kinds: dict[str, Kind]) -> pd.DataFrame:
    parts = list(tables)
    return _to_pandas(to_arrow(concatenate(parts), kinds) if parts else schema_of(kinds).empty_table())


def _with(settings: Settings | None, changes: dict[str, Any]) -> Settings:
    known = [setting.name for setting in fields(Settings)]
    changes = {{"hbr": "hbr_m", "window": "window_s"}.get(name, name): value for name, value in changes.items()}
    for name in changes.keys() - known:
        raise ConjscreenError(f"unknown setting {name!r}{suggestion(name, known)}")
    return replace(settings or Settings(), **changes)


def read_cdms(paths: Paths) -> pd.DataFrame:
    """The messages in files, directories, globs and archives, in SI units. Each fault is a `rejected` row."""
    return _frame(message_tables(find_files(paths), Settings().chunk_size), MESSAGE_COLUMNS)


def screen(
    messages: pd.DataFrame | Paths,
    settings: Settings | None = None,
    *,
    extra_metrics: Sequence[Metric] = (),
    jobs: int = 1,
    **changes: Any,
) -> pd.DataFrame:
    """The report for paths or a `read_cdms` table. Other keywords override settings, as in `hbr_m=10`."""
    context = Context.load(_with(settings, changes), extra_metrics)
    if isinstance(messages, pd.DataFrame):
        size = context.settings.chunk_size
        items: Any = (_piece(messages.iloc[start : start + size], start) for start in range(0, len(messages), size))
    else:
        items = find_files(messages)
    return _frame((done.report for done in screen_drop(items, context, jobs)), kinds_of(context.columns))


def _piece(frame: pd.DataFrame, start: int) -> Piece:
    columns = {
        name: values.to_numpy(float, na_value=np.nan)
        if pd.api.types.is_float_dtype(values)
        else values.astype(object).where(values.notna(), None).tolist()
        for name, values in frame.items()
    }
    return Piece(table=from_columns(columns, [f"row {start + i + 1}" for i in range(len(frame))]))


def read_ephemeris(path: PathLike, eop: PathLike | None = None) -> Ephemeris:
    """An OEM, OCM or modified ITC file, in the GCRF. Raises InputError, naming the line at fault."""
    return ephemeris.read_ephemeris(path, read_eop(eop) if eop else None)


@overload
def screen_ephemerides(
    primary: PathLike | Ephemeris,
    secondaries: Secondaries,
    settings: Settings | None = None,
    *,
    details: Literal[True],
    start: Time = None,
    stop: Time = None,
    jobs: int = 1,
    **changes: Any,
) -> EphemerisTables: ...
@overload
def screen_ephemerides(
    primary: PathLike | Ephemeris,
    secondaries: Secondaries,
    settings: Settings | None = None,
    *,
    details: Literal[False] = False,
    start: Time = None,
    stop: Time = None,
    jobs: int = 1,
    **changes: Any,
) -> pd.DataFrame: ...
def screen_ephemerides(
    primary: PathLike | Ephemeris,
    secondaries: Secondaries,
    settings: Settings | None = None,
    *,
    details: bool = False,
    start: Time = None,
    stop: Time = None,
    jobs: int = 1,
    **changes: Any,
) -> pd.DataFrame | EphemerisTables:
    """The report, a row for each secondary; with `details`, also the segments, close approaches and rate curves."""
    context = Context.load(_with(settings, changes))
    if not isinstance(primary, Ephemeris):
        primary = ephemeris.read_ephemeris(primary, context.orientation)
    listed = [secondaries] if isinstance(secondaries, str | os.PathLike | Ephemeris) else secondaries
    items = [each for item in listed for each in ([item] if isinstance(item, Ephemeris) else find_files(item))]
    first, last = (
        None if time is None else parse_instant(time if isinstance(time, str) else time.isoformat())
        for time in (start, stop)
    )
    results = list(screen_pairs(Job.prepare(context, primary, first, last, details), items, jobs))
    if any("earth_orientation_missing" in result.report["flags"][0] for result in results):
        warnings.warn(" ".join(FLAGS["earth_orientation_missing"][1:]), stacklevel=2)
    frames = [
        _frame((result[i] for result in results), kinds_of(columns)) for i, columns in enumerate(PAIR_TABLES.values())
    ]
    return EphemerisTables(*frames) if details else frames[0]


def read_report(path: PathLike) -> pd.DataFrame:
    """Any table that conjscreen wrote as Parquet, CSV or JSON Lines. Parquet's metadata is in `attrs`."""
    table, about = read_table(path)
    frame = _to_pandas(table)
    frame.attrs = about
    return frame
