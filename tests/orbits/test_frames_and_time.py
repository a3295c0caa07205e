from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

from conjscreen.formats.files.dates import parse_time
from conjscreen.orbits.frames import state_to_gcrf
from conjscreen.orbits.timescales import DAY, from_utc, to_instants, to_utc
from tests.independent_frames import clock, from_eme2000
from tests.support import FAST


@pytest.mark.parametrize("frame", ["ITRF", "TEME"])
@pytest.mark.parametrize("epoch", [datetime(2004, 4, 6, 7, 51), datetime(2025, 9, 1, 23, 30)])
def test_frames_against_skyfield(frame, epoch):
    seconds, state = np.arange(5) * 1234.0, FAST.primary.state
    instants = from_utc(np.datetime64(epoch) + seconds.astype("timedelta64[s]"))
    expected = (from_eme2000("GCRF", epoch, seconds) @ state).T
    found = state_to_gcrf(frame, instants, (from_eme2000(frame, epoch, seconds) @ state).T)
    assert_allclose(found[:3], expected[:3], atol=0.02)
    assert_allclose(found[3:], expected[3:], atol=3e-5)
    assert_allclose(state_to_gcrf("EME2000", instants, np.tile(state, (5, 1)).T), expected, atol=1e-3)


@pytest.mark.parametrize("system", ["TAI", "TT", "GPS", "TDB", "UT1"])
def test_time_systems_against_skyfield(system):
    epoch = datetime(2024, 4, 2, 12)
    time = clock(epoch, [0])[0]
    fraction = {"GPS": time.tai_fraction - 19 / 86400}.get(system) or getattr(time, f"{system.lower()}_fraction")
    day, part = divmod(time.whole - 2440587.5, 1)
    instant = to_instants(np.array([int(day)]), np.array([round((part + fraction) * DAY)]), system)
    assert abs(to_utc(instant)[0] - np.datetime64(epoch)) < np.timedelta64(20, "us")


def test_a_leap_second_takes_a_second():
    stamps = ["2016-12-31T23:59:59.5", "2016-12-31T23:59:60.5", "2017-01-01T00:00:00.5"]
    assert np.diff(to_instants(*np.array(list(map(parse_time, stamps))).T, "UTC")).tolist() == [10**9, 10**9]
