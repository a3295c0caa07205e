"""What becomes of the conjunctions that a fleet has."""

import os
import re
import tarfile
from dataclasses import replace

import numpy as np
import pytest

import conjscreen
from simulator.ephemerides import collocated_geo, oem, repeating_leo, slow_leo, tables_of
from simulator.fleet import table_through
from simulator.messages import NIGHT
from tests.fleet.support import HOST, TIMES, fleet, folder_of, visitor
from tests.support import CURVED, FAST, SAMPLES, assert_same_rows, run, run_process, screened, screened_pair, written

pytestmark = pytest.mark.filterwarnings("ignore:Not screened")
OURS, OTHERS = SAMPLES / "fleet" / "ours", SAMPLES / "fleet" / "others"
NOW = ["--now", NIGHT.isoformat()]


@pytest.mark.parametrize("message", [FAST, CURVED])
def test_a_conjunction_has_its_messages_verdict(tmp_path, message):
    tables = tables_of(message, np.arange(-1230, 1300, 60.0))
    found = fleet(folder_of(tmp_path / "a", tables[0]), folder_of(tmp_path / "b", tables[1]), now="2026-01-01").iloc[0]
    stated = screened(tmp_path, message, hbr_m=10).iloc[0]
    assert list(found.index) == list(stated.index)
    assert (found.risk, found.pc_method, list(found["flags"])) == (stated.risk, stated.pc_method, list(stated["flags"]))
    assert (found.pc, found.v_metric) == pytest.approx((stated.pc, stated.v_metric), rel=0.01, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("tables", [collocated_geo, slow_leo])
def test_objects_that_fly_together_get_one_row_with_eph_pc(tmp_path, tables):
    report, pair = fleet(folder_of(tmp_path / "a", *tables())), screened_pair(tmp_path, *tables(), hbr_m=10)
    assert len(report) == 1
    assert "flying_together" in report["flags"][0]
    assert report.pair_approaches[0] > 2
    assert (report.pair_pc[0], report.pair_pc_at_least[0]) == pytest.approx((pair.pc, pair.pc_lower), rel=1e-6)
    assert report.pc[0] >= pair.pc * (1 - 1e-6)
    assert report.risk[0] == pair.risk


@pytest.mark.slow
def test_a_pair_that_meets_again_and_again_gets_eph_pcs_total(tmp_path):
    report, pair = (
        fleet(folder_of(tmp_path / "a", *repeating_leo())),
        screened_pair(tmp_path, *repeating_leo(), hbr_m=10),
    )
    assert len(report) > 10
    assert report.pair_pc.to_numpy() == pytest.approx(pair.pc, rel=0.02)


@pytest.mark.slow
def test_a_total_in_a_higher_colour_than_its_passes_alerts(tmp_path):
    folder = folder_of(tmp_path, *repeating_leo())
    passes = fleet(folder)
    between = (passes.pc.max() * passes.pair_pc[0]) ** 0.5
    report = fleet(folder, red=between)
    assert "red" not in set(report.risk)
    assert list(report.index[report.doubtful]) == [passes.pc.idxmax()]
    assert "pair_total_higher" in report["flags"][passes.pc.idxmax()]
    config = written(tmp_path / ".settings.toml", f"red = {between}")
    assert run("fleet", folder, "--hbr", 10, "--config", config, "--fail-on", "red").returncode == 3


def test_an_object_without_covariance_still_gives_its_approaches(tmp_path):
    bare = [replace(table, covariances=None) for table in (HOST, visitor(3000, (300, 20)))]
    neither, one = fleet(folder_of(tmp_path / "a", *bare)), fleet(folder_of(tmp_path / "b", HOST, bare[1]))
    assert neither.risk[0] == "unknown"
    assert neither.miss_distance_m[0] == pytest.approx(300.7, abs=0.1)
    assert one.pc_method[0] == "one_covariance_max"
    assert "covariance_missing" in one["flags"][0]
    assumed = fleet(tmp_path / "b" / "0.oem", tmp_path / "b" / "1.oem", secondary_sigma_m=(200, 500, 200))
    assert assumed.pc_method[0] == "2d"
    assert "covariance_assumed" in assumed["flags"][0]


@pytest.mark.slow
@pytest.mark.parametrize("minutes", [12, 18, 22, 24])
@pytest.mark.parametrize("at", [500, 3600, 5000])
def test_a_coarse_table_gives_no_false_green(tmp_path, minutes, at):
    report = fleet(folder_of(tmp_path, HOST, visitor(at, (20, 9)).rows(slice(None, None, minutes))))
    assert report.risk[0] == "red" or "sampling_inadequate" in report["flags"][0]
    assert report.risk[0] != "green" or report.doubtful[0]


def test_a_coarse_table_does_not_count_against_a_row_that_it_cannot_change(tmp_path):
    report = fleet(folder_of(tmp_path, HOST, visitor(3300, (4e3, 9)).rows(slice(None, None, 15))))
    assert (report.risk[0], report.doubtful[0], list(report["flags"][0])) == ("green", False, [])


def test_a_bad_file_is_a_rejected_row_and_the_rest_go_on(tmp_path):
    text = oem(visitor(5000, (10, 20), 3))
    late_fault = re.sub(r"(EPOCH = \S+03:23:00.*\n(.*\n){6})\S+", r"\1oops", text)
    report = fleet(folder_of(tmp_path, HOST, visitor(3000, (10, 20)), "rubbish", text[:-5000], late_fault))
    assert list(report.status) == ["ok", "ok", "rejected", "rejected", "rejected"]
    assert report.risk[0] == "red"
    assert "covariance_missing" in report["flags"][1]
    assert "'oops'" in report.error[4]
    assert run("fleet", tmp_path, *NOW).returncode == 1


def test_nothing_found_never_means_nothing_screened(tmp_path):
    early, late = HOST.rows(TIMES < 2000), visitor(3000, (10, 20)).rows(TIMES > 2500)
    with pytest.raises(conjscreen.ConjscreenError, match="nothing was screened: SAT 1 is the only object"):
        fleet(folder_of(tmp_path / "a", HOST))
    with pytest.raises(
        conjscreen.ConjscreenError, match=r"no protected object overlaps another in time\. SAT 1 covers"
    ):
        fleet(folder_of(tmp_path / "b", early, late))
    report = fleet(folder_of(tmp_path / "c", early, late, visitor(6000, (5e4, 0), 3).rows(TIMES > 2500)))
    assert list(report.risk) == ["unknown"]
    assert "SAT 1 was not screened" in report.error[0]


def test_the_summary_says_what_was_screened_and_what_was_not(tmp_path):
    ours, others = folder_of(tmp_path / "a", HOST.rows(TIMES <= 3600)), folder_of(tmp_path / "b", visitor(5000, (9, 9)))
    done = run("fleet", ours, "--against", others, "--now", "2026-03-14T05:00", "--fail-on", "red")
    said = " ".join(done.stdout.split())
    assert "1 protected object against 1 other, within 5,000 m, from 2026-03-14 02:00 to 2026-03-14 03:00 UTC" in said
    assert "past by now: SAT 1 from 2026-03-14 03:00 to 2026-03-14 04:00 UTC" in said
    assert "has run out: SAT 1, 2.0 h ago" in done.stderr
    assert done.returncode == 0
    quiet = run("fleet", ours, "--against", others, "--now", "2026-03-14T02:50", "--max-age", 0.5, "-q")
    assert quiet.returncode == 3
    assert "is older: SAT 1, 50 min" in quiet.stderr
    assert "is missing" in quiet.stderr


@pytest.mark.slow
@pytest.mark.parametrize("radii", [{}, {"hbr_m": 17.5}, {"sizes": "id,radius_m\n90011,2.5\nSIM DEB 61001,0.4\n"}])
def test_written_messages_read_back_to_the_same_verdict(tmp_path, radii):
    radii = {"sizes": written(tmp_path / "sizes.csv", radii["sizes"])} if "sizes" in radii else radii
    inputs = [OURS, folder_of(tmp_path / "geo", *(replace(x, designator=f"7{x.designator}") for x in collocated_geo()))]
    bare = written(tmp_path / "bare.oem", oem(replace(visitor(3000, (300, 20)), covariances=None)))
    inputs += [bare, written(tmp_path / "host.oem", oem(HOST))]
    report = conjscreen.screen_fleet(inputs, OTHERS, now=NIGHT, write_cdm=tmp_path / "cdm", **radii).set_index(
        "message_id"
    )
    again = conjscreen.screen(tmp_path / "cdm").set_index("message_id").loc[report.index]
    assert {"eph", "one_covariance_max", "2d"} <= set(report.pc_method)
    assert len(os.listdir(tmp_path / "cdm")) == len(report)
    assert again.pc.to_numpy() == pytest.approx(report.pc.to_numpy(), rel=1e-6, abs=1e-200)
    assert list(again.hbr_m) == list(report.hbr_m)
    assert list(again.tca) == list(report.tca)
    assert not any("inconsistent_message" in flags for flags in again["flags"])


def test_names_cannot_break_a_message_or_leave_the_directory(tmp_path):
    host = replace(HOST, designator="../../x", name="=cmd|' [km] \u00e9\u536b\u661f \x1b[31m" + "y" * 400)
    others = [
        replace(visitor(3000, (10, 20), i), designator=name, name="COMMENT HBR = 1")
        for i, name in enumerate(["a/b", "a\\b"])
    ]
    report = fleet(folder_of(tmp_path / "a", host), folder_of(tmp_path / "b", *others), write_cdm=tmp_path / "c" / "d")
    files = list(tmp_path.rglob("*.cdm"))
    assert len(files) == 2
    assert {file.parent for file in files} == {tmp_path / "c" / "d"}
    assert all(re.fullmatch(r"([ -~]{1,254}\n)+", file.read_text()) for file in files)
    assert sorted(conjscreen.screen(files).pc) == pytest.approx(sorted(report.pc), rel=1e-6)


@pytest.mark.slow
def test_a_store_takes_each_conjunction_once_and_events_alerts(tmp_path):
    line = ["fleet", OURS, "--against", OTHERS, "--store", tmp_path / "history", "-q", *NOW]
    assert [run(*line).returncode for _ in range(2)] == [0, 0]
    assert len(list((tmp_path / "history").glob("*.parquet"))) == 1
    assert run("cdm", SAMPLES / "cdm" / "slow.cdm", "--store", tmp_path / "history", "-q").returncode == 0
    done = run("events", tmp_path / "history", "--fail-on", "red", *NOW)
    assert done.returncode == 3
    assert "SIM DEB 61001" in done.stdout


@pytest.mark.slow
def test_archives_pipes_and_ephemerides_serve_as_files_do(tmp_path):
    with tarfile.open(tmp_path / "others.tar", "w") as archive:
        archive.add(OTHERS, "others")
    expected = fleet(OURS, OTHERS)
    assert_same_rows(expected, fleet(OURS, tmp_path / "others.tar"))
    assert_same_rows(
        expected, fleet(map(conjscreen.read_ephemeris, OURS.iterdir()), OTHERS), 1e-4, ["source", "digest"]
    )
    with open(tmp_path / "others.tar", "rb") as piped:
        run_process("fleet", OURS, "--against", "-", "--hbr", 10, "-o", tmp_path / "r.parquet", stdin=piped)
    assert list(conjscreen.read_report(tmp_path / "r.parquet").digest) == list(expected.digest)


def test_a_file_of_several_objects(tmp_path):
    tables = [HOST, visitor(3000, (10, 20)), visitor(5000, (900, 20), 3)]
    report = fleet(written(tmp_path / "all.oem", oem(*tables)))
    assert_same_rows(report, fleet(folder_of(tmp_path / "each", *tables)))


@pytest.mark.slow
def test_the_page_has_a_timeline_for_each_protected_satellite(tmp_path):
    quiet = table_through("<b>QUIET</b> 9", HOST.states[0] * [1.1, 1.1, 1.1, 0.95, 0.95, 0.95], 0, TIMES)
    fleet([OURS, written(tmp_path / "9.oem", oem(quiet))], OTHERS, output=tmp_path / "page.html")
    lanes = re.findall(r'<div class="lane">(.*)', (tmp_path / "page.html").read_text())
    assert len(lanes) == 4
    assert "DEMOSAT 90011" in lanes[0]
    assert 'class="red"' in lanes[0]
    assert "&lt;b&gt;QUIET" in lanes[3]
    assert "<span" not in lanes[3]


@pytest.mark.parametrize("within", [0, -1, "1,2", "far", (1, 2, None), float("nan"), 1e9, True, None])
def test_a_bad_volume_is_refused(within):
    with pytest.raises(conjscreen.ConjscreenError, match="--within must be"):
        fleet(OURS, within=within)


def test_a_file_that_changes_between_its_two_readings_is_told(tmp_path):
    """The inputs are read in turn, so a file can be changed once it has been read, while the last input is."""
    tables = tables_of(FAST, np.arange(-1230, 1300, 60.0))
    paths = [written(tmp_path / f"{i}.oem", oem(table)) for i, table in enumerate(tables)]
    far = conjscreen.read_ephemeris(written(tmp_path / "far.oem", oem(replace(HOST, epoch=FAST.tca))))

    class Meddling(conjscreen.Ephemeris):
        @property
        def made(self):
            written(paths[0], oem(replace(tables[0], states=tables[0].states + 1)))
            return far.made

    report = fleet(paths, Meddling(**vars(far)))
    assert "covariance_missing" in report["flags"][0]
    assert "changed" in report.error[1]


def test_a_repeated_screening_says_how_many_of_the_rows_that_it_left_out_are_red(tmp_path):
    folder = folder_of(tmp_path / "in", HOST, visitor(3300, (5, 10)), visitor(5000, (2000, 300), number=3))
    command = ["fleet", folder, "--hbr", 10, *NOW, "--store", tmp_path / "store", "-o", tmp_path / "page.html"]
    assert "2 conjunctions: 1 red" in run(*command).stdout
    for shown in (run(*command).stdout, (tmp_path / "page.html").read_text()):
        assert "2 more seen before, and left out, of which 1 is still red or unknown" in " ".join(shown.split())
    assert "<title>0 red of 0 new conjunctions" in shown
    assert "Nothing" not in shown


def test_a_repeated_screening_counts_a_red_total_and_an_unknown_row_among_those_left_out(tmp_path):
    passes = folder_of(tmp_path / "passes", *repeating_leo(4))
    first = fleet(passes)
    just_under_total = ["--config", written(tmp_path / "s.toml", f"red = {(first.pc.max() * first.pair_pc[0]) ** 0.5}")]
    table = visitor(3300, (40, 9))
    holed = folder_of(tmp_path / "holed", HOST, table.rows((table.times < 1200) | (table.times > 5400)))
    unknown = int((fleet(holed).risk == "unknown").sum())
    assert unknown
    for folder, options, count in ((passes, just_under_total, 1), (holed, [], unknown)):
        command = ["fleet", folder, "--hbr", 10, *NOW, "--store", tmp_path / f"{folder.name}_store", *options]
        run(*command)
        assert f"left out, of which {count} " in " ".join(run(*command).stdout.split()), folder.name
