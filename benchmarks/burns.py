"""`avoid`: the least burn, screened burns, and slow events against plain Monte Carlo through the burn."""

import subprocess
import sys
from dataclasses import replace
from datetime import timedelta
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import conjscreen
from benchmarks.element_sets import CATALOGUE, START
from benchmarks.fleet import write_catalogue
from benchmarks.timing import REFERENCE, heading, measure, row
from conjscreen.orbits.timescales import SECOND, to_utc
from simulator.ephemerides import oem
from simulator.fleet import low_orbit, passing, table_through
from simulator.message_formats import kvn
from simulator.messages import encounter
from tests.burned import OVERTAKING, hits_after_burn
from tests.support import SLOW


def _events(folder: Path, count: int, hours_apart: float) -> Path:
    """Messages of one satellite: a red, and others that miss by more and more."""
    sigmas = [[8, 200, 6], [20, 900, 15]]
    (drop := folder / f"{count}").mkdir()
    for i in range(count):
        message = encounter(0, 30 + 15 * (i % 10), sigmas, offset=(15 + 30 * i, 100, 40))
        other = replace(message.secondary, designator=str(70000 + i))
        message = replace(message, secondary=other, tca=message.tca + timedelta(hours=hours_apart * i))
        (drop / f"{i}.cdm").write_text(kvn(message))
    return drop


def speed(folder: Path) -> None:
    def job(title: str, *arguments: object, runs: int = 3) -> None:
        seconds, megabytes = measure("avoid", *arguments, "-j", 1, runs=runs, watch=True)
        row(title, f"{seconds:.1f}", f"{megabytes:,.0f}")

    leads, ten = ["--lead", "0.8,6,24,72"], _events(folder, 10, 4)
    heading("Job, whole command, -j 1", "Seconds", "Peak MB")
    job("The least burn for one event at four leads", ten / "0.cdm", *leads)
    job("For ten events", ten, *leads)
    job("The same, with the trade space drawn", ten, *leads, "--plot", folder / "space.png")
    for count in (100, 300, 1000):
        job(f"{count:,} events in a week, at the default leads", _events(folder, count, 168 / count), runs=1)
    job("The page for 100 events", folder / "100", "-o", folder / "page.html", runs=1)


def _with_a_red(folder: Path, ours: Path, hours: float) -> Path:
    """An object that crosses this satellite's path so many hours into it."""
    segment = conjscreen.read_ephemeris(ours).segments[0]
    node = int(np.searchsorted(segment.instants, segment.instants[0] + int(hours * 3600 * SECOND)))
    crosser = table_through("DEB 99001", passing(segment.states[:, node], 100, (10, 40)), 0, np.arange(-900, 901, 60.0))
    crosser = replace(crosser, epoch=to_utc(segment.instants[[node]])[0].item(), frame="GCRF", covariance_frame="GCRF")
    (folder / "red.oem").write_text(oem(crosser))
    return folder / "red.oem"


def _plain_and_screened(title: str, folder: Path, ours: Path, others: Path, now: str) -> None:
    common = ["--against", others, "--against", _with_a_red(folder, ours, 40), "--hbr", 10, "--now", now, "-j", 1]
    plain = measure("fleet", ours, *common, "-o", folder / "plain.parquet", runs=1).seconds
    outputs = ["-o", folder / "plan.parquet", "--write-plan", folder / "plan"]
    seconds, megabytes = measure("avoid", "--ephemeris", ours, *common, *outputs, runs=1, watch=True)
    rows = conjscreen.read_report(folder / "plan.parquet")
    burn = 1e3 * rows.advised_burn_mps[rows.rescreened].abs().min()
    row(title, f"{plain:.1f}", f"{seconds:.1f}", f"{seconds / plain:.1f}", f"{megabytes:,.0f}", f"{burn:.1f}")


def screened(folder: Path) -> None:
    """A satellite with one red, at the default leads. The plain screening is `fleet` on the same files."""
    if not REFERENCE.is_dir():
        return
    heading("Job, -j 1", "`fleet`, s", "`avoid`, s", "Times", "Peak MB", "Least screened burn, mm/s")
    week, start = np.arange(0, 7 * 86400 + 1, 60.0), START.replace(tzinfo=None)
    for height, inclination in ((700, 1.71), (545, 0.93)):
        ours = table_through("SAT 99000", low_orbit(height * 1e3, inclination, 1.0, 0.5), 0, week, (3, 20, 4))
        (folder / "ours.oem").write_text(oem(replace(ours, epoch=start)))
        title = f"At {height} km, against the real catalogue, 7 days"
        _plain_and_screened(title, folder, folder / "ours.oem", CATALOGUE, start.isoformat())
    paths = write_catalogue(folder, 1001)
    _plain_and_screened("A Starlink against 1,000 such files", folder, paths[-1], folder / "0", "2024-07-03T12:00")
    if find_spec("orekit_jpype"):
        (plan,) = (folder / "plan").glob("SAT-*.oem")
        subprocess.run([sys.executable, "-m", "benchmarks.peers", "orekit_plan", plan.with_suffix("")], check=True)


def slow_events(folder: Path) -> None:
    """Plain draws are flown with J2 through the burn, and followed for half an orbit each side, and for six more."""
    heading("Event", "mm/s, 3 h before", "`pc_after`", "Monte Carlo, the message's window", "With six orbits more")
    for name, message, radius in (("Crossing slowly", SLOW, 100), ("Overtaking", OVERTAKING, 20)):
        (folder / "slow.cdm").write_text(kvn(message))
        for burn in (0, 0.002, 0.01, -0.01):
            found = conjscreen.avoid(folder / "slow.cdm", lead=3, burn=burn, hbr_m=radius).pc_after[0]
            own, later = hits_after_burn(message, 10_800, burn, radius, (0.5, 6.5), 20_000)
            row(name, f"{burn * 1e3:+g}", f"{found:.2g}", f"{own:.2g}", f"{later:.2g}")
