"""Screening a fleet's ephemerides."""

import contextlib
import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from conjscreen.api.arguments import Paths, Run, Time, instant_of, listed, one_path, present, settings_with
from conjscreen.api.cdm import illustrations
from conjscreen.api.context import load_context
from conjscreen.api.eph import Secondaries, ephemeris_inputs, warn_of_orientation
from conjscreen.api.filing import Filer, Filing
from conjscreen.api.outputs import REPORT_SUFFIXES, checked_outputs, files_named_by, pages_among
from conjscreen.api.report import Report, message_report
from conjscreen.errors import ConjscreenError
from conjscreen.fleet.coverage import Coverage
from conjscreen.fleet.encounters import encounters_of
from conjscreen.fleet.files import rereadable
from conjscreen.fleet.messages import rejections
from conjscreen.fleet.survey import Crew, Job, survey
from conjscreen.fleet.uncertainty import look_up
from conjscreen.fleet.verdict import Judged, judged
from conjscreen.formats.arrow import select
from conjscreen.formats.cdm.fields import OBJECTS
from conjscreen.formats.cdm.writing import as_kvn
from conjscreen.formats.files.paths import Found, PathLike, lies_under
from conjscreen.formats.fingerprints import fingerprints, is_among
from conjscreen.messages.context import Context
from conjscreen.messages.pipeline import screen_chunk
from conjscreen.orbits.ephemeris import Ephemeris
from conjscreen.reports import coverage as wording
from conjscreen.reports.pending import PendingFile
from conjscreen.reports.timeline import Timeline
from conjscreen.rules.declarations import Metric
from conjscreen.rules.hard_body import listed_for
from conjscreen.rules.settings import Settings

if TYPE_CHECKING:
    import pandas as pd

Within = float | str | Sequence[float]
_FARTHEST = 1e6  # metres
_ALL_TIME = 2**62


def screen_fleet(
    protected: Secondaries,
    against: Secondaries = (),
    settings: Settings | None = None,
    *,
    within: Within = 5000.0,
    start: Time = None,
    stop: Time = None,
    extra_metrics: Sequence[Metric] = (),
    output: Paths | None = None,
    write_cdm: PathLike | None = None,
    store: PathLike | None = None,
    new_settings: bool = False,
    skip_seen: Paths | None = None,
    max_age: float | None = None,
    now: Time = None,
    jobs: int = 1,
    scheduler: str | None = None,
    **changes: Any,
) -> "pd.DataFrame":
    """Find every conjunction among ephemerides, as `conjscreen fleet` does. What was not screened is warned of.

    Args:
        protected: Files, directories, globs, archives or ephemerides. Each object is screened against every other.
        against: More, which are screened against the protected ones and not among themselves.
        settings: The defaults if not given.
        within: A distance in metres, or an ellipsoid's semi-axes R, T, N. A yellow or red approach outside it is kept.
        start: Screen only from this time, UTC.
        stop: And up to this one.
        extra_metrics: Metrics of your own to compute as well.
        output: Reports to write: `.parquet`, `.csv`, `.jsonl` or `.html`.
        write_cdm: A directory in which to write a CCSDS message for each row.
        store: A history's directory. Its conjunctions are left out, and the new rows are added to it.
        new_settings: Whether these settings are to be the store's from now on.
        skip_seen: Reports, or directories of them, whose conjunctions are left out.
        max_age: Warn if a protected ephemeris is older than this many hours.
        now: The present, UTC. By default the clock's.
        jobs: Processes to use.
        scheduler: The address of a dask.distributed scheduler to use instead.
        **changes: Settings by name, as in `hbr_m=10`.

    Returns:
        The report: a row for each conjunction, by pair and time, with the columns of `screen`.

    Example:
        >>> found = conjscreen.screen_fleet("sample_data/fleet/ours", "sample_data/fleet/others", now="2026-03-14")
        >>> found.secondary_name[found.pc.idxmax()]
        'SIM DEB 61001'
    """
    run = Run(output, keep=True, jobs=jobs, scheduler=scheduler)
    filing = Filing(store, new_settings, skip_seen, max_age, now)
    report = run_fleet(
        protected,
        against,
        settings_with(settings, changes),
        run,
        filing,
        within,
        (start, stop),
        write_cdm,
        extra_metrics,
    )
    warn_of_orientation(report.tally)
    for warning in [*report.tally.warnings, *report.tally.alarms]:
        warnings.warn(warning, stacklevel=2)
    return report.frame()


def run_fleet(
    protected: Secondaries,
    against: Secondaries | None,
    settings: Settings,
    run: Run,
    filing: Filing,
    within: Within,
    times: tuple[Time, Time] = (None, None),
    write_cdm: PathLike | None = None,
    extra_metrics: Sequence[Metric] = (),
) -> Report:
    outputs = checked_outputs((run.reports, REPORT_SUFFIXES))
    start, stop = instant_of("start", times[0]), instant_of("stop", times[1])
    if start is not None and stop is not None and start >= stop:
        raise ConjscreenError("--start must be before --stop")
    context, now = load_context(settings, extra_metrics), present(filing.now)
    job = Job(
        context, _semi_axes(within), (-_ALL_TIME if start is None else start, _ALL_TIME if stop is None else stop)
    )
    folder = None if write_cdm is None else one_path("write_cdm", write_cdm)
    ours, others = (
        rereadable(_inputs(name, given, settings, run, outputs, folder, filing))
        for name, given in (("protected", protected), ("against", listed(against)))
    )
    filer = Filer(replace(filing, max_age=None), context, outputs)
    with message_report("fleet", context, run, filer, outputs, partial(illustrations, settings=settings)) as report:
        _make_folder(folder)
        tally = report.tally
        crew = Crew(
            [*ours, *others], run.jobs, run.scheduler, lambda done, files: run.progress(done, files, tally.total)
        )
        found = survey(job, crew, range(len(ours)), range(len(ours), len(crew.inputs)))
        coverage = Coverage.of(found)
        if coverage.span is None and not found.faults:
            raise ConjscreenError(_why_nothing(coverage, start, stop))
        tally.timeline = Timeline(coverage) if pages_among(outputs) else None

        encounters, twins = encounters_of(found, job.within)
        looked = look_up(job, crew, found, encounters)
        for chunk in judged(job, crew, found, encounters, looked):
            if folder is not None:
                _write_messages(folder, chunk, context)
            rows = filer.unseen(select(chunk.rows, ~is_among(fingerprints(chunk.rows["digest"]), filer.seen)), None)
            tally.skipped += len(chunk.rows["pc"]) - len(rows["pc"])
            report.add(rows)
        faults = rejections([*found.faults, *looked.faults, *coverage.unscreened])
        report.add(filer.unseen(screen_chunk(faults, context), None))

        tally.notes += wording.screened_sentences(coverage, job.within)
        tally.notes += [
            f"{a.address.source} and {b.address.source} are one object, and no pair." for a, b in twins[:10]
        ]
        tally.warnings += wording.coverage_warnings(coverage, (start, stop), now)
        if filing.max_age is not None:
            tally.alarms += [*wording.too_old(coverage, filing.max_age, now), *wording.run_out(coverage, now)]
            tally.warnings = [warning for warning in tally.warnings if warning not in tally.alarms]
    return report


def _semi_axes(within: Within) -> tuple[float, ...]:
    with contextlib.suppress(TypeError, ValueError):
        parts = within.split(",") if isinstance(within, str) else listed(within)
        axes = tuple(float(part) for part in parts if isinstance(part, str | Real) and not isinstance(part, bool))
        if len(axes) == len(parts) and len(axes) in (1, 3) and all(0 < axis <= _FARTHEST for axis in axes):
            return axes * (3 // len(axes))
    raise ConjscreenError(f"--within must be M or R,T,N, in metres above 0 and up to {_FARTHEST:,.0f}, not {within!r}")


def _inputs(
    name: str, given: Secondaries, settings: Settings, run: Run, outputs: list[str], folder: str | None, filing: Filing
) -> list[Found | Ephemeris]:
    """Less what earlier runs wrote in a store or a folder of messages that lies among them."""
    store = None if filing.store is None else one_path("store", filing.store)

    def is_written(path: str) -> bool:
        places = ((folder, ".cdm"), (store, ".parquet"))
        return any(place and path.endswith(suffix) and lies_under(path, place) for place, suffix in places)

    found = ephemeris_inputs(name, given, settings, outputs, files_named_by(settings, run.config))
    return [item for item in found if isinstance(item, Ephemeris) or item.named or not is_written(item.path)]


def _why_nothing(coverage: Coverage, start: int | None, stop: int | None) -> str:
    crafts = [*coverage.protected, *coverage.idle]
    if not coverage.protected:
        return "nothing was screened: there is no ephemeris of a protected object"
    if len(crafts) == 1:
        return f"nothing was screened: {crafts[0].newest.label} is the only object; add others, or use --against"
    spans = [
        f"{x.newest.label} covers {wording.between(np.array([x.entries[-1].start, x.newest.claimed_stop]))}"
        for x in (crafts[0], crafts[-1])
    ]
    limited = " within --start and --stop" * (start is not None or stop is not None)
    return f"nothing was screened: no protected object overlaps another in time{limited}. {', and '.join(spans)}"


def _make_folder(folder: str | None) -> None:
    try:
        if folder is not None:
            os.makedirs(folder, exist_ok=True)
    except OSError as error:
        raise ConjscreenError(f"cannot write messages in {folder}: {error.strerror}") from None


def _write_messages(folder: str, chunk: Judged, context: Context) -> None:
    """Each states the radii that were known, so that it reads back to the same probability and flags."""
    rows, messages = (select(table, chunk.rows["status"] == "ok") for table in chunk)
    messages["combined_hbr_m"] = np.where(["default" in source for source in rows["hbr_source"]], np.nan, rows["hbr_m"])
    for role in OBJECTS:
        listed_radius = listed_for(messages, role, context.sizes)
        messages[f"{role}_operator_radius_m"] = np.where(
            np.isnan(listed_radius), messages[f"{role}_hbr_m"], listed_radius
        )
    for name, text in zip(rows["message_id"], as_kvn(messages, rows["pc"], rows["pc_method"]), strict=True):
        pending = PendingFile(os.path.join(folder, f"{name}.cdm"))
        try:
            with pending.failures():
                pending.file.write(text.encode("ascii"))
                pending.file.close()
                pending.publish()
        finally:
            pending.discard()
