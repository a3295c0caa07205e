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
from simulator.messages import mixed_population
from tests.support import COMMAND, FAST, HARMLESS, ROOT, SAMPLES, run, written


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
    assert done.returncode == 2 and "both an input and an output" in done.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_report_may_lie_in_the_drop(tmp_path):
    written(tmp_path / "a.cdm", kvn(FAST))
    assert [
        run("cdm", ".", "-or.csv", "-or.parquet", "-or.jsonl", "-or.html", cwd=tmp_path).returncode for _ in range(2)
    ] == [0, 0]


@pytest.mark.parametrize("output", ["absent/r.csv", "folder.csv"])
def test_an_unwritable_output_fails_before_any_input_is_read(tmp_path, output):
    (tmp_path / "folder.csv").mkdir()
    with subprocess.Popen(
        [*COMMAND, "cdm", "-", "-o", "fine.csv", "-o", output], stdin=subprocess.PIPE, cwd=tmp_path
    ) as process:
        assert process.wait(60) == 2
    assert os.listdir(tmp_path) == ["folder.csv"]


@pytest.mark.parametrize("suffix", ["parquet", "csv", "html"])
def test_a_full_disk_leaves_the_earlier_reports(tmp_path, suffix):
    report = written(tmp_path / f"r.{suffix}", "earlier")
    done = run(
        "cdm",
        SAMPLES / "cdm",
        "-o",
        report,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000)),
        env={"PYTHONDONTWRITEBYTECODE": "1"},
    )
    assert done.returncode == 2 and f"cannot write {report}" in done.stderr
    assert os.listdir(tmp_path) == [report.name] and report.read_text() == "earlier"


@pytest.fixture(scope="module")
def long_drop(tmp_path_factory):
    return written(tmp_path_factory.mktemp("long") / "drop.kvn", "".join(map(kvn, mixed_population(1000))))


@pytest.mark.parametrize(
    ("victim", "number", "code"),
    [("worker", signal.SIGKILL, 2), ("main", signal.SIGKILL, -9), ("main", signal.SIGTERM, 143)],
)
def test_a_kill_leaves_the_earlier_report_and_no_worker(tmp_path, long_drop, victim, number, code):
    report = written(tmp_path / "r.csv", "earlier")
    with subprocess.Popen(
        [*COMMAND, "cdm", long_drop, "--metrics", "+mc", "-j", "2", "-o", report], stderr=subprocess.PIPE, text=True
    ) as process:
        main = psutil.Process(process.pid)
        while not any(path.stat().st_size > 9000 for path in tmp_path.glob(".*.part")):
            assert process.poll() is None
            time.sleep(0.02)
        workers = main.children()
        (workers[0] if victim == "worker" else main).send_signal(number)
        complaint = process.communicate(timeout=60)[1]  # returns only when every worker has let go of the pipe
    assert process.returncode == code and report.read_text() == "earlier" and len(workers) == 2
    assert ("worker process died" in complaint) == (victim == "worker") and "Traceback" not in complaint
    assert code == -9 or os.listdir(tmp_path) == ["r.csv"]


def test_the_documented_crontab_line(tmp_path):
    """As cron runs it: in /bin/sh, from the home directory, with a bare environment."""
    (line,) = re.findall(r"(?m)^30 2 \* \* \* (.*)", (ROOT / "docs" / "nightly.md").read_text())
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
    assert results[0].returncode == 3 and "1 red" in results[0].stdout
    assert (results[1].returncode, results[1].stdout, results[1].stderr) == (0, "", "")


@pytest.mark.parametrize("options, expected", [([], 141), (["-o", "-"], 2)])
def test_a_closed_pipe_is_not_taken_for_a_reject(options, expected):
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([*COMMAND, "cdm", SAMPLES / "cdm", *options], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert done.returncode == expected and b"Traceback" not in done.stderr


def test_a_long_listing_keeps_its_order_and_odd_names(tmp_path):
    names = sorted([f"{i:04}.cdm" for i in range(2001)] + [os.fsdecode(b"\xff.cdm")])
    for name in names:
        (tmp_path / name).touch()
    listing = find_files(tmp_path)
    assert len(listing) == len(names) and [os.path.basename(found.path) for found in listing] == names
