"""`avoid`: the least burn, the trade space, and slow events against plain Monte Carlo through the burn."""

from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import conjscreen
from benchmarks.timing import heading, measure, row
from simulator.message_formats import kvn
from simulator.messages import encounter
from tests.burned import OVERTAKING, hits_after_burn
from tests.support import SLOW


def speed(folder: Path) -> None:
    sigmas = [[8, 200, 6], [20, 900, 15]]
    first = encounter(0, 30, sigmas, offset=(15, 100, 40))
    for i in range(10):
        message = encounter(0, 30 + 15 * i, sigmas, offset=(15 + 30 * i, 100, 40))
        other = replace(message.secondary, designator=str(70000 + i))
        message = replace(message, secondary=other, tca=first.tca + timedelta(hours=4 * i))
        (folder / f"{i}.cdm").write_text(kvn(message))
    leads = ["--lead", "0.8,6,24,72", "-j", 1]
    heading("Job, whole command, -j 1", "Seconds")
    row("The least burn for one event at four leads", f"{measure('avoid', folder / '0.cdm', *leads).seconds:.2f}")
    row("For ten events", f"{measure('avoid', folder / '*.cdm', *leads).seconds:.2f}")
    drawn = measure("avoid", folder / "*.cdm", *leads, "--plot", folder / "space.png")
    row("The same, with the 200 by 200 trade space drawn", f"{drawn.seconds:.2f}")


def slow_events(folder: Path) -> None:
    """Plain draws are flown with J2 through the burn, and followed for half an orbit each side, and for six more."""
    heading("Event", "mm/s, 3 h before", "`pc_after`", "Monte Carlo, the message's window", "With six orbits more")
    for name, message, radius in (("Crossing slowly", SLOW, 100), ("Overtaking", OVERTAKING, 20)):
        (folder / "slow.cdm").write_text(kvn(message))
        for burn in (0, 0.002, 0.01, -0.01):
            found = conjscreen.avoid(folder / "slow.cdm", lead=3, burn=burn, hbr_m=radius).pc_after[0]
            own, later = hits_after_burn(message, 10_800, burn, radius, (0.5, 6.5), 20_000)
            row(name, f"{burn * 1e3:+g}", f"{found:.2g}", f"{own:.2g}", f"{later:.2g}")
