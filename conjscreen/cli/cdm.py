"""conjscreen cdm"""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from conjscreen.cli import options

if TYPE_CHECKING:
    import numpy as np

    from conjscreen.reports.html import Illustration
    from conjscreen.reports.tally import Tally
    from conjscreen.rules.settings import Settings


def cdm(
    paths: Annotated[
        list[str], Argument(metavar="PATH...", help="Files, directories, quoted globs or archives; - for stdin.")
    ],
    output: options.Output = None,
    metrics: options.Metrics = None,
    escalate: options.Escalate = None,
    hbr: options.Hbr = None,
    sizes: options.Sizes = None,
    window: options.Window = None,
    fail_on: options.FailOn = None,
    skip_seen: Annotated[
        list[str] | None,
        Option(metavar="PATH", help="Leave out messages that this report, or the reports in this directory, hold."),
    ] = None,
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
    """Screen conjunction data messages.

    For each: the risk, the probability to act on, and every usage boundary crossed.
    """
    from conjscreen.cli import running
    from conjscreen.formats.files.paths import find_files
    from conjscreen.messages.context import Context
    from conjscreen.messages.drop import screen_drop
    from conjscreen.reports.pending import pending_files
    from conjscreen.reports.writers import TableWriter
    from conjscreen.rules.risk import reaches_fail_level
    from conjscreen.workers.tasks import available_cores

    shapes = {
        "primary_shape": primary_shape,
        "secondary_shape": secondary_shape,
        "primary_attitude": primary_attitude,
        "secondary_attitude": secondary_attitude,
    }
    settings = options.settings_from(
        config,
        metrics=metrics,
        escalate=escalate,
        hbr_m=hbr,
        sizes=sizes,
        window_s=window,
        fail_on=fail_on,
        eop=eop,
        seed=seed,
        **shapes,
    )
    outputs = running.checked_outputs((output or [], running.REPORT_SUFFIXES))
    inputs = running.without_outputs(find_files(paths), outputs, running.files_named_by(settings, config))
    context, tally = Context.load(settings), running.new_tally(outputs)
    with pending_files(outputs) as files:
        if skip_seen:
            context = replace(context, seen=_seen_digests(skip_seen, outputs))
        writer = TableWriter(files, outputs, "cdm", context.columns, settings)
        with running.progress(len(inputs), "message", quiet) as advance:
            for report, skipped, files_done in screen_drop(inputs, context, jobs or available_cores(), scheduler):
                writer.write(report)
                tally.add(report)
                tally.skipped += skipped
                tally.failing += int(reaches_fail_level(report, settings).sum())
                advance(files_done, tally.total)
        writer.close()
        if running.pages_among(outputs):
            running.write_pages(
                files,
                "message",
                tally,
                context.columns,
                _illustrations(tally, running.FIGURES_IN_PAGE, settings),
                settings,
            )
    running.conclude(tally, "message", outputs, quiet, settings)


def _seen_digests(paths: list[str], outputs: list[str]) -> "np.ndarray":
    """A report about to be replaced does not count, so that a second run of one night loses nothing."""
    import numpy as np

    from conjscreen.cli.running import without_outputs
    from conjscreen.formats.arrow import is_present
    from conjscreen.reports.reading import read_message_reports, report_files

    seen = [np.empty(0, "S32")]
    for found in without_outputs(report_files(paths), outputs):
        rows, _ = read_message_reports([found], ["digest", "status", "error"])
        seen.append(rows["digest"][(rows["status"] == "ok") & ~is_present(rows["error"])].astype("S32"))
    return np.unique(np.concatenate(seen))


def _illustrations(tally: "Tally", count: int, settings: "Settings") -> "list[Illustration]":
    from conjscreen.reports.figures.message import plot_plane
    from conjscreen.reports.html import Illustration

    rows = [row for row in tally.leading(4 * count, tally.keep) if row["sigma_minor_m"] > 0][:count]
    return [Illustration(row, partial(plot_plane, row=row, settings=settings)) for row in rows]
