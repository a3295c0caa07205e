"""The report as one page that needs no network."""

import base64
import io
from collections.abc import Callable, Sequence
from importlib.resources import files
from typing import Any, BinaryIO, NamedTuple

import jinja2
import numpy as np

from conjscreen.decisions.screened.rounds import ScreenedPlan
from conjscreen.formats.arrow import is_present
from conjscreen.reports import plans, wording
from conjscreen.reports.attention import RISKS, entries_of
from conjscreen.reports.tally import Tally, outlook_sentence, standing_sentences
from conjscreen.rules.declarations import Column
from conjscreen.rules.plan_columns import PLAN_FLAGS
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
    },
}
_HEADINGS["conjunction"] = _HEADINGS["message"]
_WHEN_COMPUTED = {
    "pc_mc": "Monte Carlo",
    "wpc": "Sampled",
    "pc_shape": "Shape Pc",
    "nc_sphere": "Spheres' Nc",
}
_WHEN_COMPUTED |= {"od_quality": "Orbit quality", "catastrophic_probability": "Catastrophic", "fragments": "Fragments"}
_WHEN_COMPUTED |= {
    "pc_max_socrates": "SOCRATES max",
    "primary_age_days": "First set's age (days)",
    "secondary_age_days": "Second set's age (days)",
}
_ALWAYS = {"tca": "TCA (UTC)", "miss_distance_m": "Miss (m)"}


Drawing = Callable[[BinaryIO, str], None]


class Illustration(NamedTuple):
    row: dict[str, Any]
    draw: Drawing


def _cell(column: Column, value: Any) -> tuple[str, str]:
    """The text to show, and the number to sort by, if any."""
    if column.name == "pc_method":
        return wording.method_name(value), ""
    if column.type == "text":
        return wording.words(value), ""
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


def _image(draw: Drawing) -> str:
    buffer = io.BytesIO()
    draw(buffer, "png")
    return base64.b64encode(buffer.getvalue()).decode()


def page(
    noun: str, tally: Tally, columns: Sequence[Column], illustrations: Sequence[Illustration], settings: Settings
) -> bytes:
    declared = {column.name: column for column in columns}
    top, rows = tally.standing.rows, tally.leading(tally.keep, tally.keep)
    computed = {name: title for name, title in _WHEN_COMPUTED.items() if name in top and is_present(top[name]).any()}
    headings = [(declared[name], title) for name, title in (_HEADINGS[noun] | computed | _ALWAYS).items()]
    return _rendered(
        "report.html",
        noun=noun,
        tally=tally,
        standing=tally.standing,
        outlook=tally.outlook and outlook_sentence(tally.outlook),
        settings=settings,
        rows=rows,
        entries=entries_of(rows),
        sentences=standing_sentences(tally.standing, tally.current_only),
        headings=headings,
        figures=[(each.row, _image(each.draw)) for each in illustrations],
        risks=RISKS,
        marks=_MARKS,
        flags=tally.known,
        cell=_cell,
    )


def plans_page(
    drawn: Sequence[tuple[ScreenedPlan, Drawing | None]],
    faults: Sequence[tuple[str, str]],
    left_out: Sequence[str],
    warnings: Sequence[str],
) -> bytes:
    return _rendered(
        "plans.html",
        plans=[(each, draw and _image(draw)) for each, draw in drawn],
        flags={name: PLAN_FLAGS[name] for name in plans.flags_of([each.plan for each, _ in drawn])},
        warnings=warnings,
        faults=faults,
        left_out=left_out,
        tell=plans,
    )


def _rendered(template: str, **values: Any) -> bytes:
    def text_of(name: str) -> str:
        return (files("conjscreen.reports") / "page" / name).read_text("utf-8")

    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(text_of),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    shared = {"version": __version__, "style": text_of("report.css"), "script": text_of("report.js"), "say": wording}
    return environment.get_template(template).render(shared | values).encode(errors="replace")
