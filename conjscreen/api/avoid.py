"""Planning avoidance burns."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import zip_longest
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from conjscreen.api.arguments import Paths, Run, Time, listed, number_within, present, settings_with
from conjscreen.api.cdm import message_inputs
from conjscreen.api.context import load_context
from conjscreen.api.outputs import (
    FIGURE_SUFFIXES,
    FIGURES_IN_PAGE,
    REPORT_SUFFIXES,
    checked_outputs,
    pages_among,
    put_pages,
    write_figure,
)
from conjscreen.api.report import Output
from conjscreen.decisions.burns import LONGEST_FLIGHT
from conjscreen.decisions.plans import Plan, Request, plan, trade_space
from conjscreen.decisions.threats import gather
from conjscreen.errors import ConjscreenError
from conjscreen.formats.files.paths import PathLike
from conjscreen.formats.files.pending import PendingFile, pending_files
from conjscreen.messages.drop import message_tables, without_excluded
from conjscreen.reports.plans import by_urgency, left_out_sentences, needs_no_burn
from conjscreen.rules.plan_columns import PLAN_COLUMNS, PLAN_FLAGS
from conjscreen.rules.settings import DEFAULT_METRICS, Settings
from conjscreen.workers.tasks import run_tasks

if TYPE_CHECKING:
    import pandas as pd

Leads = float | str | Iterable[float] | None
_FASTEST = 1e4  # m/s


class Planned(NamedTuple):
    report: Output
    plans: list[Plan]
    faults: list[tuple[str, str]]
    left_out: list[str]
    """Sentences on the events that were not planned for."""
    failing: int
    """Satellites that `fail_on` alerts on."""


def avoid(
    messages: "pd.DataFrame | Paths",
    settings: Settings | None = None,
    *,
    lead: Leads = None,
    target: float = 1e-6,
    max_burn: float = 1.0,
    burn_error: float = 0.0,
    burn: float | None = None,
    margin: float = 0.5,
    now: Time = None,
    output: Paths | None = None,
    plot: PathLike | None = None,
    jobs: int = 1,
    **changes: Any,
) -> "pd.DataFrame":
    """Find the least burn that makes each satellite safe, as `conjscreen avoid` does. Rejected messages are warned of.

    Args:
        messages: Files, directories, globs or archives; or a table from `read_cdms`.
        settings: The defaults if not given.
        lead: Hours before the event, one or several. By default a range from half an orbit to three days.
        target: The combined probability to get under.
        max_burn: The largest burn to try, in m/s.
        burn_error: The burn's sigma, as a share of its size.
        burn: A burn to evaluate instead, in m/s, positive forward.
        margin: By what share a burn may exceed the advised one and still be safe.
        now: The present, UTC. Events and burn times before it are left out. By default none is.
        output: Reports to write: `.parquet`, `.csv`, `.jsonl` or `.html`.
        plot: A figure of the trade space to write: `.png`, `.svg` or `.pdf`.
        jobs: Processes to use.
        **changes: Settings by name, as in `hbr_m=10`, `ours=["43613"]` or `current_only=True`.

    Returns:
        A row for each satellite and lead.

    Example:
        >>> plan = conjscreen.avoid("sample_data/cdm/update_*.cdm", lead=[0.8, 6])
        >>> plan.meets_target.tolist(), bool(plan.burn_mps.abs().max() < 0.1)
        ([True, True], True)
    """
    settings = settings_with(settings, changes)
    request = request_of(settings, lead, target, max_burn, burn_error, burn, now, margin)
    planned = run_avoid(messages, settings, Run(output, plot, keep=True, jobs=jobs), request)
    for source, error in planned.faults:
        warnings.warn(f"{source}: {error}", stacklevel=2)
    return planned.report.frame()


def request_of(
    settings: Settings,
    lead: Leads,
    target: float,
    max_burn: float,
    burn_error: float,
    burn: float | None,
    now: Time,
    margin: float,
) -> Request:
    if not 0 < number_within("--target", target, 0, 1) < 1:
        raise ConjscreenError(f"--target must be a probability above 0 and under 1, not {target!r}")
    return Request(
        None if lead is None else _leads(lead),
        float(target),
        number_within("--max-burn", max_burn, 1e-5, _FASTEST),
        number_within("--burn-error", burn_error, 0, 1),
        None if burn is None else number_within("--burn", burn, -_FASTEST, _FASTEST),
        None if now is None else present(now),
        settings.negligible_pc,
        number_within("--margin", margin, 0, 10),
    )


def _leads(lead: Leads) -> tuple[float, ...]:
    try:
        hours = [float(part) for part in lead.split(",")] if isinstance(lead, str) else listed(lead)
    except ValueError:
        hours = []
    if not hours:
        raise ConjscreenError(f"--lead must be hours before the event, such as 0.8,6,24, not {lead!r}")
    return tuple(dict.fromkeys(round(3600 * number_within("--lead", x, 0, LONGEST_FLIGHT / 3600), 6) for x in hours))


def run_avoid(messages: "pd.DataFrame | Paths", settings: Settings, run: Run, request: Request) -> Planned:
    outputs = checked_outputs((run.reports, REPORT_SUFFIXES), ([run.figure], FIGURE_SUFFIXES))
    inputs, _ = message_inputs(messages, settings, run, outputs)
    plain = replace(settings, metrics=DEFAULT_METRICS, decide_on="pc", escalate="auto", window_s=None)
    context = load_context(
        replace(plain, primary_shape=None, secondary_shape=None, primary_attitude="rtn", secondary_attitude="rtn")
    )
    with pending_files(outputs) as files:
        tables = message_tables(inputs, settings.chunk_size, whole=False)
        found = gather((without_excluded(table, settings.exclude) for table in tables), context, request.now)
        faults = list(zip(found.rejected["source"].tolist(), found.rejected["error"].tolist(), strict=True))
        if not (found.satellites or found.past or found.outdated or faults):
            raise ConjscreenError("there is no message to plan for")

        left_out = left_out_sentences(found)
        report, plans = Output("avoid", PLAN_COLUMNS, settings, files, run.reports, run.keep), []
        for each in run_tasks(plan, request, found.satellites, run.jobs):
            if found.nameless:
                each.rows["flags"] = np.fromiter(((*x, "message_rejected") for x in each.rows["flags"]), object)
            report.write(each.rows)
            plans.append(each)
            run.progress(len(plans), len(found.satellites), len(plans))
        report.close()
        if run.figure or pages_among(outputs):
            _draw(files, run, request, by_urgency(plans), faults, left_out)
    failing = sum(_alerts(each, settings.fail_on) for each in plans) + found.nameless * bool(settings.fail_on)
    return Planned(report, plans, faults, left_out, failing)


def _alerts(found: Plan, level: str | None) -> bool:
    """At any level, a satellite that no lead makes safe. The last two levels add an answer that is in doubt."""
    if level is None or found.best is None:
        return level is not None
    return level in ("doubtful", "violation") and any(PLAN_FLAGS[x].violation for x in found.rows["flags"][found.best])


def _draw(
    files: dict[str, PendingFile],
    run: Run,
    request: Request,
    plans: list[Plan],
    faults: Sequence[tuple[str, str]],
    left_out: Sequence[str],
) -> None:
    from conjscreen.reports.figures.trade_space import plot_trade_spaces
    from conjscreen.reports.html import plans_page

    chosen = [each for each in plans if not needs_no_burn(each)][:FIGURES_IN_PAGE] or plans[:1]
    drawn = list(zip(chosen, run_tasks(trade_space, request, chosen, run.jobs), strict=True))
    if run.figure:
        write_figure(files[run.figure], plot_trade_spaces, drawn)
    if pages_among(files):
        figures = [partial(plot_trade_spaces, drawn=[each]) if each[1] else None for each in drawn]
        put_pages(files, plans_page(list(zip_longest(plans, figures)), faults, left_out))
