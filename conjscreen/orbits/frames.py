"""Reference frames, and their rotations to the GCRF (IAU 2006/2000A, through ERFA)."""

import re
from functools import lru_cache

import numpy as np

from conjscreen.arrays import Bools, Floats, Ints, congruence, cross, matmul, matvec, norm
from conjscreen.orbits.constants import EQUATORIAL_RADIUS, MU, POLAR_RADIUS, ROTATION_RATE
from conjscreen.orbits.earth import EarthOrientation, installed_orientation
from conjscreen.orbits.local import state_rotation
from conjscreen.orbits.timescales import DAY, TT_MINUS_TAI, UNIX_JD

FRAME_NAMES = "EME2000, J2000, GCRF, ICRF, TEME, MOD, TOD, TDR or ITRF"
OF_DATE = ("TEME", "MOD", "TOD")
EARTH_FIXED = ("ITRF", "TDR")
_NAMES = {
    "EME2000": r"EME2000|J2000|MEME2000|EMEJ2000",
    "GCRF": r"GCRF\d*|ICRF\d*",
    "TEME": r"TEME(OFDATE)?",
    "MOD": r"MOD(EARTH)?|MEANOFDATE",
    "TOD": r"TOD(EARTH)?|TRUEOFDATE",
    "TDR": r"TDR|EFG|GTOD|PEF",
    "ITRF": r"ITRF\d*|FIXEDEARTH",
}
_FARTHEST = 2e9  # metres: beyond the Earth's Hill sphere


def frame_of(name: str) -> str | None:
    """The frame's usual name. Realisations of one frame differ by centimetres, and are taken as one."""
    plain = re.sub(r"[\s_-]", "", name.upper())
    return next((frame for frame, pattern in _NAMES.items() if re.fullmatch(pattern, plain)), None)


def with_earth_rotation(state: Floats, fixed: Bools) -> Floats:
    """Earth-fixed states as inertial ones on the axes of that instant: all that two such states need."""
    spin = np.array([[0.0], [0.0], [ROTATION_RATE]]) * fixed
    return np.concatenate([state[:3], state[3:] + cross(spin, state[:3])])


def impossible_states(state: Floats) -> list[tuple[Bools, str]]:
    """Which inertial states cannot be a satellite's, and why."""
    distance = norm(state[:3])
    return [
        (
            norm(state[:3] / np.array([[EQUATORIAL_RADIUS], [EQUATORIAL_RADIUS], [POLAR_RADIUS]])) < 1,
            "is inside the Earth",
        ),
        (distance > _FARTHEST, "is too far away to orbit the Earth; are its units right?"),
        (
            norm(state[3:]) > 1.5 * np.sqrt(2 * MU / distance),
            "is far too fast to orbit the Earth; are its units right?",
        ),
    ]


def _matrices(stack: Floats) -> Floats:
    """ERFA's (n, 3, 3) rotations, inverted and with the batch last."""
    return np.ascontiguousarray(stack.transpose(2, 1, 0))


@lru_cache(maxsize=1 << 14)
def _pole_at(day: float) -> tuple[float, float, float]:
    """The files of a fleet all ask for the same hours."""
    import erfa

    return erfa.xys06a(UNIX_JD, day + TT_MINUS_TAI / 86400)


def rotation_to_gcrf(
    frame: str, instants: Ints, orientation: EarthOrientation | None = None
) -> tuple[Floats, Floats | None]:
    """The frame's axes in the GCRF, and for a frame that turns with the Earth its angular velocity."""
    if frame == "GCRF":
        return np.repeat(np.eye(3)[:, :, None], len(instants), axis=2), None
    import erfa

    if frame == "EME2000":
        return np.repeat(erfa.bp06(2451545.0, 0.0)[0].T[:, :, None], len(instants), axis=2), None
    if not len(instants):
        return np.empty((3, 3, 0)), None
    whole, part = np.divmod(instants, DAY)
    day = instants / DAY
    # The pole's path is slow, and its series costly: evaluate it each hour and interpolate.
    hours = np.unique(np.floor(day * 24)[:, None] + [0, 1]) / 24
    if frame in ("MOD", "TOD"):
        hourly = (erfa.pmat06 if frame == "MOD" else erfa.pnm06a)(UNIX_JD, hours + TT_MINUS_TAI / 86400)
        return np.array([[np.interp(day, hours, entry) for entry in row] for row in _matrices(hourly)]), None
    pole_path = (np.interp(day, hours, x) for x in np.transpose([_pole_at(hour) for hour in hours.tolist()]))
    intermediate = _matrices(erfa.c2ixys(*pole_path))
    pole, ut1_minus_tai = (orientation or installed_orientation()).at(day)
    ut1 = UNIX_JD + whole, part / DAY + ut1_minus_tai / 86400
    angle = erfa.era00(*ut1) - (erfa.gmst82(*ut1) if frame == "TEME" else 0)
    axes = matmul(intermediate, _matrices(erfa.rz(angle, np.eye(3))))
    if frame == "TEME":
        return axes, None
    if frame == "ITRF":
        axes = matmul(axes, _matrices(erfa.pom00(*pole, erfa.sp00(UNIX_JD, day))))
    return axes, ROTATION_RATE * intermediate[:, 2]


def state_to_gcrf(frame: str, instants: Ints, state: Floats, orientation: EarthOrientation | None = None) -> Floats:
    axes, spin = rotation_to_gcrf(frame, instants, orientation)
    position, velocity = matvec(axes, state[:3]), matvec(axes, state[3:])
    return np.concatenate([position, velocity if spin is None else velocity + cross(spin, position)])


def covariance_to_gcrf(
    frame: str, instants: Ints, covariance: Floats, orientation: EarthOrientation | None = None
) -> Floats:
    return congruence(state_rotation(*rotation_to_gcrf(frame, instants, orientation)), covariance)


def local_frame_of(name: str) -> str | None:
    """RTN or TNW, under any of their names."""
    plain = re.sub(r"[\s_-]|INERTIAL", "", name.upper())
    return "RTN" if plain in ("RTN", "RSW", "RIC", "QSW", "UVW") else "TNW" if plain == "TNW" else None
