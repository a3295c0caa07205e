"""A real scheduler and two worker processes, on loopback."""

import json
import os
import subprocess
import sys
import time

import distributed
import pytest

import conjscreen
from simulator.message_formats import kvn
from simulator.messages import mixed_population
from tests.support import COMMAND, SAMPLES, assert_same_rows, run, written

pytestmark = pytest.mark.slow


def wait_until(condition):
    deadline = time.monotonic() + 90
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


@pytest.fixture
def cluster(tmp_path):
    """The workers run in another directory, so they cannot see the inputs' relative paths."""
    note, elsewhere = tmp_path / "scheduler.json", tmp_path / "elsewhere"
    elsewhere.mkdir()
    processes = []

    def start(program, *arguments):
        options = [
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
            "--scheduler-file",
            str(note),
        ]
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *options, *arguments]
        processes.append(subprocess.Popen(command, cwd=elsewhere, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))
        return processes[-1]

    try:
        start("scheduler", "--port", "0")
        address = json.loads(wait_until(lambda: note.exists() and note.read_text().endswith("}") and note.read_text()))[
            "address"
        ]
        workers = {name: start("worker", "--no-nanny", "--nthreads", "1", "--name", name) for name in ("a", "b")}
        with distributed.Client(address) as client:
            client.wait_for_workers(2, timeout=90)
            yield address, client, workers
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_the_reports_equal_the_local_ones_even_if_a_worker_is_killed(tmp_path, cluster):
    address, client, workers = cluster
    pair = ["eph", "geo_primary.oem.gz", ".", "--hbr", 10]
    run(*pair, "-o", tmp_path / "local.parquet", cwd=SAMPLES / "eph")
    run(*pair, "-o", tmp_path / "remote.parquet", "--scheduler", address, cwd=SAMPLES / "eph")
    assert_same_rows(*(conjscreen.read_report(tmp_path / f"{x}.parquet") for x in ("local", "remote")), ignoring=[])

    for i, message in enumerate(mixed_population(240)):
        written(tmp_path / "drop" / f"{i:03}.cdm", kvn(message) if i != 7 else "")
    drop = ["cdm", "drop", "--config", str(written(tmp_path / "s.toml", "chunk_size = 10")), "-q"]
    run(*drop, "-o", "local.parquet", cwd=tmp_path)
    victim = next(where for where, about in client.scheduler_info()["workers"].items() if about["name"] == "a")
    with subprocess.Popen([*COMMAND, *drop, "-o", "remote.parquet", "--scheduler", address], cwd=tmp_path) as remote:
        wait_until(lambda: any("work" in str(key) for key in client.processing()[victim]))
        workers["a"].kill()
        assert remote.poll() is None
        assert remote.wait(150) == 1
    assert_same_rows(*(conjscreen.read_report(tmp_path / f"{x}.parquet") for x in ("local", "remote")), ignoring=[])


def test_a_bad_address_is_a_clear_error():
    done = run("cdm", SAMPLES / "cdm", "--scheduler", "nonsense://127.0.0.1:1")
    assert done.returncode == 2
    assert "cannot reach the scheduler" in done.stderr


def test_a_fleet_on_the_cluster_gives_the_same_report(cluster):
    inputs = [os.path.relpath(SAMPLES / "fleet" / name) for name in ("ours", "others")]
    here, there = (conjscreen.screen_fleet(*inputs, now="2026-03-14", scheduler=x) for x in (None, cluster[0]))
    assert len(here) == 8
    assert_same_rows(here, there, ignoring=())

    catalogue = os.path.relpath(SAMPLES / "fleet" / "catalogue.tle")
    here, there = (
        conjscreen.screen_fleet(catalogue, now="2026-03-14", days=2, scheduler=x) for x in (None, cluster[0])
    )
    assert len(here) > 2
    assert_same_rows(here, there, ignoring=())


@pytest.mark.skipif(not os.path.isdir("/proc/self/cwd"), reason="needs Linux's /proc")
def test_workers_read_the_files_that_they_see_and_are_sent_the_others(tmp_path, cluster):
    """The command's /proc/self/cwd is its own directory. A worker's is another, with other files under those names."""
    address, client, _ = cluster
    messages = mixed_population(80)
    for i, (ours, theirs) in enumerate(zip(messages[:40], messages[40:], strict=True)):
        written(tmp_path / "drop" / f"{i:02}.cdm", kvn(ours))
        if i % 2:
            written(tmp_path / "elsewhere" / "drop" / f"{i:02}.cdm", kvn(theirs))
    options = ["--config", written(tmp_path / "s.toml", "chunk_size = 5"), "-q"]
    run("cdm", "drop", *options, "-o", "local.parquet", cwd=tmp_path)

    def note_openings():
        sys.opened = []
        sys.addaudithook(lambda event, arguments: event == "open" and sys.opened.append(str(arguments[0])))

    def messages_opened():
        opened = client.run(lambda: [sys.opened.pop() for _ in range(len(sys.opened))])
        return sum(path.endswith(".cdm") for paths in opened.values() for path in paths)

    client.run(note_openings)
    for drop, read_by_workers in (("drop", 40), ("/proc/self/cwd/drop", 0)):
        run("cdm", drop, *options, "-o", "remote.parquet", "--scheduler", address, cwd=tmp_path)
        assert_same_rows(*(conjscreen.read_report(tmp_path / f"{x}.parquet") for x in ("local", "remote")))
        assert messages_opened() == read_by_workers
