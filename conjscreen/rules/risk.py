"""The colour of a probability, and the rows that reach an alert level."""

import numpy as np

from conjscreen.arrays import Bools, Floats, Ints
from conjscreen.formats.arrow import Table
from conjscreen.rules.outcomes import ELEMENT_SET
from conjscreen.rules.settings import P_VALUE_COLUMNS, Settings

FAR_OFF = 10.0
"""How many times too low a probability may be, when its covariance is imperfect and the usual method fails."""


def level_of(pc: Floats, settings: Settings) -> Ints:
    """A probability's colour as a number; below green where there is no probability."""
    return np.where(np.isnan(pc), -1, (pc >= settings.yellow).astype(int) + (pc >= settings.red))


def urgency_of(pc: Floats, settings: Settings) -> Ints:
    """A number that rises from green through yellow and unknown to red: the order in which they need attention."""
    return np.array([0, 1, 3, 2])[level_of(pc, settings)]


def risk_of(pc: Floats, settings: Settings) -> np.ndarray:
    return np.array(["green", "yellow", "red", "unknown"], object)[level_of(pc, settings)]


def in_higher_colour(other: Floats, pc: Floats, settings: Settings) -> Bools:
    """Where both are known."""
    return (level_of(other, settings) > level_of(pc, settings)) & ~np.isnan(pc)


def fail_threshold(settings: Settings) -> float:
    return settings.red if settings.fail_on == "red" else settings.yellow


def reaches_fail_level(report: Table, settings: Settings) -> Bools:
    """Which rows are at `fail_on` or worse. Unknown counts as red; doubtful and violation each add to yellow's rows."""
    value = report.get(settings.decide_on, report["pc"])
    if settings.decide_on in P_VALUE_COLUMNS and settings.decide_on in report:
        # A p-value from straight motion cannot clear an encounter that is known not to be straight.
        straight = ~np.isin(report["pc_method"], ["nc", "mc", "wpc", "provider"]) | (report["pc"] < settings.yellow)
        reached = ~((value < settings.alpha) & ~(report["p_value_curved"] >= settings.alpha) & straight)
    else:
        reached = ~(value < fail_threshold(settings))
    if settings.decide_on != "pc":  # element sets give no other number
        reached = np.where(report["pc_method"] == ELEMENT_SET, report["pc"] >= fail_threshold(settings), reached)
    if settings.fail_on == "violation":
        reached |= report["usage_violation"].astype(bool)
    if settings.fail_on == "doubtful":
        reached |= report["doubtful"].astype(bool)
    reached |= report["risk"] == "unknown"
    if "status" in report:
        reached &= report["status"] != "skipped"
    return reached & (settings.fail_on is not None)
