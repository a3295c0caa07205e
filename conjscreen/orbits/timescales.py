"""Time systems. An instant is a count of TAI nanoseconds since 1970."""

import numpy as np

from conjscreen.arrays import Floats, Ints
from conjscreen.orbits.earth import EarthOrientation, installed_orientation, leap_seconds, tai_minus_utc

TIME_SYSTEMS = ("UTC", "TAI", "TT", "GPS", "TDB", "UT1")
SECOND = 10**9
DAY = 86_400 * SECOND
UNIX_JD = 2440587.5
TT_MINUS_TAI = 32.184


def to_instants(day: Ints, nanoseconds: Ints, system: str, orientation: EarthOrientation | None = None) -> Ints:
    """From days since 1970 and the time into each, as a clock of `system` reads them."""
    reading = day * DAY + nanoseconds
    ahead: Floats | float
    if system == "UTC":
        return reading + tai_minus_utc(day) * SECOND
    if system == "TDB":
        import erfa

        ahead = TT_MINUS_TAI + erfa.dtdb(UNIX_JD, reading / DAY, 0.0, 0.0, 0.0, 0.0)
    elif system == "UT1":
        ahead = (orientation or installed_orientation()).at(reading / DAY)[1]
    else:
        ahead = {"TAI": 0.0, "TT": TT_MINUS_TAI, "GPS": -19.0}[system]
    return reading - np.rint(np.multiply(ahead, SECOND)).astype(np.int64)


def from_utc(stamps: np.ndarray) -> Ints:
    day, nanoseconds = np.divmod(stamps.astype("datetime64[ns]").view(np.int64), DAY)
    return to_instants(day, nanoseconds, "UTC")


def to_instant(stamp: np.datetime64) -> int:
    """`from_utc` for one timestamp."""
    return int(from_utc(np.array([stamp]))[0])


def to_utc(instants: Ints) -> np.ndarray:
    """Timestamps to the microsecond. A leap second reads as the first second of the next day."""
    days, offsets = leap_seconds()
    offset = offsets[np.maximum(np.searchsorted(days * DAY + offsets * SECOND, instants, "right") - 1, 0)]
    return ((instants - offset * SECOND + 500) // 1000).astype("datetime64[us]")
