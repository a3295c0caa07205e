"""An uncertain orbit: Gaussian in equinoctial elements, so that its errors bend with the track."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from conjscreen.arrays import Bools, Floats, Stacked, congruence, diagonal, eigen, matmul, outer, transpose
from conjscreen.orbits.kepler import Motion, sense_of, to_elements


@dataclass(frozen=True)
class GaussianOrbit(Stacked):
    elements: Floats
    sense: Floats
    covariance: Floats

    @classmethod
    def from_state(cls, state: Floats, covariance: Floats) -> Self:
        sense = sense_of(state)
        elements = to_elements(state, sense)
        return cls(elements, sense, congruence(Motion(elements, sense).inverse_jacobian, covariance))

    def motion(self, time: Floats | float = 0.0, offset: Floats | float = 0.0) -> Motion:
        return Motion(self.elements + offset, self.sense, time)

    def state_covariance(self, time: Floats | float = 0.0) -> Floats:
        return congruence(self.motion(time).jacobian, self.covariance)

    def advanced(self, time: Floats) -> Self:
        """The same orbit with its epoch `time` seconds later."""
        elements, covariance = self.elements.copy(), self.covariance.copy()
        elements[5] += time * elements[0]
        covariance[5] += time * covariance[0]
        covariance[:, 5] += time * covariance[:, 0]
        return type(self)(elements, self.sense, covariance)


@dataclass(frozen=True)
class OrbitPair(Stacked):
    """Two independent uncertain orbits with one epoch, and their combined hard-body radius."""

    primary: GaussianOrbit
    secondary: GaussianOrbit
    radius: Floats
    rounded: Bools | None = None
    """Where a covariance has lost digits, which leaves false minima in the search for a collision."""

    def advanced(self, time: Floats) -> Self:
        return replace(self, primary=self.primary.advanced(time), secondary=self.secondary.advanced(time))

    @property
    def mean_motion(self) -> Floats:
        """The larger of the two."""
        return np.maximum(self.primary.elements[0], self.secondary.elements[0])

    @property
    def shorter_period(self) -> Floats:
        return 2 * np.pi / self.mean_motion


def square_root(covariance: Floats) -> tuple[Floats, Floats]:
    """L with L L^T the covariance less its negative eigenvalues, and the least eigenvalue.

    Entries span twenty orders of magnitude, so eigenvalues are taken at unit diagonal. The symmetric root
    is unique, which keeps seeded draws the same on every machine.
    """
    scale = np.sqrt(np.abs(diagonal(covariance)))
    divisor = np.where(scale > 0, scale, 1.0)
    values, vectors = eigen(covariance / outer(divisor, divisor))
    return scale[:, None] * matmul(transpose(vectors) * np.sqrt(np.maximum(values, 0)), vectors), values[0]
