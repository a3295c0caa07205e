"""Summaries for an 80-column terminal. Text from a file is printed as text, never as markup or escape codes."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich.console import Console
from rich.text import Text

from conjscreen.formats.arrow import Table
from conjscreen.formats.files.text import printable
from conjscreen.history.events import SatelliteRisk
from conjscreen.reports.attention import RISKS, Entry
from conjscreen.reports.row_kinds import ROW_KINDS, RowKind, TerminalColumn
from conjscreen.reports.tally import Tally, outlook_sentence, standing_sentences
from conjscreen.reports.wording import (
    cleared_sentence,
    counted,
    decision_notes,
    history_note,
    pair_name,
    pair_note,
    probability,
    row_of,
    satellite_sentence,
    skipped_sentence,
    timing_notes,
    unchecked_sentence,
    words,
)
from conjscreen.rules.declarations import Flag
from conjscreen.rules.flags import FLAGS, WARNED_OF

SHOWN = 10
_PASSES_SHOWN = 3
STYLES = {"red": "bold red", "unknown": "bold magenta", "yellow": "yellow", "green": "green"}


class Printer:
    """Prints lines and wrapped paragraphs, to stdout or to stderr."""

    def __init__(self, stderr: bool = False) -> None:
        self._console = Console(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)
        self.width = min(max(self._console.width, 60), 110)

    def line(self, *parts: str | tuple[str, str]) -> None:
        """Print one line. Each part is text, or text and its style."""
        safe = [printable(part) if isinstance(part, str) else (printable(part[0]), part[1]) for part in parts]
        self._console.print(Text.assemble(*safe))

    def paragraph(self, text: str, indent: int = 0, style: str = "", hang: int = 0) -> None:
        """Print text wrapped to the terminal's width. Lines after the first are indented by `hang` more."""
        lines = textwrap.wrap(
            printable(text),
            self.width,
            initial_indent=" " * indent,
            subsequent_indent=" " * (indent + hang),
            break_long_words=False,
            break_on_hyphens=False,
        )
        for line in lines:
            self.line((line, style))

    def heading(self, text: str) -> None:
        self.line()
        self.line((text, "bold"))


Field = TerminalColumn
"""The name of `TerminalColumn` in version 0.1.0."""
FIELDS = {noun: kind.terminal_columns for noun, kind in ROW_KINDS.items()}
"""The summary's columns for each kind of row."""


def _aligned(fields: Sequence[TerminalColumn], cells: Iterable[str]) -> str:
    return "  ".join(
        cell.rjust(-field.width) if field.width < 0 else cell.ljust(field.width)
        for field, cell in zip(fields, cells, strict=True)
    )


def table(printer: Printer, fields: Sequence[TerminalColumn], rows: Iterable[dict[str, Any]]) -> None:
    """Print the columns' headings, and then a line for each row."""
    printer.line((_aligned(fields, (field.heading for field in fields)).rstrip(), "bold"))
    for row in rows:
        printer.line(_aligned(fields, (field.text(row) for field in fields)).rstrip())


def print_rows(printer: Printer, fields: Sequence[TerminalColumn], rows: Table) -> None:
    """Print a table that is held as columns."""
    first_column = next(iter(rows.values()))
    table(printer, fields, (row_of(rows, i) for i in range(len(first_column))))


def _other_estimates(row: dict[str, Any]) -> list[str]:
    """Give a note on each probability that the row has besides `pc`."""
    notes = []
    for name in ("pc_mc", "wpc"):
        if row.get(name, 0) > 0:
            interval = f"{probability(row[name + '_low'])} to {probability(row[name + '_high'])}"
            notes.append(f"{name} {probability(row[name])} ({interval})")
    if row.get("pc_shape", -1) >= 0:
        notes.append(f"pc_shape {probability(row['pc_shape'])}")
    if row.get("nc_sphere", 0) > 0:
        notes.append(f"nc {probability(row['nc'])} (spheres {probability(row['nc_sphere'])})")
    elif row.get("pc_screened", 1) < 0.9 * row["pc"] and row["risk"] != "green":
        notes.append(f"messages' 2D Pc would sum to {probability(row['pc_screened'])}")
    return notes


def _notes(row: dict[str, Any], flags: Mapping[str, Flag]) -> list[str]:
    starred = [f"{name}*" if name in flags and flags[name].violation else name for name in row["flags"]]
    notes = [*timing_notes(row), *_other_estimates(row), *starred, *decision_notes(row)]
    if row["repeats"]:
        notes.append(history_note(row))
    return notes


def _counts(printer: Printer, title: str, risks: Mapping[str, int], *more: tuple[str, str]) -> None:
    """Print the count of each colour that occurs, of red in any case, and then `more`."""
    first, *rest = [(f"{risks[risk]:,} {risk}", STYLES[risk]) for risk in RISKS if risks[risk] or risk == "red"]
    parts: list[str | tuple[str, str]] = [(f"{title}: ", "bold"), first]
    for count in [*rest, *more]:
        parts += [", ", count]
    printer.line(*parts)


def _headline(printer: Printer, tally: Tally, kind: RowKind) -> None:
    standing = tally.standing
    totals = []
    if standing.red_totals:
        totals.append((f"{counted(standing.red_totals, 'pair')} red in total", STYLES["red"]))
    if outlook := tally.display.outlook:
        if outlook.coming:
            _counts(printer, counted(outlook.coming, "coming event"), tally.risks, *totals)
        printer.paragraph(outlook_sentence(outlook))
    else:
        unscreened = []
        if tally.rejected:
            unscreened.append((f"{tally.rejected:,} rejected", STYLES["unknown"]))
        if tally.not_screened:
            unscreened.append((f"{tally.not_screened:,} the primary itself", ""))
        _counts(printer, counted(tally.total, kind.noun), tally.risks, *unscreened, *totals)
        if standing.risks.total() < tally.risks.total():
            _counts(printer, f"{counted(standing.risks.total(), 'event')}, by their latest messages", standing.risks)
    for sentence in standing_sentences(standing, tally.display.current_only):
        printer.paragraph(sentence)


def _violations_sentence(tally: Tally) -> str:
    sentence = f"{tally.violations:,} outside a usage boundary (*)"
    if tally.cleared:
        sentence += f", {tally.cleared:,} of them green and not in doubt"
    if wrong := tally.flags["pc_2d_inaccurate"]:
        sentence += f". The usual 2D Pc is wrong on {wrong:,}"
    return f"{sentence}."


def summary(printer: Printer, tally: Tally, noun: str) -> None:
    """Print a run's counts and notes, and then its most pressing rows. `noun` is a key of `ROW_KINDS`."""
    kind = ROW_KINDS[noun]
    _headline(printer, tally, kind)
    if tally.skipped:
        printer.paragraph(
            skipped_sentence(tally.skipped, tally.skipped_reds), style="bold" if tally.skipped_reds else ""
        )
    if tally.violations:
        printer.paragraph(_violations_sentence(tally))
    if tally.doubtful:
        printer.paragraph(f"{tally.doubtful:,} doubtful (?): the probability could belong in a higher colour.")
    if tally.unchecked:
        printer.paragraph(unchecked_sentence(tally.unchecked), style="bold")
    for note in tally.remarks.notes:
        printer.paragraph(note)
    outlook = tally.display.outlook
    if outlook and outlook.satellites:
        _print_satellites(printer, outlook.satellites)
    _leading_rows(printer, tally, kind)


def _print_satellites(printer: Printer, satellites: Sequence[SatelliteRisk]) -> None:
    printer.heading("Combined probability of each satellite")
    for satellite in satellites[:SHOWN]:
        printer.paragraph(satellite_sentence(*satellite), 2)
    if len(satellites) > SHOWN:
        printer.line(f"  and {len(satellites) - SHOWN:,} more, in the report's primary_pc_coming")


def _colour(risk: str, doubtful: bool = False) -> tuple[str, str]:
    """Give the text and the style of a row's first cell."""
    text = f"{risk}?" if doubtful else risk
    return f"{text:<9}", STYLES.get(risk, "")


def _print_entry(printer: Printer, entry: Entry, fields: Sequence[TerminalColumn], flags: Mapping[str, Flag]) -> int:
    """Print an event, or a pair with its riskiest passes under it. Give how many of its rows need attention."""
    lead = entry.lead
    shown = entry.passes[:_PASSES_SHOWN]
    if entry.has_total:
        printer.line(_colour(entry.risk), (f"{probability(lead['pair_pc']):<10}{pair_name(lead)}", "bold"))
        printer.paragraph(f"{pair_note(lead)}:", 9)
    for row in shown:
        cells = _aligned(fields, (field.text(row) for field in fields))
        mark, style = _colour(row["risk"], row["doubtful"])
        printer.line((f" {mark[:-1]}" if entry.has_total else mark, style), cells)
        name = "" if entry.has_total else f"{pair_name(row)}  "
        printer.paragraph(f"{name}in {words(row['source'])}", 9)
        printer.paragraph(", ".join(_notes(row, flags)), 9, "dim")
    if entry.has_total and (more := int(lead["pair_passes"]) - len(shown)) > 0:
        printer.paragraph(f"and {more:,} more of this pair", 9, "dim")
    return sum(row["needs_attention"] for row in entry.passes)


def _leading_rows(printer: Printer, tally: Tally, kind: RowKind) -> None:
    standing = tally.standing
    fields = kind.terminal_columns
    entries = tally.entries(SHOWN, max(standing.needing_attention + standing.cleared, 3))
    if not entries:
        return
    printer.line()
    printer.line((("risk     " + _aligned(fields, (field.heading for field in fields))).rstrip(), "bold"))
    told_of = 0
    for entry in entries:
        told_of += _print_entry(printer, entry, fields, tally.display.known_flags)
    printer.line()
    if (more := standing.needing_attention - told_of) > 0:
        printer.line(f"{more:,} more need attention; a report written with -o lists them all.")
    if standing.cleared:
        printer.paragraph(cleared_sentence(standing.cleared))
    hint = ", and `conjscreen show FILE` a message" if kind.suggests_show else ""
    printer.paragraph(f"`conjscreen explain NAME` explains a flag{hint}.", style="dim")


def faults(tally: Tally) -> None:
    """Print a run's errors, warnings and alarms to stderr, one to a line, so that they can be searched for."""
    printer = Printer(stderr=True)
    shown = tally.faults[: 2 * SHOWN]
    for source, error in shown:
        printer.line(("error: ", STYLES["unknown"]), f"{source}: {error}")
    if tally.errors > len(shown):
        printer.line(f"and {tally.errors - len(shown):,} more; the report's error column has them all")
    for name in WARNED_OF:
        if count := tally.flags[name]:
            printer.line(f"warning: {counted(count, 'row')}: {FLAGS[name].meaning} {FLAGS[name].action}")
    for warning in tally.remarks.warnings:
        printer.line(f"warning: {warning}")
    for alarm in tally.remarks.alarms:
        printer.line(alarm)
