"""Unattended runs, and what can go wrong in them."""

import os
import re
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import conjscreen
from conjscreen.formats.files.paths import find_files
from simulator.message_formats import flat_csv, kvn, xml
from simulator.messages import mixed_population, ordinary_night
from tests.formats.support import zipped
from tests.support import COMMAND, FAST, HARMLESS, ROOT, SAMPLES, run, run_process, written


def test_each_message_alerts_once(tmp_path):
    def night(name):
        done = run(
            "cdm",
            tmp_path / "drop",
            "--skip-seen",
            tmp_path / "reports",
            "-o",
            tmp_path / "reports" / name,
            "--fail-on",
            "red",
        )
        return done.returncode, conjscreen.read_report(tmp_path / "reports" / name).status.tolist()

    (tmp_path / "reports").mkdir()
    written(tmp_path / "drop" / "a.cdm", kvn(FAST))
    written(tmp_path / "drop" / "b.cdm", kvn(HARMLESS)[:900])
    assert night("1.csv") == night("1.csv") == (3, ["ok", "rejected"])
    written(tmp_path / "drop" / "again.xml", xml(FAST))
    written(tmp_path / "drop" / "b.cdm", kvn(HARMLESS))
    assert night("2.parquet") == (0, ["ok"])
    assert night("3.jsonl") == night("4.csv") == (0, [])
    written(tmp_path / "reports" / "2.parquet", b"PAR1 and then damage")
    assert night("5.csv") == (0, ["ok"])


@pytest.mark.parametrize(
    "arguments",
    [["in.csv", "-o", "in.csv"], [".", "-o", "link.csv"], ["in.csv", "--skip-seen", "old.csv", "-o", "old.csv"]],
)
def test_an_input_is_never_overwritten(tmp_path, arguments):
    (tmp_path / "link.csv").symlink_to(written(tmp_path / "in.csv", flat_csv(FAST)))
    run("cdm", "in.csv", "-o", "old.csv", cwd=tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    done = run("cdm", *arguments, cwd=tmp_path)
    assert done.returncode == 2
    assert "both an input and an output" in done.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.slow
def test_a_report_may_lie_in_the_drop(tmp_path):
    written(tmp_path / "a.cdm", kvn(FAST))
    assert [
        run("cdm", ".", "-or.csv", "-or.parquet", "-or.jsonl", "-or.html", cwd=tmp_path).returncode for _ in range(2)
    ] == [0, 0]


@pytest.mark.slow
@pytest.mark.parametrize("output", ["absent/r.csv", "folder.csv"])
def test_an_unwritable_output_fails_before_any_input_is_read(tmp_path, output):
    (tmp_path / "folder.csv").mkdir()
    with subprocess.Popen(
        [*COMMAND, "cdm", "-", "-o", "fine.csv", "-o", output], stdin=subprocess.PIPE, cwd=tmp_path
    ) as process:
        assert process.wait(60) == 2
    assert os.listdir(tmp_path) == ["folder.csv"]


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["parquet", "csv", "html"])
def test_a_full_disk_leaves_the_earlier_reports(tmp_path, suffix):
    report = written(tmp_path / f"r.{suffix}", "earlier")
    done = run_process(
        "cdm",
        SAMPLES / "cdm",
        "-o",
        report,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000)),
        env={"PYTHONDONTWRITEBYTECODE": "1"},
    )
    assert done.returncode == 2
    assert f"cannot write {report}" in done.stderr
    assert os.listdir(tmp_path) == [report.name]
    assert report.read_text() == "earlier"


@pytest.fixture(scope="module")
def long_drop(tmp_path_factory):
    return written(tmp_path_factory.mktemp("long") / "drop.kvn", "".join(map(kvn, mixed_population(1000))))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("victim", "number", "code"),
    [("worker", signal.SIGKILL, 2), ("main", signal.SIGKILL, -9), ("main", signal.SIGTERM, 143)],
)
def test_a_kill_leaves_the_earlier_report_and_no_worker(tmp_path, long_drop, victim, number, code):
    report = written(tmp_path / "r.csv", "earlier")
    small_chunks = written(long_drop.with_name("s.toml"), "chunk_size = 10")
    command = [*COMMAND, "cdm", long_drop, "--metrics", "+mc", "-j", "2", "--config", small_chunks, "-o", report]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        main = psutil.Process(process.pid)
        while not any(path.stat().st_size > 9000 for path in tmp_path.glob(".*.part")):
            assert process.poll() is None
            time.sleep(0.02)
        workers = main.children()
        (workers[0] if victim == "worker" else main).send_signal(number)
        complaint = process.communicate(timeout=60)[1]  # returns only when every worker has let go of the pipe
    assert process.returncode == code
    assert report.read_text() == "earlier"
    assert len(workers) == 2
    assert ("worker process died" in complaint) == (victim == "worker")
    assert "Traceback" not in complaint
    assert code == -9 or os.listdir(tmp_path) == ["r.csv"]


@pytest.mark.slow
def test_the_crontab_line_without_a_store(tmp_path):
    """As cron runs it: in /bin/sh, from the home directory, with a bare environment."""
    (line,) = re.findall(r"(?m)^30 3 \* \* \* (.*)", (ROOT / "docs" / "nightly.md").read_text())
    written(tmp_path / "screening" / "drop" / "a.cdm", kvn(FAST))
    (tmp_path / "screening" / "reports").mkdir()
    (tmp_path / "conjscreen").mkdir()
    (tmp_path / "conjscreen" / ".venv").symlink_to(Path(sys.executable).parent.parent)
    environment, results = {"HOME": str(tmp_path), "PATH": "/usr/bin:/bin"}, []
    for _ in range(2):
        results.append(
            subprocess.run(
                ["/bin/sh", "-c", line.replace("\\%", "%")],
                cwd=tmp_path,
                env=environment,
                capture_output=True,
                text=True,
            )
        )
        for report in (tmp_path / "screening" / "reports").glob("2*.parquet"):
            report.rename(report.with_name(f"earlier-{len(results)}.parquet"))
    assert results[0].returncode == 3
    assert "1 red" in results[0].stdout
    assert (results[1].returncode, results[1].stdout, results[1].stderr) == (0, "", "")


@pytest.mark.slow
@pytest.mark.parametrize("options, expected", [([], 141), (["-o", "-"], 2)])
def test_a_closed_pipe_is_not_taken_for_a_reject(options, expected):
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([*COMMAND, "cdm", SAMPLES / "cdm", *options], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert done.returncode == expected
    assert b"Traceback" not in done.stderr


def test_a_long_listing_keeps_its_order_and_odd_names(tmp_path):
    names = sorted([f"{i:04}.cdm" for i in range(2001)] + [os.fsdecode(b"\xff.cdm")])
    for name in names:
        (tmp_path / name).touch()
    listing = find_files(tmp_path)
    assert len(listing) == len(names)
    assert [os.path.basename(found.path) for found in listing] == names


@pytest.mark.slow
def test_replacing_a_report_under_skip_seen_keeps_its_rows(tmp_path):
    outputs = [f"-oreports/day.{end}" for end in ("parquet", "csv", "jsonl", "html")]
    (tmp_path / "reports").mkdir()
    night = ordinary_night(5)
    written(tmp_path / "0" / "bad", "junk")
    for i, message in enumerate(night):
        written(tmp_path / str(i) / "a.cdm", kvn(message))
    run("cdm", "0", "--skip-seen", "reports", *outputs, cwd=tmp_path)
    overlapping = [
        subprocess.Popen([*COMMAND, "cdm", drop, "--skip-seen", "reports", "-q", *outputs], cwd=tmp_path)
        for drop in "12344"
    ]
    assert [each.wait(100) for each in overlapping] == [0] * 5
    for end in ("parquet", "csv", "jsonl"):
        report = conjscreen.read_report(tmp_path / "reports" / f"day.{end}")
        assert sorted(report.message_id.dropna()) == [x.identifier for x in night]
        assert len(report) == 6
    assert all(x.secondary.name in (tmp_path / "reports" / "day.html").read_text() for x in night)


def test_a_what_if_report_silences_nothing_and_brings_nothing_back(tmp_path):
    drop, reports = written(tmp_path / "a", kvn(FAST) + kvn(HARMLESS)), tmp_path / "reports"
    reports.mkdir()
    assert conjscreen.screen(drop, hbr=0.1, output=reports / "what_if.parquet").risk.tolist() == ["yellow", "green"]
    assert conjscreen.screen(drop, skip_seen=reports).risk.tolist() == ["red"]


def test_litter_is_skipped_and_the_rest_can_be_excluded(tmp_path):
    for name in (
        "Thumbs.db",
        "desktop.ini",
        "~$list.xlsx",
        "@eaDir/x",
        "a.cdm:Zone.Identifier",
        "README.md",
        "old/b.cdm",
    ):
        written(tmp_path / "drop" / name, "junk")
    written(tmp_path / "drop" / "a.zip", zipped({"a.cdm": kvn(HARMLESS), "README": "junk"}))
    done = run("cdm", "drop", cwd=tmp_path)
    assert "4 messages" in done.stdout
    assert "--exclude" in done.stderr
    written(tmp_path / "s.toml", 'exclude = ["old"]')
    assert run("cdm", "drop", "--exclude", "README*", "--config", "s.toml", cwd=tmp_path).returncode == 0


def test_a_file_system_with_no_inode_numbers(tmp_path, monkeypatch):
    def stat(*arguments, real=os.stat, **options):
        mode, _, *rest = real(*arguments, **options)
        return os.stat_result((mode, 0, *rest))

    for name in ("a/1.cdm", "b/2.cdm"):
        written(tmp_path / "drop" / name, kvn(FAST))
    output = written(tmp_path / "r.csv", "x" * len(kvn(FAST)))
    monkeypatch.setattr(os, "stat", stat)
    assert len(conjscreen.screen(tmp_path / "drop", output=output)) == 2


@pytest.mark.slow
def test_names_that_are_not_utf_8(tmp_path):
    odd = os.fsdecode(b"\xff\xe9")
    written(tmp_path / odd / f"{odd}.cdm", kvn(FAST))
    outputs = [f"{odd}.{end}" for end in ("parquet", "csv", "jsonl", "html")]
    assert run("cdm", odd, "--store", f"s{odd}", *(f"-o{x}" for x in outputs), cwd=tmp_path).returncode == 0
    for report in (f"s{odd}", *outputs[:3]):
        assert run("events", report, "--now", "2026-03-01", "--fail-on", "red", cwd=tmp_path).returncode == 3
