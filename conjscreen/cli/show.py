"""conjscreen show"""

from typing import Annotated

from typer import Argument, Exit

from conjscreen.cli import options

_TITLES = {
    "pc": "Probability",
    "mahalanobis": "Mahalanobis distance",
    "pvalue": "Inference on the miss",
    "vmetric": "Validity of the 2D method",
    "nc": "Curved motion",
    "quality": "Quality of the orbit solutions",
    "consequence": "If they collide",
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
    primary_mass: options.PrimaryMass = None,
) -> None:
    """Explain one message.

    The verdict, the numbers, and each flag's meaning and next step. Of several messages, the riskiest.
    """
    from conjscreen.api.arguments import Run
    from conjscreen.api.show import run_show
    from conjscreen.reports.explanations import explain_closer, explain_message
    from conjscreen.reports.terminal import Printer
    from conjscreen.reports.wording import row_of
    from conjscreen.rules.columns import GEOMETRY

    settings = options.settings_from(
        config,
        metrics=metrics,
        escalate=escalate,
        hbr_m=hbr,
        sizes=sizes,
        window_s=window,
        eop=eop,
        seed=seed,
        primary_mass_kg=primary_mass,
    )
    report, among, context, closer = run_show(file, settings, Run(plot=plot))
    row, printer = row_of(report, 0), Printer()
    if row["status"] != "ok":
        Printer(stderr=True).line(f"error: {row['source']}: {row['error']}")
        raise Exit(1)
    if among > 1:
        printer.paragraph(
            f"This is the riskiest of {among:,} messages. To see another, name it as in a report's source column."
        )
    groups = {"Geometry": GEOMETRY} | {_TITLES.get(each.name, each.name): each.columns for each in context.metrics}
    explain_message(printer, row, groups, context.flags)
    explain_closer(printer, closer)
    if row["error"]:
        Printer(stderr=True).line(f"error: {row['error']}")
        raise Exit(1)
