"""What the built-in metrics tell the verdict besides their columns, and the estimates that these make."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from conjscreen.arrays import Bools, Floats, spread
from conjscreen.formats.arrow import Table
from conjscreen.messages.batch import Batch
from conjscreen.metrics.pc import pc_one_covariance
from conjscreen.rules.outcomes import Outcome, PcEstimate, outcomes

FINDINGS: dict[str, dict[str, Any]] = {
    "nc": {
        "curved_outcome": Outcome.FAILED,
        "rate_outcome": Outcome.FAILED,
        "rate_total": np.nan,
        "whole_total": np.nan,
        "rate_needed": True,
        "rate_cut_short": False,
    },
    "mc": {"mc_outcome": Outcome.FAILED, "mc_in_passing": False},
}
"""The findings of each metric, with the values that they take where the metric breaks down."""


@dataclass(frozen=True)
class Estimates:
    """Every estimate of a batch's probabilities."""

    provider: PcEstimate
    one_covariance: PcEstimate
    flat: PcEstimate
    """2D Pc."""
    curved: PcEstimate
    rate: PcEstimate
    sampled: PcEstimate
    """Monte Carlo's."""
    shells: PcEstimate
    ephemerides: PcEstimate
    """Eph-Pc's total, where the message stands for all the passes of a slow pair."""
    sampled_low: Floats
    """The low end of the interval about `sampled`, as `shells_low` is of that about `shells`."""
    shells_low: Floats
    rate_needed: Bools
    """One straight pass, even through the most likely collision, may not describe the encounter."""
    rate_cut_short: Bools
    sampling_needed: Bools
    """The rate counts re-entries, or rests on a linearisation that does not hold."""

    @classmethod
    def gather(cls, batch: Batch, found: Table, raised: Mapping[str, Bools]) -> Self:
        """Collect the estimates from what the metrics found and the flags that they `raised`.

        `found` has every metric's columns, NaN where not computed, and the findings of those that ran.
        """
        never = np.zeros(len(batch), bool)

        def estimate(method: str, number: Floats, outcome: str) -> PcEstimate:
            if_not_run = outcomes(value=~np.isnan(number), asked=False)
            return PcEstimate(method, found.get(outcome, if_not_run), number)

        in_passing = found.get("mc_in_passing", never)
        acts_alone = batch.context.computes("mc") and not batch.context.computes("nc")
        no_rate = batch.extended | raised.get("linearisation_poor", never) | in_passing | acts_alone
        rate_total = found.get("rate_total", np.minimum(found["nc"] + found["pc_initial"], 1))
        rate_needed = found.get("rate_needed", batch.extended & batch.within_reach & (batch.covariances == 2))
        return cls(
            provider=PcEstimate.where_known("provider", _stated(batch)),
            one_covariance=PcEstimate.where_known("one_covariance_max", _worst_case(batch)),
            flat=PcEstimate.where_known("2d", batch.pc_2d),
            curved=estimate("curved", found["pc_curved"], "curved_outcome"),
            rate=estimate("nc", rate_total, "rate_outcome"),
            sampled=estimate("mc", found["pc_mc"], "mc_outcome"),
            shells=PcEstimate.where_known("wpc", found["wpc"]),
            ephemerides=PcEstimate.where_known("eph", np.clip(batch.messages["pc_eph"], 0, 1)),
            sampled_low=found["pc_mc_low"],
            shells_low=found["wpc_low"],
            rate_needed=rate_needed,
            rate_cut_short=found.get("rate_cut_short", never),
            sampling_needed=no_rate,
        )

    @property
    def unanswered(self) -> Bools:
        """Where the encounter needs more than a straight pass, and neither the rate nor sampling gave a value."""
        return self.rate_needed & np.isnan(self.rate.value) & np.isnan(self.sampled.value)


def _stated(batch: Batch) -> Floats:
    """The provider's probability, or NaN where it states 0 in a message that has states.

    A provider that lacks a covariance still states a probability of 0, which clears nothing.
    """
    stated = batch.messages["pc_provider"]
    return np.where((stated == 0) & batch.has_state, np.nan, stated)


def _worst_case(batch: Batch) -> Floats:
    """The highest probability that the missing covariance could give, where a message has only one."""
    one = np.flatnonzero((batch.covariances == 1) & batch.has_state)
    return spread(pc_one_covariance(batch.encounter.plane.take(one)), one, len(batch))
