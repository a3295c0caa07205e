"""Burns in words: for the terminal and the page."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from conjscreen.decisions.plans import Plan, event_names
from conjscreen.decisions.threats import Gathered
from conjscreen.reports.explanations import explain_flag
from conjscreen.reports.terminal import SHOWN, STYLES, Field, Printer, print_rows
from conjscreen.reports.wording import (
    NOTHING,
    counted,
    duration,
    moment,
    object_name,
    probability,
    quantity,
    row_of,
    words,
)
from conjscreen.rules.plan_columns import PLAN_FLAGS


def millimetres(burn: float) -> str:
    return NOTHING if np.isnan(burn) else "+" * bool(burn > 0) + quantity(1e3 * burn)


def lead_time(seconds: float) -> str:
    return NOTHING if np.isnan(seconds) else duration(np.timedelta64(round(seconds), "s"))


FIELDS = [
    Field("lead", -8, lambda row: lead_time(row["lead_s"])),
    Field("burn time (UTC)", 19, lambda row: moment(row["burn_time"])),
    Field("mm/s", -7, lambda row: millimetres(row["burn_mps"])),
    Field("pc after", 8, lambda row: probability(row["pc_after"])),
    Field("shift km", -8, lambda row: quantity(row["shift_m"] / 1e3)),
    Field("flags", 0, lambda row: ", ".join(row["flags"])),
]


def needs_no_burn(plan: Plan) -> bool:
    return bool((plan.advice["burn_mps"] == 0).all() and plan.best is not None)


def by_urgency(plans: Sequence[Plan]) -> list[Plan]:
    return sorted(
        plans, key=lambda x: (needs_no_burn(x), x.best is not None, -np.nan_to_num(x.advice["pc_before"][0], nan=1))
    )


def _burn_in_words(row: dict[str, Any], column: str = "burn_mps") -> str:
    way = "forward (prograde)" if row[column] > 0 else "backward (retrograde)"
    when = f"{moment(row['burn_time'])} UTC, {lead_time(row['lead_s'])} before TCA"
    return f"{quantity(abs(1e3 * row[column]))} mm/s {way} at {when}"


def answer(plan: Plan) -> list[str]:
    """The answer in a sentence, and then what qualifies it."""
    given_least = np.argmin(np.nan_to_num(plan.advice["pc_after"], nan=2))
    place = int(given_least if plan.best is None else plan.best)
    row = row_of(plan.advice, place)
    name, target = object_name(row, "primary"), f"the target of {row['target']:g}"
    events, before = counted(int(row["events"]), "event"), probability(row["pc_before"])
    stands = f"Its probability over {events} is {'unknown' if np.isnan(row['pc_before']) else before}."
    if needs_no_burn(plan):
        return [f"{name} needs no burn: its probability over {events} is {before}, under {target}."]
    if np.isnan(row["pc_after"]):
        return [f"{name}: {_why_none(plan, target)} {stands}", *_unplanned(plan)]

    change = f"the probability over {events} goes from {before} to {probability(row['pc_after'])}"
    if plan.best is None:
        sentences = [f"{name}: {_burn_in_words(row)} is not enough: {change}, over {target}."]
    else:
        sentences = [f"{name}: burn {_burn_in_words(row)}, and {change}."]
    role = "The size is set by" if not plan.is_given else "The riskiest then is"
    sentences += [f"{role} {words(row['sizing_event'])}."] * bool(row["sizing_event"])
    changes = zip(event_names(plan.satellite.threats), plan.before, plan.after[:, place], strict=True)
    sentences += [
        f"The burn makes {words(event)} worse, from {probability(was)} to {probability(will_be)}."
        for event, was, will_be in changes
        if event in row["worsened_events"]
    ]
    return [*sentences, "Screen the new orbit against the catalogue before you burn."]


def _why_none(plan: Plan, target: str) -> str:
    flags = plan.advice["flags"]
    if all("event_unplanned" in each for each in flags):
        return "no burn can be shown to be safe."
    if "no_time_left" in flags[0]:
        return "every burn time that was asked for has passed."
    return f"no burn up to the largest allowed stays under {target}."


def _unplanned(plan: Plan) -> list[str]:
    events = dict.fromkeys(event for each in plan.advice["unplanned_events"] for event in each)
    sentences = [f"Not planned for: {words(event)}." for event in events]
    if not np.isnan(partial := np.abs(plan.advice["partial_burn_mps"])).all():
        burn = _burn_in_words(row_of(plan.advice, int(np.nanargmin(partial))), "partial_burn_mps")
        sentences.append(f"The other events alone would be cleared by {burn}.")
    return sentences


def flags_of(plans: Sequence[Plan]) -> list[str]:
    return [name for name in PLAN_FLAGS if any(name in each for plan in plans for each in plan.advice["flags"])]


def left_out_sentences(found: Gathered) -> list[str]:
    sentences = []
    if found.past:
        none_coming = " None is coming." * (not found.satellites and not found.outdated)
        sentences.append(f"Left out, as past: {counted(found.past, 'event')}.{none_coming}")
    if found.outdated:
        sentences.append(f"Left out, as no longer updated: {counted(found.outdated, 'event')}.")
    return sentences


def print_plans(printer: Printer, plans: Sequence[Plan], left_out: Sequence[str]) -> None:
    shown = by_urgency(plans)[: max(SHOWN, sum(not needs_no_burn(plan) for plan in plans))]
    for plan in shown:
        first, *more = answer(plan)
        printer.paragraph(
            first,
            style=STYLES["green" if needs_no_burn(plan) else "red"]
            if plan.best is None or needs_no_burn(plan)
            else "bold",
        )
        for sentence in more:
            printer.paragraph(sentence)
        if not needs_no_burn(plan):
            printer.line()
            print_rows(printer, FIELDS, plan.advice)
            printer.line()
    if len(plans) > len(shown):
        printer.line(f"{len(plans) - len(shown):,} more need no burn.")
    for sentence in left_out:
        printer.line(sentence)
    for name in flags_of(shown):
        explain_flag(printer, name, PLAN_FLAGS)
