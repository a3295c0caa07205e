"""From one pair of trajectories to its row of the report."""

import hashlib
from dataclasses import replace
from typing import Any

import numpy as np

from conjscreen.arrays import norm
from conjscreen.formats.arrow import Table
from conjscreen.orbits.gaussian import OrbitPair
from conjscreen.pairs.interaction import Interaction, hidden_by_interpolation, interaction, search_pair
from conjscreen.pairs.tables import approach_table, curve_table, segment_table, timestamps
from conjscreen.rates.bending import linearisation_error
from conjscreen.rates.integrate import integrate
from conjscreen.rates.overlap import peak_overlap
from conjscreen.rates.pair import TrajectoryPair
from conjscreen.rates.search import Panels, excluded, probe
from conjscreen.rules.pace import is_slow
from conjscreen.rules.risk import risk_of
from conjscreen.rules.settings import Settings
from conjscreen.rules.setup import Setup
from conjscreen.rules.shapes import HardBodies
from conjscreen.rules.shell_settings import shells_of, window_columns
from conjscreen.sampling.shells import WindowProbability, sample_window
from conjscreen.sampling.swarm import waveform_times
from conjscreen.sampling.transport import ephemeris_swarm

_SEAM = 0.01  # seconds between two segments that do not count as a gap


def assess(pair: TrajectoryPair, context: Setup, with_curve: bool) -> tuple[dict[str, Any], list[Table]]:
    """The row's columns and flags; and the segments, the approaches and, if wanted, the curve."""
    settings = context.settings
    nearest = pair.approaches.take(np.argmin(pair.approaches.distance, keepdims=True))
    row = dict(
        zip(("start", "stop", "tca"), timestamps(pair, np.array([pair.start, pair.stop, nearest.time[0]])), strict=True)
    )
    row |= {
        "hbr_m": pair.radius,
        "miss_distance_m": nearest.distance[0],
        "relative_speed_mps": norm(nearest.relative[3:])[0],
    }
    row |= _data_flags(pair)
    found = window = None
    if len(pair.with_covariance):
        found, risk = _risk(pair, context)
        row |= risk
        if context.computes("wpc"):
            window = _window(pair, context)
            # Sampling is of the spheres, so their nc is its ceiling where the bounds are a hull's.
            ceiling = row["nc_sphere"] + window.kinematic[2, 0] if "nc_sphere" in row else row["pc_upper"]
            if window.window[1, -1] > 1.25 * ceiling or window.window[2, -1] < 0.75 * row["pc_lower"]:
                window, row["wpc_inconsistent"] = None, True
            else:
                row |= window_columns(window)
    approaches = approach_table(pair, settings)
    return row, [
        segment_table(pair, found, approaches, settings),
        approaches,
        curve_table(pair, found, window) if with_curve else {},
    ]


def _data_flags(pair: TrajectoryPair) -> dict[str, Any]:
    both = pair.primary.ephemeris, pair.secondary.ephemeris
    flags = {name: value or pair.secondary.flags[name] for name, value in pair.primary.flags.items()}
    jumps = pair.primary.seconds(np.concatenate([each.jumps for each in both], axis=1))
    flags["ephemeris_discontinuity"] = ((jumps[1] > pair.start) & (jumps[0] < pair.stop)).any()
    mixed = len(both[0].frames | both[1].frames) > 1
    flags["earth_orientation_missing"] = mixed and any(each.beyond_orientation for each in both)

    has_both = len(pair.primary.covariance_spans.run) and len(pair.secondary.covariance_spans.run)
    pieces = pair.with_covariance if has_both else pair.with_states
    opens, closes = np.append(pair.start, pieces.stop), np.append(pieces.start, pair.stop)
    gaps = closes - opens > _SEAM
    # The step left out at a jump is no gap in what matters if the objects are then too far apart to touch.
    i = np.flatnonzero(((opens[1:-1, None] <= jumps[0]) & (closes[1:-1, None] >= jumps[1])).any(axis=1))
    if len(i) and has_both:
        course = pair.course()
        across = Panels(i, probe(course, i, pieces.stop[i]), probe(course, i + 1, pieces.start[i + 1]))
        gaps[i + 1] &= ~excluded(across, course, np.zeros(1))
    return flags | {"coverage_gap": gaps.any()}


def _risk(pair: TrajectoryPair, context: Setup) -> tuple[Interaction, dict[str, Any]]:
    settings, pieces = context.settings, pair.with_covariance
    for body in context.bodies:
        body.attitude.require(*pair.primary.instants(np.array([pieces.start[0], pieces.stop[-1]])))
    shaped = HardBodies.along(pair.course(), context.bodies, lambda _, time: pair.primary.instants(time))
    initial = shaped.overlap_at(np.zeros(1, int), pieces.start[:1])[0]
    found = interaction(pair, shaped.course, search_pair(pair, shaped.course), initial, shaped.surface)
    (nc, _, highest), (lower, upper) = found.areas.sum(axis=1), found.bounds
    accuracy, matters = found.accuracy, highest >= settings.negligible_pc
    if hidden_by_interpolation(pair):
        accuracy, matters = np.fmax(accuracy, 1.0), True
    row = {"risk": risk_of(np.array([upper]), settings)[0], "pc": upper, "nc": nc, "pc_initial": initial}
    row |= {
        "pc_lower": lower,
        "pc_upper": upper,
        "accuracy": accuracy,
        "segments": len(found.peaks),
        "not_converged": not found.converged,
    }
    row |= {
        "sampling_coarse": matters and accuracy > settings.coarse_accuracy,
        "sampling_inadequate": matters and accuracy > settings.inadequate_accuracy,
    }
    if nc > 0:
        peak = found.time[[found.rate.argmax()]]
        row["peak_time"] = timestamps(pair, peak)[0]
        bent = _linearisation_error(pair.orbits(pieces.holding(peak), peak), settings)
        row["linearisation_poor"] = matters and bent > settings.linearisation_tolerance
    if context.computes("shape"):
        row["nc_sphere"] = integrate(pair.course(), search_pair(pair, pair.course())).nc[0] if shaped.hull else nc
    return found, row


def _linearisation_error(orbits: OrbitPair, settings: Settings) -> float:
    overlap = peak_overlap(orbits)
    fast = not is_slow(overlap.encounter(orbits.radius), orbits.mean_motion, settings)[0]
    return float(linearisation_error(orbits, overlap, free_time=fast)[0])


def _window(pair: TrajectoryPair, context: Setup) -> WindowProbability:
    swarm = ephemeris_swarm(pair, search_pair(pair, replace(pair.course(), solid=True)).panels)
    content = b"".join(
        each.ephemeris.segments[0].states[:, 0].astype("<f4").tobytes() for each in (pair.primary, pair.secondary)
    )
    rng = np.random.default_rng([context.settings.seed, int(hashlib.sha256(content).hexdigest()[:32], 16)])
    times = waveform_times(swarm.time, swarm.joined, pair.start, pair.stop)
    return sample_window(swarm.contacts, 12, times, shells_of(context.settings), rng)
