"""conjscreen events"""

from typing import Annotated

from typer import Argument, Option

from conjscreen.cli import options


def events(
    reports: Annotated[
        list[str], Argument(metavar="REPORT...", help="Reports of `conjscreen cdm`, or directories of them.")
    ],
    output: options.Output = None,
    plot: Annotated[
        str | None, Option(metavar="FILE", help="Figure of the riskiest events' histories: .png, .svg or .pdf.")
    ] = None,
    top: Annotated[int, Option(metavar="N", min=1, max=40, help="How many events to draw.")] = 4,
    config: options.Config = None,
    quiet: options.Quiet = False,
) -> None:
    """Group messages into events, with their trends.

    An event is one pair of objects, in either order, with TCAs within 20 minutes.
    """
    from conjscreen.api.arguments import Run
    from conjscreen.api.events import run_events
    from conjscreen.cli import running

    settings = options.settings_from(config)
    report = run_events(reports, settings, Run(output, plot, config=config), top)
    running.conclude(report.tally, "event", report.paths, quiet, settings, report.unread)
