"""What the flaws of a fleet's tables add to a row's flags and doubts."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

import conjscreen
from simulator.dynamics import state_on_orbit
from simulator.ephemerides import repeating_leo, slow_leo, tables_of
from simulator.fleet import table_through
from simulator.messages import encounter
from tests.fleet.support import HOST, fleet, folder_of, visitor
from tests.pairs.support import NEAR, earth_fixed
from tests.support import FAINT, predicted_eop, written

pytestmark = pytest.mark.filterwarnings("ignore:Not screened", "ignore:Mixed frames")
TIMES = np.arange(-613, 600, 60.0)


def row_of(folder, message, change=lambda table: table, side=1, **settings):
    tables = list(tables_of(message, TIMES))
    tables[side] = change(tables[side])
    return fleet(folder_of(folder / "a", tables[0]), folder_of(folder / "b", tables[1]), **settings).iloc[0]


def indefinite(table):
    covariances = table.covariances.copy()
    covariances[:, 0, 2] = covariances[:, 2, 0] = 1.5 * np.sqrt(covariances[:, 0, 0] * covariances[:, 2, 2])
    return replace(table, covariances=covariances)


@pytest.mark.slow
@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize(("change", "flag"), [(earth_fixed, "earth_orientation_stale"), (indefinite, "covariance_npd")])
def test_a_flaw_of_either_table_is_doubted_tenfold_where_there_is_risk(tmp_path, change, flag, side):
    def row(message, **settings):
        return row_of(tmp_path, message, change, side, eop=predicted_eop(tmp_path, 60900), **settings)

    pc = row(FAINT).pc
    near_red, far_from_red = (row(FAINT, red=factor * pc, yellow=pc / 2) for factor in (5, 30))
    assert flag in near_red["flags"]
    assert near_red.doubtful
    assert not far_from_red.doubtful
    assert flag not in row(NEAR, hbr_m=1, yellow=1e-2, red=0.1)["flags"]


@pytest.mark.parametrize("side", [0, 1])
def test_without_earth_orientation_any_colour_is_possible(tmp_path, side):
    long_ago = written(tmp_path / "eop.csv", "MJD,X,Y,UT1-UTC\n50000,0.1,0.3,0\n50001,0.1,0.3,0\n")
    row = row_of(tmp_path, NEAR, earth_fixed, side, eop=long_ago)
    assert "earth_orientation_missing" in row["flags"]
    assert row.doubtful


@pytest.mark.parametrize("side", [0, 1])
def test_assumed_sigmas_are_flagged(tmp_path, side):
    sigmas = {("primary_sigma_m", "secondary_sigma_m")[side]: "30,500,40"}
    assert (
        "covariance_assumed" in row_of(tmp_path, FAINT, lambda x: replace(x, covariances=None), side, **sigmas)["flags"]
    )


def test_coarse_steps_count_where_there_is_risk(tmp_path):
    strict = {"coarse_accuracy": 1e-12, "inadequate_accuracy": 2e-12}
    flags = {"sampling_coarse", "sampling_inadequate"}
    assert flags <= set(row_of(tmp_path, FAINT, **strict)["flags"])
    assert not flags & set(row_of(tmp_path, FAINT, yellow=0.01, red=0.1, **strict)["flags"])
    assert not flags & set(row_of(tmp_path, FAINT)["flags"])


@pytest.mark.slow
def test_a_slow_pair_takes_on_the_doubts_of_eph_pc(tmp_path):
    primary, secondary = slow_leo()
    lenient = {"yellow": 0.5, "red": 0.6}
    assert fleet(folder_of(tmp_path / "a", primary, secondary), **lenient).risk[0] == "green"
    secondary.covariances[5:15] = 0
    row = fleet(folder_of(tmp_path / "b", primary, secondary), **lenient).iloc[0]
    assert row.risk == "unknown"
    assert "coverage_gap" in row["flags"]


def test_a_slow_pair_with_one_pass_is_not_flying_together(tmp_path):
    primary, secondary = slow_leo()
    folder = folder_of(tmp_path, primary, replace(secondary, covariances=None))
    flags = fleet(folder, primary_sigma_m="5,50,5", stop=primary.epoch + timedelta(minutes=2))["flags"][0]
    assert "covariance_assumed" in flags
    assert not {"coverage_gap", "flying_together", "approach_at_edge"} & set(flags)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("frames", "first_predicted"), [((False, True), 61100), ((True, True), 60900), ((True, True), 0)]
)
def test_earth_orientation_that_is_fresh_or_not_needed_is_no_flag(tmp_path, frames, first_predicted):
    long_ago = written(tmp_path / "old.csv", "MJD,X,Y,UT1-UTC\n50000,0.1,0.3,0\n50001,0.1,0.3,0\n")
    tables = [earth_fixed(x) if fixed else x for x, fixed in zip(tables_of(FAINT, TIMES), frames, strict=True)]
    eop = predicted_eop(tmp_path, first_predicted) if first_predicted else long_ago
    flags = fleet(folder_of(tmp_path / "a", *tables), eop=eop)["flags"][0]
    assert not any(flag.startswith("earth") for flag in flags)


def test_a_row_keeps_its_messages_doubt(tmp_path):
    tables = [replace(table, name=f"SAT {i}") for i, table in enumerate(tables_of(FAINT, TIMES))]
    folder = folder_of(tmp_path, *tables)
    pc = fleet(folder, hbr_m=None).pc[0]
    row = fleet(folder, hbr_m=None, red=2 * pc, yellow=pc / 2).iloc[0]
    assert "hbr_assumed" in row["flags"]
    assert row.doubtful


def test_a_green_that_the_tables_may_have_made_is_unknown_and_kept_outside_the_volume(tmp_path):
    tables = [HOST, visitor(3300, (40, 9))]
    assert fleet(folder_of(tmp_path / "a", *tables), within=1).risk[0] != "green"
    row = fleet(folder_of(tmp_path / "b", *(x.rows(slice(None, None, 22)) for x in tables)), within=1).iloc[0]
    assert row.risk == "unknown"
    assert "sampling_inadequate" in row["flags"]


def test_a_yellow_total_of_green_passes_outside_the_volume_is_one_doubtful_row(tmp_path):
    folder = folder_of(tmp_path, *repeating_leo(4))
    passes = fleet(folder)
    report = fleet(folder, within=1, yellow=(passes.pc.max() * passes.pair_pc[0]) ** 0.5, red=0.5)
    assert list(report.pc) == [passes.pc.max()]
    assert report.doubtful[0]
    assert "pair_total_higher" in report["flags"][0]


def test_an_approach_in_a_bridged_step_is_flagged(tmp_path):
    primary, secondary = tables_of(FAINT, TIMES)
    burned = secondary.states + (TIMES > 0)[:, None] * np.array([50, 0, 0, 0, 0, 0])
    assert (
        "ephemeris_discontinuity" in fleet(folder_of(tmp_path, primary, replace(secondary, states=burned)))["flags"][0]
    )


def test_a_pass_of_sound_tables_has_no_flag_of_tables(tmp_path):
    assert set(row_of(tmp_path, FAINT)["flags"]) <= {"collision_not_ruled_out", "dilution"}


def test_without_earth_orientation_a_far_pass_outside_the_volume_is_still_reported(tmp_path):
    long_ago = written(tmp_path / "eop.csv", "MJD,X,Y,UT1-UTC\n50000,0.1,0.3,0\n50001,0.1,0.3,0\n")
    tables = tables_of(encounter(1, 80, [[2, 900, 2], [2, 900, 2]], offset=(2000, 0, 0), scatter=0), TIMES)
    assert not len(fleet(folder_of(tmp_path / "a", *tables), within=100))
    report = fleet(folder_of(tmp_path / "b", tables[0], earth_fixed(tables[1])), within=100, eop=long_ago)
    assert list(report.doubtful) == [True]


def test_a_guess_in_a_gap_is_not_also_at_an_edge(tmp_path):
    table = visitor(3300, (40, 9))
    flags = fleet(folder_of(tmp_path, HOST, table.rows((table.times < 1200) | (table.times > 5400))))["flags"]
    assert len(flags)
    assert all("coverage_gap" in each and "approach_at_edge" not in each for each in flags)


@pytest.mark.parametrize("miss", [200, 300])
def test_a_record_that_lost_its_exponent_hides_no_pass_outside_the_volume(tmp_path, miss):
    message = encounter(1, 80, [[0.2, 1, 0.2], [200, 600, 200]], offset=(miss, 0, 0), scatter=0)
    times = np.arange(-600, 601, 60.0) - 0.01
    primary, secondary = tables_of(message, times)
    assert list(fleet(folder_of(tmp_path / "sound", primary, secondary), within=10).risk) != ["green"]
    secondary.covariances[10] *= 1e-6
    row = fleet(folder_of(tmp_path / "spoilt", primary, secondary), within=10).iloc[0]
    assert row.risk != "green"
    assert "sampling_inadequate" in row["flags"]


def test_a_slow_pair_outside_the_volume_is_assessed_though_its_closest_approach_is_harmless(tmp_path):
    """It is 8 km apart at the start, where its errors are small, and drifts apart more slowly than they grow."""
    times = np.arange(0, 2 * 86_400 + 1, 600.0)
    states = (
        state_on_orbit(np.array(42_164e3 + rise), 0.0, 1e-3, 1.0, 0.5 - lag, 0.5) for rise, lag in ((0, 0), (5, 2e-4))
    )
    folder = folder_of(
        tmp_path, *(table_through(f"GEO {i}", x, 0, times, (300, 30, 10)) for i, x in enumerate(states, 1))
    )
    alone = conjscreen.screen_ephemerides(folder / "0.oem", folder / "1.oem", hbr_m=10).iloc[0]
    (row,) = fleet(folder, within=100).itertuples()
    assert row.pc_2d < 1e-20
    assert alone.risk != "green"
    assert row.pair_pc == pytest.approx(alone.pc_upper, rel=0.01)


def test_a_guess_that_the_span_cuts_off_is_a_gap_and_no_approach_at_an_edge(tmp_path):
    table = visitor(3300, (40, 9))
    folder = folder_of(tmp_path, HOST, table.rows((table.times < 1200) | (table.times > 6000)))
    flags = fleet(folder, stop=HOST.epoch + timedelta(seconds=3299.9))["flags"]
    assert len(flags)
    assert all("coverage_gap" in each and "approach_at_edge" not in each for each in flags)
