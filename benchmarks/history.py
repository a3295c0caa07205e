"""A night onto a store of a year, and the events of that store."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.messages import simulated_texts, write_drop
from benchmarks.timing import heading, measure, row
from simulator.messages import NIGHT

_NIGHTS, _ROWS, _NIGHTS_OF_AN_EVENT = 365, 8220, 4


def _year(folder: Path, night: pa.Table) -> None:
    """Each night has a message on each of its events, which are told of on four nights running."""
    rng, night = np.random.default_rng(0), night.slice(0, _ROWS)
    tca = night["tca"].cast(pa.int64()).to_numpy()
    for number in range(_NIGHTS):
        first_night = number - (number + np.arange(_ROWS)) % _NIGHTS_OF_AN_EVENT
        made = night["creation_date"].cast(pa.int64()).to_numpy() + (number - _NIGHTS) * 86_400 * 10**6
        changed = {
            "tca": tca + (first_night + _NIGHTS_OF_AN_EVENT - _NIGHTS) * 86_400 * 10**6,
            "creation_date": made,
            "secondary_id": (10_000 + (np.arange(_ROWS) * 7 + first_night * 131) % 30_000).astype(str),
            "digest": np.frombuffer(rng.bytes(16 * _ROWS).hex().encode(), "S32").astype(str),
            "source": np.char.add(f"drop/{number}_", np.arange(_ROWS).astype(str)),
        }
        columns = [pa.array(changed[x.name]).cast(x.type) if x.name in changed else night[x.name] for x in night.schema]
        words = [x.name for x in night.schema if x.type == pa.string() and x.name != "digest"]
        table = pa.Table.from_arrays(columns, schema=night.schema)
        pq.write_table(table, folder / f"run-{number + 1:06}.parquet", compression="zstd", use_dictionary=words)


def store_of_a_year(folder: Path) -> None:
    drop, year, empty = write_drop(folder / "drop", simulated_texts(), 10_000), folder / "year", folder / "empty"
    year.mkdir()
    measure("cdm", drop, "--store", empty, runs=1)
    _year(year, pq.read_table(empty / "run-000001.parquet"))
    nights: dict[Path, list[float]] = {empty: [], year: []}
    for _ in range(5):
        for store, newest in ((empty, 1), (year, _NIGHTS + 1)):
            (store / f"run-{newest:06}.parquet").unlink(missing_ok=True)
            nights[store].append(measure("cdm", drop, "--store", store, runs=1).seconds)
    heading("Job", "Seconds", "Peak MB")
    for store, title in ((empty, "an empty store"), (year, f"a store of {_NIGHTS} files and 3 million rows")):
        row(f"10,000 messages onto {title}", f"{np.median(nights[store]):.2f}", "")
    for title, options in (
        ("`events` on that store", []),
        ("The same, writing its 780,000 events", ["-o", folder / "e.parquet"]),
    ):
        seconds, megabytes = measure("events", year, "--now", NIGHT.isoformat(), *options, watch=True)
        row(title, f"{seconds:.2f}", f"{megabytes:.0f}")
