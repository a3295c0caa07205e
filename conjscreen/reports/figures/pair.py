"""The figure of a pair of ephemerides, after figures 3 to 5 of Hall (2025)."""

from collections.abc import Sequence
from typing import Any, BinaryIO

import numpy as np
from matplotlib.axes import Axes

from conjscreen.arrays import Floats
from conjscreen.formats.arrow import Table, select
from conjscreen.pairs.pipeline import PairTables
from conjscreen.reports.figures.canvas import BLACK, BLUE, GREY, MARKS, drawing, log_axis, probability_axis, say
from conjscreen.reports.wording import moment, pair_name, probability, row_of
from conjscreen.rules.settings import Settings

_ABOVE: dict[str, Any] = {
    "loc": "lower right",
    "bbox_to_anchor": (1, 1),
    "ncols": 3,
    "frameon": False,
    "borderaxespad": 0,
}


def _seconds(stamps: np.ndarray, origin: np.datetime64) -> Floats:
    return (stamps - origin) / np.timedelta64(1, "s")


def _draw_curves(
    panels: Sequence[Axes], x: Floats, curve: Table, radius: float, whole: bool, settings: Settings
) -> None:
    rate, bounds, distance, sigmas = panels
    distance.plot(x, curve["distance_m"], color=BLUE, linewidth=1)
    distance.set_ylabel("distance (m)")
    if whole:
        distance.axhline(radius, color=GREY, linestyle=":", label="hard-body radius")
        log_axis(distance)
        distance.legend(**_ABOVE)
    if np.isnan(curve["nc"]).all():
        for axes in (rate, bounds, sigmas):
            axes.set_yticks([])
            axes.text(0.5, 0.5, "No covariance", ha="center", color=GREY, transform=axes.transAxes)
        return
    rate.plot(x, curve["rate_per_s"], color=BLUE, linewidth=1)
    rate.set_ylabel("collision rate (1/s)")
    if whole and (highest := np.nanmax(curve["rate_per_s"])) > 0:
        log_axis(rate)
        rate.set_ylim(highest * 1e-7, highest * 10)
    else:
        rate.set_ylim(0, None)
        rate.yaxis.set_major_formatter(lambda value, _: f"{value:.1e}" if value else "0")
    if whole:
        probability_axis(bounds, curve["pc_upper"], settings, 3)
    else:
        bounds.yaxis.set_major_formatter(lambda value, _: f"{value:.2e}" if value else "0")
    bounds.plot(x, curve["pc_upper"], color=BLUE, label="upper bound")
    bounds.plot(x, curve["pc_lower"], color=BLUE, linestyle="--", label="lower bound")
    if not np.isnan(curve["wpc"]).all():
        bounds.plot(x, curve["wpc"], color=BLACK, linestyle=":", label="sampled (wpc)")
        bounds.fill_between(x, curve["wpc_low"], curve["wpc_high"], color=BLACK, alpha=0.15, linewidth=0)
    bounds.set_ylabel("probability so far")
    sigmas.plot(x, curve["mahalanobis"], color=BLUE, linewidth=1, label="of the means")
    sigmas.plot(x, curve["mahalanobis_effective"], color=BLACK, linewidth=1, linestyle="--", label="with curvature")
    sigmas.set_ylabel("Mahalanobis distance")
    if whole:
        log_axis(sigmas)
        bounds.legend(**_ABOVE)
        sigmas.legend(**_ABOVE)


def plot_pair(file: BinaryIO, kind: str, tables: PairTables | None, settings: Settings) -> None:
    """The whole interval on the left, and its likeliest encounter on the right."""
    with drawing(file, kind, 10.5, 8) as figure:
        if tables is None:
            return say(figure.subplots(), "No pair could be screened.")
        row, curve, segments = row_of(tables.report, 0), tables.curve, tables.segments
        bounds = (
            "no probability"
            if np.isnan(row["pc"])
            else f"probability {probability(row['pc_lower'])} to {probability(row['pc_upper'])}"
        )
        figure.suptitle(f"{row['risk'].upper()}: {pair_name(row)[:80]}, {bounds}", x=0.01, ha="left", fontsize=11)
        peaks = np.flatnonzero(segments["nc"] > 0)
        grid = figure.subplots(
            4, 2 if len(peaks) else 1, sharex="col", squeeze=False, width_ratios=[2, 1] if len(peaks) else [1]
        )
        _draw_curves(
            list(grid[:, 0]), _seconds(curve["time"], row["start"]) / 3600, curve, row["hbr_m"], True, settings
        )
        grid[0, 0].set_title("The whole interval")
        grid[3, 0].set_xlabel(f"hours from {moment(row['start'])} UTC")
        if not len(peaks):
            return
        for risk, (colour, marker) in MARKS.items():
            if len(some := peaks[segments["risk"][peaks] == risk]):
                height = np.maximum(segments["peak_rate_per_s"][some], grid[0, 0].get_ylim()[0])
                grid[0, 0].plot(
                    _seconds(segments["peak_time"][some], row["start"]) / 3600,
                    height,
                    marker,
                    color=colour,
                    markersize=5,
                    clip_on=False,
                    label=f"{risk} peak",
                )
        grid[0, 0].legend(**_ABOVE)

        best = row_of(segments, int(np.nanargmax(segments["nc"])))
        within = (curve["time"] >= best["start"]) & (curve["time"] <= best["stop"])
        high = np.flatnonzero(within & (curve["rate_per_s"] >= 1e-4 * best["peak_rate_per_s"]))
        part = select(curve, slice(high.min(initial=len(within)), high.max(initial=0) + 1))
        _draw_curves(list(grid[:, 1]), _seconds(part["time"], best["peak_time"]), part, row["hbr_m"], False, settings)
        grid[0, 1].set_title(f"The likeliest encounter: {probability(best['nc'])}")
        grid[3, 1].set_xlabel(f"seconds from {moment(best['peak_time'])} UTC")
        grid[3, 1].locator_params("x", nbins=4)
        for axes in grid[:, 1]:
            axes.set_ylabel("")
