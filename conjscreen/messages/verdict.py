"""What the message pipeline brings to the verdict: which of a message's estimates stands, and what is in doubt."""

from collections.abc import Mapping, Sequence

import numpy as np

from conjscreen.arrays import Bools, Floats
from conjscreen.formats.arrow import Table, absent
from conjscreen.messages.batch import Batch
from conjscreen.messages.faults import data_flags, pc_at_stated_miss, pc_if_larger, pc_range_of_rounding
from conjscreen.messages.findings import Estimates
from conjscreen.rules.flags import FLAGS
from conjscreen.rules.outcomes import PcEstimate
from conjscreen.rules.risk import FAR_OFF, in_higher_colour
from conjscreen.rules.settings import Settings
from conjscreen.rules.verdict import ANY, Doubt, Findings

_COLLAPSE = 0.1  # an estimate this far under the one that it refines may have missed the collision
_NEAR = 1.15  # how far off an imperfect covariance leaves pc where there is no usage violation


class Choice:
    """The estimate that stands so far."""

    def __init__(self, size: int, settings: Settings) -> None:
        self.pc = np.full(size, np.nan)
        self.method = absent("text", size)
        self._settings = settings

    def adopt(self, estimate: PcEstimate, where: Bools | bool = True) -> None:
        """Take the estimate in the rows `where`, and wherever nothing stands yet. A NaN is never taken."""
        taken = (where | np.isnan(self.pc)) & ~np.isnan(estimate.value)
        self.pc[taken] = estimate.value[taken]
        self.method[taken] = estimate.method

    def differs_from(self, pc: Floats) -> Bools:
        return differs(pc, self.pc, self._settings)

    def is_under(self, pc: Floats) -> Bools:
        """Whether the estimate that stands is lower than `pc` by more than the tolerance."""
        return self.differs_from(pc) & (self.pc < pc)


def differs(better: Floats, usual: Floats, settings: Settings) -> Bools:
    """Whether two probabilities differ by more than `pc_tolerance`, and either is large enough to matter."""
    matters = np.maximum(better, usual) >= settings.negligible_pc
    return matters & (np.abs(better - usual) > settings.pc_tolerance * usual)


def decide(known: Estimates, extended: Bools, settings: Settings, is_mended: Bools | bool = False) -> Choice:
    """Choose the estimate that stands for each message, with a line for each row of the table in docs/methods.md.

    A sound estimate gives way only to a higher one. Where a position covariance `is_mended`, its thinnest direction
    is our guess, and cannot make a fast pass vanish.
    """
    choice = Choice(len(extended), settings)
    rate = known.rate.value
    rate_may_lower = known.rate_needed & ~known.rate_cut_short & ~(rate < _COLLAPSE * known.curved.value)
    choice.adopt(known.one_covariance)
    choice.adopt(known.flat)
    choice.adopt(known.curved, where=choice.differs_from(known.curved.value))
    choice.adopt(known.rate, where=extended | choice.is_under(rate) | (rate_may_lower & choice.differs_from(rate)))
    choice.adopt(known.sampled, where=known.sampling_needed | choice.is_under(known.sampled_low))
    choice.adopt(known.flat, where=is_mended & ~extended & (choice.pc < _COLLAPSE * known.flat.value))
    choice.adopt(known.shells, where=choice.is_under(known.shells_low))
    choice.adopt(known.ephemerides, where=choice.pc < known.ephemerides.value)
    return choice


def own_choice(batch: Batch, known: Estimates) -> Choice:
    """The estimate that stands among ours, before the provider's is considered."""
    return decide(known, batch.extended, batch.settings, batch.either("indefinite"))


def findings_of(batch: Batch, found: Table, raised: Mapping[str, Bools]) -> Findings:
    """Gather the estimates and the doubts on which the messages are judged.

    `found` has every metric's columns, NaN where not computed, and `raised` the metrics' flags.
    """
    settings = batch.settings
    known = Estimates.gather(batch, found, raised)
    own = own_choice(batch, known)
    flags = data_flags(batch)
    flags["pc_2d_inaccurate"] = differs(own.pc, batch.pc_2d, settings)
    flags["extended_encounter"] = batch.extended
    # A provider may use any of our methods, and seldom says truly which.
    stated = known.provider.number
    ours = np.array([own.pc, known.curved.value, known.rate.value, known.sampled.value])
    matches_ours = (np.abs(ours - stated) <= settings.provider_tolerance * stated).any(axis=0)
    raised = {**raised, "provider_pc_differs": raised.get("provider_pc_differs", False) & ~matches_ours}
    doubts = [Doubt(name, where) for name, where in (*raised.items(), *flags.items())]

    # A guess of ours never lowers the provider's colour.
    guessed = flags["hbr_assumed"] | flags["inconsistent_message"] | (batch.covariances == 0)
    overrules = guessed & (in_higher_colour(known.provider.value, own.pc, settings) | np.isnan(own.pc))
    provider = PcEstimate.where_known("provider", np.where(overrules, known.provider.value, np.nan))
    pc = np.fmax(own.pc, provider.value)

    doubts += _doubts_of_covariances(batch, known, pc, doubts)
    doubts += _doubts_of_method(known, pc, found)
    doubts += _doubts_of_guesses(batch, known, pc)
    hit_possible = np.fmax(found["p_value"], found["p_value_curved"]) >= settings.alpha
    doubts.append(Doubt("collision_not_ruled_out", hit_possible & (pc < settings.red)))
    findings = Findings([PcEstimate.where_known(own.method, own.pc), provider], doubts)

    # What a cut took away could have settled any doubt.
    cut_in_doubt = flags["message_cut_short"] & (findings.ceiling >= settings.yellow)
    return findings.with_doubts([Doubt("message_cut_short", raised=False, unsettles=cut_in_doubt)])


def _doubts_of_covariances(batch: Batch, known: Estimates, pc: Floats, so_far: Sequence[Doubt]) -> list[Doubt]:
    """The doubts of covariances that are rounded, repaired, incomplete or missing.

    A covariance that lost terms or digits leaves pc a little off, and far off where the 2D method fails.
    """
    settings = batch.settings
    least, greatest = pc_range_of_rounding(batch)
    rounding_shows = (greatest > _NEAR * least) & (greatest >= settings.negligible_pc)
    violation = rounding_shows.copy()
    for doubt in so_far:
        if doubt.flag in FLAGS and FLAGS[doubt.flag].violation:
            violation |= doubt.raised

    others = np.fmax.reduce([known.flat.value, known.curved.value, known.rate.number, known.sampled.number])
    far_off = np.fmax(pc * FAR_OFF, others)
    a_little_off = pc * _NEAR
    if_imperfect = np.where(violation, far_off, a_little_off)
    if_lost = np.where(batch.covariances == 2, if_imperfect, np.nan)
    highest_2d = np.fmax.reduce([pc, known.flat.value, known.curved.value])
    if_2d_fails = np.where(violation, FAR_OFF * highest_2d, np.nan)
    if_rounded = np.fmax(if_2d_fails, np.fmax(if_lost, greatest))
    if_uncorrelated = np.where(violation & np.isnan(known.sampled.value), far_off, a_little_off)

    def shown_where_it_matters(flag: str, applies: Bools, ceiling: Floats) -> Doubt:
        matters = violation | in_higher_colour(ceiling, pc, settings)
        return Doubt(flag, applies & matters, np.where(applies, ceiling, np.nan))

    return [
        Doubt("covariance_rounded", rounding_shows),
        shown_where_it_matters("covariance_rounded", batch.either("rounded"), if_rounded),
        shown_where_it_matters("covariance_uncorrelated", batch.either("uncorrelated"), if_uncorrelated),
        Doubt("covariance_npd", raised=False, ceiling=np.where(batch.either("indefinite"), if_lost, np.nan)),
        Doubt("velocity_covariance_missing", raised=False, ceiling=np.where(batch.has_6x6, np.nan, if_lost)),
        Doubt(
            "covariance_missing",
            raised=False,
            ceiling=np.where((batch.covariances == 0) & batch.has_state, ANY, np.nan),
        ),
    ]


def _doubts_of_method(known: Estimates, pc: Floats, found: Table) -> list[Doubt]:
    """The doubts of an encounter that needed more than a straight pass, and did not get it.

    These give only the ceilings, since the metrics raise the flags.
    """
    broke_down = known.unanswered & (known.rate.failed | known.curved.failed | known.sampled.failed)
    unchecked = known.unanswered & np.isnan(known.curved.value)
    incomplete = known.unanswered | known.rate_cut_short
    if_incomplete = np.where(incomplete, np.fmax(pc * FAR_OFF, known.rate.number), np.nan)
    return [
        Doubt("extended_encounter", raised=False, ceiling=np.where(unchecked, ANY, np.nan)),
        Doubt("not_converged", raised=False, ceiling=if_incomplete, unsettles=broke_down),
        Doubt("window_misses_peak", raised=False, ceiling=found.get("whole_total", np.nan)),
    ]


def _doubts_of_guesses(batch: Batch, known: Estimates, pc: Floats) -> list[Doubt]:
    """The doubts of what was assumed: which of a summary and its states is true, Earth orientation, and radii."""
    if_summary_holds = np.where(np.isnan(known.provider.value), pc_at_stated_miss(batch), np.nan)
    return [
        Doubt(
            "inconsistent_message",
            raised=False,
            ceiling=if_summary_holds,
            unsettles=if_summary_holds >= batch.settings.yellow,
        ),
        Doubt(
            "earth_orientation_stale", raised=False, ceiling=np.where(batch.has_stale_orientation, pc * FAR_OFF, np.nan)
        ),
        Doubt("earth_orientation_missing", raised=False, ceiling=np.where(batch.lacks_orientation, ANY, np.nan)),
        Doubt("hbr_assumed", raised=False, ceiling=pc_if_larger(batch, pc)),
    ]
