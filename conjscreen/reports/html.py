"""The report as one page that needs no network."""

import base64
import io
from collections.abc import Callable, Sequence
from importlib.resources import files
from typing import Any, BinaryIO, NamedTuple

import jinja2
import numpy as np

from conjscreen.reports import wording
from conjscreen.reports.attention import RISKS
from conjscreen.reports.tally import Tally, outlook_sentence
from conjscreen.rules.declarations import Column
from conjscreen.rules.settings import Settings
from conjscreen.version import __version__

_MARKS = {"red": "\u25b2", "unknown": "\u25a0", "yellow": "\u25c6", "green": "\u25cf"}
_HEADINGS = {
    "message": {"pc": "Pc", "pc_method": "Method", "pc_2d": "2D Pc", "p_value": "2D p-value"},
    "pair": {"pc": "Pc", "pc_lower": "At least", "nc": "Nc", "segments": "Peaks", "accuracy": "Accuracy"},
    "event": {
        "pc": "Latest Pc",
        "pc_peak": "Peak Pc",
        "trend": "Trend",
        "messages": "Messages",
        "pair_pc_upper": "Pair so far",
    },
}
_HEADINGS["conjunction"] = _HEADINGS["message"]
_WHEN_COMPUTED = {
    "pair_pc": "Pair's total",
    "pc_mc": "Monte Carlo",
    "wpc": "Sampled",
    "pc_shape": "Shape Pc",
    "nc_sphere": "Spheres' Nc",
}
_ALWAYS = {"tca": "TCA (UTC)", "miss_distance_m": "Miss (m)"}


class Illustration(NamedTuple):
    row: dict[str, Any]
    draw: Callable[[BinaryIO, str], None]


def _cell(column: Column, value: Any) -> tuple[str, str]:
    """The text to show, and the number to sort by, if any."""
    if column.type == "text":
        return wording.words(value).replace("one_covariance_max", "bound"), ""
    if column.type == "time":
        return wording.moment(value), ""
    show = (
        wording.percent
        if column.name == "accuracy"
        else wording.quantity
        if column.unit or column.type == "int"
        else wording.probability
    )
    return show(value), "" if np.isnan(value) else f"{value:.6g}"


def _image(draw: Callable[[BinaryIO, str], None]) -> str:
    buffer = io.BytesIO()
    draw(buffer, "png")
    return base64.b64encode(buffer.getvalue()).decode()


def page(
    noun: str, tally: Tally, columns: Sequence[Column], illustrations: Sequence[Illustration], settings: Settings
) -> bytes:
    declared = {column.name: column for column in columns}
    top, rows = tally.standing.rows, tally.leading(tally.keep, tally.keep)
    computed = {name: title for name, title in _WHEN_COMPUTED.items() if name in top and not np.isnan(top[name]).all()}
    headings = [(declared[name], title) for name, title in (_HEADINGS[noun] | computed | _ALWAYS).items()]
    folder = files("conjscreen.reports") / "page"
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    template = environment.from_string((folder / "report.html").read_text("utf-8"))
    return template.render(
        version=__version__,
        style=(folder / "report.css").read_text("utf-8"),
        script=(folder / "report.js").read_text("utf-8"),
        noun=noun,
        tally=tally,
        standing=tally.standing,
        outlook=tally.outlook and outlook_sentence(tally.outlook),
        settings=settings,
        rows=rows,
        headings=headings,
        figures=[(each.row, _image(each.draw)) for each in illustrations],
        risks=RISKS,
        marks=_MARKS,
        flags=tally.known,
        cell=_cell,
        say=wording,
    ).encode(errors="replace")
