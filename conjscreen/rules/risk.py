"""The colour of a probability, and the rows that reach an alert level."""

import numpy as np

from conjscreen.arrays import Bools, Floats
from conjscreen.formats.arrow import Table
from conjscreen.rules.settings import P_VALUE_COLUMNS, Settings


def risk_of(pc: Floats, settings: Settings) -> np.ndarray:
    level = np.where(np.isnan(pc), 3, (pc >= settings.yellow).astype(int) + (pc >= settings.red))
    return np.array(["green", "yellow", "red", "unknown"], object)[level]


def reaches_fail_level(report: Table, settings: Settings) -> Bools:
    """Which rows are at `fail_on` or worse: violation, then yellow, then red. Unknown counts as red."""
    value = report.get(settings.decide_on, report["pc"])
    if settings.decide_on in P_VALUE_COLUMNS and settings.decide_on in report:
        # A p-value from straight motion cannot clear an encounter that is known not to be straight.
        straight = ~np.isin(report["pc_method"], ["nc", "mc"]) | (report["pc"] < settings.yellow)
        reached = ~((value < settings.alpha) & ~(report["p_value_curved"] >= settings.alpha) & straight)
    else:
        reached = ~(value < (settings.red if settings.fail_on == "red" else settings.yellow))
    if settings.fail_on == "violation":
        reached |= report["usage_violation"].astype(bool)
    return reached & (settings.fail_on is not None)
