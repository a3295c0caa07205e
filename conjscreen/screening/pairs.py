"""One primary ephemeris against each of many secondaries."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from conjscreen.arrays import norm
from conjscreen.ephpc.integrate import integrate
from conjscreen.ephpc.interaction import Interaction, hidden_by_interpolation, interaction, search_pair
from conjscreen.ephpc.pair import TrajectoryPair
from conjscreen.ephpc.search import Panels, excluded, probe
from conjscreen.ephpc.swarm import waveform_times
from conjscreen.ephpc.transport import ephemeris_swarm
from conjscreen.errors import ConjscreenError, InputError
from conjscreen.formats.archives import documents, hold
from conjscreen.formats.arrow import Table, absent
from conjscreen.formats.ephemeris import parse_ephemeris
from conjscreen.formats.paths import Found, is_same_file
from conjscreen.formats.text import catalogue_key
from conjscreen.metrics.shells import WindowProbability, sample_window
from conjscreen.orbits.ephemeris import Ephemeris
from conjscreen.orbits.timescales import to_utc
from conjscreen.orbits.trajectory import Trajectory
from conjscreen.screening.context import Context
from conjscreen.screening.declarations import Column
from conjscreen.screening.flags import FLAGS, flag_columns
from conjscreen.screening.pair_columns import PAIR_TABLES
from conjscreen.screening.pair_tables import approach_table, curve_table, segment_table, timestamps
from conjscreen.screening.sampling import shells_of, window_columns
from conjscreen.screening.shapes import HardBodies
from conjscreen.screening.verdict import risk_of
from conjscreen.screening.workers import run_tasks

_SEAM = 0.01  # seconds between two segments that do not count as a gap


class PairTables(NamedTuple):
    report: Table
    segments: Table
    approaches: Table
    curve: Table


class _Sent(NamedTuple):
    """A file's content, for a worker that may have no way to read it."""

    source: str
    data: bytes | InputError


@dataclass(frozen=True)
class Job:
    context: Context
    primary: Trajectory
    start: int | None
    stop: int | None
    with_curve: bool

    @classmethod
    def prepare(
        cls, context: Context, primary: Ephemeris, start: int | None, stop: int | None, with_curve: bool
    ) -> "Job":
        settings = context.settings
        if settings.hbr_m is None and not settings.sizes and not (settings.primary_shape and settings.secondary_shape):
            raise ConjscreenError("an ephemeris has no radius: pass --hbr METRES, --sizes TABLE, or both shapes")
        if start is not None and stop is not None and start >= stop:
            raise ConjscreenError("--start must be before --stop")
        with np.errstate(all="ignore"):
            trajectory = Trajectory(primary, primary.start, settings.default_variance_m2, settings.primary_sigma_m)
        return cls(context, trajectory, start, stop, with_curve)


def screen_pairs(
    job: Job, secondaries: Iterable[Found | Ephemeris], jobs: int, scheduler: str | None = None
) -> Iterator[PairTables]:
    def tasks() -> Iterator[Found | Ephemeris | _Sent]:
        for secondary in secondaries:
            if (
                isinstance(secondary, Found)
                and not secondary.named
                and is_same_file(secondary.path, job.primary.ephemeris.source)
            ):
                continue  # the primary, met again in the directory of secondaries
            if isinstance(secondary, Found) and (scheduler or secondary.path == "-"):
                yield from _contents(secondary)
            else:
                yield secondary

    return (tables for done in run_tasks(_work, job, tasks(), jobs, scheduler) for tables in done)


def _contents(found: Found) -> Iterator[_Sent]:
    for source, chunks in documents(found):
        try:
            yield _Sent(source, hold(chunks))
        except InputError as error:
            yield _Sent(source, error)


def _work(job: Job, task: Found | Ephemeris | _Sent) -> list[PairTables]:
    results = []
    for item in _contents(task) if isinstance(task, Found) else [task]:
        row: dict[str, Any] = {"source": item.source, "status": "rejected", "risk": "unknown"}
        row |= {"primary_id": job.primary.ephemeris.object_id, "primary_name": job.primary.ephemeris.object_name}
        details: Sequence[Table] = [{}, {}, {}]
        try:
            if isinstance(item, _Sent):
                if isinstance(item.data, InputError):
                    raise item.data
                item = parse_ephemeris(item.source, item.data, job.context.orientation)
            row |= {"secondary_id": item.object_id, "secondary_name": item.object_name}
            with np.errstate(all="ignore"):
                found, details = _screen(job, item)
            row |= found | {"status": "ok"}
        except InputError as error:
            row["error"] = str(error)
        except (ArithmeticError, ValueError, MemoryError) as error:
            row["error"] = f"the computation failed: {type(error).__name__}: {error}"
        flags = flag_columns({name: np.array([value]) for name, value in row.items() if name in FLAGS}, 1)
        names = {name: row.get(name) for name in ("primary_id", "secondary_id", "source")}
        results.append(PairTables(*map(_filled, PAIR_TABLES.values(), [row, names, names, names], [flags, *details])))
    return results


def _filled(columns: Sequence[Column], constants: dict[str, Any], table: Table) -> Table:
    size = len(next(iter(table.values()), ()))
    filled = {column.name: table.get(column.name, absent(column.type, size)) for column in columns}
    for name in filled.keys() & constants.keys():
        filled[name][:] = constants[name]
    return filled


def _radius(context: Context, ephemerides: Sequence[Ephemeris]) -> float:
    """Of the two spheres. An object with no shape gets what --hbr leaves, or its listed size."""
    hbr, given = context.settings.hbr_m, [body.radius for body in context.bodies]
    if hbr is not None and None in given:
        if hbr < (shaped := sum(radius or 0 for radius in given)):
            raise InputError(
                f"--hbr is the combined radius, and {hbr:g} m is less than the shape's own {shaped:.3g} m; "
                "give both shapes"
            )
        return hbr
    total = 0.0
    for radius, ephemeris in zip(given, ephemerides, strict=True):
        listed = (context.sizes.get(catalogue_key(name or "")) for name in (ephemeris.object_id, ephemeris.object_name))
        if (radius := radius or next(filter(None, listed), None)) is None:
            raise InputError(
                f"--sizes has no radius for {ephemeris.object_id or ephemeris.source}; add it, or pass --hbr"
            )
        total += radius
    return total


def _paired(job: Job, secondary: Ephemeris) -> TrajectoryPair:
    primary, settings = job.primary, job.context.settings
    both = primary.ephemeris, secondary
    start, stop = max(each.start for each in both), min(each.stop for each in both)
    limits = primary.seconds(np.array([max(start, job.start or start), min(stop, job.stop or stop)]))
    trajectory = Trajectory(secondary, primary.origin, settings.default_variance_m2, settings.secondary_sigma_m)
    pair = TrajectoryPair(primary, trajectory, _radius(job.context, both), limits[0], limits[1])
    if limits[0] >= limits[1] or not len(pair.with_states):
        spans = [
            " to ".join(map(str, to_utc(np.array([each.start, each.stop])).astype("datetime64[s]"))) for each in both
        ]
        within = " within --start and --stop" * (start < stop and (job.start or job.stop) is not None)
        raise InputError(f"no overlap in time{within}: the primary covers {spans[0]} UTC, and this {spans[1]}")
    return pair


def _screen(job: Job, secondary: Ephemeris) -> tuple[dict[str, Any], list[Table]]:
    pair, settings = _paired(job, secondary), job.context.settings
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
        found, risk = _risk(pair, job.context)
        row |= risk
        if job.context.computes("wpc"):
            window = _window(pair, job.context)
            if window.window[1, -1] > 1.25 * row["pc_upper"] or window.window[2, -1] < 0.75 * row["pc_lower"]:
                window, row["wpc_inconsistent"] = None, True
            else:
                row |= window_columns(window)
    approaches = approach_table(pair, settings)
    return row, [
        segment_table(pair, found, approaches, settings),
        approaches,
        curve_table(pair, found, window) if job.with_curve else {},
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


def _risk(pair: TrajectoryPair, context: Context) -> tuple[Interaction, dict[str, Any]]:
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
        row["peak_time"] = timestamps(pair, found.time[[found.rate.argmax()]])[0]
    if context.computes("shape"):
        row["nc_sphere"] = integrate(pair.course(), search_pair(pair, pair.course())).nc[0] if shaped.hull else nc
    return found, row


def _window(pair: TrajectoryPair, context: Context) -> WindowProbability:
    swarm = ephemeris_swarm(pair, search_pair(pair, replace(pair.course(), solid=True)).panels)
    content = b"".join(
        each.ephemeris.segments[0].states[:, 0].astype("<f4").tobytes() for each in (pair.primary, pair.secondary)
    )
    rng = np.random.default_rng([context.settings.seed, int(hashlib.sha256(content).hexdigest()[:32], 16)])
    times = waveform_times(swarm.time, swarm.joined, pair.start, pair.stop)
    return sample_window(swarm.contacts, 12, times, shells_of(context.settings), rng)
