"""SGP4 on many element sets, through the `sgp4` package (Vallado et al. 2006), with WGS-72 and the improved mode."""

from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from conjscreen.arrays import Floats, Ints, matvec
from conjscreen.orbits.earth import EarthOrientation
from conjscreen.orbits.elements.sets import ElementSets
from conjscreen.orbits.frames import rotation_to_gcrf
from conjscreen.orbits.timescales import DAY, UNIX_JD, to_utc

_SGP4_DAY_ZERO = np.datetime64("1949-12-31")
_ANY_NUMBER = 1  # the package refuses catalogue numbers over 339,999, and makes no use of them
_KM = 1e3
_EARTH_RADIUS = 6378135.0  # of WGS-72, which is SGP4's unit of length


class Propagator:
    """The states of some element sets. They are NaN wherever SGP4 reports an error."""

    def __init__(self, sets: ElementSets, orientation: EarthOrientation | None = None) -> None:
        self.sets, self._orientation = sets, orientation

    def __reduce__(self) -> tuple[Any, ...]:
        """The package's records cannot be pickled, so a worker makes its own."""
        return type(self), (self.sets, self._orientation)

    @cached_property
    def _records(self) -> np.ndarray:
        from sgp4.api import WGS72, Satrec

        turns_a_day, eccentricity, *angles, drag = self.sets.elements
        inclination, node, perigee, anomaly = np.radians(angles)
        days = (to_utc(self.sets.epoch) - _SGP4_DAY_ZERO) / np.timedelta64(1, "D")
        unused = np.zeros(len(days))
        mean_motion = turns_a_day * 2 * np.pi / 1440
        arguments = [days, drag, unused, unused, eccentricity, perigee, inclination, anomaly, mean_motion, node]

        records = np.empty(len(days), object)
        epochs = zip(*(part.tolist() for part in _julian(self.sets.epoch)), strict=True)
        for row, (own, epoch) in enumerate(zip(np.transpose(arguments).tolist(), epochs, strict=True)):
            record = records[row] = Satrec()
            record.sgp4init(WGS72, "i", _ANY_NUMBER, *own)
            # On the scale of our instants, so that the time since the epoch has every digit, and any leap second.
            record.jdsatepoch, record.jdsatepochF = epoch
        return records

    def in_teme(self, rows: Ints, instants: Ints) -> Floats:
        """Each row's state at its own instant, (6, n), in SGP4's frame."""
        from sgp4.api import Satrec

        results = list(map(Satrec.sgp4, self._records[rows].tolist(), *(part.tolist() for part in _julian(instants))))
        states = np.fromiter(chain.from_iterable([result[1] + result[2] for result in results]), float, 6 * len(rows))
        is_sound = np.array([not result[0] for result in results], bool)
        return np.where(is_sound, states.reshape(-1, 6).T * _KM, np.nan)

    def on_grid_in_teme(self, rows: Ints, instants: Ints) -> Floats:
        """Every row's state at every instant, (6, rows, instants), in SGP4's frame. A state costs a third as much."""
        from sgp4.api import SatrecArray

        errors, positions, velocities = SatrecArray(self._records[rows].tolist()).sgp4(*_julian(instants))
        states = np.concatenate([np.moveaxis(positions, 2, 0), np.moveaxis(velocities, 2, 0)]) * _KM
        states[:, errors != 0] = np.nan
        return states

    def axes(self, instants: Ints) -> Floats:
        """Those of SGP4's frame in the GCRF, (3, 3, n)."""
        return rotation_to_gcrf("TEME", instants, self._orientation)[0]

    def at(self, rows: Ints, instants: Ints) -> Floats:
        """Each row's state at its own instant, (6, n), in the GCRF."""
        return turned(self.axes(instants), self.in_teme(rows, instants))

    def mean_apsides(self, rows: Ints, instants: Ints) -> Floats:
        """The radii of each row's mean perigee and apogee at its own instant, (2, n)."""
        found = []
        for record, *time in zip(self._records[rows].tolist(), *(x.tolist() for x in _julian(instants)), strict=True):
            error, _, _ = record.sgp4(*time)
            found.append((np.nan if error else record.am, record.em))
        axis, eccentricity = np.array(found).reshape(-1, 2).T
        return _EARTH_RADIUS * axis * np.array([1 - eccentricity, 1 + eccentricity])


def turned(axes: Floats, states: Floats) -> Floats:
    """States that are on these axes, in the axes' own frame."""
    return np.concatenate([matvec(axes, states[:3]), matvec(axes, states[3:])])


def _julian(instants: Ints) -> tuple[Floats, Floats]:
    """Whole Julian days, and the fraction of each."""
    days, nanoseconds = np.divmod(instants, DAY)
    return UNIX_JD + days, nanoseconds / DAY
