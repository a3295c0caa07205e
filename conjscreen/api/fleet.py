"""Screening a fleet's ephemerides and element sets."""

import contextlib
from collections.abc import Sequence
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from conjscreen.api.arguments import (
    Paths,
    Run,
    Time,
    instant_of,
    listed,
    number_within,
    one_path,
    present,
    settings_with,
)
from conjscreen.api.cdm import illustrations
from conjscreen.api.context import load_context
from conjscreen.api.eph import Secondaries, ephemeris_inputs, pass_on_warnings
from conjscreen.api.filing import Filing
from conjscreen.api.outputs import REPORT_SUFFIXES, checked_outputs, files_named_by, pages_among
from conjscreen.api.report import Report, message_report
from conjscreen.errors import ConjscreenError
from conjscreen.fleet.files import rereadable
from conjscreen.fleet.job import WITHIN, FleetJob, Workers
from conjscreen.fleet.messages import rejections
from conjscreen.fleet.outbox import Outbox
from conjscreen.fleet.screening import Screening
from conjscreen.fleet.stages import screening
from conjscreen.fleet.watches import Watchlist
from conjscreen.formats.arrow import Table
from conjscreen.formats.files.paths import Found, PathLike, lies_under
from conjscreen.history.unscreened import last_filed
from conjscreen.messages.pipeline import screen_chunk
from conjscreen.orbits.ephemeris import Ephemeris
from conjscreen.orbits.spans import EARLIEST, LATEST
from conjscreen.orbits.timescales import DAY, SECOND, to_instant
from conjscreen.reports import screening as wording
from conjscreen.reports.filed.earlier_words import earlier_words
from conjscreen.reports.filed.unscreened import to_file
from conjscreen.reports.tally import Tally
from conjscreen.reports.timeline import Timeline
from conjscreen.rules.declarations import Metric
from conjscreen.rules.settings import Settings

if TYPE_CHECKING:
    import pandas as pd

Within = float | str | Sequence[float]
_FARTHEST = 1e6  # metres
_LONGEST_DAYS = 366


class Span(NamedTuple):
    """The time to screen, as it was asked for."""

    start: Time = None
    stop: Time = None
    days: float | None = None

    def limits(self, clock: int) -> tuple[int, int]:
        """Give the span's first and last instants. `clock` is the present one."""
        start, stop = instant_of("start", self.start), instant_of("stop", self.stop)
        if self.days is not None:
            if stop is not None:
                raise ConjscreenError("give --days or --stop, not both")
            start = clock if start is None else start
            stop = start + round(number_within("--days", self.days, 1e-4, _LONGEST_DAYS) * DAY)
        if start is not None and stop is not None and start >= stop:
            raise ConjscreenError("--start must be before --stop")
        return EARLIEST if start is None else start, LATEST if stop is None else stop


def screen_fleet(
    protected: Secondaries,
    against: Secondaries = (),
    settings: Settings | None = None,
    *,
    within: Within = WITHIN,
    start: Time = None,
    stop: Time = None,
    days: float | None = None,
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
    """Find every conjunction among ephemerides and element sets, as `conjscreen fleet` does.

    What was not screened is warned of.

    Args:
        protected: Files, directories, globs, archives or ephemerides. Each object is screened against every other.
        against: More, which are screened against the protected ones and not among themselves.
        settings: The defaults if not given.
        within: A distance in metres, or an ellipsoid's semi-axes R, T, N. A yellow or red approach outside it is kept.
        start: Screen only from this time, UTC.
        stop: And up to this one.
        days: Or for so many days from `start`, or else from the present. Where element sets meet, the default is 7.
        extra_metrics: Metrics of your own to compute as well.
        output: Reports to write: `.parquet`, `.csv`, `.jsonl` or `.html`.
        write_cdm: A directory in which to write a CCSDS message for each row.
        store: A history's directory. Its conjunctions are left out, and the new rows are added to it.
        new_settings: Whether these settings are to be the store's from now on.
        skip_seen: Reports, or directories of them, whose conjunctions are left out.
        max_age: Warn if a protected ephemeris or the catalogue is older than this many hours, or if a file has run out.
        now: The present, UTC. By default the clock's.
        jobs: Processes to use.
        scheduler: The address of a dask.distributed scheduler to use instead.
        **changes: Settings by name, as in `hbr_m=10`. With `ours=["39634"]`, only those objects are protected.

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
        Span(start, stop, days),
        write_cdm,
        extra_metrics,
    )
    pass_on_warnings(report.tally)
    return report.frame()


def run_fleet(
    protected: Secondaries,
    against: Secondaries | None,
    settings: Settings,
    run: Run,
    filing: Filing,
    within: Within,
    span: Span,
    write_cdm: PathLike | None = None,
    extra_metrics: Sequence[Metric] = (),
) -> Report:
    """Do the work of `screen_fleet` and of `conjscreen fleet`."""
    outputs = checked_outputs((run.reports, REPORT_SUFFIXES))
    clock = to_instant(present(filing.now))
    limits = span.limits(clock)
    context = load_context(settings, extra_metrics)
    semi_axes = _semi_axes(within)
    folder = None if write_cdm is None else one_path("write_cdm", write_cdm)
    ours = rereadable(_inputs("protected", protected, settings, run, outputs, folder, filing))
    others = []
    empty = []
    for given in listed(against):
        found = _inputs("against", [given], settings, run, outputs, folder, filing)
        others += rereadable(found)
        if not found:
            empty.append(wording.empty_sentence(given))
    filer = filing.filer("fleet", context, outputs)
    now = filing.present
    instant = None if now is None else clock
    watchlist = Watchlist(earlier_words(filer.store, folder, context, now), int(settings.event_gap_s * SECOND), instant)
    job = FleetJob(context, semi_axes, limits, clock, instant, watchlist)
    illustrate = partial(illustrations, settings=settings)
    with message_report("fleet", context, run, filer, outputs, now, illustrate) as report:
        outbox = None if folder is None else Outbox(folder)
        tally = report.tally
        inputs = [*ours, *others]
        workers = Workers(
            inputs, run.jobs, run.scheduler, lambda advance: run.progress(advance._replace(rows=tally.total))
        )
        with screening(job, workers, range(len(ours)), range(len(ours), len(inputs))) as (account, assessed):
            if account.is_empty:
                raise ConjscreenError(wording.why_nothing(account))
            if pages_among(outputs):
                tally.display.timeline = Timeline(account)
            if tally.latest:
                tally.latest.come_by_pair = account.meets_each_pair_once and not filer.replaced.paths
            for chunk in assessed:
                if outbox:
                    outbox.write(chunk)
                unseen = filer.unseen(chunk.rows)
                if skipped := len(chunk.rows["pc"]) - len(unseen["pc"]):
                    tally.skipped += skipped
                    tally.skipped_reds += _count_reds(chunk.rows, settings) - _count_reds(unseen, settings)
                report.add(unseen)
        unknown = screen_chunk(rejections([*account.rejected, *account.unscreened]), context)
        report.add(filer.unseen(unknown))

        filed = last_filed([each.report for each in filer.store.held] if filer.store else [])
        paths = [item.path for item in inputs if isinstance(item, Found)]
        report.writer.add_about(to_file(account, filed, paths, present(filing.now)))
        _add_remarks(tally, account, empty, filing, settings)
    return report


def _count_reds(rows: Table, settings: Settings) -> int:
    """Count the rows that are red or unknown. A pair that is red only in total counts once, by its riskiest row."""
    is_red = np.isin(rows["risk"], ["red", "unknown"])
    in_red_pairs = np.flatnonzero(~is_red & (rows["pair_pc"] >= settings.red))
    return int(is_red.sum()) + sum("pair_total_higher" in flags for flags in rows["flags"][in_red_pairs])


def _add_remarks(tally: Tally, account: Screening, empty: list[str], filing: Filing, settings: Settings) -> None:
    """Tell the summary what was screened and what was not. `empty` has a sentence for each empty --against."""
    past_is_over = filing.present is not None
    said = wording.account_of(account, present(filing.now), past_is_over, filing.max_age, settings)
    tally.display.screened_sets = account.sets is not None
    tally.remarks.notes += said.notes
    tally.remarks.warnings += said.warnings
    tally.remarks.alarms += said.alarms
    if filing.max_age is None:
        tally.remarks.warnings += empty
    else:
        tally.remarks.alarms += empty


def _semi_axes(within: Within) -> tuple[float, ...]:
    """Read --within as the screening volume's three semi-axes. One distance gives a sphere."""
    with contextlib.suppress(TypeError, ValueError):
        parts = within.split(",") if isinstance(within, str) else listed(within)
        axes = tuple(float(part) for part in parts if isinstance(part, str | Real) and not isinstance(part, bool))
        if len(axes) == len(parts) and len(axes) in (1, 3) and all(0 < axis <= _FARTHEST for axis in axes):
            return axes * (3 // len(axes))
    raise ConjscreenError(f"--within must be M or R,T,N, in metres above 0 and up to {_FARTHEST:,.0f}, not {within!r}")


def _inputs(
    name: str, given: Secondaries, settings: Settings, run: Run, outputs: list[str], folder: str | None, filing: Filing
) -> list[Found | Ephemeris]:
    """Find the inputs, less what earlier runs wrote in a store or a folder of messages that lies among them."""
    store = None if filing.store is None else one_path("store", filing.store)

    def is_written(path: str) -> bool:
        places = ((folder, ".cdm"), (store, ".parquet"))
        return any(place and path.endswith(suffix) and lies_under(path, place) for place, suffix in places)

    found = ephemeris_inputs(name, given, settings, outputs, files_named_by(settings, run.config))
    return [item for item in found if isinstance(item, Ephemeris) or item.named or not is_written(item.path)]
