"""The whole command with SciPy's elementwise finders in place of ours: `python -m benchmarks.searches ARGUMENT...`."""

import subprocess
import sys
import time
from pathlib import Path
from statistics import median

from benchmarks.timing import heading, row

_SAMPLES = Path(__file__).parent.parent / "sample_data"


def _use_scipy() -> None:
    import numpy as np
    from scipy.optimize import elementwise

    from conjscreen import searches

    def find_root(function, low, high, tolerance):
        found = elementwise.find_root(
            function, (low, high), args=(np.arange(len(low)),), tolerances={"xatol": tolerance}
        )
        return searches.Result(found.x, found.success)

    def find_minimum(function, low, high, tolerance):
        bracket, every = (low - 3, (low + high) / 2, high + 3), np.arange(len(low))
        found = elementwise.find_minimum(function, bracket, args=(every,), tolerances={"xatol": tolerance})
        return found.x, found.f_x

    searches.find_root, searches.find_minimum = find_root, find_minimum


def _seconds(*arguments: object) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", *map(str, arguments)], stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - start


def against_scipy(_: Path) -> None:
    pair = [_SAMPLES / "eph" / f"leo_{role}.oem.gz" for role in ("primary", "secondary")]
    heading("Command", "Our searches, seconds", "SciPy's, seconds")
    for title, arguments in (
        ("The sample night", ["cdm", _SAMPLES / "cdm"]),
        ("The sample pair", ["eph", *pair, "--hbr", 10]),
    ):
        rounds = [[_seconds(module, *arguments) for module in ("conjscreen", "benchmarks.searches")] for _ in range(7)]
        row(title, *(f"{median(times):.2f}" for times in zip(*rounds, strict=True)))


if __name__ == "__main__":
    from conjscreen.cli import main

    _use_scipy()
    main()
