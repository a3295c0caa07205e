"""What the flaws of a fleet's tables add to a row's flags and doubts."""

from dataclasses import replace

import numpy as np
import pytest

from conjscreen.fleet import slow_pairs
from simulator.ephemerides import slow_leo, tables_of
from tests.fleet.test_search import fleet, folder_of
from tests.independent_frames import rewritten
from tests.messages.test_doubts import FAINT
from tests.pairs.test_doubts import NEAR
from tests.support import predicted_eop, written

pytestmark = pytest.mark.filterwarnings("ignore:Not screened", "ignore:Mixed frames")
TIMES = np.arange(-613, 600, 60.0)


def row_of(folder, message, change=lambda table: table, side=1, **settings):
    tables = list(tables_of(message, TIMES))
    tables[side] = change(tables[side])
    return fleet(folder_of(folder / "a", tables[0]), folder_of(folder / "b", tables[1]), **settings).iloc[0]


def earth_fixed(table):
    return rewritten(table, "ITRF")


def indefinite(table):
    covariances = table.covariances.copy()
    covariances[:, 0, 2] = covariances[:, 2, 0] = 1.5 * np.sqrt(covariances[:, 0, 0] * covariances[:, 2, 2])
    return replace(table, covariances=covariances)


@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize(("change", "flag"), [(earth_fixed, "earth_orientation_stale"), (indefinite, "covariance_npd")])
def test_a_flaw_of_either_table_is_doubted_tenfold_where_there_is_risk(tmp_path, change, flag, side):
    def row(message, **settings):
        return row_of(tmp_path, message, change, side, eop=predicted_eop(tmp_path, 60900), **settings)

    pc = row(FAINT).pc
    near_red, far_from_red = (row(FAINT, red=factor * pc, yellow=pc / 2) for factor in (5, 30))
    assert flag in near_red["flags"] and near_red.doubtful and not far_from_red.doubtful
    assert flag not in row(NEAR, hbr_m=1, yellow=1e-2, red=0.1)["flags"]


@pytest.mark.parametrize("side", [0, 1])
def test_without_earth_orientation_any_colour_is_possible(tmp_path, side):
    long_ago = written(tmp_path / "eop.csv", "MJD,X,Y,UT1-UTC\n50000,0.1,0.3,0\n50001,0.1,0.3,0\n")
    row = row_of(tmp_path, NEAR, earth_fixed, side, eop=long_ago)
    assert "earth_orientation_missing" in row["flags"] and row.doubtful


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


@pytest.mark.parametrize(
    ("found", "risk", "doubtful", "flagged"),
    [
        ({"risk": "unknown"}, "unknown", False, True),
        ({"risk": "green", "doubtful": True}, "green", True, True),
        ({"risk": "green", "doubtful": False}, "green", False, False),
    ],
)
def test_a_slow_pair_takes_on_the_doubts_of_eph_pc(tmp_path, monkeypatch, found, risk, doubtful, flagged):
    monkeypatch.setattr(slow_pairs, "_assess", lambda *_: found | {"coverage_gap": True})
    row = fleet(folder_of(tmp_path, *slow_leo()), yellow=0.5, red=0.6).iloc[0]
    assert (row.risk, row.doubtful, "coverage_gap" in row["flags"]) == (risk, doubtful, flagged)
