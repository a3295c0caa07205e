"""The detail behind one pair's row: its close approaches, its segments, its rate curve, and other radii."""

from dataclasses import replace

import numpy as np

from conjscreen.arrays import Floats, blocks, dot, norm, solve_positive, spread
from conjscreen.formats.arrow import Table, select
from conjscreen.metrics.pc import pc_2d
from conjscreen.metrics.plane import Encounter
from conjscreen.metrics.pvalue import p_value
from conjscreen.orbits.gaussian import OrbitPair
from conjscreen.orbits.timescales import to_utc
from conjscreen.pairs.interaction import Interaction, search_pair
from conjscreen.rates.integrate import integrate, overlap_at
from conjscreen.rates.overlap import most_likely_collision, peak_overlap
from conjscreen.rates.pair import TrajectoryPair
from conjscreen.rules.hard_body import RADIUS_FACTORS
from conjscreen.rules.pace import is_slow
from conjscreen.rules.risk import risk_of
from conjscreen.rules.settings import Settings
from conjscreen.rules.shell_settings import waveform_columns
from conjscreen.sampling.shells import WindowProbability

_TOO_SMALL_TO_CONVERGE = 1e-12


def timestamps(pair: TrajectoryPair, seconds: Floats) -> np.ndarray:
    return to_utc(pair.primary.instants(seconds))


def straight_encounter(orbits: OrbitPair) -> Encounter:
    relative = orbits.secondary.motion().state - orbits.primary.motion().state
    covariance = orbits.primary.state_covariance() + orbits.secondary.state_covariance()
    return Encounter(relative[:3], relative[3:], covariance[:3, :3], orbits.radius)


def approach_table(pair: TrajectoryPair, settings: Settings) -> Table:
    """What a message for each close approach would give."""
    approaches = pair.approaches
    table = {
        "tca": timestamps(pair, approaches.time),
        "miss_distance_m": approaches.distance,
        "relative_speed_mps": norm(approaches.relative[3:]),
    }
    piece = pair.with_covariance.holding(approaches.time)
    if (known := piece >= 0).any():
        orbits = pair.orbits(piece[known], approaches.time[known])
        encounter, likeliest = straight_encounter(orbits), most_likely_collision(orbits)
        plane, fast = encounter.plane, ~is_slow(encounter, orbits.mean_motion, settings)
        here = likeliest.converged & (np.abs(likeliest.time) < orbits.shorter_period / 4)
        measured = {
            **dict(
                zip(
                    ("sigma_major_m", "sigma_minor_m", "miss_major_m", "miss_minor_m"),
                    [*plane.sigma, *np.abs(plane.miss)],
                    strict=True,
                )
            ),
            "pc_2d": pc_2d(plane),
            "pc_curved": np.where(fast & here, pc_2d(likeliest.encounter(orbits.radius).plane), np.nan),
            "mahalanobis": norm(plane.whitened_miss),
            "mahalanobis_min": plane.mahalanobis_min,
            "p_value": p_value(plane),
        }
        table |= {name: spread(values, known, len(known)) for name, values in measured.items()}
    return table


def segment_table(pair: TrajectoryPair, found: Interaction | None, approaches: Table, settings: Settings) -> Table:
    """A row for each peak; with no covariance, for each close approach. The segments cover the whole interval."""
    times = pair.approaches.time
    if found is None:
        table, cuts = approaches | {"risk": np.full(len(times), "unknown", object)}, (times[1:] + times[:-1]) / 2
    else:
        peaks, nc = found.time[found.peaks], found.segment_areas[0]
        table = select(approaches, np.searchsorted((times[1:] + times[:-1]) / 2, peaks))
        table |= {"peak_time": timestamps(pair, peaks), "peak_rate_per_s": found.rate[found.peaks], "nc": nc}
        table |= {"accuracy": found.segment_accuracy, "risk": risk_of(nc, settings)}
        in_gap = found.areas[0, found.valleys] == 0
        cuts = (found.time[found.valleys] + found.time[found.valleys + in_gap]) / 2
    edges, count = timestamps(pair, np.concatenate([[pair.start], cuts, [pair.stop]])), len(table["tca"])
    return table | {"start": edges[:count], "stop": edges[1 : count + 1]}


def curve_table(pair: TrajectoryPair, found: Interaction | None, window: WindowProbability | None) -> Table:
    """The integration's own points, with an even grid and the close approaches between them."""
    background = np.union1d(pair.with_states.grid(0.1 / pair.turn_rates[0])[1], pair.approaches.time)
    time = np.union1d(background, found.time) if found else background
    stamps, first = np.unique(timestamps(pair, time), return_index=True)
    time = time[first]
    table = {"time": stamps, "distance_m": norm(pair.relative_state(pair.with_states.holding(time), time)[:3])}
    if found is None:
        return table
    piece = pair.with_covariance.holding(time)
    known, distances = np.flatnonzero(piece >= 0), np.full((2, len(time)), np.nan)
    for i in (known[block] for block in blocks(len(known), 16)):
        orbits = pair.orbits(piece[i], time[i])
        straight = straight_encounter(orbits)
        distances[0, i] = np.sqrt(dot(straight.position, solve_positive(straight.covariance, straight.position)))
        near = norm(straight.position) < 50 * (np.sqrt(np.trace(straight.covariance)) + pair.radius)
        overlap = peak_overlap(orbits.take(near))
        effective = dot(overlap.position, solve_positive(overlap.covariance, overlap.position))
        distances[1, i[near]] = np.where(overlap.converged, np.sqrt(effective), np.nan)
    table |= {"mahalanobis": distances[0], "mahalanobis_effective": distances[1]}

    points, before = np.append(-np.inf, found.time), np.searchsorted(found.time, time, "right")
    within = (time == points[before]) | (np.append(0, found.areas[0])[before] > 0)
    table["rate_per_s"] = np.where(
        piece < 0, np.nan, np.interp(time, found.time, found.rate) * within if len(found.time) else 0.0
    )
    for name, values, start in zip(
        ("nc", "pc_lower", "pc_upper"), found.cumulative(), (0, found.initial, found.initial), strict=True
    ):
        table[name] = (
            np.interp(time, found.time, values, left=start) if len(values) else np.full(len(time), float(start))
        )
    if window:
        table |= {name: np.interp(time, window.times, values) for name, values in waveform_columns(window).items()}
    return table


def radius_table(pair: TrajectoryPair) -> Table:
    """Eph-Pc's total for smaller and larger spheres."""
    radii = pair.radius * RADIUS_FACTORS
    nc, initial = np.array([_with_radius(pair, radius) for radius in radii]).T
    return {"hbr_m": radii, "nc": nc, "pc_upper": np.minimum(nc + initial, 1)}


def _with_radius(pair: TrajectoryPair, radius: float) -> tuple[float, float]:
    course = replace(pair, radius=radius).course()
    integral = integrate(course, search_pair(pair, course))
    is_sound = integral.searched[0] and (integral.converged[0] or integral.nc[0] < _TOO_SMALL_TO_CONVERGE)
    initial = overlap_at(course, np.zeros(1, int), pair.with_covariance.start[:1])[0]
    return integral.nc[0] if is_sound else np.nan, initial
