"""What a run's summary needs, gathered as its rows stream past: counts, and the rows that most need attention."""

import copy
from collections import Counter
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from conjscreen.aliases import forwarding
from conjscreen.formats.arrow import Table, concatenate, is_present, select
from conjscreen.history.events import SatelliteRisk
from conjscreen.reports.attention import Entry, by_attention, entries_of, is_routine, needs_attention
from conjscreen.reports.latest import EventSummary, LatestMessages
from conjscreen.reports.wording import counted, moment, pair_name, probability, quantity, row_of
from conjscreen.rules.declarations import Flag
from conjscreen.rules.flags import FLAGS

if TYPE_CHECKING:
    from conjscreen.reports.timeline import Timeline

__getattr__ = forwarding(__name__)


class Outlook(NamedTuple):
    """What a history holds, seen from one time."""

    now: np.datetime64
    coming: int
    past: int
    satellites: list[SatelliteRisk]
    unplaced: int
    """Rejected inputs that named no event."""
    # The rest are counted as in `EventSummary`.
    outdated: int = 0
    red_totals: int = 0
    routine: int = 0


@dataclass
class Remarks:
    """The sentences that a run adds to its summary."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    """What was left unscreened. Even a quiet run tells of it."""
    alarms: list[str] = field(default_factory=list)
    """Reasons for attention that lie in no row."""


@dataclass
class Display:
    """What a summary or a page shows the rows with."""

    known_flags: Mapping[str, Flag] = field(default_factory=lambda: FLAGS)
    """The flags that the rows may have."""
    timeline: "Timeline | None" = None
    outlook: Outlook | None = None
    current_only: bool = False
    """Whether the events that are no longer updated are left out of the alert."""
    screened_sets: bool = False
    """Whether the run screened element sets, even if it found nothing."""


@dataclass
class VerdictCounts:
    """How many of the screened rows have each colour, flag and finding."""

    risks: Counter[str] = field(default_factory=Counter)
    flags: Counter[str] = field(default_factory=Counter)
    violations: int = 0
    needing_attention: int = 0
    cleared: int = 0
    """Violations that need no attention."""
    _: KW_ONLY
    doubtful: int = 0
    unchecked: int = 0
    """Rows on which nothing tested the 2D method."""

    def _count_verdicts(self, rows: Table) -> None:
        self.risks.update(rows["risk"].tolist())
        for flags, count in Counter(rows["flags"].tolist()).items():
            self.flags.update(dict.fromkeys(flags, count))
        is_violation = rows["usage_violation"].astype(bool)
        is_unchecked = np.equal(rows["usage_violation"].astype(object), np.array(None))
        is_doubtful = rows["doubtful"].astype(bool)
        is_pressing = needs_attention(rows)
        is_cleared = is_violation & (rows["risk"] == "green") & ~is_doubtful & ~is_pressing
        self.violations += int(is_violation.sum())
        self.unchecked += int(is_unchecked.sum())
        self.doubtful += int(is_doubtful.sum())
        self.needing_attention += int(is_pressing.sum())
        self.cleared += int(is_cleared.sum())


@dataclass
class InputCounts:
    """How many inputs failed or were left out."""

    rejected: int = 0
    errors: int = 0
    """Rows that have an error, whether or not they were rejected."""
    skipped: int = 0
    """Rows that were left out, as seen before."""
    _: KW_ONLY
    not_screened: int = 0
    """Secondaries that are the primary itself."""
    skipped_reds: int = 0
    """Those of the `skipped` that this run judged again, and found red or unknown."""


@dataclass
class _RowLimit:
    keep: int
    """How many rows to keep in `top`, and in `faults`."""


@dataclass
class Tally(InputCounts, VerdictCounts, _RowLimit):
    """A run's counts, its most pressing rows and first errors, and what its summary says besides.

    The positional arguments are public. They are the fields of the bases, the last base first, and then those below,
    so a new field must be keyword-only.
    """

    failing: int = 0
    """How many reach the level of `fail_on`."""
    top: Table = field(default_factory=dict)
    """The most pressing rows, unless `latest` keeps them."""
    faults: list[tuple[str, str]] = field(default_factory=list)
    """The source and the error of the first rows that have one."""
    _: KW_ONLY
    latest: LatestMessages | None = None
    """Gathers rows of messages into events, as several may be of one."""
    remarks: Remarks = field(default_factory=Remarks)
    display: Display = field(default_factory=Display)

    def add(self, rows: Table) -> None:
        """Count these rows, and keep those that are among the most pressing so far."""
        vars(self).pop("standing", None)  # the cached summary lacks these rows
        if self.latest:
            self.latest.add(rows, self.keep)
        if self.display.timeline:
            self.display.timeline.add(rows)
        if "error" in rows:
            self._note_errors(rows)
            rows = self._set_aside_unscreened(rows)
        self._count_verdicts(rows)
        if not self.latest:
            candidates = concatenate([self.top, rows]) if self.top else rows
            self.top = select(candidates, by_attention(candidates)[: self.keep])

    def _note_errors(self, rows: Table) -> None:
        faulty = np.flatnonzero(is_present(rows["error"]))
        self.errors += len(faulty)
        room = self.keep - len(self.faults)
        self.faults += [(rows["source"][i], rows["error"][i]) for i in faulty[:room]]

    def _set_aside_unscreened(self, rows: Table) -> Table:
        """Count the rows that were not screened, and give the rest."""
        is_screened = rows["status"] == "ok"
        if is_screened.all():
            return rows
        self.rejected += int(np.count_nonzero(rows["status"] == "rejected"))
        self.not_screened += int(np.count_nonzero(rows["status"] == "skipped"))
        return select(rows, is_screened)

    def with_rows(self, rows: Table) -> "Tally":
        """Give a copy of the tally that has counted these rows too."""
        both = copy.deepcopy(self)
        both.add(rows)
        return both

    @cached_property
    def standing(self) -> EventSummary:
        """The summary to show. For messages, its rows are those that stand for each event."""
        if self.latest:
            return self.latest.standing(self.keep)
        summary = EventSummary(self.risks, self.needing_attention, cleared=0, rows=self.top, past=Counter())
        if outlook := self.display.outlook:
            return summary._replace(outdated=outlook.outdated, red_totals=outlook.red_totals, routine=outlook.routine)
        return summary

    @property
    def shown_flags(self) -> Counter[str]:
        """The counts of the rows' flags, with the flags that only the events that are shown have."""
        of_events = Counter[str](flag for flags in self.standing.rows.get("flags", ()) for flag in flags)
        return self.flags | of_events

    def entries(self, count: int, among: int) -> list[Entry]:
        """Give up to `count` entries that lead with one of the first `among` rows. A routine row leads none."""
        rows = self.leading(self.keep, self.keep)
        most = min(count, len(entries_of(rows[:among])))
        return [entry for entry in entries_of(rows)[:most] if not entry.lead["is_routine"]]

    @property
    def is_on_sets(self) -> bool:
        """Whether the run screened element sets, or any row comes from one."""
        return self.display.screened_sets or self.flags["element_set"] > 0

    @property
    def total(self) -> int:
        """The number of rows, screened or not."""
        return self.risks.total() + self.rejected + self.not_screened

    def leading(self, count: int, among: int) -> list[dict[str, Any]]:
        """Give up to `count` of the first `among` rows. Earlier messages on one event are counted in `repeats`."""
        if rows := self.standing.rows:
            rows = rows | {"needs_attention": needs_attention(rows), "is_routine": is_routine(rows)}
        shown = min(count, among, len(rows.get("pc", ())))
        return [{"repeats": 0, "pc_earlier": np.nan} | row_of(rows, i) for i in range(shown)]


def outlook_sentence(outlook: Outlook) -> str:
    """Say from what time a history is seen, and how many of its events are past."""
    when = f"{moment(outlook.now, 'm')} UTC"
    past = counted(outlook.past, "past event")
    sentence = f"At {when}, with {past}." if outlook.coming else f"No event is coming at {when}; {past}."
    if outlook.unplaced:
        sentence += f" {counted(outlook.unplaced, 'rejected input')} named no event."
    elif outlook.past and not outlook.coming:
        sentence += " The riskiest of those:"
    return sentence


def standing_sentences(standing: EventSummary, current_only: bool) -> list[str]:
    """Tell of the events that are past, no longer updated, or yellow by element sets, if any."""
    sentences = [_routine_sentence(standing)] if standing.routine else []
    if past := standing.past.total() - standing.past["green"]:
        sentences.append(f"Past, and so no alarm: {counted(past, 'event')} above green.")
    if standing.outdated:
        weight = "--current-only leaves them out of the alert" if current_only else "They alert too, as some come back"
        outdated = f"{counted(standing.outdated, 'event')} above green"
        sentences.append(f"No longer updated, and listed after the rest: {outdated}. {weight}.")
    return sentences


def _routine_sentence(standing: EventSummary) -> str:
    sentence = (
        f"Yellow by element sets, as is usual, and listed only in a report: {counted(standing.routine, 'event')}."
    )
    rows = standing.rows
    kept = np.flatnonzero(is_routine(rows) & rows["is_coming"] & (rows["risk"] == "yellow"))
    if not len(kept):
        return sentence
    row = row_of(rows, kept[rows["pc"][kept].argmax()])
    facts = f"{probability(row['pc'])}, {quantity(row['miss_distance_m'])} m at {moment(row['tca'], 'm')} UTC"
    return f"{sentence} The highest is {pair_name(row)}: {facts}."
