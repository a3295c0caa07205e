"""conjscreen show"""

import os
import re
from typing import Annotated

from typer import Argument, Exit

from conjscreen.cli import options
from conjscreen.errors import ConjscreenError

_TITLES = {
    "pc": "Probability",
    "mahalanobis": "Mahalanobis distance",
    "pvalue": "Inference on the miss",
    "vmetric": "Validity of the 2D method",
    "nc": "Curved motion",
}


def show(
    file: Annotated[
        str, Argument(metavar="FILE", help="A message, or a report's source such as drop.zip!night.json#12.")
    ],
    plot: options.Plot = None,
    metrics: options.Metrics = None,
    escalate: options.Escalate = None,
    hbr: options.Hbr = None,
    sizes: options.Sizes = None,
    window: options.Window = None,
    eop: options.Eop = None,
    config: options.Config = None,
    seed: options.Seed = None,
) -> None:
    """Explain one message.

    The verdict, the numbers, and each flag's meaning and next step. Of several messages, the riskiest.
    """
    from conjscreen.cli import running
    from conjscreen.formats.arrow import concatenate, select
    from conjscreen.formats.files.paths import find_files
    from conjscreen.messages.context import Context
    from conjscreen.messages.curves import message_curves
    from conjscreen.messages.drop import message_tables
    from conjscreen.messages.pipeline import screen_chunk
    from conjscreen.reports.explanations import explain_message
    from conjscreen.reports.pending import pending_files
    from conjscreen.reports.tally import by_attention
    from conjscreen.reports.terminal import Printer
    from conjscreen.reports.wording import row_of
    from conjscreen.rules.columns import GEOMETRY

    settings = options.settings_from(
        config, metrics=metrics, escalate=escalate, hbr_m=hbr, sizes=sizes, window_s=window, eop=eop, seed=seed
    )
    outputs = running.checked_outputs(([plot], running.FIGURE_SUFFIXES))
    context = Context.load(settings)
    containers = [file[: mark.start()] for mark in re.finditer("[!#]", file)]
    path = next((path for path in [file, *containers] if os.path.lexists(path)), file)
    best, count = [], 0
    with pending_files(outputs) as files:
        for messages in message_tables(running.without_outputs(find_files(path), outputs), settings.chunk_size):
            messages = messages if path == file else select(messages, messages["source"] == file)
            report = screen_chunk(messages, context)
            first, count = by_attention(report)[:1], count + len(messages["source"])
            best.append((select(messages, first), select(report, first)))
        if not count:
            raise ConjscreenError(f"{file} holds no message")
        messages, report = (concatenate(tables) for tables in zip(*best, strict=True))
        first = by_attention(report)[:1]
        row = row_of(report, first[0])
        if row["status"] != "ok":
            Printer(stderr=True).line(f"error: {row['source']}: {row['error']}")
            raise Exit(1)
        if plot:
            from conjscreen.reports.figures.message import plot_message

            running.write_figure(
                files[plot], plot_message, row, message_curves(select(messages, first), context), settings
            )
    printer = Printer()
    if count > 1:
        printer.paragraph(
            f"This is the riskiest of {count:,} messages. To see another, name it as in a report's source column."
        )
    explain_message(
        printer,
        row,
        {"Geometry": GEOMETRY} | {_TITLES.get(each.name, each.name): each.columns for each in context.metrics},
    )
    if row["error"]:
        Printer(stderr=True).line(f"error: {row['error']}")
        raise Exit(1)
