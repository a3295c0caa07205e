"""The estimates that allow for curved motion, and which messages get the costly one."""

from dataclasses import dataclass
from functools import reduce
from typing import Self

import numpy as np

from conjscreen.arrays import Bools, Floats, norm
from conjscreen.messages.batch import Batch
from conjscreen.metrics.duration import validity_half_width
from conjscreen.metrics.pc import pc_2d
from conjscreen.metrics.pvalue import p_value
from conjscreen.rates.bending import linearisation_error, smearing
from conjscreen.rates.overlap import most_likely_collision, peak_overlap
from conjscreen.rates.window import Windows, integrate_windows
from conjscreen.rules.outcomes import outcomes
from conjscreen.rules.pace import is_long, is_slow
from conjscreen.rules.risk import in_higher_colour
from conjscreen.rules.settings import Settings

# Within these, together, the curved estimate stays within about 1% of the rate integral on simulated populations.
_BENT, _SMEARED = 2.5e-4, 0.11
_FAIR_SHARE = 0.25  # of an event: a window that holds this much, and its colour, has a peak of its own
_ORBITS_AT_ONCE = 2000  # of all the windows integrated together, which bounds the memory of a wide --window


@dataclass(frozen=True)
class Curved:
    """For the rows of `batch.orbits`."""

    pc: Floats
    p_value: Floats
    time: Floats
    bent: Floats
    """The relative error to expect from the linearisation."""
    doubtful: Bools
    """A collision is possible, and one straight pass through the most likely one may not describe it."""


def curved(batch: Batch) -> Curved:
    pair, rows, settings = batch.orbits.pair, batch.orbits.rows, batch.settings
    overlap = most_likely_collision(pair)
    encounter = overlap.encounter(pair.radius)
    found = overlap.converged & (np.abs(overlap.time) < pair.shorter_period / 4) & ~batch.extended[rows]
    pc, chance, time = np.where(found, [pc_2d(encounter.plane), p_value(encounter.plane), overlap.time], np.nan)

    speeds = np.array([norm(track.state[3:]) for track in batch.tracks])[:, rows]
    turn_rate = (speeds / np.array([norm(track.state[:3]) for track in batch.tracks])[:, rows]).max(axis=0)
    # On nearly the same orbit the relative velocity itself turns, so a far shorter pass is already in doubt.
    share = np.where(encounter.speed < 0.1 * speeds[0], 0.15, 1)
    half_width = validity_half_width(encounter)
    brief = ~is_slow(encounter, turn_rate, settings, 0.5) & ~is_long(half_width, turn_rate, settings, share)
    bent = np.where(found, linearisation_error(pair, overlap, free_time=True), np.nan)
    straight = bent / _BENT + smearing(pair, encounter.plane.sigma[1], half_width) / _SMEARED < 1
    settled = found & ((brief & straight) | (pc < 1e-20 * settings.negligible_pc))
    return Curved(pc, chance, time, bent, batch.within_reach[rows] & ~batch.extended[rows] & ~settled)


def windows(batch: Batch) -> Windows:
    return _windows(batch, batch.settings.window_s)


def _windows(batch: Batch, half_width: float | None) -> Windows:
    return Windows.around(batch.orbits.pair, batch.extended[batch.orbits.rows], batch.shared(curved).time, half_width)


@dataclass(frozen=True)
class _Rate:
    """The rate integral for the rows of `batch.orbits`: NaN and false where it was not run."""

    nc: Floats
    initial: Floats
    peak_time: Floats
    bent: Floats
    failed: Bools
    cut_short: Bools

    @classmethod
    def over(cls, windows: Windows, chosen: Bools, settings: Settings) -> Self:
        numbers, marks = np.full((4, len(chosen)), np.nan), np.zeros((2, len(chosen)), bool)
        groups = np.array_split(np.flatnonzero(chosen), max(_orbits_in(windows.take(chosen)) // _ORBITS_AT_ONCE, 1))
        for rows in (group for group in groups if len(group)):
            some = windows.take(rows)
            integral, initial, cut_short = integrate_windows(some)
            at_peak = some.pair.advanced(integral.peak_time)
            bent = linearisation_error(at_peak, peak_overlap(at_peak), free_time=False)
            matters = integral.nc + initial >= settings.negligible_pc
            numbers[:, rows] = integral.nc, initial, integral.peak_time, bent
            marks[:, rows] = ~integral.searched | (~integral.converged & matters), cut_short & matters
        return cls(*numbers, *marks)

    @property
    def total(self) -> Floats:
        return np.minimum(self.nc + self.initial, 1)


def _orbits_in(windows: Windows) -> int:
    return int(np.sum(2 * windows.half_width / windows.pair.shorter_period))


def curved_estimates(batch: Batch) -> dict[str, np.ndarray]:
    """The columns and flags of the metric nc, and the findings that the verdict needs."""
    orbits, settings, cheap = batch.orbits, batch.settings, batch.shared(curved)
    allowed, own_window = settings.escalate != "never", settings.window_s is not None
    needed = (batch.extended & batch.within_reach)[orbits.rows] | cheap.doubtful
    chosen = allowed & (batch.extended[orbits.rows] | cheap.doubtful | (settings.escalate == "always") | own_window)
    asked = _Rate.over(windows(batch), chosen, settings)

    # A window of the user's may miss the event. The automatic one tells, and then answers for it.
    automatic = _windows(batch, None)
    whole = _Rate.over(automatic, chosen & needed & (windows(batch).half_width < automatic.half_width), settings)
    peak_time = _first_known(cheap.time, whole.peak_time, asked.peak_time)
    highest = np.fmax(np.where(whole.failed, np.nan, whole.total), cheap.pc)
    outside = np.abs(peak_time) > (settings.window_s or np.inf)
    loses_much = ~(asked.total > _FAIR_SHARE * highest) | in_higher_colour(highest, asked.total, settings)
    missed = outside & (highest >= settings.negligible_pc) & loses_much
    total = np.where(missed, whole.total, asked.total)
    failed = np.where(missed, whole.failed, asked.failed)

    bent = np.fmax(cheap.bent, asked.bent)
    poor = (bent > settings.linearisation_tolerance) & (np.fmax(asked.nc, cheap.pc) >= settings.negligible_pc)
    no_curved = cheap.doubtful & np.isnan(cheap.pc)
    numbers = {
        "pc_curved": cheap.pc,
        "p_value_curved": cheap.p_value,
        "nc": np.where(asked.failed, np.nan, asked.nc),
        "pc_initial": asked.initial,
        "peak_offset_s": peak_time,
        "rate_total": total,
        "whole_total": np.where(whole.failed, np.nan, whole.total),
    }
    marks = {
        "not_converged": asked.failed | failed | (asked.cut_short & ~missed) | (no_curved & ~chosen),
        "linearisation_poor": poor,
        "window_misses_peak": missed,
        "rate_needed": needed,
        "rate_cut_short": np.where(missed, whole.cut_short, asked.cut_short),
    }
    found: dict[str, np.ndarray] = {name: orbits.spread(x) for name, x in numbers.items()}
    found |= {name: orbits.raised(x) for name, x in marks.items()}
    unbound = orbits.flags["not_converged"]
    found["not_converged"] |= unbound
    found["rate_needed"] |= unbound & batch.within_reach
    found["curved_outcome"] = outcomes(value=~np.isnan(found["pc_curved"]), failed=orbits.raised(no_curved))
    found["rate_outcome"] = outcomes(
        value=~np.isnan(found["rate_total"]),
        failed=orbits.raised(failed) | (unbound & batch.within_reach),
        asked=allowed | ~found["rate_needed"],
    )
    return orbits.flags | found


def _first_known(*choices: Floats) -> Floats:
    return reduce(lambda first, other: np.where(np.isnan(first), other, first), choices)
