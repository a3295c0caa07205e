"""The encounter-plane kernels on arrays, on one core."""

import timeit
from pathlib import Path

import numpy as np

import conjscreen
from benchmarks.timing import REFERENCE, heading, row
from conjscreen.metrics.pc import pc_2d
from conjscreen.metrics.plane import EncounterPlane
from conjscreen.rules.columns import plane_of
from simulator.message_formats import kvn
from simulator.messages import ordinary_night

_COUNT = 1_000_000


def kernels(folder: Path) -> None:
    (folder / "night.kvn").write_text("".join(map(kvn, ordinary_night(5000))))
    heading("Planes", "`pc_2d`, millions a second", "`mahalanobis_min`, millions a second")
    for title, path in [("CARA's", REFERENCE / "cara")] * REFERENCE.is_dir() + [("An ordinary night's", folder)]:
        report, rng = conjscreen.screen(path, metrics="pc"), np.random.default_rng(0)
        plane = plane_of({name: report[name].to_numpy() for name in report}).take(
            rng.integers(len(report), size=_COUNT)
        )
        arrays = plane.miss * rng.uniform(0.9, 1.1, (2, _COUNT)), plane.sigma, plane.radius
        times = (
            min(timeit.repeat(lambda kernel=kernel, arrays=arrays: kernel(EncounterPlane(*arrays)), number=1, repeat=3))
            for kernel in (pc_2d, lambda plane: plane.mahalanobis_min)
        )
        row(title, *(f"{_COUNT / seconds / 1e6:.1f}" for seconds in times))
