"""From a batch's metrics to the probability to act on, the risk, and the flags that the data raise."""

from collections.abc import Mapping

import numpy as np

from conjscreen.arrays import Bools, Floats, norm
from conjscreen.formats.arrow import Table
from conjscreen.messages.batch import Batch
from conjscreen.metrics.pc import pc_one_covariance
from conjscreen.rules.risk import risk_of

_ROUNDING = 1.5  # metres, and metres a second: providers cut their summaries to whole numbers


def judge(batch: Batch, found: Table, raised: Mapping[str, Bools]) -> tuple[Table, dict[str, Bools]]:
    """`found` has every metric's columns, NaN where not computed, and `raised` the metrics' flags."""
    settings, flat = batch.settings, batch.pc_2d

    def differs(better: Floats, usual: Floats) -> Bools:
        matters = np.maximum(better, usual) >= settings.negligible_pc
        return matters & (np.abs(better - usual) > settings.pc_tolerance * usual)

    curved, rate = found["pc_curved"], np.minimum(found["nc"] + found["pc_initial"], 1)
    converged = ~raised.get("not_converged", np.zeros(len(batch), bool))
    short = np.where(np.isnan(curved), flat, curved)
    # The integral overrules a short encounter's estimate only if it converged, or errs on the safe side.
    by_rate = ~np.isnan(rate) & (
        batch.extended | np.isnan(short) | (differs(rate, short) & (converged | (rate > short)))
    )
    precise = found["pc_mc_high"] - found["pc_mc_low"] <= 2.2 * settings.mc_precision * found["pc_mc"]
    one = np.flatnonzero((batch.covariances == 1) & batch.has_state)
    bound = np.full(len(batch), np.nan)
    bound[one] = pc_one_covariance(batch.encounter.plane.take(one))

    estimates = {
        "mc": np.where((batch.extended | raised.get("linearisation_poor", False)) & precise, found["pc_mc"], np.nan),
        "nc": np.where(by_rate, rate, np.nan),
        "curved": np.where(differs(curved, flat), curved, np.nan),
        "2d": flat,
        "one_covariance_max": bound,
        "provider": np.where(batch.covariances == 0, batch.messages["pc_provider"], np.nan),
    }
    values = np.array(list(estimates.values()))
    choice = np.argmax(~np.isnan(values), axis=0)
    pc = values[choice, np.arange(len(batch))]
    method = np.where(np.isnan(pc), np.array(None), np.array(list(estimates), object)[choice])
    flags = {
        "pc_2d_inaccurate": differs(pc, flat),
        "extended_encounter": batch.extended,
        "collision_not_ruled_out": (pc < settings.red)
        & (np.fmax(found["p_value"], found["p_value_curved"]) >= settings.alpha),
    }
    return {"risk": risk_of(pc, settings), "pc": pc, "pc_method": method}, flags | _data_flags(batch)


def _data_flags(batch: Batch) -> dict[str, Bools]:
    (first, second), encounter, messages = batch.tracks, batch.encounter, batch.messages

    def outside(stated: Floats, low: Floats, high: Floats) -> Bools:
        slack = _ROUNDING + batch.settings.summary_tolerance * high
        return (stated < low - slack) | (stated > high + slack)

    distance = norm(encounter.position)
    # States at a TCA rounded to the millisecond lie a little along the track from the stated miss.
    projected = np.fmax(norm(encounter.plane.miss), distance - 1e-3 * encounter.speed)
    return {
        "covariance_npd": first.indefinite | second.indefinite,
        "covariance_missing": (first.missing | second.missing) & batch.has_state,
        "covariance_default": first.default | second.default,
        "earth_orientation_missing": batch.lacks_orientation,
        "velocity_covariance_missing": (first.usable & ~first.has_velocity) | (second.usable & ~second.has_velocity),
        "hbr_assumed": batch.hard_body.assumed & batch.has_state,
        "inconsistent_message": outside(messages["stated_miss_distance_m"], projected, distance)
        | outside(messages["stated_relative_speed_mps"], encounter.speed, encounter.speed),
        "no_state": ~batch.has_state,
    }
