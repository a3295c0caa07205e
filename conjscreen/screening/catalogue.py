"""Every table that conjscreen writes, with its columns."""

from collections.abc import Sequence

from conjscreen.screening.calibration import CALIBRATION_COLUMNS
from conjscreen.screening.declarations import Column, Metric
from conjscreen.screening.events import EVENT_COLUMNS
from conjscreen.screening.pair_columns import PAIR_TABLES
from conjscreen.screening.registry import report_columns


def all_tables(metrics: Sequence[Metric] = ()) -> dict[str, list[Column]]:
    return {"cdm": report_columns(metrics), **PAIR_TABLES, "events": EVENT_COLUMNS, "calibrate": CALIBRATION_COLUMNS}
