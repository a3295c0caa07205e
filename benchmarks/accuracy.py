"""The largest differences from published values. The tests in tests/conformance hold them within tolerances."""

from pathlib import Path

import numpy as np
import pandas as pd

import conjscreen
from benchmarks.timing import REFERENCE, heading, row
from tests.imperfect import reference_scores


def _worst(found: pd.Series, published: pd.Series) -> str:
    share = np.abs(np.asarray(found) / np.asarray(published) - 1).max()
    return f"{share:.2%}" if share > 1e-4 else f"{share:.0e}"


def against_published(_: Path) -> None:
    if not REFERENCE.is_dir():
        return
    heading("Events", "Column", "Against", "Largest difference")
    cara = pd.read_csv(REFERENCE / "cara.csv")
    messages = conjscreen.read_cdms([REFERENCE / "cara" / name for name in cara.file])
    default, full = conjscreen.screen(messages), conjscreen.screen(messages, escalate="always", metrics="+mc")
    title = f"NASA CARA's {len(cara)}"
    row(title, "`pc_2d`", "CARA's 2D Pc", _worst(default.pc_2d, cara.cara_pc_2d))
    for name, values in (("`pc`", default.pc), ("`nc`, `--escalate always`", full.nc), ("`pc_mc`", full.pc_mc)):
        row(title, name, "CARA's 3D-Nc", _worst(values, cara.cara_nc_3d))
    row(title, "`usage_violation`", "CARA's", f"{(default.usage_violation != cara.cara_2d_violation).sum()} differ")

    cases = pd.read_csv(REFERENCE / "alfano.csv")
    found = pd.concat(
        [
            conjscreen.screen(REFERENCE / "alfano" / x.file, window=x.window_s, metrics="+mc")
            for x in cases.itertuples()
        ],
        ignore_index=True,
    )
    title, overlapping = f"Alfano's {len(cases)}", cases.alfano_initial_overlap > 1e-10
    sound = ~cases.file.str.contains("Case11")
    row(title, "`nc`", "CARA's 3D-Nc", _worst(found.nc, cases.cara_nc_3d))
    row(
        title,
        "`pc_initial`",
        "Alfano's",
        _worst(found.pc_initial[overlapping], cases.alfano_initial_overlap[overlapping]),
    )
    row(title, "`pc_mc`", "Alfano's Monte Carlo, less case 11", _worst(found.pc_mc[sound], cases.alfano_mc[sound]))

    print()
    heading(
        "Class",
        "Rows",
        "Off",
        "Of those, in too low a colour",
        "Off 100 times",
        "Off with no violation",
        "Too low and not `doubtful`",
        "`doubtful`",
    )
    measures = ["rows", "off", "too_low", "off_100_times", "silent", "too_low_not_doubtful", "doubtful"]
    for kind, counts in reference_scores(REFERENCE)[measures].iterrows():
        row(kind, *counts)

    print()
    heading("Pair", "`nc`", "Brute force, 95%", "`accuracy`", "`wpc`, 95%", "Brute force, any contact")
    for case in pd.read_csv(REFERENCE / "ephemerides.csv").itertuples():
        paths = [REFERENCE / "ephemerides" / case.case / f"{role}.oem.gz" for role in ("primary", "secondary")]
        pair = conjscreen.screen_ephemerides(*paths, hbr=case.hbr_m, metrics="+wpc").iloc[0]
        row(
            f"{case.case}, {case.hbr_m:g} m",
            f"{pair.nc:.3g}",
            f"{case.nc_lo:.3g} to {case.nc_hi:.3g}",
            f"{pair.accuracy:.1%}",
            f"{pair.wpc_low:.3g} to {pair.wpc_high:.3g}",
            f"{case.p_initial_overlap + case.pc_started_outside:.3g}",
        )
