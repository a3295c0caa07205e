"""The one verdict of every command: estimates and doubts in; `pc`, `risk` and `doubtful` out.

Each measurer (the message pipeline, Eph-Pc, the faults of an orbit's tables) says what it found, and `judge` alone
draws the conclusion. Nothing changes a verdict afterwards: a later step that knows more adds a doubt before it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from conjscreen.arrays import Bools, Floats, Ints
from conjscreen.formats.arrow import Table, absent
from conjscreen.rules.outcomes import Outcome, PcEstimate
from conjscreen.rules.risk import in_higher_colour, risk_of
from conjscreen.rules.settings import Settings

ANY = 1.0
"""The ceiling of a doubt that allows any probability."""


class Doubt(NamedTuple):
    """One thing that may be wrong with some rows."""

    flag: str
    raised: Bools | bool
    """The rows that show the flag."""
    ceiling: Floats | float = np.nan
    """How high the probability could be because of it; NaN where it does not count."""
    unsettles: Bools | bool = False
    """Where it keeps a green from being confirmed, so that the row is unknown instead."""


@dataclass(frozen=True)
class Findings:
    """What the measurers found of some rows."""

    estimates: Sequence[PcEstimate]
    doubts: Sequence[Doubt]

    def with_doubts(self, more: Sequence[Doubt]) -> "Findings":
        return Findings(self.estimates, [*self.doubts, *more])

    def placed(self, rows: Ints, size: int) -> "Findings":
        """As the findings of these among so many rows, with nothing found of the others."""

        def widened(values: object, elsewhere: object) -> np.ndarray:
            whole = np.full(size, elsewhere)
            whole[rows] = values
            return whole

        return Findings(
            [
                PcEstimate(widened(x.method, None), widened(x.outcome, Outcome.NOT_ASKED), widened(x.number, np.nan))
                for x in self.estimates
            ],
            [
                Doubt(x.flag, widened(x.raised, False), widened(x.ceiling, np.nan), widened(x.unsettles, False))
                for x in self.doubts
            ],
        )

    @property
    def ceiling(self) -> Floats:
        """How high each row's probability could be, for all its doubts. NaN where none counts."""
        ceiling = np.full(len(self.estimates[0].number), np.nan)
        for doubt in self.doubts:
            ceiling = np.fmax(ceiling, doubt.ceiling)
        return ceiling

    @property
    def highest(self) -> tuple[Floats, np.ndarray]:
        """The highest sound estimate of each row, and its method."""
        size = len(self.estimates[0].number)
        pc, method = np.full(size, np.nan), absent("text", size)
        for estimate in self.estimates:
            is_higher = ~np.isnan(estimate.value) & ~(estimate.value <= pc)
            pc = np.where(is_higher, estimate.value, pc)
            method = np.where(is_higher, np.asarray(estimate.method, object), method)
        return pc, method

    def standing(self, settings: Settings) -> tuple[Floats, np.ndarray]:
        """Give the probability and method that stand. A green that a doubt leaves unsettled has neither."""
        pc, method = self.highest
        unsettled = np.zeros(len(pc), bool)
        for doubt in self.doubts:
            unsettled |= doubt.unsettles
        unconfirmed = unsettled & (pc < settings.yellow)
        return np.where(unconfirmed, np.nan, pc), np.where(unconfirmed, np.array(None), method)


class Verdict(NamedTuple):
    pc: Floats
    method: np.ndarray
    risk: np.ndarray
    doubtful: Bools
    flags: dict[str, Bools]

    @property
    def columns(self) -> Table:
        return {"risk": self.risk, "pc": self.pc, "pc_method": self.method, "doubtful": self.doubtful}


def judge(findings: Findings, settings: Settings) -> Verdict:
    """A row is doubtful where some doubt's ceiling is in a higher colour than the probability that stands."""
    pc, method = findings.standing(settings)
    flags: dict[str, Bools] = {}
    for doubt in findings.doubts:
        flags[doubt.flag] = flags.get(doubt.flag, np.zeros(len(pc), bool)) | doubt.raised
    return Verdict(pc, method, risk_of(pc, settings), in_higher_colour(findings.ceiling, pc, settings), flags)
