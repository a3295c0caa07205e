"""Frames and time scales from Skyfield, which shares no code with ERFA."""

from dataclasses import replace
from datetime import UTC, timedelta
from functools import cache

import numpy as np
from astropy_iers_data import IERS_A_FILE
from skyfield import framelib, sgp4lib
from skyfield.api import load
from skyfield.data import iers

from simulator.dynamics import EARTH_RATE, turned, twice

_FRAMES = {
    "ITRF": framelib.itrs,
    "TDR": framelib.tirs,
    "TEME": sgp4lib.TEME,
    "MOD": framelib.mean_equator_and_equinox_of_date,
    "TOD": framelib.true_equator_and_equinox_of_date,
}


@cache
def _timescale():
    with open(IERS_A_FILE, "rb") as file:
        finals = iers.parse_x_y_dut1_from_finals_all(file)
    scale = load.timescale()
    daily_tt, delta_t, *leaps = iers.build_timescale_arrays(finals["utc_mjd"], finals["dut1"])
    scale = type(scale)((daily_tt, delta_t), *leaps)
    iers.install_polar_motion_table(scale, finals)
    return scale


def clock(epoch, seconds):
    return _timescale().from_datetimes([(epoch + timedelta(seconds=float(x))).replace(tzinfo=UTC) for x in seconds])


def from_eme2000(frame, epoch, seconds):
    """6x6 matrices from EME2000 states to the frame's."""
    time = clock(epoch, seconds)
    if frame == "EME2000":
        return np.tile(np.eye(6), (len(seconds), 1, 1))
    if frame == "GCRF":
        return twice(np.tile(framelib.ICRS_to_J2000.T, (len(seconds), 1, 1)))
    rotation = _FRAMES[frame].rotation_at(time).transpose(2, 0, 1)
    matrix = twice(rotation @ framelib.ICRS_to_J2000.T)
    if frame in ("ITRF", "TDR"):
        pole = np.einsum("nij,jn->ni", rotation, time.M[2])
        matrix[:, 3:, :3] = -np.cross(EARTH_RATE * pole[:, :, None], matrix[:, :3, :3], axis=1)
    return matrix


def rewritten(table, frame):
    matrix = from_eme2000(frame, table.epoch, table.times)
    states = (matrix @ table.states[:, :, None])[:, :, 0]
    return replace(
        table, states=states, covariances=turned(matrix, table.covariances), frame=frame, covariance_frame=frame
    )
