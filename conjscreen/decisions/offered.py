"""The metrics that inform a decision and never change a verdict."""

from conjscreen.decisions.consequence import consequence
from conjscreen.decisions.quality import orbit_quality
from conjscreen.rules.columns import DECISION_COLUMNS
from conjscreen.rules.declarations import Metric

DECISION_METRICS = [
    Metric("quality", DECISION_COLUMNS["quality"], orbit_quality),
    Metric("consequence", DECISION_COLUMNS["consequence"], consequence),
]
