"""conjscreen eph"""

from functools import partial
from typing import Annotated

from typer import Argument, Option

from conjscreen.cli import options
from conjscreen.errors import ConjscreenError

_Time = Annotated[str | None, Option(metavar="UTC", help="Screen only within these times, such as 2026-03-14T06:00.")]
_Sigma = Annotated[str | None, Option(metavar="R,T,N", help="Sigmas in metres to assume if there is no covariance.")]


def eph(
    primary: Annotated[str, Argument(metavar="PRIMARY", help="An OEM, OCM or modified ITC file.")],
    secondaries: Annotated[
        list[str], Argument(metavar="SECONDARY...", help="Files, directories, quoted globs or archives.")
    ],
    output: options.Output = None,
    hbr: options.Hbr = None,
    sizes: options.Sizes = None,
    start: _Time = None,
    stop: _Time = None,
    segments: Annotated[
        str | None, Option(metavar="FILE", help="Table with a row for each peak of the collision rate.")
    ] = None,
    approaches: Annotated[str | None, Option(metavar="FILE", help="Table with a row for each close approach.")] = None,
    curve: Annotated[
        str | None, Option(metavar="FILE", help="Table of the rate and the cumulative bounds over time.")
    ] = None,
    plot: Annotated[str | None, Option(metavar="FILE", help="Figure of the riskiest pair: .png, .svg or .pdf.")] = None,
    metrics: Annotated[
        str | None, Option(metavar="+wpc", help="Add the chance of any contact, by shell sampling.")
    ] = None,
    fail_on: options.FailOn = None,
    primary_sigma: _Sigma = None,
    secondary_sigma: _Sigma = None,
    primary_shape: options.Shape = None,
    secondary_shape: options.Shape = None,
    primary_attitude: options.Attitude = None,
    secondary_attitude: options.Attitude = None,
    eop: options.Eop = None,
    config: options.Config = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    seed: options.Seed = None,
    quiet: options.Quiet = False,
) -> None:
    """Screen one ephemeris against others.

    For slow and repeating encounters, whose risk no single message tells.
    """
    from conjscreen.cli import running
    from conjscreen.formats.arrow import concatenate
    from conjscreen.formats.ephemeris.reading import read_ephemeris
    from conjscreen.formats.files.dates import parse_instant
    from conjscreen.formats.files.paths import find_files
    from conjscreen.messages.context import Context
    from conjscreen.pairs.pipeline import Job, PairTables, screen_pairs
    from conjscreen.reports.pending import pending_files
    from conjscreen.reports.tally import by_attention
    from conjscreen.reports.wording import row_of
    from conjscreen.reports.writers import TABLE_SUFFIXES, TableWriter
    from conjscreen.rules.pair_columns import PAIR_COLUMNS, PAIR_TABLES
    from conjscreen.rules.risk import reaches_fail_level
    from conjscreen.workers.tasks import available_cores

    if metrics and "mc" in metrics.lower().replace("+", "").split(","):
        raise ConjscreenError("mc is for messages; sample ephemerides with --metrics +wpc")
    shapes = {
        "primary_shape": primary_shape,
        "secondary_shape": secondary_shape,
        "primary_attitude": primary_attitude,
        "secondary_attitude": secondary_attitude,
    }
    sigmas = {"primary_sigma_m": primary_sigma, "secondary_sigma_m": secondary_sigma}
    settings = options.settings_from(
        config,
        metrics=metrics,
        hbr_m=hbr,
        sizes=sizes,
        fail_on=fail_on,
        eop=eop,
        seed=seed,
        decide_on="pc",
        **shapes,
        **sigmas,
    )
    details = [segments, approaches, curve]
    outputs = running.checked_outputs(
        (output or [], running.REPORT_SUFFIXES), (details, TABLE_SUFFIXES), ([plot], running.FIGURE_SUFFIXES)
    )
    inputs = running.without_outputs(
        find_files(secondaries), outputs, [primary, *running.files_named_by(settings, config)]
    )
    context, tally = Context.load(settings), running.new_tally(outputs)
    first, last = (None if time is None else parse_instant(time) for time in (start, stop))
    drawn = running.FIGURES_IN_PAGE if running.pages_among(outputs) else int(plot is not None)
    riskiest: list[PairTables] = []
    with pending_files(outputs) as files:
        job = Job.prepare(context, read_ephemeris(primary, context.orientation), first, last, bool(curve or drawn))
        targets = [output or [], *([path] if path else [] for path in details)]
        writers = [
            TableWriter(files, paths, *table, settings)
            for paths, table in zip(targets, PAIR_TABLES.items(), strict=True)
        ]
        with running.progress(len(inputs), "pair", quiet) as advance:
            for tables in screen_pairs(job, inputs, jobs or available_cores(), scheduler):
                for writer, table in zip(writers, tables, strict=True):
                    writer.write(table)
                tally.add(tables.report)
                tally.failing += int(reaches_fail_level(tables.report, settings).sum())
                if tables.report["status"][0] == "ok":
                    riskiest.append(tables)
                    riskiest = [
                        riskiest[i] for i in by_attention(concatenate([each.report for each in riskiest]))[:drawn]
                    ]
                advance(tally.total, tally.total)
        for writer in writers:
            writer.close()
        if drawn:
            from conjscreen.reports.figures.pair import plot_pair
            from conjscreen.reports.html import Illustration

            if plot:
                running.write_figure(files[plot], plot_pair, riskiest[0] if riskiest else None, settings)
            if running.pages_among(outputs):
                figures = [
                    Illustration(row_of(each.report, 0), partial(plot_pair, tables=each, settings=settings))
                    for each in riskiest
                ]
                running.write_pages(files, "pair", tally, PAIR_COLUMNS, figures, settings)
    running.conclude(tally, "pair", outputs, quiet, settings)
