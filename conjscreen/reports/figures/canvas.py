"""What all figures share: their style, their colours, and how they are saved."""

import contextlib
import warnings
from collections.abc import Iterator
from typing import Any, BinaryIO

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from conjscreen.arrays import Floats
from conjscreen.rules.settings import Settings

BLUE, GREY, BLACK = "#1f5fa8", "#6b7280", "#111827"
MARKS = {"red": ("#c62828", "^"), "yellow": ("#b8860b", "D"), "green": ("#2e7d32", "o"), "unknown": ("#7b1fa2", "s")}
"""Each risk has a shape as well as a colour."""

_DPI = 110
_STYLE: Any = {
    "text.parse_math": False,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.color": "#e5e7eb",
    "axes.axisbelow": True,
    "legend.fontsize": 8,
    "legend.framealpha": 0.85,
    "date.converter": "concise",
}


@contextlib.contextmanager
def drawing(file: BinaryIO, kind: str, width: float, height: float) -> Iterator[Figure]:
    """Give a figure that is saved to `file` on leaving. Names from files are never read as mathematics."""
    with matplotlib.rc_context(_STYLE), np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        layout = ConstrainedLayoutEngine()
        figure = Figure(figsize=(width, height), dpi=_DPI, layout=layout)
        FigureCanvasAgg(figure)
        yield figure
        # Left to `savefig`, the layout would cost a second drawing of the whole figure.
        layout.execute(figure)
        figure.set_layout_engine(None)
        figure.savefig(file, format=kind, dpi=_DPI)


def log_axis(axes: Axes, which: str = "y") -> None:
    """Make the "x" or "y" axis logarithmic, with labels in plain text."""
    getattr(axes, f"set_{which}scale")("log")
    axis = getattr(axes, f"{which}axis")

    def label(value: float, _: int) -> str:
        return f"{value:,g}" if 0.01 <= value < 1e6 else f"{value:.0e}"

    def minor_label(value: float, _: int) -> str:
        """Label minor ticks on a short axis, which may hold one power of ten, or none."""
        low, high = sorted(axis.get_view_interval())
        is_two_or_five = f"{value:.0e}"[0] in "25"
        if high < 5 * low or (high < 60 * low and is_two_or_five):
            return label(value, _)
        return ""

    axis.set_major_formatter(label)
    axis.set_minor_formatter(minor_label)


def probability_axis(axes: Axes, values: Floats, settings: Settings, decades: float = 12) -> float:
    """Set up a log axis for the values within `decades` of their top, and give its floor.

    The red and yellow lines are drawn where they fall on it.
    """
    positive = values[values > 0]
    top = max(positive.max(initial=0), settings.yellow)
    holds_all = min(positive.min(initial=top), top / 10)
    deepest = min(top, positive.max(initial=top * 1e-300)) * 10.0**-decades
    floor = max(holds_all, deepest, 1e-300) / 2
    log_axis(axes)
    axes.set_ylim(floor, min(top * 4 * (top / floor) ** 0.04, 2))
    for name, level in (("red", settings.red), ("yellow", settings.yellow)):
        if floor < level < axes.get_ylim()[1]:
            axes.axhline(level, color=MARKS[name][0], linewidth=0.8, linestyle="--")
            axes.annotate(
                name,
                (1, level),
                (-2, 2),
                xycoords=("axes fraction", "data"),
                textcoords="offset points",
                ha="right",
                color=MARKS[name][0],
                fontsize=8,
            )
    return floor


def say(axes: Axes, text: str) -> None:
    """Write a text in place of a plot that cannot be drawn."""
    axes.set(xticks=[], yticks=[])
    axes.text(0.5, 0.5, text, ha="center", va="center", color=GREY, transform=axes.transAxes)


def draw_by_radius(axes: Axes, radii: Floats, pc: Floats, radius: float, settings: Settings) -> None:
    """Plot Pc against the hard-body radius, and mark the `radius` that was used."""
    axes.set_title("Pc against hard-body radius")
    if not (pc > 0).any():
        return say(axes, "No probability at any of these radii.")
    probability_axis(axes, pc, settings, 8)
    axes.plot(radii, pc, ".-", color=BLUE)
    axes.axvline(radius, color=GREY, linewidth=1, linestyle="--", label="radius used")
    log_axis(axes, "x")
    axes.set(xlabel="combined radius (m)", ylabel="pc")
    axes.legend(loc="upper left")
