"""Orekit and brahe on a directory of files: `python -m benchmarks.peers NAME DIRECTORY`.

Each runs on one thread. Prints the warm seconds a file, start-up left out, and the sum of what it computed.
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from benchmarks.timing import REFERENCE

_MOST_FILES, _WARM_UP = 10_000, 0.3
RADIUS = 10.0


def orekit_parsers() -> Any:
    import orekit_jpype

    orekit_jpype.initVM()
    from java.io import File
    from org.orekit.data import DataContext, DirectoryCrawler
    from org.orekit.files.ccsds.ndm import ParserBuilder

    data = DirectoryCrawler(File(str(REFERENCE / "orekit_data")))
    DataContext.getDefault().getDataProvidersManager().addProvider(data)
    return ParserBuilder()


def orekit() -> Callable[[str], float]:
    """Parses a message and computes its 2D Pc."""
    builder = orekit_parsers()
    from org.orekit.data import DataSource
    from org.orekit.ssa.collision.shorttermencounter.probability.twod import Patera2005

    method = Patera2005()
    return lambda path: method.compute(builder.buildCdmParser().parseMessage(DataSource(path)), RADIUS).getValue()


def orekit_oem() -> Callable[[str], float]:
    """Only parses."""
    builder = orekit_parsers()
    from org.orekit.data import DataSource

    return lambda path: builder.buildOemParser().parseMessage(DataSource(path)).getSegments().size()


def orekit_plan(stem: str) -> None:
    """Prints what Orekit reads in the two files of a plan."""
    builder = orekit_parsers()
    from org.orekit.data import DataSource

    orbit = builder.buildOemParser().parseMessage(DataSource(f"{stem}.oem"))
    states = [segment.getData().getCoordinates().size() for segment in orbit.getSegments()]
    (burn,) = builder.buildOpmParser().parseMessage(DataSource(f"{stem}.opm")).getData().getManeuvers()
    frame, size = burn.getReferenceFrame().getName(), 1e3 * burn.getDV().getY()
    print(f"\nOrekit reads segments of {states} states, and {size:+.1f} mm/s in {frame} at {burn.getEpochIgnition()}.")


def brahe() -> Callable[[str], float]:
    """Only parses."""
    from brahe.ccsds import CDM

    return lambda path: CDM.from_file(path).miss_distance


if __name__ == "__main__" and sys.argv[1] == "orekit_plan":
    orekit_plan(sys.argv[2])
elif __name__ == "__main__":
    handle = {"orekit": orekit, "orekit_oem": orekit_oem, "brahe": brahe}[sys.argv[1]]()
    paths = sorted(map(str, Path(sys.argv[2]).iterdir()))[:_MOST_FILES]
    warm_up = int(_WARM_UP * len(paths))
    for path in paths[:warm_up]:
        handle(path)
    start = time.perf_counter()
    result = sum(map(handle, paths[warm_up:]))
    print((time.perf_counter() - start) / (len(paths) - warm_up), result)
