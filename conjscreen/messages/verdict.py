"""From a batch's estimates to the probability to act on, its colour, and whether that is in doubt."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from conjscreen.arrays import Bools, Floats
from conjscreen.formats.arrow import Table, absent
from conjscreen.messages.batch import Batch
from conjscreen.messages.faults import data_flags, pc_at_stated_miss, pc_if_larger, pc_range_of_rounding
from conjscreen.messages.findings import Estimates
from conjscreen.rules.flags import flag_columns
from conjscreen.rules.outcomes import Estimate
from conjscreen.rules.risk import FAR_OFF, earned, in_higher_colour, risk_of
from conjscreen.rules.settings import Settings

_COLLAPSE = 0.1  # a rate integral this far under the most likely collision's probability has missed that collision
_NEAR = 1.15  # how far off an imperfect covariance leaves pc where there is no usage violation


class Verdict:
    """The estimate that stands so far."""

    def __init__(self, size: int, settings: Settings) -> None:
        self.pc, self.method, self._settings = np.full(size, np.nan), absent("text", size), settings

    def take(self, estimate: Estimate, where: Bools | bool = True) -> None:
        """Only a value is ever taken. With nothing standing, any value is."""
        taken = (where | np.isnan(self.pc)) & ~np.isnan(estimate.value)
        self.pc[taken], self.method[taken] = estimate.value[taken], estimate.method

    def differs_from(self, pc: Floats) -> Bools:
        return differs(pc, self.pc, self._settings)

    def is_under(self, pc: Floats) -> Bools:
        return self.differs_from(pc) & (self.pc < pc)


def differs(better: Floats, usual: Floats, settings: Settings) -> Bools:
    matters = np.maximum(better, usual) >= settings.negligible_pc
    return matters & (np.abs(better - usual) > settings.pc_tolerance * usual)


def decide(known: Estimates, extended: Bools, settings: Settings) -> Verdict:
    """The table in docs/methods.md, a line for each row. A sound estimate gives way only to a higher one."""
    verdict = Verdict(len(extended), settings)
    rate = known.rate.value
    rate_may_lower = known.rate_needed & ~known.rate_cut_short & ~(rate < _COLLAPSE * known.curved.value)
    verdict.take(known.one_covariance)
    verdict.take(known.flat)
    verdict.take(known.curved, where=verdict.differs_from(known.curved.value))
    verdict.take(known.rate, where=extended | verdict.is_under(rate) | (rate_may_lower & verdict.differs_from(rate)))
    verdict.take(known.sampled, where=known.sampling_needed | verdict.is_under(known.sampled_low))
    verdict.take(known.shells, where=verdict.is_under(known.shells_low))
    verdict.take(known.ephemerides, where=verdict.pc < known.ephemerides.value)
    return verdict


def judge(batch: Batch, found: Table, raised: Mapping[str, Bools]) -> tuple[Table, dict[str, Bools]]:
    """`found` has every metric's columns, NaN where not computed, and `raised` the metrics' flags."""
    settings, known, flags = batch.settings, Estimates.gather(batch, found, raised), data_flags(batch)
    verdict = decide(known, batch.extended, settings)
    flags["pc_2d_inaccurate"] = differs(verdict.pc, batch.pc_2d, settings)
    flags["extended_encounter"] = batch.extended

    # A guess of ours never lowers the provider's colour.
    guessed = flags["hbr_assumed"] | flags["inconsistent_message"]
    provider = replace(
        known.provider, number=np.where(guessed | (batch.covariances == 0), known.provider.number, np.nan)
    )
    verdict.take(provider, where=in_higher_colour(provider.value, verdict.pc, settings))

    if_summary_holds = np.where(np.isnan(known.provider.value), pc_at_stated_miss(batch), np.nan)
    broke_down = known.unanswered & (known.rate.failed | known.curved.failed | known.sampled.failed)
    pc = earned(verdict.pc, broke_down | (if_summary_holds >= settings.yellow), settings)

    flags["collision_not_ruled_out"] = (pc < settings.red) & (
        np.fmax(found["p_value"], found["p_value_curved"]) >= settings.alpha
    )
    least, greatest = pc_range_of_rounding(batch)
    flags["covariance_rounded"] = (greatest > _NEAR * least) & (greatest >= settings.negligible_pc)
    violation = flag_columns({**raised, **flags}, len(batch))["usage_violation"]
    in_whole_window = found.get("whole_total", np.full(len(batch), np.nan))
    ceiling = np.fmax.reduce([_ceiling(batch, known, pc, violation), if_summary_holds, greatest, in_whole_window])
    doubtful = in_higher_colour(ceiling, pc, settings)
    pc = earned(pc, doubtful & flags["message_cut_short"], settings)
    doubtful &= ~np.isnan(pc)
    flags["covariance_rounded"] |= batch.either("rounded") & (violation | doubtful)
    flags["covariance_uncorrelated"] = batch.either("uncorrelated") & (violation | doubtful)
    method = np.where(np.isnan(pc), np.array(None), verdict.method)
    return {"risk": risk_of(pc, settings), "pc": pc, "pc_method": method, "doubtful": doubtful}, flags


def _ceiling(batch: Batch, known: Estimates, pc: Floats, violation: Bools) -> Floats:
    """How high the probability may well be, given what the message lost and what was guessed."""
    lost_terms = (batch.covariances == 2) & (batch.either("rounded") | batch.either("indefinite") | ~batch.has_6x6)
    typed_in = batch.either("uncorrelated")
    wide_open = violation & (lost_terms | (typed_in & np.isnan(known.sampled.value)))
    others = np.fmax.reduce([known.flat.value, known.curved.value, known.rate.number, known.sampled.number])
    unchecked = (known.unanswered & np.isnan(known.curved.value)) | ((batch.covariances == 0) & batch.has_state)
    ceilings = [
        np.where(lost_terms | typed_in, pc * _NEAR, np.nan),
        np.where(wide_open, np.fmax(pc * FAR_OFF, others), np.nan),
        np.where(known.unanswered | known.rate_cut_short, np.fmax(pc * FAR_OFF, known.rate.number), np.nan),
        np.where(batch.has_stale_orientation, pc * FAR_OFF, np.nan),
        np.where(unchecked | batch.lacks_orientation, 1.0, np.nan),
        pc_if_larger(batch, pc),
    ]
    return np.fmax.reduce(ceilings)
