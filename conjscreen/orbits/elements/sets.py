"""Element sets as they are read, whatever their format."""

from dataclasses import dataclass

import numpy as np

from conjscreen.arrays import Bools, Floats, Ints, Stacked
from conjscreen.orbits.constants import EQUATORIAL_RADIUS, MU

ELEMENTS = (
    "MEAN_MOTION",
    "ECCENTRICITY",
    "INCLINATION",
    "RA_OF_ASC_NODE",
    "ARG_OF_PERICENTER",
    "MEAN_ANOMALY",
    "BSTAR",
)
"""All that SGP4 takes besides the epoch, under the keys of an OMM and in its units: turns a day, and degrees."""

UNDATED = 0
"""The creation date of a set that states none."""


@dataclass(frozen=True)
class ElementSets(Stacked):
    """Some element sets. Each text is None where the set does not state it."""

    elements: Floats
    """(7, n), in the order of `ELEMENTS`."""
    epoch: Ints
    created: Ints
    source: np.ndarray
    identifier: np.ndarray
    name: np.ndarray
    designator: np.ndarray
    object_type: np.ndarray
    is_prediction: Bools
    """Whether it is one of a series of predictions, each of which holds from its epoch to that of the next."""

    def __len__(self) -> int:
        return len(self.epoch)

    def numbered_by_content(self) -> Ints:
        """A number for each set, which those share whose elements and epochs are the same."""
        content = np.ascontiguousarray(np.vstack([self.elements.view(np.int64), self.epoch]).T)
        as_bytes = content.view(f"V{content.strides[0]}")[:, 0]
        return np.unique(as_bytes, return_inverse=True)[1]

    @property
    def eccentricity(self) -> Floats:
        return self.elements[1]

    @property
    def semi_major_axis(self) -> Floats:
        mean_motion = self.elements[0] * 2 * np.pi / 86400
        return np.cbrt(MU / mean_motion**2)

    @property
    def perigee_height(self) -> Floats:
        return self.semi_major_axis * (1 - self.eccentricity) - EQUATORIAL_RADIUS

    @property
    def apogee_radius(self) -> Floats:
        return self.semi_major_axis * (1 + self.eccentricity)
