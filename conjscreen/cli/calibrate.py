"""conjscreen calibrate"""

from typing import Annotated

from typer import Argument, Exit, Option

from conjscreen.cli import options


def calibrate(
    reports: Annotated[
        list[str], Argument(metavar="REPORT...", help="Reports of `conjscreen cdm`, or directories of them.")
    ],
    output: Annotated[
        list[str] | None,
        Option(
            "--output", "-o", metavar="FILE", help="The curves as .parquet, .csv or .jsonl, or - for CSV on stdout."
        ),
    ] = None,
    plot: options.Plot = None,
    missed_rate: Annotated[
        float, Option(metavar="SHARE", min=1e-6, max=0.5, help="The share of hits that you can accept missing.")
    ] = 0.01,
    shrink: Annotated[
        float, Option(metavar="S", min=0, max=1, help="A simulated miss passes at this times the stated distance.")
    ] = 0.1,
    trials: Annotated[
        int, Option(metavar="N", min=100, max=5_000_000, help="Simulated hits, and as many misses.")
    ] = 200_000,
    config: options.Config = None,
    seed: options.Seed = None,
    quiet: options.Quiet = False,
    boundaries: Annotated[
        str | None, Option(metavar="FILE", help="Table of what each boundary on V catches and costs.")
    ] = None,
) -> None:
    """Measure each threshold's error rates on your own history.

    Simulates hits and misses on the covariances of past events, and fits the gamma prior.
    """
    from conjscreen.api.arguments import Run
    from conjscreen.api.calibrate import run_calibrate
    from conjscreen.formats.files.pending import STDOUT
    from conjscreen.reports.explanations import explain_calibration
    from conjscreen.reports.terminal import Printer

    settings = options.settings_from(config, seed=seed)
    done = run_calibrate(reports, settings, Run(output, plot, config=config), missed_rate, shrink, trials, boundaries)
    if not quiet and STDOUT not in done.curves.paths:
        explain_calibration(Printer(), done.result, missed_rate, shrink, settings)
    raise Exit(int(done.unread > 0))
