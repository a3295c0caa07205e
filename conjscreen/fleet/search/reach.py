"""How near two objects must come to be of interest. docs/fleet.md derives each bound."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from conjscreen.arrays import Bools, Floats, Stacked


@dataclass(frozen=True)
class Extent(Stacked):
    """Of some arcs: the size of each one's object, and bounds on its sigmas."""

    radius: Floats
    sigma: Floats
    """No sigma of it is larger."""
    least_sigma: Floats
    """Nor smaller. It is 0 for a table."""

    @property
    def is_element_set(self) -> Bools:
        return self.least_sigma > 0


class Reach(NamedTuple):
    """A pair is of interest in the screening volume, and outside it if it is yellow; or red, with an element set."""

    distance: float
    """The screening volume's longest semi-axis."""
    radius: float
    """The largest hard body."""
    sigmas: float
    """So many sigmas beyond the hard body, a Gaussian probability is under yellow."""
    red: float
    height: float
    """The most by which the heights of two objects differ, when one is in the other's volume."""

    def between(self, first: Extent, second: Extent) -> Floats:
        """For pairs of arcs. Their combined sigmas lie between the root sum squares of their bounds."""
        largest, least = np.hypot(first.sigma, second.sigma), np.hypot(first.least_sigma, second.least_sigma)
        of_tables = self.radius + self.sigmas * largest
        of_sets = (first.radius + second.radius) * self._radii_to_red(largest / least)
        return np.maximum(self.distance, np.where(least > 0, of_sets, of_tables))

    def shares(self, arcs: Extent, among_tables: bool = True) -> Floats:
        """A distance for each arc, such that those of any two add up to `between` at least.

        Unless `among_tables`, that need not hold for two tables.
        """
        is_set = arcs.is_element_set
        of_tables = np.where(is_set | (not among_tables), 0, self.radius / 2 + self.sigmas * arcs.sigma)
        of_any_table = arcs.sigma[~is_set].max(initial=0)
        aspect = (np.hypot(arcs.sigma[is_set], of_any_table) / arcs.least_sigma[is_set]).max(initial=0)
        return np.maximum(self.distance / 2, np.maximum(of_tables, arcs.radius * self._radii_to_red(aspect)))

    def _radii_to_red(self, aspect: Floats) -> Floats:
        """At d hard-body radii, the estimate of element sets is at most aspect / 4 d^2: see `pc_heavy_tailed`."""
        return np.sqrt(aspect / (4 * self.red))
