"""Wall time and memory of whole commands."""

import contextlib
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import psutil

REFERENCE = Path(__file__).parent.parent.parent / "shared" / "reference"
CONJSCREEN = str(Path(sys.executable).with_name("conjscreen"))


class Measured(NamedTuple):
    seconds: float
    megabytes: float


def _once(arguments: tuple[object, ...], watch: bool) -> Measured:
    start, peak = time.perf_counter(), 0
    with subprocess.Popen([CONJSCREEN, *map(str, arguments)], stdout=subprocess.DEVNULL) as process:
        main = psutil.Process(process.pid)
        while watch and process.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in [main, *main.children()]))
            time.sleep(0.05)
    if process.returncode:
        raise RuntimeError(f"conjscreen {arguments} exited with {process.returncode}")
    return Measured(time.perf_counter() - start, peak / 1e6)


def measure(*arguments: object, runs: int = 3, watch: bool = False) -> Measured:
    """The median time. With `watch`, also the peak of the processes' summed resident memory, sampled every 50 ms."""
    os.sync()
    results = [_once(arguments, watch) for _ in range(runs)]
    return Measured(statistics.median(x.seconds for x in results), max(x.megabytes for x in results))


def heading(*cells: str) -> None:
    row(*cells)
    row(*["---"] * len(cells))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
