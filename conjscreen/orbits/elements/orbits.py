"""The orbits of many element sets: what an `Orbit` tells of one object, for a whole catalogue at once."""

from dataclasses import dataclass

import numpy as np

from conjscreen.arrays import Floats, Ints, take
from conjscreen.orbits.elements.errors import modelled_sigmas
from conjscreen.orbits.elements.propagation import Propagator
from conjscreen.orbits.orbit import Uncertainty
from conjscreen.orbits.timescales import DAY


@dataclass(frozen=True)
class ElementOrbits:
    propagator: Propagator
    error_classes: Ints
    assumed: Floats
    """(3, n): the user's sigmas in RTN, which take the place of the model's. NaN where there are none."""

    def sigmas(self, rows: Ints, instants: Ints) -> Floats:
        """In RTN, (3, n). They never shrink away from the epoch."""
        age_days = (instants - self.propagator.sets.epoch[rows]) / DAY
        assumed = take(self.assumed, rows)
        return np.where(np.isnan(assumed), modelled_sigmas(self.error_classes[rows], age_days), assumed)

    def sigma_bounds(self, rows: Ints, start: int, stop: int) -> tuple[Floats, Floats]:
        """Each row's least and greatest sigma, in any direction, between two instants."""
        epoch = self.propagator.sets.epoch[rows]
        nearest = epoch.clip(start, stop)
        farthest = np.where(epoch - start > stop - epoch, start, stop)
        return self.sigmas(rows, nearest).min(axis=0), self.sigmas(rows, farthest).max(axis=0)

    def uncertainty(self, rows: Ints, instants: Ints) -> Uncertainty:
        return Uncertainty.of_sigmas(self.sigmas(rows, instants))
