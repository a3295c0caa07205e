"""From one pair of trajectories to its row of the report."""

from typing import Any

import numpy as np

from conjscreen.arrays import Floats, Ints, matvec, norm, transpose
from conjscreen.errors import WorkLimit
from conjscreen.formats.arrow import Table, select
from conjscreen.metrics.pc import pc_max
from conjscreen.orbits.gaussian import OrbitPair
from conjscreen.orbits.local import rtn_axes
from conjscreen.pairs.gaps import Gaps, find_gaps, jumps_of
from conjscreen.pairs.interaction import (
    Interaction,
    hidden_by_interpolation,
    interaction,
    search_pair,
    times_that_matter,
    widened_nc,
)
from conjscreen.pairs.sampling import sampled_window
from conjscreen.pairs.tables import approach_table, curve_table, segment_table, timestamps
from conjscreen.rates.bending import linearisation_error
from conjscreen.rates.integrate import integrate
from conjscreen.rates.overlap import peak_overlap
from conjscreen.rates.pair import TrajectoryPair
from conjscreen.rules.columns import plane_of
from conjscreen.rules.pace import is_slow
from conjscreen.rules.risk import FAR_OFF, earned, in_higher_colour, risk_of
from conjscreen.rules.settings import Settings
from conjscreen.rules.setup import Setup
from conjscreen.rules.shapes import HardBodies
from conjscreen.rules.shell_settings import window_columns

_UNKNOWN_TURN = 5e3  # metres by which an Earth-fixed position may be off, beyond the table of Earth orientation


def assess(pair: TrajectoryPair, context: Setup, with_curve: bool) -> tuple[dict[str, Any], list[Table]]:
    """The row's columns and flags; and the segments, the approaches and, if wanted, the curve."""
    settings, gaps = context.settings, find_gaps(pair)
    approaches = approach_table(pair, settings)
    row = _geometry(pair) | _data_flags(pair, gaps)
    found = window = None
    if len(pair.with_covariance):
        shaped = _hard_bodies(pair, context)
        found, measured, highest = _measure(pair, shaped, context)
        row |= measured | _by_conjunction(pair, approaches, settings)
        row["dilution"] = _is_diluted(approaches, pair.radius)
        row["earth_orientation_stale"] &= highest > 0 or row["miss_distance_m"] < _UNKNOWN_TURN
        row |= _judge(row, highest, gaps, settings)
        if context.computes("wpc"):
            try:
                window = sampled_window(pair, shaped, settings, (row["pc_lower"], row["pc_upper"]))
                row |= window_columns(window) if window else {"wpc_inconsistent": True}
            except WorkLimit:
                row["not_converged"] = True
    segments = segment_table(pair, found, approaches, settings)
    return row, [segments, approaches, curve_table(pair, found, window) if with_curve else {}]


def _geometry(pair: TrajectoryPair) -> dict[str, Any]:
    nearest = pair.approaches.take(np.argmin(pair.approaches.distance, keepdims=True))
    start, stop, tca = timestamps(pair, np.array([pair.start, pair.stop, nearest.time[0]]))
    return {
        "start": start,
        "stop": stop,
        "tca": tca,
        "hbr_m": pair.radius,
        "miss_distance_m": nearest.distance[0],
        "relative_speed_mps": norm(nearest.relative[3:])[0],
    }


def _data_flags(pair: TrajectoryPair, gaps: Gaps) -> dict[str, Any]:
    both, jumps = (pair.primary.ephemeris, pair.secondary.ephemeris), jumps_of(pair)
    mixed = len(both[0].frames | both[1].frames) > 1
    flags = _covariance_flags(pair, np.empty(0, int), np.empty(0))
    return flags | {
        "covariance_default": flags["covariance_default"] and (gaps.unscreened or not len(pair.with_covariance)),
        "ephemeris_discontinuity": ((jumps[1] > pair.start) & (jumps[0] < pair.stop)).any(),
        "earth_orientation_missing": mixed and any(each.beyond_orientation for each in both),
        "earth_orientation_stale": mixed and any(each.stale_orientation for each in both),
        "coverage_gap": gaps.unscreened,
    }


def _covariance_flags(pair: TrajectoryPair, piece: Ints, time: Floats) -> dict[str, bool]:
    first = pair.primary.flags_at(pair.with_covariance.primary[piece], time)
    second = pair.secondary.flags_at(pair.with_covariance.secondary[piece], time)
    return {name: first[name] or second[name] for name in first}


def _hard_bodies(pair: TrajectoryPair, context: Setup) -> HardBodies:
    pieces = pair.with_covariance
    for body in context.bodies:
        body.attitude.require(*pair.primary.instants(np.array([pieces.start[0], pieces.stop[-1]])))
    return HardBodies.along(pair.course(), context.bodies, lambda _, time: pair.primary.instants(time))


def _measure(pair: TrajectoryPair, shaped: HardBodies, context: Setup) -> tuple[Interaction, dict[str, Any], float]:
    """The rate curve; the columns and flags that come of it; and the highest Nc that any interpolation gives."""
    settings, pieces = context.settings, pair.with_covariance
    initial = shaped.overlap_at(np.zeros(1, int), pieces.start[:1])[0]
    searched = search_pair(pair, shaped.course)
    found = interaction(pair, shaped.course, searched, initial, shaped.surface)
    nc = found.areas[0].sum()
    nc_sphere = integrate(pair.course(), search_pair(pair, pair.course())).nc[0] if shaped.hull else nc

    piece, time = times_that_matter(pair, searched)
    accuracy, highest = _accuracy(pair, found, nc_sphere, widened_nc(pair, piece, time), settings)
    matters, faults = highest >= settings.negligible_pc, _covariance_flags(pair, piece, time)
    row = {
        "nc": nc,
        "pc_initial": initial,
        "pc_lower": found.totals.lower[-1],
        "pc_upper": found.totals.upper[-1],
        "pc_independent": found.totals.independent[-1],
        "accuracy": accuracy,
        "segments": len(found.peaks),
        "not_converged": not found.converged,
        "sampling_coarse": matters and accuracy > settings.coarse_accuracy,
        "sampling_inadequate": matters and accuracy > settings.inadequate_accuracy,
        **{
            name: faults[name]
            for name in ("covariance_npd", "velocity_covariance_missing", "velocity_covariance_repaired")
        },
    }
    if nc > 0:
        peak = found.time[[found.rate.argmax()]]
        row["peak_time"] = timestamps(pair, peak)[0]
        bent = _linearisation_error(pair.orbits(pieces.holding(peak), peak), settings)
        row["linearisation_poor"] = matters and bent > settings.linearisation_tolerance
    if context.computes("shape"):
        row["nc_sphere"] = nc_sphere
    return found, row, highest


def _accuracy(
    pair: TrajectoryPair, found: Interaction, nc_sphere: float, widened: float, settings: Settings
) -> tuple[float, float]:
    """The indicator, and the highest Nc that the tables allow."""
    accuracy, (nc, _, highest) = found.accuracy, found.areas.sum(axis=1)
    smaller, larger = np.sort([nc_sphere, widened])
    if larger >= settings.negligible_pc:
        accuracy = np.fmax(accuracy, min(larger / smaller - 1, 1e6))
        highest = max(highest, widened * (nc / nc_sphere if nc > 0 else 1))
    if hidden_by_interpolation(pair):
        accuracy, highest = np.fmax(accuracy, 1.0), 1.0
    return accuracy, highest


def _by_conjunction(pair: TrajectoryPair, approaches: Table, settings: Settings) -> dict[str, float]:
    """The sum of a message for each close approach, and of those that screening would send (section VI)."""
    if np.isnan(pc := approaches.get("pc_2d", np.empty(0))).all():
        return {}
    time = pair.approaches.time
    primary = pair.primary.table.at(pair.with_states.primary[pair.with_states.holding(time)], time)
    miss = matvec(transpose(rtn_axes(primary)), pair.approaches.relative[:3])
    in_volume = norm(miss / np.array(settings.screening_volume_m)[:, None]) <= 1
    return {"pc_by_conjunction": min(np.nansum(pc), 1.0), "pc_screened": min(np.nansum(pc[in_volume]), 1.0)}


def _is_diluted(approaches: Table, radius: float) -> bool:
    """Whether a smaller covariance would make the riskiest close approach riskier."""
    if "pc_2d" not in approaches:
        return False
    known = select(approaches, ~np.isnan(approaches["pc_2d"]))
    plane = plane_of(known | {"hbr_m": np.full(len(known["pc_2d"]), radius)})
    return bool(pc_max(plane, known["pc_2d"]).max(initial=0) > known["pc_2d"].max(initial=0) * (1 + 1e-6))


def _judge(row: dict[str, Any], highest: float, gaps: Gaps, settings: Settings) -> dict[str, Any]:
    """As for a message: green is earned, and a row is doubtful if what the tables lost could raise its colour."""
    bound = np.array([row["pc_upper"]])
    rough = any(
        map(row.get, ("covariance_npd", "linearisation_poor", "sampling_inadequate", "earth_orientation_stale"))
    )
    unoriented = row["earth_orientation_missing"] and (row["miss_distance_m"] < _UNKNOWN_TURN or highest > 0)
    ceiling = max(
        row["pc_initial"] + highest * (FAR_OFF if rough else 1),
        float(gaps.close or row["not_converged"] or unoriented),
    )
    lost_in_tables = row["sampling_inadequate"] and ceiling >= settings.yellow
    pc = earned(bound, np.array([gaps.close or row["not_converged"] or lost_in_tables]), settings)
    return {
        "pc": pc[0],
        "risk": risk_of(pc, settings)[0],
        "doubtful": bool(in_higher_colour(np.array([ceiling]), pc, settings)[0]),
    }


def _linearisation_error(orbits: OrbitPair, settings: Settings) -> float:
    overlap = peak_overlap(orbits)
    fast = not is_slow(overlap.encounter(orbits.radius), orbits.mean_motion, settings)[0]
    return float(linearisation_error(orbits, overlap, free_time=fast)[0])
