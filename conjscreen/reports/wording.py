"""Values as people read them, the same in the terminal, the figures and the page."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from conjscreen.formats.arrow import Table
from conjscreen.formats.files.identity import with_number
from conjscreen.formats.files.text import printable
from conjscreen.orbits.timescales import to_utc
from conjscreen.rules.outcomes import ELEMENT_SET

NOTHING = "-"
NAMED = 10
"""How many of a list a sentence names."""
NO_PROBABILITY = "No probability can be given: see the flags."
IN_DOUBT = " It is doubtful, and could belong in a higher colour: see the flags."


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, as in "1 event" or "1,200 events"."""
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def probability(value: float) -> str:
    """Write a probability to three digits, with an exponent."""
    if np.isnan(value):
        return NOTHING
    return "0" if value == 0 else f"{value:.2e}"


def quantity(value: float) -> str:
    """Write a number to three digits, or in whole units from 100 to a billion."""
    if np.isnan(value):
        return NOTHING
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"


def percent(share: float) -> str:
    """Write a share of 1 as a percentage."""
    if np.isnan(share):
        return NOTHING
    if share > 9.99:
        return ">999%"
    if share >= 0.1:
        return f"{100 * share:.0f}%"
    if share >= 1e-5:
        return f"{100 * share:.2g}%"
    return "0%"


def moment(stamp: np.datetime64, unit: str = "s") -> str:
    """Write a date and time, down to NumPy's `unit`."""
    return NOTHING if np.isnat(stamp) else str(stamp.astype(f"datetime64[{unit}]")).replace("T", " ")


def duration(span: np.timedelta64) -> str:
    """Write a length of time, without its sign, in minutes, hours or days."""
    minutes = abs(span) / np.timedelta64(1, "m")
    if minutes < 90:
        return f"{minutes:.0f} min"
    if minutes < 2880:
        return f"{minutes / 60:.1f} h"
    return f"{minutes / 1440:,.1f} days"


def between(span: np.ndarray) -> str:
    """Write the stretch from the first of some instants to the last, in UTC."""
    start, stop = to_utc(np.array([span.min(), span.max()]))
    return f"{moment(start, 'm')} to {moment(stop, 'm')} UTC"


def method_name(method: str | None) -> str:
    """Name a method briefly enough for a narrow column."""
    short_names = {"one_covariance_max": "bound", ELEMENT_SET: "sets"}
    return short_names[method] if method in short_names else words(method)


def time_left(span: np.timedelta64) -> str:
    return f"in {duration(span)}" if span >= 0 else f"{duration(span)} ago"


def words(text: str | None) -> str:
    """Make text from a file safe to print. Missing text becomes a dash."""
    return printable(text) if text else NOTHING


def row_of(table: Table, index: int) -> dict[str, Any]:
    return {name: column[index] for name, column in table.items()}


def object_name(row: dict[str, Any], role: str) -> str:
    """Name the row's "primary" or "secondary". An object on an element set has its number too."""
    name, identifier = row.get(f"{role}_name"), row.get(f"{role}_id")
    if row.get("pc_method") == ELEMENT_SET:
        name = with_number(name, identifier)
    return printable(name or identifier or f"unnamed {role}")


def pair_name(row: dict[str, Any]) -> str:
    return f"{object_name(row, 'primary')} x {object_name(row, 'secondary')}"


METHODS = {
    "2d": "the usual 2D method",
    "curved": "the 2D method corrected for the curvature of the orbits",
    "nc": "the collision rate integrated over the encounter",
    "mc": "Monte Carlo on two-body motion",
    "wpc": "shell sampling on two-body motion",
    "eph": "Eph-Pc, over all the time that the objects stay together",
    ELEMENT_SET: "a rough estimate on element sets",
    "one_covariance_max": "the worst case for the covariance that is unknown",
    "provider": "the provider, unchecked",
}


def verdict_sentence(row: dict[str, Any]) -> str:
    """Say which probability to act on, where it comes from, and what is wrong or in doubt."""
    if np.isnan(row["pc"]):
        return NO_PROBABILITY
    sentence = f"The probability to act on is {probability(row['pc'])}, from {METHODS[row['pc_method']]}."
    if "pc_2d_inaccurate" in row["flags"] and row["pc_method"] != "provider":
        sense = "low" if row["pc"] > row["pc_2d"] else "high"
        size = _size_of_error(row["pc"], row["pc_2d"])
        sentence += f" The usual 2D number, {probability(row['pc_2d'])}, is {size} too {sense}."
    if row.get("doubtful"):
        sentence += IN_DOUBT
    return sentence


def _size_of_error(pc: float, pc_2d: float) -> str:
    """Say how far 2D Pc is off, in words that can stand before "too low"."""
    low, high = sorted([pc, pc_2d])
    if high > 1e6 * low:
        return "far"
    if high > 2 * low:
        factor = float(f"{high / low:.2g}")
        return f"{quantity(factor)} times"
    return percent(abs(pc_2d / pc - 1))


def unchecked_sentence(count: int) -> str:
    return (
        f"Nothing checked the 2D method on {count:,}, so green is not assured there. "
        "That needs states, and the metric vmetric, nc or mc."
    )


def skipped_sentence(count: int, reds: int) -> str:
    """Say how many rows were left out as seen before, so that a summary without them is not read as an all-clear."""
    of_them = f", of which {reds:,} {'is' if reds == 1 else 'are'} still red or unknown" if reds else ""
    return f"{count:,} more seen before, and left out{of_them}. `conjscreen events` has their risks."


def history_note(row: dict[str, Any]) -> str:
    """Say how many messages of this run are on the row's event. The note is empty if there is only one."""
    if not row["repeats"]:
        return ""
    worse = "" if np.isnan(row["pc_earlier"]) else f"; an earlier one was worse, at {probability(row['pc_earlier'])}"
    return f"the latest of {row['repeats'] + 1} messages on this event{worse}"


def satellite_sentence(name: str, events: int, unknown: int, pc: float) -> str:
    """State a satellite's combined probability, which is only a lower bound if some events are unknown."""
    combined = f"{probability(pc)} over {counted(events, 'coming event')}"
    if unknown:
        return f"{printable(name)}: at least {combined}, {unknown:,} of them unknown"
    return f"{printable(name)}: {combined}"


def cleared_sentence(count: int) -> str:
    return f"On {counted(count, 'event')}, a later message has cleared an earlier one that was worse."


def pair_note(row: Mapping[str, Any]) -> str:
    """State a pair's total. From our own screening, the total also holds the approaches that have no row."""
    passes = np.fmax(row.get("pair_approaches", np.nan), row.get("pair_passes", 1))
    total = "unknown" if np.isnan(row["pair_pc"]) else probability(row["pair_pc"])
    note = f"the pair's total is {total}"
    if passes > 1:
        note += f" over {passes:,.0f} approaches"
    return note


def timing_notes(row: Mapping[str, Any]) -> list[str]:
    """Say how soon an event is, how old its element sets are, and how old its verdict is if not updated."""
    notes = []
    if "time_left" in row:
        notes.append("under way" if row["is_coming"] and row["time_left"] < 0 else time_left(row["time_left"]))
    elif not row.get("is_coming", True):
        notes.append("past")
    ages = [row.get(f"{role}_age_days", np.nan) for role in ("primary", "secondary")]
    if known := [f"{age:.1f}" for age in ages if not np.isnan(age)]:
        notes.append(f"{'sets' if len(known) > 1 else 'set'} {' and '.join(known)} days old by then")
    if not row.get("is_current", True) and not np.isnat(row["age"]):
        notes.append(f"last updated {duration(row['age'])} ago")
    return notes


def decision_notes(row: Mapping[str, Any]) -> list[str]:
    """Give the findings of the metrics quality and consequence, where they ran."""
    notes = []
    if row.get("od_quality"):
        findings = f" ({', '.join(row['od_findings'])})" if row["od_findings"] else ""
        notes.append(f"orbit quality {row['od_quality']}{findings}")
    if row.get("catastrophic_probability", -1) >= 0:
        chance = percent(row["catastrophic_probability"])
        notes.append(f"a hit makes {quantity(row['fragments'])} fragments and is {chance} likely to be catastrophic")
    return notes


def stopped_sentence(most_hours: float, provider: str | None, newest: np.datetime64 | None, now: np.datetime64) -> str:
    """Word the alarm for a feed that has no fresh message."""
    if newest is None:
        return f"--max-age {most_hours:g}: there is no message with a date, so the feed may have stopped"
    whose = "" if provider is None else f" from {words(provider)}"
    age = f"{duration(now - newest)} ago, at {moment(newest)} UTC"
    return f"--max-age {most_hours:g}: the newest message{whose} was made {age}, so the feed may have stopped"


def first_few(texts: Sequence[str], joint: str = ", ", most: int = NAMED) -> str:
    """Join the first few texts, and say how many more there are."""
    if len(texts) <= most:
        return joint.join(texts)
    return f"{joint.join(texts[:most])} and {len(texts) - most:,} more"


def listed(lead: str, texts: Sequence[str]) -> list[str]:
    """Give one sentence that lists the texts after `lead`, or none if there is nothing to list."""
    return [f"{lead}: {first_few(texts, '; ')}."] if texts else []
