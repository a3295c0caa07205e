"""Three ways to carry a covariance along a table of states, from one time to another.

Each keeps the covariance in coordinates of its own, in which carrying it is simple. Two are equinoctial elements whose
last is a timing error along the table's own path, with and without J2. The third is the RTN axes.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from conjscreen.arrays import Floats, Ints, identity, matmul, matvec, outer, transpose
from conjscreen.orbits.flight import oblateness
from conjscreen.orbits.kepler import Motion, to_elements
from conjscreen.orbits.local import rtn_axes, state_rotation


class Way(IntEnum):
    OBLATE = 0
    TWO_BODY = 1
    RTN = 2


@dataclass(frozen=True)
class Coordinates:
    """Those of each way at some states. `way` is one for all the states, or one for each."""

    state: Floats
    sense: Floats

    @cached_property
    def elements(self) -> Floats:
        return to_elements(self.state, self.sense)

    @cached_property
    def motion(self) -> Motion:
        return Motion(self.elements, self.sense)

    @cached_property
    def inverse_jacobian(self) -> Floats:
        return self.motion.inverse_jacobian

    @cached_property
    def _rtn(self) -> Floats:
        return state_rotation(rtn_axes(self.state))

    @cached_property
    def _drift(self) -> Floats:
        """What J2 does to the elements while the longitude advances a radian."""
        return matvec(self.inverse_jacobian[:, 3:], oblateness(self.state[:3])) / self.elements[0]

    def to_elements(self, way: Ints | int) -> Floats:
        matrix = identity(6) * np.ones_like(self.sense)
        if np.any(way == Way.OBLATE):
            matrix[:, 5] += self._drift * (way == Way.OBLATE)
        return (
            np.where(way == Way.RTN, matmul(self.inverse_jacobian, self._rtn), matrix)
            if np.any(way == Way.RTN)
            else matrix
        )

    def to_state(self, way: Ints | int) -> Floats:
        return matmul(self.motion.jacobian, self.to_elements(way))

    def from_state(self, way: Ints | int) -> Floats:
        drift = self._drift * (way == Way.OBLATE)
        matrix = self.inverse_jacobian - outer(drift / (1 + drift[5]), self.inverse_jacobian[5])
        return np.where(way == Way.RTN, transpose(self._rtn), matrix)


def moved(root: Floats, way: Ints | int, time: Floats) -> Floats:
    """Errors, as columns in a way's coordinates, `time` later: one in the mean motion grows into one of timing."""
    root = root.copy()
    root[5] += time * (way != Way.RTN) * root[0]
    return root


def carried(covariance: Floats, way: Ints | int, time: Floats) -> Floats:
    return moved(transpose(moved(covariance, way, time)), way, time)
