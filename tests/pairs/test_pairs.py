from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import conjscreen
from conjscreen.rates.peaks import find_peaks
from simulator.ephemerides import collocated_geo, flown, oem, repeating_leo, slow_leo, tables_of
from simulator.messages import encounter
from tests.independent_frames import rewritten
from tests.support import (
    CURVED,
    FAST,
    HARMLESS,
    HOVERING,
    SAMPLES,
    diagonal,
    faults,
    run,
    screened,
    screened_pair,
    written,
)

TIMES = np.arange(-1813, 1800, 60.0)
PRIMARY, SECONDARY = tables_of(FAST, TIMES)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return screened_pair(tmp_path_factory.mktemp("whole"), PRIMARY, SECONDARY, hbr=10)


@pytest.mark.slow
@pytest.mark.parametrize(
    "message",
    [FAST, encounter(4, 178, [[2, 30, 1], [1, 40, 2]], offset=(5, 0, 7)), CURVED],
    ids=["usual", "tight", "curved"],
)
def test_a_fast_encounter_agrees_with_its_message(tmp_path, message):
    uneven = np.cumsum(np.random.default_rng(0).uniform(10, 70, 40)) - 800
    oblate = message is not CURVED  # over seconds J2 moves a path by as much as this one's thin sigma allows
    tables = screened_pair(
        tmp_path, tables_of(message, TIMES, oblate)[0], tables_of(message, uneven, oblate)[1], hbr=10, details=True
    )
    row, segment, stated = tables.report.iloc[0], tables.segments.iloc[0], screened(tmp_path, message, hbr=10).iloc[0]
    assert (row.segments, faults(row)) == (1, [])
    assert row.nc == pytest.approx(stated.pc, rel=0.005)
    assert abs(row.tca - stated.tca) < timedelta(milliseconds=1)
    for name in ("miss_distance_m", "sigma_minor_m", "mahalanobis", "pc_curved"):
        assert segment[name] == pytest.approx(stated[name], rel=0.005)


@pytest.mark.slow
def test_a_slow_encounter_agrees_with_its_message(tmp_path):
    settings = {"hbr": 15, "metrics": "+wpc", "wpc_points": 64}
    row = screened_pair(tmp_path, *tables_of(HOVERING, np.arange(-4000, 4001, 50.0), oblate=False), **settings)
    stated = screened(tmp_path, HOVERING, window=4000, **settings).iloc[0]
    assert [row.nc, row.pc_initial] == pytest.approx([stated.nc, stated.pc_initial], rel=0.005)
    assert row.wpc == pytest.approx(stated.wpc, rel=0.03)
    assert row.pc_lower < row.wpc < row.pc_upper * 1.03


@pytest.mark.slow
def test_what_messages_would_have_given(tmp_path):
    fast = screened_pair(tmp_path, *repeating_leo(6), hbr=20, details=True)
    row, passes = fast.report.iloc[0], fast.approaches
    assert row.pc_by_conjunction == pytest.approx(row.pc, rel=0.005)
    reach = passes.miss_distance_m.median()
    narrow = screened_pair(tmp_path, *repeating_leo(6), hbr=20, screening_volume_m=[reach] * 3)
    assert narrow.pc_screened == pytest.approx(passes.pc_2d[passes.miss_distance_m < reach].sum())
    geo = [SAMPLES / "eph" / f"geo_{role}.oem.gz" for role in ("primary", "secondary")]
    slow = conjscreen.screen_ephemerides(*geo, hbr=20).iloc[0]
    assert slow.pc_by_conjunction < 0.3 * slow.pc
    assert f"would sum to {slow.pc_screened:.2e}" in run("eph", *geo, "--hbr", 20).stdout


@pytest.mark.slow
def test_each_radius_gives_what_that_hbr_would(tmp_path):
    tight = tables_of(encounter(1, 80, [[0.5, 1, 0.5], [0.5, 1, 0.5]], offset=(60, 0, 0)), TIMES)
    for tables in ((PRIMARY, SECONDARY), tight):
        screened_pair(tmp_path, *tables, hbr=10, by_radius=tmp_path / "radii.csv")
        found = conjscreen.read_report(tmp_path / "radii.csv").set_index("hbr_m").pc_upper
        for radius in (1, 10, 100):
            assert found[radius] == pytest.approx(screened_pair(tmp_path, *tables, hbr=radius).pc, rel=0.005)
    assert found[10] == 0
    assert found[100] > 0.99


@pytest.mark.slow
def test_segments_curve_and_bounds_agree(tmp_path):
    report, segments, approaches, curve = screened_pair(tmp_path, *repeating_leo(6), hbr=20, details=True)
    row = report.iloc[0]
    assert row.segments == len(segments) == len(approaches) == 8
    assert_allclose(segments.nc, segments.pc_2d, rtol=0.005)
    assert [row.nc, row.pc_lower, row.pc, row.pc_independent] == pytest.approx(
        [segments.nc.sum(), segments.nc.max(), segments.nc.sum(), 1 - np.prod(1 - segments.nc)]
    )
    assert [*segments.start, row.stop] == [row.start, *segments.stop]
    assert curve.iloc[-1][["nc", "pc_lower", "pc_upper"]].tolist() == pytest.approx(
        [row.nc, row.pc_lower, row.pc_upper]
    )
    assert curve.time.is_monotonic_increasing
    assert (curve.pc_upper.diff().dropna() > -1e-15).all()
    assert np.trapezoid(curve.rate_per_s, (curve.time - row.start).dt.total_seconds()) == pytest.approx(
        row.nc, rel=0.01
    )
    later = screened_pair(
        tmp_path, *repeating_leo(6), hbr=20, start=segments.start[2].to_pydatetime(), stop=str(segments.stop[4])
    )
    assert later.nc == pytest.approx(segments.nc[2:5].sum(), rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "strides"),
    [
        (slow_leo, [4, 8, 16, 32]),
        (lambda: repeating_leo(8, 60), [8, 16, 32, 64]),
        (collocated_geo, [4, 8, 16, 32]),
    ],
    ids=["slow", "fast", "geo"],
)
def test_thinning_raises_the_indicator_and_then_the_flags(tmp_path, make, strides):
    primary, secondary = make()
    span = {"start": primary.stamps[strides[-1]], "stop": primary.stamps[-strides[-1] - 1]}

    def thinned(stride, is_interleaved):
        first = stride // 2 if is_interleaved else 0
        tables = primary.rows(slice(0, None, stride)), secondary.rows(slice(first, None, stride))
        return screened_pair(tmp_path, *tables, hbr=20, **span)

    whole = thinned(1, False)
    assert faults(whole) == []
    for is_interleaved in (False, True):
        rows = [thinned(stride, is_interleaved) for stride in strides]
        accuracy = [min(row.accuracy, 1) for row in (whole, *rows)]
        assert accuracy == sorted(accuracy), is_interleaved
        assert {"sampling_coarse", "sampling_inadequate"} <= set(rows[-1]["flags"]), is_interleaved
        assert rows[-1].usage_violation, is_interleaved
        for row in rows:
            assert row.accuracy >= abs(row.nc / whole.nc - 1) or "not_converged" in faults(row), is_interleaved


def test_noise_is_merged_and_real_peaks_are_kept():
    time = np.linspace(0, 10, 101)
    rate = np.exp(-((time - 3) ** 2)) + 0.5 * np.exp(-((time - 7) ** 2)) + 0.02 * (1 + np.cos(20 * time))
    peaks, valleys = find_peaks(rate, np.full(101, 0.03**2), np.ones(100, bool))
    assert time[peaks] == pytest.approx([3, 7], abs=0.2)
    assert time[valleys] == pytest.approx([5], abs=0.5)
    assert len(find_peaks(rate, np.zeros(101), np.ones(100, bool))[0]) > 10


def before_a_burn(when, kick):
    """The secondary as it would have flown before a burn that put it on its course."""
    body = replace(FAST.secondary, state=flown(FAST.secondary, FAST.tca, np.array([when])).states[0] - kick)
    return replace(flown(body, FAST.tca, np.arange(-1200, 1, 60.0)), times=np.arange(-1200, 1, 60.0) + when)


def test_nothing_is_interpolated_across_a_burn(tmp_path, whole):
    after = flown(FAST.secondary, FAST.tca, np.arange(-20, 900, 60.0))
    row = screened_pair(tmp_path, PRIMARY, oem(before_a_burn(-20.0, [0, 0, 0, 30, 0, 0]), after), hbr=10)
    assert row.nc == pytest.approx(whole.nc, rel=1e-3)
    assert faults(row) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("moved", "risk", "flags"),
    [
        (slice(32, None), "red", ["ephemeris_discontinuity"]),
        (slice(31, None), "red", ["coverage_gap", "ephemeris_discontinuity"]),
        (slice(31), "unknown", ["coverage_gap", "ephemeris_discontinuity"]),
    ],
)
def test_a_jump_inside_a_segment(tmp_path, whole, moved, risk, flags):
    """Where the pass is in the step of the jump, the side that coasts into it may be the one that was moved."""
    states = SECONDARY.states.copy()
    states[moved, 0] += 2000
    row = screened_pair(tmp_path, PRIMARY, replace(SECONDARY, states=states), hbr=10)
    assert (row.risk, faults(row)) == (risk, flags)
    assert row.nc == pytest.approx(whole.nc * (risk == "red"), rel=1e-3, abs=1e-9)


@pytest.mark.filterwarnings("ignore:Not screened")
def test_gaps_are_flagged_and_give_no_probability(tmp_path, whole):
    holed = screened_pair(tmp_path, PRIMARY, oem(SECONDARY.rows(slice(29)), SECONDARY.rows(slice(33, None))), hbr=10)
    assert faults(holed) == ["coverage_gap"]
    assert holed.nc == 0
    assert holed.risk == "unknown"
    sparse = screened_pair(tmp_path, PRIMARY, replace(SECONDARY, covariance_stride=7), hbr=10)
    assert faults(sparse) == []
    assert sparse.nc == pytest.approx(whole.nc, rel=0.005)
    cut = oem(SECONDARY.rows(slice(20))).replace(
        f"STOP_TIME = {SECONDARY.stamps[19]}", f"STOP_TIME = {SECONDARY.stamps[-1]}"
    )
    assert screened_pair(tmp_path, PRIMARY, cut, hbr=10)["flags"] == ["coverage_gap"]


def test_a_harmless_gap_is_named(tmp_path):
    holed = oem(SECONDARY.rows(slice(10)), SECONDARY.rows(slice(14, None)))
    with pytest.warns(UserWarning, match=f"ephemeris is missing: {SECONDARY.name} from"):
        assert faults(screened_pair(tmp_path, PRIMARY, holed, hbr=10)) == []


def test_states_outside_the_usable_times_only_support(tmp_path):
    row = screened_pair(
        tmp_path,
        PRIMARY,
        oem(SECONDARY).replace("META_STOP", f"USEABLE_STOP_TIME = {SECONDARY.stamps[30]}\nMETA_STOP"),
        hbr=10,
    )
    assert row.nc == 0
    assert row.stop == row.tca
    assert faults(row) == []


@pytest.mark.slow
def test_no_covariance(tmp_path):
    bare = replace(SECONDARY, covariances=None)
    report, segments, *_ = screened_pair(tmp_path, PRIMARY, bare, hbr=10, details=True)
    row = report.iloc[0]
    assert (row.risk, faults(row)) == ("unknown", ["covariance_missing"])
    assert row[["pc", "nc"]].isna().all()
    assert (
        row.miss_distance_m
        == segments.miss_distance_m.min()
        == pytest.approx(np.linalg.norm(FAST.secondary.state[:3] - FAST.primary.state[:3]), abs=0.01)
    )
    assumed = screened_pair(tmp_path, PRIMARY, bare, hbr=10, secondary_sigma_m="30,500,40", metrics="+wpc")
    stated = replace(FAST, secondary=replace(FAST.secondary, covariance=np.diag([30.0, 500, 40]) ** 2))
    assert assumed.pc == pytest.approx(screened(tmp_path, stated, hbr=10).pc[0], rel=0.005)
    assert faults(assumed) == ["covariance_assumed"]
    assert assumed.wpc == pytest.approx(assumed.pc, rel=0.15)


def test_a_typed_in_covariance_is_flagged(tmp_path):
    head_on = diagonal(encounter(3, 177, [[12, 2e4, 40], [12, 2e4, 40]]))
    assert "linearisation_poor" in screened_pair(tmp_path, *tables_of(head_on, TIMES), hbr=30)["flags"]


@pytest.mark.slow
def test_many_secondaries(tmp_path, whole):
    tables = {
        "a": PRIMARY,
        "b": SECONDARY,
        "d": replace(tables_of(HARMLESS, TIMES)[1], epoch=FAST.tca),
        "e": replace(SECONDARY, times=TIMES + 9000),
    }
    for name, table in tables.items():
        written(tmp_path / "all" / name, oem(table))
    written(tmp_path / "all" / "c", "junk")
    report = conjscreen.screen_ephemerides(tmp_path / "all" / "a", tmp_path / "all", hbr=10, jobs=2)
    assert report.risk.tolist() == ["red", "unknown", "green", "unknown"]
    assert report.nc[0] == whole.nc
    assert "no overlap in time" in report.error[3]
    sizes = written(tmp_path / "sizes.csv", f"id,radius_m\n90001,7\n{SECONDARY.designator},3\n")
    report = conjscreen.screen_ephemerides(tmp_path / "all" / "a", tmp_path / "all", sizes=sizes)
    assert report.nc[0] == whole.nc
    assert "--hbr" in report.error[2]


def test_mixed_frames_beyond_the_table_warn_until_it_is_supplied(tmp_path):
    future = [replace(table, epoch=table.epoch.replace(year=2096)) for table in (PRIMARY, rewritten(SECONDARY, "ITRF"))]
    with pytest.warns(UserWarning, match="--eop"):
        assert "earth_orientation_missing" in screened_pair(tmp_path, *future, hbr=10)["flags"]
    eop = written(
        tmp_path / "eop.csv", "MJD,X,Y,UT1-UTC\n" + "".join(f"{day},0.1,0.3,0\n" for day in range(86500, 87000))
    )
    assert "earth_orientation_missing" not in screened_pair(tmp_path, *future, hbr=10, eop=eop)["flags"]


@pytest.mark.slow
def test_draws_keep_to_the_bounds_under_j2_and_say_when_they_cannot(tmp_path):
    primary, secondary = slow_leo(3)
    row = screened_pair(tmp_path, primary, secondary, hbr=15, metrics="+wpc", wpc_points=64)
    assert row.pc_lower < row.wpc_high
    assert row.wpc_low < row.pc_upper
    assert row.wpc > 0
    noise = np.random.default_rng(0).choice([0.3, 3.0], (len(primary.times), 1, 1))
    noisy = screened_pair(
        tmp_path,
        *(replace(x, covariances=x.covariances * noise) for x in (primary, secondary)),
        hbr=15,
        metrics="+wpc",
        wpc_points=64,
    )
    assert "wpc_inconsistent" in noisy["flags"]
    assert np.isnan(noisy.wpc)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("designator", "name", "status"),
    [
        ("090001", "OURS", "skipped"),
        ("2026-001A", "demosat 1", "skipped"),
        ("UNKNOWN", "UNKNOWN", "skipped"),
        ("90002", "DEMOSAT 1", "ok"),
    ],
)
def test_an_object_is_skipped_among_others_and_screened_alone(tmp_path, designator, name, status):
    own = replace(PRIMARY, designator=designator, name=name)
    paths = [written(tmp_path / f"{i}.oem", oem(table)) for i, table in enumerate([PRIMARY, own, SECONDARY])]
    row = conjscreen.screen_ephemerides(paths[0], paths[1:], hbr=10).iloc[0]
    assert row.status == status
    assert ("same_object" in row["flags"]) == pd.isna(row.risk) == (status == "skipped")
    alone = run("eph", *paths[:2], "--hbr", 10, "--fail-on", "red", "-q")
    assert alone.returncode == 3
    assert ("would have left no pair" in alone.stderr) == (status == "skipped")
