"""conjscreen events"""

from functools import partial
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
    import numpy as np

    from conjscreen.cli import running
    from conjscreen.history.events import EVENT_COLUMNS, HISTORY_COLUMNS, group_events
    from conjscreen.reports.pending import pending_files
    from conjscreen.reports.reading import read_message_reports, report_files
    from conjscreen.reports.tally import by_attention
    from conjscreen.reports.wording import row_of
    from conjscreen.reports.writers import TableWriter

    settings = options.settings_from(config)
    outputs = running.checked_outputs((output or [], running.REPORT_SUFFIXES), ([plot], running.FIGURE_SUFFIXES))
    inputs, tally = running.without_outputs(report_files(reports), outputs, [config]), running.new_tally(outputs)
    with pending_files(outputs) as files:
        rows, damaged = read_message_reports(inputs, HISTORY_COLUMNS)
        histories = group_events(rows, settings)
        writer = TableWriter(files, output or [], "events", EVENT_COLUMNS, settings)
        writer.write(histories.events)
        writer.close()
        tally.add(histories.events)
        if plot or running.pages_among(outputs):
            from conjscreen.reports.figures.history import plot_histories
            from conjscreen.reports.html import Illustration

            # Of the events that need attention, those with a history to show come first.
            order = by_attention(histories.events)
            pressing = order[: max(tally.needing_attention, top)]
            drawn = [
                histories.of(i)
                for i in pressing[np.argsort(histories.events["messages"][pressing] < 2, kind="stable")][:top]
            ]
            if plot:
                running.write_figure(files[plot], plot_histories, drawn, settings)
            if running.pages_among(outputs):
                figures = [
                    Illustration(row_of(each, -1), partial(plot_histories, histories=[each], settings=settings))
                    for each in drawn
                ]
                running.write_pages(files, "event", tally, EVENT_COLUMNS, figures, settings)
    running.conclude(tally, "event", outputs, quiet, settings, damaged)
