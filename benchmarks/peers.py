"""Orekit and brahe on a directory of messages: `python -m benchmarks.peers NAME DIRECTORY`.

Each runs on one thread. Prints the warm seconds a message, start-up left out, and the sum of what it computed.
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path

from benchmarks.timing import REFERENCE

_WARM_UP, _TIMED = 3000, 7000
RADIUS = 10.0


def orekit() -> Callable[[str], float]:
    """Parses a message and computes its 2D Pc."""
    import orekit_jpype

    orekit_jpype.initVM()
    from java.io import File
    from org.orekit.data import DataContext, DataSource, DirectoryCrawler
    from org.orekit.files.ccsds.ndm import ParserBuilder
    from org.orekit.ssa.collision.shorttermencounter.probability.twod import Patera2005

    DataContext.getDefault().getDataProvidersManager().addProvider(
        DirectoryCrawler(File(str(REFERENCE / "orekit_data")))
    )
    builder, method = ParserBuilder(), Patera2005()
    return lambda path: method.compute(builder.buildCdmParser().parseMessage(DataSource(path)), RADIUS).getValue()


def brahe() -> Callable[[str], float]:
    """Only parses."""
    from brahe.ccsds import CDM

    return lambda path: CDM.from_file(path).miss_distance


if __name__ == "__main__":
    handle = {"orekit": orekit, "brahe": brahe}[sys.argv[1]]()
    paths = sorted(map(str, Path(sys.argv[2]).iterdir()))
    for path in paths[:_WARM_UP]:
        handle(path)
    start = time.perf_counter()
    result = sum(map(handle, paths[_WARM_UP : _WARM_UP + _TIMED]))
    print((time.perf_counter() - start) / _TIMED, result)
