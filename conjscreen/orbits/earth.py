"""Leap seconds and Earth orientation, from the IERS tables installed with astropy-iers-data."""

from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np

from conjscreen.arrays import Floats, Ints

UNIX_MJD = 40587
_FRESH_DAYS = 55  # IERS Bulletin A puts the error of UT1 at 0.25 ms x days^0.75: by then 5 ms, or 2.5 m in low orbit


@cache
def leap_seconds() -> tuple[Ints, Ints]:
    """The days, counted from 1970, on which TAI - UTC changed, and its value from each on."""
    from astropy_iers_data import IERS_LEAP_SECOND_FILE

    table = np.loadtxt(IERS_LEAP_SECOND_FILE, usecols=(0, 4)).astype(np.int64)
    return table[:, 0] - UNIX_MJD, table[:, 1]


def tai_minus_utc(day: Ints | Floats) -> Ints:
    days, offsets = leap_seconds()
    return offsets[np.maximum(np.searchsorted(days, day, "right") - 1, 0)]


@dataclass(frozen=True)
class EarthOrientation:
    """Daily polar motion, (2, n), in arcseconds, and UT1 - UTC in seconds, by days since 1970."""

    day: Floats
    pole: Floats
    ut1_minus_utc: Floats
    last_measured: float = np.inf
    """The day after which the values are predictions."""

    def covers(self, day: Floats) -> np.ndarray:
        return (day >= self.day[0]) & (day <= self.day[-1])

    def is_stale(self, day: Floats) -> np.ndarray:
        """Where UT1 is a prediction made so long before that it may be metres off."""
        return (day > self.last_measured + _FRESH_DAYS) & self.covers(day)

    def at(self, day: Floats) -> tuple[Floats, Floats]:
        """The pole in radians, and UT1 - TAI. Beyond the table its end values hold."""
        pole = np.radians([np.interp(day, self.day, axis) for axis in self.pole]) / 3600
        return pole, np.interp(day, self.day, self._ut1_minus_tai)

    @cached_property
    def _ut1_minus_tai(self) -> Floats:
        return self.ut1_minus_utc - tai_minus_utc(self.day)


def from_finals(lines: list[str]) -> EarthOrientation:
    """From the fixed columns of the IERS `finals` files."""
    filled = [line for line in lines if line[58:68].strip()]
    values = np.array([(x[7:15], x[18:27], x[37:46], x[58:68]) for x in filled], float).reshape(-1, 4).T
    return orientation_from(values, np.array([line[57] == "P" for line in filled], bool))


def orientation_from(values: Floats, predicted: np.ndarray) -> EarthOrientation:
    """From rows of the MJD, the pole's x and y, and UT1 - UTC."""
    day = values[0] - UNIX_MJD
    last_measured = day[~predicted].max(initial=day.min(initial=np.inf)) if predicted.any() else np.inf
    return EarthOrientation(day, values[1:3], values[3], float(last_measured))


@cache
def installed_orientation() -> EarthOrientation:
    from astropy_iers_data import IERS_A_FILE

    return from_finals(Path(IERS_A_FILE).read_text().splitlines())
