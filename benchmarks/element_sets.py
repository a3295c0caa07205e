"""`fleet` on a real catalogue of element sets, beside `astroz.screen`."""

import gzip
import statistics
import time
import timeit
from datetime import UTC, datetime
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pyarrow.parquet
from sgp4.api import Satrec, SatrecArray, jday

from benchmarks.timing import REFERENCE, heading, measure, row

CATALOGUE = REFERENCE / "catalogue" / "catalogue_20240705.3le.gz"
START = datetime(2024, 7, 5, 18, tzinfo=UTC)


@cache
def _lines() -> list[str]:
    return gzip.decompress(CATALOGUE.read_bytes()).decode().splitlines()


def _yardstick() -> float:
    """The seconds that `SatrecArray` takes for every object's state once a minute for a day, scaled from an hour."""
    every = SatrecArray([Satrec.twoline2rv(*pair) for pair in zip(_lines()[1::3], _lines()[2::3], strict=True)])
    day, fraction = jday(*START.timetuple()[:6])
    hour = np.full(60, day), fraction + np.arange(60) / 1440
    return 24 * statistics.median(timeit.repeat(lambda: every.sgp4(*hour), number=1, repeat=3))


def _job(title: str, days: int, folder: Path, *options: object, runs: int = 1) -> None:
    """The yardstick is timed just before and after it, as the machine's speed drifts."""
    report, before = folder / "report.parquet", _yardstick()
    common = ["--now", START.isoformat(), "--days", days, "-j", 1, "-o", report]
    seconds, megabytes = measure("fleet", CATALOGUE, *options, *common, runs=runs, watch=True)
    yardsticks = seconds / (days * (before + _yardstick()) / 2)
    row(
        title,
        f"{seconds:.1f}",
        f"{yardsticks:.3f}",
        f"{megabytes:,.0f}",
        f"{pyarrow.parquet.read_metadata(report).num_rows:,}",
    )


def _peer(title: str, days: int, folder: Path, number: str | None = None) -> None:
    """Its search alone, with no reading of files, verdicts or report."""
    import astroz

    (folder / "catalogue.tle").write_text("\n".join(_lines()))
    everything, before = astroz.Constellation(str(folder / "catalogue.tle")), _yardstick()
    target = number and [line[2:7] for line in _lines()[1::3]].index(number)
    start = time.process_time()
    found = astroz.screen(everything, days * 1440, threshold=5.0, target=target, start_time=START)
    seconds = time.process_time() - start
    row(title, f"{seconds:.1f}", f"{seconds / (days * (before + _yardstick()) / 2):.3f}", "", f"{len(found.i):,}")


def catalogue(folder: Path) -> None:
    if not REFERENCE.is_dir():
        return
    heading("Job, -j 1", "Seconds", "Yardsticks", "Peak MB", "Rows")
    _job("Sentinel-1A, at 700 km, 7 days", 7, folder, "--ours", 39634, runs=3)
    _job("A Starlink, in the most crowded shell, 7 days", 7, folder, "--ours", 44714, runs=3)
    _job("All against all, 1 day", 1, folder)
    _job("All against all, 7 days", 7, folder)
    if find_spec("astroz"):
        _peer("`astroz.screen`: Sentinel-1A, 7 days", 7, folder, "39634")
        _peer("`astroz.screen`: all against all, 1 day", 1, folder)
