"""The estimates that allow for curved motion, and which messages get the costly one."""

from dataclasses import dataclass
from functools import reduce
from typing import Self

import numpy as np

from conjscreen.arrays import Bools, Floats, norm
from conjscreen.messages.batch import Batch
from conjscreen.metrics.duration import validity_half_width
from conjscreen.metrics.pc import pc_2d
from conjscreen.metrics.plane import Encounter
from conjscreen.metrics.pvalue import p_value
from conjscreen.rates.bending import linearisation_error, smearing
from conjscreen.rates.overlap import most_likely_collision, peak_overlap
from conjscreen.rates.window import Windows, integrate_windows
from conjscreen.rules.outcomes import outcomes
from conjscreen.rules.pace import is_long, is_slow
from conjscreen.rules.risk import in_higher_colour
from conjscreen.rules.settings import Settings

# While bent / _BENT + smeared / _SMEARED < 1, the curved estimate stays within about 1% of the rate integral on
# simulated populations.
_BENT = 2.5e-4
_SMEARED = 0.11
_SAME_ORBIT_SPEED = 0.1  # a relative speed under this share of the orbital speed means nearly the same orbit
_SAME_ORBIT_SHARE = 0.15  # of the limit for a long encounter, at which a pass on such orbits is in doubt
_SLOW_SHARE = 0.5  # of the limit for a slow encounter, at which any pass is in doubt
_FAR_BELOW = 1e-20  # of negligible_pc: no error of the curved estimate could make so small a one matter
_FAIR_SHARE = 0.25  # of an event: a window that holds this much, and its colour, has a peak of its own
_ORBITS_AT_ONCE = 2000  # of all the windows integrated together, which bounds the memory of a wide --window


@dataclass(frozen=True)
class Curved:
    """The curved estimate: 2D Pc about the most likely collision. Arrays cover the rows of `batch.orbits`."""

    pc: Floats
    p_value: Floats
    time: Floats
    """The seconds from TCA to the most likely collision."""
    bent: Floats
    """The relative error to expect from the linearisation."""
    doubtful: Bools
    """A collision is possible, and one straight pass through the most likely one may not describe it."""


def curved(batch: Batch) -> Curved:
    """Find each message's most likely collision, and estimate Pc from one straight pass through it."""
    pair = batch.orbits.pair
    rows = batch.orbits.rows
    overlap = most_likely_collision(pair)
    encounter = overlap.encounter(pair.radius)
    is_this_pass = np.abs(overlap.time) < pair.shorter_period / 4
    found = overlap.converged & is_this_pass & ~batch.extended[rows]
    pc = np.where(found, pc_2d(encounter.plane), np.nan)
    chance = np.where(found, p_value(encounter.plane), np.nan)
    time = np.where(found, overlap.time, np.nan)

    half_width = validity_half_width(encounter)
    brief = _is_brief(batch, encounter, half_width)
    bent = np.where(found, linearisation_error(pair, overlap, free_time=True), np.nan)
    smeared = smearing(pair, encounter.plane.sigma[1], half_width)
    straight = bent / _BENT + smeared / _SMEARED < 1
    far_too_small = pc < _FAR_BELOW * batch.settings.negligible_pc
    settled = found & ((brief & straight) | far_too_small)
    doubtful = batch.within_reach[rows] & ~batch.extended[rows] & ~settled
    return Curved(pc, chance, time, bent, doubtful)


def _is_brief(batch: Batch, encounter: Encounter, half_width: Floats) -> Bools:
    """Whether each pass of `batch.orbits` is well short of being slow or long."""
    rows = batch.orbits.rows
    speeds = np.array([norm(track.state[3:]) for track in batch.tracks])[:, rows]
    radii = np.array([norm(track.state[:3]) for track in batch.tracks])[:, rows]
    turn_rate = (speeds / radii).max(axis=0)
    # On nearly the same orbit the relative velocity itself turns, so a far shorter pass is already in doubt.
    share = np.where(encounter.speed < _SAME_ORBIT_SPEED * speeds[0], _SAME_ORBIT_SHARE, 1)
    slow = is_slow(encounter, turn_rate, batch.settings, _SLOW_SHARE)
    long = is_long(half_width, turn_rate, batch.settings, share)
    return ~slow & ~long


def windows(batch: Batch) -> Windows:
    """The spans of time over which to integrate the rate: the user's `--window`, or else automatic ones."""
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
        """Integrate the rate over the `chosen` windows, a group at a time."""
        numbers = np.full((4, len(chosen)), np.nan)
        marks = np.zeros((2, len(chosen)), bool)
        group_count = max(_orbits_in(windows.take(chosen)) // _ORBITS_AT_ONCE, 1)
        for rows in np.array_split(np.flatnonzero(chosen), group_count):
            if not len(rows):
                continue
            some = windows.take(rows)
            integral, initial, cut_short = integrate_windows(some)
            at_peak = some.pair.advanced(integral.peak_time)
            bent = linearisation_error(at_peak, peak_overlap(at_peak), free_time=False)
            matters = integral.nc + initial >= settings.negligible_pc
            numbers[:, rows] = integral.nc, initial, integral.peak_time, bent
            failed = ~integral.searched | (~integral.converged & matters)
            marks[:, rows] = failed, cut_short & matters
        return cls(*numbers, *marks)

    @property
    def total(self) -> Floats:
        return np.minimum(self.nc + self.initial, 1)


def _orbits_in(windows: Windows) -> int:
    return int(np.sum(2 * windows.half_width / windows.pair.shorter_period))


def curved_estimates(batch: Batch) -> dict[str, np.ndarray]:
    """The columns and flags of the metric nc, and the findings that the verdict needs."""
    orbits = batch.orbits
    settings = batch.settings
    cheap = batch.shared(curved)
    allowed = settings.escalate != "never"
    wanted_for_all = settings.escalate == "always" or settings.window_s is not None
    needed = (batch.extended & batch.within_reach)[orbits.rows] | cheap.doubtful
    chosen = allowed & (batch.extended[orbits.rows] | cheap.doubtful | wanted_for_all)
    given = windows(batch)
    in_window = _Rate.over(given, chosen, settings)

    # A window of the user's may miss the event. The automatic one tells, and then answers for it.
    automatic = given if settings.window_s is None else _windows(batch, None)
    is_narrower = given.half_width < automatic.half_width
    in_automatic = _Rate.over(automatic, chosen & needed & is_narrower, settings)
    whole_total = np.where(in_automatic.failed, np.nan, in_automatic.total)
    peak_time = _first_known(cheap.time, in_automatic.peak_time, in_window.peak_time)
    missed = _misses_peak(in_window.total, np.fmax(whole_total, cheap.pc), peak_time, settings)
    total = np.where(missed, in_automatic.total, in_window.total)
    failed = np.where(missed, in_automatic.failed, in_window.failed)

    bent = np.fmax(cheap.bent, in_window.bent)
    poor = (bent > settings.linearisation_tolerance) & (np.fmax(in_window.nc, cheap.pc) >= settings.negligible_pc)
    no_curved = cheap.doubtful & np.isnan(cheap.pc)
    numbers = {
        "pc_curved": cheap.pc,
        "p_value_curved": cheap.p_value,
        "nc": np.where(in_window.failed, np.nan, in_window.nc),
        "pc_initial": in_window.initial,
        "peak_offset_s": peak_time,
        "rate_total": total,
        "whole_total": whole_total,
    }
    marks = {
        "not_converged": in_window.failed | failed | (in_window.cut_short & ~missed) | (no_curved & ~chosen),
        "linearisation_poor": poor,
        "window_misses_peak": missed,
        "rate_needed": needed,
        "rate_cut_short": np.where(missed, in_automatic.cut_short, in_window.cut_short),
    }
    found: dict[str, np.ndarray] = {name: orbits.spread(x) for name, x in numbers.items()}
    found |= {name: orbits.raised(x) for name, x in marks.items()}
    unbound_within_reach = orbits.unbound & batch.within_reach
    found["not_converged"] |= orbits.unbound
    found["rate_needed"] |= unbound_within_reach
    found["curved_outcome"] = outcomes(value=~np.isnan(found["pc_curved"]), failed=orbits.raised(no_curved))
    found["rate_outcome"] = outcomes(
        value=~np.isnan(found["rate_total"]),
        failed=orbits.raised(failed) | unbound_within_reach,
        asked=allowed | ~found["rate_needed"],
    )
    return orbits.flags | found


def _misses_peak(in_window: Floats, highest: Floats, peak_time: Floats, settings: Settings) -> Bools:
    """Whether the user's window leaves out a peak that matters, and with it the colour or most of the probability."""
    is_outside = np.abs(peak_time) > (settings.window_s or np.inf)
    holds_fair_share = in_window > _FAIR_SHARE * highest  # false where the window was not integrated
    loses_much = ~holds_fair_share | in_higher_colour(highest, in_window, settings)
    return is_outside & (highest >= settings.negligible_pc) & loses_much


def _first_known(*choices: Floats) -> Floats:
    """In each row, the first of the choices that is not NaN."""
    return reduce(lambda first, other: np.where(np.isnan(first), other, first), choices)
