"""Aimed Monte Carlo against plain trials, and shell sampling against plain sampling at equal cost."""

import time
from pathlib import Path

import numpy as np
from scipy.stats import norm

import conjscreen
from benchmarks.timing import REFERENCE, heading, row

_SEEDS = 200
_PILOT = 0.25  # of a replicate


def monte_carlo(_: Path) -> None:
    if not REFERENCE.is_dir():
        return
    messages, seconds, rows = conjscreen.read_cdms(REFERENCE / "cara"), [], []
    for i in range(len(messages)):
        start = time.perf_counter()
        rows.append(conjscreen.screen(messages.iloc[[i]], metrics="mc").iloc[0])
        seconds.append(time.perf_counter() - start)
    pc, half, draws = np.array([(x.pc_mc, x.pc_mc_high / x.pc_mc - 1, x.mc_draws) for x in rows]).T
    heading("On CARA's events, each screened alone", "Least", "Median", "Most")
    for title, values, form in (
        ("Seconds", seconds, ".3f"),
        ("Half-width of the 95% interval", half, ".1%"),
        ("Draws", draws, ",.0f"),
        ("Plain trials for the same interval", (1.96 / half) ** 2 * (1 - pc) / pc, ".1e"),
    ):
        row(title, *(format(value, form) for value in np.quantile(values, [0, 0.5, 1])))
    start = time.perf_counter()
    conjscreen.screen(messages, metrics="mc")
    print(f"\nScreened together, they take {(time.perf_counter() - start) / len(messages):.3f} s each.")


def _plane_crossing(dimension: int, miss: float, radius: float) -> tuple[float, float]:
    """A slab with an exact answer. Gives the shells' error over plain sampling's, and that answer."""
    mean, exact = np.eye(dimension)[0] * miss, norm.cdf(radius - miss) - norm.cdf(-radius - miss)
    shells, errors = conjscreen.Shells(48, 128, 8.0, replicates=8), []

    def at_rest(states: np.ndarray, _: float) -> tuple[np.ndarray, np.ndarray]:
        return states[:, :1], 0 * states[:, :1]

    for seed in range(_SEEDS):
        found = conjscreen.window_probability(mean, np.eye(dimension), at_rest, [0, 1], radius, shells, seed)
        errors.append(found.window[0, -1] - exact)
    return np.sqrt(np.mean(np.square(errors)) / (exact * (1 - exact) / (48 * 128 * (8 + _PILOT)))), exact


def shells_against_plain(_: Path) -> None:
    print("The error of shell sampling over that of plain sampling with as many points. Under 1, shells win.\n")
    heading("Case", "Probability", "Error ratio")
    for dimension, miss in ((2, 1), (2, 5), (12, 1), (12, 3)):
        ratio, exact = _plane_crossing(dimension, miss, 0.5)
        row(f"{dimension} dimensions, target {miss} sigma away", f"{exact:.1e}", f"{ratio:.2g}")
    for case, window in (("01", 21600), ("05", 1419), ("06", 1419)) if REFERENCE.is_dir() else ():
        messages = conjscreen.read_cdms(REFERENCE / "alfano" / f"AlfanoTestCase{case}.cdm")
        runs = [
            conjscreen.screen(messages, metrics="wpc", window=window, wpc_points=128, seed=seed).wpc[0]
            for seed in range(_SEEDS)
        ]
        chance = np.mean(runs)
        plain = np.sqrt(chance * (1 - chance) / (48 * 128 * (16 + _PILOT)))
        row(f"Alfano's case {int(case)}, 12 dimensions", f"{chance:.1e}", f"{np.std(runs, ddof=1) / plain:.2g}")
