"""Summaries for an 80-column terminal. Text from a file is printed as text, never as markup or escape codes."""

import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from rich.console import Console
from rich.text import Text

from conjscreen.formats.files.text import printable
from conjscreen.reports.tally import RISKS, Tally
from conjscreen.reports.wording import (
    counted,
    moment,
    pair_name,
    percent,
    probability,
    quantity,
    unchecked_sentence,
    words,
)
from conjscreen.rules.declarations import Flag
from conjscreen.rules.flags import FLAGS

SHOWN = 10
STYLES = {"red": "bold red", "unknown": "bold magenta", "yellow": "yellow", "green": "green"}


class Printer:
    def __init__(self, stderr: bool = False) -> None:
        self._console = Console(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)
        self.width = min(max(self._console.width, 60), 110)

    def line(self, *parts: str | tuple[str, str]) -> None:
        """Parts are text, or text and its style."""
        self._console.print(
            Text.assemble(*(printable(p) if isinstance(p, str) else (printable(p[0]), p[1]) for p in parts))
        )

    def paragraph(self, text: str, indent: int = 0, style: str = "", hang: int = 0) -> None:
        first, rest = " " * indent, " " * (indent + hang)
        for line in textwrap.wrap(
            printable(text),
            self.width,
            initial_indent=first,
            subsequent_indent=rest,
            break_long_words=False,
            break_on_hyphens=False,
        ):
            self.line((line, style))

    def heading(self, text: str) -> None:
        self.line()
        self.line((text, "bold"))


class Field(NamedTuple):
    heading: str
    width: int
    """Negative to align right."""
    text: Callable[[dict[str, Any]], str]


def _aligned(fields: Sequence[Field], cells: Iterable[str]) -> str:
    return "  ".join(
        cell.rjust(-field.width) if field.width < 0 else cell.ljust(field.width)
        for field, cell in zip(fields, cells, strict=True)
    )


def table(printer: Printer, fields: Sequence[Field], rows: Iterable[dict[str, Any]]) -> None:
    printer.line((_aligned(fields, (field.heading for field in fields)).rstrip(), "bold"))
    for row in rows:
        printer.line(_aligned(fields, (field.text(row) for field in fields)).rstrip())


_PC = Field("pc", 8, lambda row: probability(row["pc"]))
_WHEN = [
    Field("TCA (UTC)", 19, lambda row: moment(row["tca"])),
    Field("miss m", -9, lambda row: quantity(row["miss_distance_m"])),
]
FIELDS = {
    "message": [
        _PC,
        Field("method", 8, lambda row: words(row["pc_method"]).replace("one_covariance_max", "bound")),
        Field("2D pc", 9, lambda row: probability(row["pc_2d"])),
        *_WHEN,
    ],
    "pair": [
        _PC,
        Field("at least", 8, lambda row: probability(row["pc_lower"])),
        Field("peaks", -5, lambda row: quantity(row["segments"])),
        Field("accuracy", -8, lambda row: percent(row["accuracy"])),
        *_WHEN,
    ],
    "event": [
        _PC,
        Field("peak pc", 8, lambda row: probability(row["pc_peak"])),
        Field("trend", 7, lambda row: words(row["trend"])),
        Field("msgs", -4, lambda row: quantity(row["messages"])),
        *_WHEN,
    ],
}


def _notes(row: dict[str, Any], flags: Mapping[str, Flag]) -> list[str]:
    notes = [name + "*" * (name in flags and flags[name].violation) for name in row["flags"]]
    if row.get("nc_sphere", 0) > 0:
        notes.insert(0, f"nc {probability(row['nc'])} (spheres {probability(row['nc_sphere'])})")
    if row.get("pc_shape", -1) >= 0:
        notes.insert(0, f"pc_shape {probability(row['pc_shape'])}")
    for name in ("wpc", "pc_mc"):
        if row.get(name, 0) > 0:
            notes.insert(
                0,
                f"{name} {probability(row[name])} ({probability(row[name + '_low'])} to "
                f"{probability(row[name + '_high'])})",
            )
    if row["repeats"]:
        notes.append(f"the riskiest of {row['repeats'] + 1} messages on this event")
    if row.get("pair_events", 0) > 1:
        notes.insert(0, f"1 of {row['pair_events']:.0f} events of this pair")
    return notes


def summary(printer: Printer, tally: Tally, noun: str) -> None:
    counts = [(f"{tally.risks[risk]:,} {risk}", STYLES[risk]) for risk in RISKS if tally.risks[risk] or risk == "red"]
    counts += [(f"{tally.rejected:,} rejected", STYLES["unknown"])] * bool(tally.rejected)
    printer.line((counted(tally.total, noun) + ": ", "bold"), *[part for count in counts for part in (", ", count)][1:])
    if tally.skipped:
        printer.line(f"{tally.skipped:,} more seen before, and left out.")
    if tally.violations:
        wrong = tally.flags["pc_2d_inaccurate"]
        printer.paragraph(
            f"{tally.violations:,} outside a usage boundary (*)"
            + f", {tally.cleared:,} of them green and not in doubt" * bool(tally.cleared)
            + f". The usual 2D Pc is wrong on {wrong:,}" * bool(wrong)
            + "."
        )
    if tally.doubtful:
        printer.paragraph(f"{tally.doubtful:,} doubtful (?): the probability could belong in a higher colour.")
    if tally.unchecked:
        printer.paragraph(unchecked_sentence(tally.unchecked), style="bold")
    if not (rows := tally.leading(SHOWN, max(tally.needing_attention, 3))):
        return
    fields = FIELDS[noun]
    printer.line()
    printer.line((("risk     " + _aligned(fields, (field.heading for field in fields))).rstrip(), "bold"))
    for row in rows:
        printer.line(
            (f"{row['risk'] + '?' * bool(row['doubtful']):<9}", STYLES.get(row["risk"], "")),
            _aligned(fields, (field.text(row) for field in fields)),
        )
        printer.paragraph(f"{pair_name(row)}  in {words(row['source'])}", 9)
        printer.paragraph(", ".join(_notes(row, tally.known)), 9, "dim")
    printer.line()
    if (more := tally.needing_attention - sum(1 + row["repeats"] for row in rows)) > 0:
        printer.line(f"{more:,} more need attention; a report written with -o lists them all.")
    printer.paragraph(
        "`conjscreen explain NAME` explains a flag"
        + ", and `conjscreen show FILE` a message." * (noun != "pair")
        + "." * (noun == "pair"),
        style="dim",
    )


def faults(tally: Tally) -> None:
    """To stderr, one to a line, so that they can be searched for."""
    printer = Printer(stderr=True)
    for source, error in tally.faults[: 2 * SHOWN]:
        printer.line(("error: ", STYLES["unknown"]), f"{source}: {error}")
    if tally.errors > min(len(tally.faults), 2 * SHOWN):
        printer.line(
            f"and {tally.errors - min(len(tally.faults), 2 * SHOWN):,} more; the report's error column has them all"
        )
    if count := tally.flags["earth_orientation_missing"]:
        printer.line(f"warning: {counted(count, 'row')}: " + " ".join(FLAGS["earth_orientation_missing"][1:]))
