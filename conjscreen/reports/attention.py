"""Which rows need attention, and in what order."""

import numpy as np

from conjscreen.arrays import Bools
from conjscreen.formats.arrow import Table

RISKS = ("red", "unknown", "yellow", "green")


def needs_attention(rows: Table) -> Bools:
    return (rows["risk"] != "green") | rows["doubtful"].astype(bool)


def by_attention(rows: Table) -> np.ndarray:
    """The order in which to look at rows: by risk, then by need of attention, then by probability."""
    rank = np.select([rows["risk"] == risk for risk in RISKS[:3]] + [needs_attention(rows)], range(4), 4)
    return np.lexsort((-np.nan_to_num(rows["pc"]), rank))
