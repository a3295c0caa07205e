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
) -> None:
    """Measure each threshold's error rates on your own history.

    Simulates hits and misses on the covariances of past events, and fits the gamma prior.
    """
    import numpy as np

    from conjscreen.cli import running
    from conjscreen.history import calibration
    from conjscreen.history.events import HISTORY_COLUMNS, group_events
    from conjscreen.reports.explanations import explain_calibration
    from conjscreen.reports.pending import STDOUT, pending_files
    from conjscreen.reports.reading import read_message_reports, report_files
    from conjscreen.reports.terminal import Printer
    from conjscreen.reports.writers import TABLE_SUFFIXES, TableWriter

    settings = options.settings_from(config, seed=seed)
    outputs = running.checked_outputs((output or [], TABLE_SUFFIXES), ([plot], running.FIGURE_SUFFIXES))
    inputs = running.without_outputs(report_files(reports), outputs, [config])
    with pending_files(outputs) as files, np.errstate(all="ignore"):
        rows, damaged = read_message_reports(inputs, HISTORY_COLUMNS)
        planes = calibration.last_planes(group_events(rows, settings))
        result = calibration.calibrate(planes, settings, missed_rate, shrink, trials)
        writer = TableWriter(files, output or [], "calibrate", calibration.CALIBRATION_COLUMNS, settings)
        writer.write(result.table)
        writer.close()
        if plot:
            from conjscreen.reports.figures.history import plot_calibration

            running.write_figure(files[plot], plot_calibration, result)
    if not quiet and STDOUT not in outputs:
        explain_calibration(Printer(), result, missed_rate, shrink, settings)
    raise Exit(int(damaged > 0))
