"""The `eph` command, with spheres and with hulls."""

import csv
from pathlib import Path

import numpy as np

from benchmarks.timing import REFERENCE, heading, measure, row
from simulator.ephemerides import oem, repeating_leo, slow_leo

_WEEK = 7 * 24


def _reference_pairs() -> list[tuple[str, list[object]]]:
    if not REFERENCE.is_dir():
        return []
    with open(REFERENCE / "ephemerides.csv") as file:
        cases = [(case["case"], case["hbr_m"]) for case in csv.DictReader(file)]
    return [
        (
            f"{name}, {hbr} m",
            [*(REFERENCE / "ephemerides" / name / f"{x}.oem.gz" for x in ("primary", "secondary")), "--hbr", hbr],
        )
        for name, hbr in cases
    ]


def _weeks(folder: Path) -> list[tuple[str, list[object]]]:
    cases = []
    for speed, make in (("fast", repeating_leo), ("slow", slow_leo)):
        paths = [folder / f"{speed}_{i}.oem" for i in (1, 2)]
        for path, table in zip(paths, make(_WEEK, 25), strict=True):
            path.write_text(oem(table))
        cases.append((f"7-day LEO at 25 s, {speed}, 10 m", [*paths, "--hbr", 10]))
    return cases


def pairs(folder: Path) -> None:
    cases = _reference_pairs()
    sampled = [(f"{title}, `+wpc`", [*arguments, "--metrics", "+wpc"]) for title, arguments in cases if "90 m" in title]
    heading("Pair", "Seconds", "Peak MB")
    for title, arguments in cases + sampled + _weeks(folder):
        seconds, megabytes = measure("eph", *arguments, "-o", folder / "r.parquet", watch=True)
        row(title, f"{seconds:.1f}", f"{megabytes:.0f}")


def shapes(folder: Path) -> None:
    points = np.random.default_rng(0).normal(size=(102, 3))  # all on an ellipsoid, so the hull has 200 faces
    np.savetxt(folder / "hull.csv", points / np.linalg.norm(points, axis=1, keepdims=True) * [2, 8, 1], delimiter=",")
    heading("Pair", "Spheres, seconds", "200-face hull and sphere, times that", "200-face hull and box, times that")
    for title, (primary, secondary, *_) in _reference_pairs()[1:] + _weeks(folder):
        sphere = measure("eph", primary, secondary, "--hbr", 10).seconds
        hulls = (
            measure(
                "eph", primary, secondary, "--primary-shape", folder / "hull.csv", "--secondary-shape", other, runs=1
            ).seconds
            for other in ("sphere:2", "box:2x2x2")
        )
        row(title.rpartition(",")[0], f"{sphere:.1f}", *(f"{seconds / sphere:.1f}" for seconds in hulls))
