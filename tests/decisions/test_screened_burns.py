"""A burn that is flown on the operator's orbit and screened, against an independent flight with drag."""

import numpy as np
import pandas as pd
import pytest

import conjscreen
from simulator.dynamics import length
from simulator.messages import NIGHT
from tests.decisions.busy_day import NOW, RADIUS, busy_day
from tests.support import screened_pair

pytestmark = pytest.mark.slow

TARGET = 1e-6


def seconds_into_the_night(time):
    return (time - pd.Timestamp(NIGHT, tz="UTC")).total_seconds()


def is_safe(day, folder, tables, limit):
    """The crossers are cheap, so they come first."""
    crossing = []
    for table in tables:
        crossing.append(day.crossing_pc(table))
        if not crossing[-1] < limit:
            return False
    return all(
        pc + screened_pair(folder, table, day.companion, hbr_m=RADIUS).pc < limit
        for pc, table in zip(crossing, tables, strict=True)
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_advised_burn_is_safe_when_flown_and_no_smaller_one_is(tmp_path, seed):
    day = busy_day(seed)
    row = conjscreen.avoid(**day.write(tmp_path), lead=5.5, write_plan=tmp_path / "plan").iloc[0]
    burn, at = row.advised_burn_mps, seconds_into_the_night(row.burn_time)
    assert row.rescreened
    assert row.advised_pc_after < TARGET
    assert is_safe(day, tmp_path, day.burned(at, burn * np.linspace(1, 1.5, 3)), 2 * TARGET)

    smaller_burns = np.outer([1, -1], [0.75, 0.6, 0.45, 0.3]).ravel() * burn
    overburned = day.burned(at, np.outer(smaller_burns, np.linspace(1, 1.5, 12)).ravel())
    for i, smaller in enumerate(smaller_burns):
        assert not is_safe(day, tmp_path, overburned[12 * i : 12 * (i + 1)], TARGET), smaller

    (flown,) = day.burned(at, [burn])
    written = conjscreen.read_ephemeris(tmp_path / "plan" / "SAT_1.oem").segments[-1].states.T[-len(flown.times) :]
    shift = length(flown.states[:, :3] - day.ours.states[-len(flown.times) :, :3])
    bias = conjscreen.read_ephemeris(tmp_path / "ours.oem").segments[0].states.T - day.ours.states  # of the frames
    error = length((written - bias[-len(flown.times) :] - flown.states)[:, :3])
    assert shift.max() > 500
    assert (error < np.maximum(5, 0.01 * shift)).all()


def test_fleet_gives_the_advised_probability_on_the_written_orbit(tmp_path):
    options = busy_day(1).write(tmp_path)
    row = conjscreen.avoid(**options, lead=5.5, burn_error=0.05, write_plan=tmp_path / "plan").iloc[0]
    rows = conjscreen.screen_fleet(tmp_path / "plan" / "SAT_1.oem", against=options["against"], hbr_m=RADIUS, now=NOW)
    assert rows.pc.sum() == pytest.approx(row.advised_pc_after, rel=0.01)
    assert 0.5 * TARGET < row.advised_pc_after < TARGET or row.forced_by


def test_the_plan_does_not_depend_on_the_workers(tmp_path):
    options = busy_day(2).write(tmp_path)
    pd.testing.assert_frame_equal(*(conjscreen.avoid(**options, lead=[2.3, 5.5], jobs=jobs) for jobs in (1, 2)))
