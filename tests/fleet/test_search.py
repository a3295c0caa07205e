"""No approach is missed or doubled."""

from dataclasses import replace
from itertools import cycle

import numpy as np
import pytest

import conjscreen
from simulator.dynamics import rtn, state_on_orbit
from simulator.ephemerides import itc, ocm, oem, oem_xml, stk
from simulator.fleet import low_orbit, state_at, table_through
from tests.fleet.catalogue import SPAN, thinned, true_approaches, truth
from tests.fleet.support import HOST, TIMES, dated, fleet, folder_of, seconds, visitor
from tests.support import assert_same_rows, written

pytestmark = pytest.mark.filterwarnings("ignore:Not screened")


@pytest.fixture(scope="module")
def catalogue(tmp_path_factory):
    folder, steps, writers = (
        tmp_path_factory.mktemp("catalogue"),
        cycle([60, 120, 10, 45, 90]),
        cycle([oem, itc, ocm, oem_xml]),
    )
    for group, tables in zip(("hosts", "visitors"), truth(), strict=True):
        for table in tables:
            name = f"MEME_{table.designator}_{table.name.replace(' ', '-')}_0730200_oper.txt"
            written(folder / group / name, next(writers)(thinned(table, next(steps))))
    return folder


def assert_is_truth(report, expected):
    pairs = [tuple(sorted(pair)) for pair in zip(report.primary_id, report.secondary_id, strict=True)]
    found = sorted(zip(pairs, seconds(report), report.miss_distance_m, strict=True))
    expected = sorted((tuple(sorted((a, b))), time, miss) for a, b, time, miss in expected)
    assert [x[0] for x in found] == [x[0] for x in expected]
    assert [x[1] for x in found] == pytest.approx([x[1] for x in expected], abs=0.01)
    assert [x[2] for x in found] == pytest.approx([x[2] for x in expected], abs=2)


@pytest.mark.slow
@pytest.mark.parametrize("within", [5e3, 80e3])
def test_all_against_all_is_brute_force(catalogue, within):
    """So many protected objects go through the k-d tree. The few of the next test are compared directly."""
    report = fleet(catalogue, within=within)
    assert len(report) >= 19
    assert_is_truth(report[report.miss_distance_m <= within], true_approaches(within))
    assert report.usage_violation[report.risk == "green"].mean() < 0.05


@pytest.mark.slow
def test_others_are_not_screened_among_themselves(catalogue):
    expected = [x for x in true_approaches(300e3) if int(x[0]) < 100]
    assert len(expected) < len(true_approaches(300e3))
    report = fleet(catalogue / "hosts", catalogue / "visitors", within=300e3)
    assert_is_truth(report, expected)
    assert (report.primary_id.astype(int) < 100).all()


@pytest.mark.slow
def test_workers_and_chunks_change_nothing(catalogue):
    whole = fleet(catalogue / "hosts", catalogue / "visitors")
    assert_same_rows(whole, fleet(catalogue / "hosts", catalogue / "visitors", jobs=2, chunk_size=3))


@pytest.mark.slow
def test_batches_change_nothing(catalogue, tmp_path):
    """A crowd of far objects makes the others several batches."""
    base = fleet(catalogue / "hosts", catalogue / "visitors")
    crowded = fleet(catalogue / "hosts", [far_crowd(tmp_path, 100), catalogue / "visitors"])
    assert_same_rows(base, crowded, rtol=1e-4, ignoring=["digest", "message_id"])


def far_crowd(folder, count):
    """Objects far above all the others, which follow each other round one orbit."""
    track = table_through("FAR 9000", low_orbit(3e6, 0.5, 1, 2), 0, np.arange(0, 14_401 + 15 * count, 15.0))
    times = np.arange(0, 14_401, 360.0)
    crowd = (
        replace(
            track,
            name=f"FAR {9000 + i}",
            designator=f"{9000 + i}",
            times=times,
            states=track.states[i::24][: len(times)],
            covariances=None,
        )
        for i in range(count)
    )
    return folder_of(folder, *crowd)


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [1, 2])
def test_a_very_large_fleet_finds_what_a_small_one_does(catalogue, tmp_path, jobs):
    """With so many protected, the others are not searched by the workers that read them."""
    base = fleet(catalogue / "hosts", catalogue / "visitors")
    crowded = fleet([catalogue / "hosts", far_crowd(tmp_path, 505)], catalogue / "visitors", jobs=jobs)
    assert len(base) > 10
    assert_same_rows(base, crowded, rtol=1e-4, ignoring=["digest", "message_id"])


@pytest.mark.slow
@pytest.mark.parametrize("crowd", [0, 450])
def test_a_pair_that_drifts_apart_while_its_errors_grow_is_found_in_any_company(tmp_path, crowd):
    """It is closest at the start, where its errors are metres, and at risk a day later, in another block of time."""
    times = np.arange(0, 86_401, 300.0)
    geo = (
        state_on_orbit(np.array(42_164e3 + rise), 0.0, 1e-3, 1.0, 0.5 - lag, 0.5) for rise, lag in ((0, 0), (5, 2e-4))
    )
    first, second = (table_through(f"GEO {i}", state, 0, times) for i, state in enumerate(geo, 1))
    variances = np.array([[10, 10 + 4e3 * (time / 86_400) ** 4, 10, 1e-3, 1e-3, 1e-3] for time in times]) ** 2
    turns = [np.kron(np.eye(2), rtn(state)) for state in second.states]
    growing = np.array([turn @ np.diag(each) @ turn.T for turn, each in zip(turns, variances, strict=True)])
    pair = folder_of(tmp_path / "pair", replace(first, covariances=growing / 1e4), replace(second, covariances=growing))
    report = fleet([pair, far_crowd(tmp_path / "crowd", crowd)] if crowd else pair)
    alone = conjscreen.screen_ephemerides(pair / "0.oem", pair / "1.oem", hbr_m=10).iloc[0]
    assert alone.risk != "green"
    assert list(report.pair_pc) == pytest.approx([alone.pc_upper], rel=0.01)


@pytest.mark.slow
def test_start_and_stop_limit_the_search(catalogue):
    report = fleet(catalogue, start="2026-03-14T03:00", stop="2026-03-14T04:30")
    assert_is_truth(report, [x for x in true_approaches(5e3) if 3600 < x[2] < 9000 < SPAN])


def test_a_dangerous_approach_outside_the_volume_is_kept(tmp_path):
    wide = {"sigmas": (30, 15e3, 30)}
    state = state_at(visitor(3000, (0, 0)), 3003)  # three seconds early: 22 km along its track
    early = table_through("DEB 2", state, 3000, TIMES, **wide)
    report = fleet(folder_of(tmp_path, HOST, early, visitor(5000, (9e3, 0), 3, **wide)))
    assert list(report.secondary_id) == ["2"]
    assert report.miss_distance_m[0] > 10e3
    assert report.risk[0] != "green"
    assert report.pair_approaches[0] == 0


def test_the_ellipsoid_is_on_the_protected_object(tmp_path):
    others = folder_of(tmp_path / "others", visitor(2000, (1500, 0)), visitor(4000, (100, 9000), 3))
    ours = folder_of(tmp_path / "ours", HOST)
    assert list(fleet(ours, others, within=(1000, 20e3, 20e3)).secondary_id) == ["3"]
    assert list(fleet(ours, others, within="2000,500,500").secondary_id) == ["2"]


@pytest.mark.slow
@pytest.mark.parametrize("join", [2940, 3000, 3060])
@pytest.mark.parametrize("gap", [0, 60])
@pytest.mark.parametrize("at", [2999.999, 3000, 3000.3, 3031])
def test_an_approach_at_the_join_of_two_files_is_found_once(tmp_path, join, gap, at):
    other = visitor(at, (200, 300))
    report = fleet(folder_of(tmp_path, HOST.rows(join >= TIMES), HOST.rows(join + gap <= TIMES), other))
    whole = fleet(folder_of(tmp_path / ".whole", HOST, other))
    assert len(report) == 1
    assert report.miss_distance_m[0] == pytest.approx(np.hypot(200, 300), abs=0.01)
    assert report.pc[0] == pytest.approx(whole.pc[0], rel=0.02)
    assert "approach_at_edge" not in report["flags"][0]


def test_a_collision_just_after_the_end_is_told(tmp_path):
    report = fleet(folder_of(tmp_path, HOST, visitor(3000.2, (5, 20)).rows(TIMES <= 3000)))
    assert report.risk[0] == "red"
    assert "approach_at_edge" in report["flags"][0]


@pytest.mark.slow
@pytest.mark.parametrize("side", ["protected", "against", "both"])
@pytest.mark.parametrize("newer", [0, 1])
def test_where_files_overlap_the_newest_stands(tmp_path, side, newer):
    versions = [visitor(3000, (10, 20)), visitor(3000, (900, 20)).rows(TIMES >= 1800)]
    texts = [dated(table, 1 + 4 * (i == newer)) for i, table in enumerate(versions)]
    files = {
        "protected": (texts, [oem(HOST)]),
        "against": ([oem(HOST)], texts),
        "both": (texts[:1], [texts[1], oem(HOST)]),
    }
    report = fleet(*(folder_of(tmp_path / name, *some) for name, some in zip("ab", files[side], strict=True)))
    assert list(report.miss_distance_m.round()) == [[22, 900][newer]]


def test_two_accounts_of_one_date_must_agree(tmp_path):
    report = fleet(folder_of(tmp_path, HOST, visitor(3000, (10, 20)), visitor(3000, (900, 20))))
    assert list(report.status) == ["ok", "rejected"]
    assert "Nothing says which is true" in report.error[1]


def test_an_object_is_not_screened_against_itself(tmp_path):
    by_launch, other = replace(HOST, designator="2026-001A"), visitor(3000, (10, 20))
    report = fleet(folder_of(tmp_path / "ours", HOST), folder_of(tmp_path / "all", HOST, by_launch, other))
    assert list(report.secondary_id) == ["2"]


def test_files_with_no_identity_are_objects_of_their_own(tmp_path):
    report = fleet(folder_of(tmp_path, stk(HOST), stk(visitor(3000, (10, 20)))))
    assert report.risk[0] == "red"
    assert report.primary_name[0].endswith("0.oem")


def test_a_hole_is_not_interpolated_across(tmp_path):
    holed = HOST.rows((TIMES < 1000) | (TIMES > 4000))
    with pytest.warns(UserWarning, match="ephemeris is missing: SAT 1 from 2026-03-14 02:16 to 2026-03-14 03:07"):
        report = fleet(folder_of(tmp_path, holed, visitor(3000, (10, 20)), visitor(5000, (10, 20), 3)))
    assert report[["secondary_id", "risk"]].values.tolist() == [["2", "unknown"], ["3", "red"]]
