"""The estimates that allow for curved motion, and which messages get the costly one."""

from dataclasses import dataclass

import numpy as np

from conjscreen.arrays import Bools, Floats, diagonal, norm, total
from conjscreen.messages.batch import Batch
from conjscreen.metrics.duration import validity_half_width
from conjscreen.metrics.pc import pc_2d
from conjscreen.metrics.pvalue import p_value
from conjscreen.rates.bending import linearisation_error, smearing
from conjscreen.rates.overlap import most_likely_collision, peak_overlap
from conjscreen.rates.window import Windows, expected_collisions
from conjscreen.rules.pace import is_long, is_slow

# Within these, together, the curved estimate stays within about 1% of the rate integral on simulated populations.
_BENT, _SMEARED = 2.5e-4, 0.11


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

    stated = batch.encounter.take(rows)
    possible = norm(stated.position) < pair.radius + 12 * np.sqrt(total(diagonal(stated.covariance)))
    speeds = np.array([norm(track.state[3:]) for track in batch.tracks])[:, rows]
    turn_rate = (speeds / np.array([norm(track.state[:3]) for track in batch.tracks])[:, rows]).max(axis=0)
    # On nearly the same orbit the relative velocity itself turns, so a far shorter pass is already in doubt.
    share = np.where(encounter.speed < 0.1 * speeds[0], 0.15, 1)
    half_width = validity_half_width(encounter)
    brief = ~is_slow(encounter, turn_rate, settings, 0.5) & ~is_long(half_width, turn_rate, settings, share)
    bent = np.where(found, linearisation_error(pair, overlap, free_time=True), np.nan)
    straight = bent / _BENT + smearing(pair, encounter.plane.sigma[1], half_width) / _SMEARED < 1
    settled = found & ((brief & straight) | (pc < 1e-20 * settings.negligible_pc))
    return Curved(pc, chance, time, bent, possible & ~batch.extended[rows] & ~settled)


def windows(batch: Batch) -> Windows:
    rows = batch.orbits.rows
    return Windows.around(batch.orbits.pair, batch.extended[rows], batch.shared(curved).time, batch.settings.window_s)


def curved_estimates(batch: Batch) -> dict[str, np.ndarray]:
    orbits, settings, cheap = batch.orbits, batch.settings, batch.shared(curved)
    wanted = (
        batch.extended[orbits.rows] | cheap.doubtful | (settings.escalate == "always") | (settings.window_s is not None)
    )
    chosen = wanted & (settings.escalate != "never")
    nc, initial = np.full((2, len(chosen)), np.nan)
    time, failed = cheap.time.copy(), cheap.doubtful & np.isnan(cheap.pc) & ~chosen
    bent = cheap.bent.copy()
    if chosen.any():
        some = windows(batch).take(chosen)
        integral, initial[chosen] = expected_collisions(some)
        nc[chosen] = integral.nc
        time[chosen] = np.where(np.isnan(time[chosen]), integral.peak_time, time[chosen])
        matters = integral.nc + initial[chosen] >= settings.negligible_pc
        failed[chosen] = ~integral.searched | (~integral.converged & matters)
        at_peak = some.pair.advanced(integral.peak_time)
        bent[chosen] = np.fmax(bent[chosen], linearisation_error(at_peak, peak_overlap(at_peak), free_time=False))
    poor = (bent > settings.linearisation_tolerance) & (np.fmax(nc, cheap.pc) >= settings.negligible_pc)
    columns = {
        "pc_curved": cheap.pc,
        "p_value_curved": cheap.p_value,
        "nc": nc,
        "pc_initial": initial,
        "peak_offset_s": time,
    }
    flags = {
        "not_converged": orbits.flags["not_converged"] | orbits.raised(failed),
        "linearisation_poor": orbits.raised(poor),
    }
    return {name: orbits.spread(values) for name, values in columns.items()} | orbits.flags | flags
