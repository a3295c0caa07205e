"""What the sieve knows of a sky: where each arc is at the edges of the cells, and how far from there it matters."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from conjscreen.arrays import Floats, Ints
from conjscreen.fleet.search.reach import Reach
from conjscreen.fleet.search.sky import STEP, Sky
from conjscreen.orbits.constants import MU, POLAR_RADIUS

SAG = 1.01 * MU / POLAR_RADIUS**2 * STEP**2 / 8
"""Metres by which free fall may part from the chord of a cell: g T^2 / 8. The hundredth more covers J2."""


@dataclass(frozen=True)
class Samples:
    positions: Floats
    """(3, arcs, cells + 1), as `Paths.sampled` gives them."""
    slack: Floats
    """For each arc: its own, and the error of its samples."""
    padding: Floats
    """For each arc: its slack, and its share of the reach."""

    @classmethod
    def of(cls, sky: Sky, reach: Reach) -> Self:
        positions, errors = sky.sampled()
        slack = sky.slack + errors
        return cls(positions, slack, (slack + reach.shares(sky.extent)).astype(np.float32))


class Near(NamedTuple):
    """Pairs of arcs that are not far apart in a cell."""

    arcs: Ints
    """(2, n)"""
    cell: Ints
    early: Floats
    """(3, n): the second's position from the first's, when the cell opens."""
    late: Floats
    """And when it closes."""
