"""One object's element sets as an ephemeris, for what needs an `Orbit` of a single object."""

import numpy as np

from conjscreen.arrays import Ints
from conjscreen.orbits.elements.propagation import Propagator
from conjscreen.orbits.ephemeris import Ephemeris, Segment
from conjscreen.orbits.spans import spans_of
from conjscreen.orbits.timescales import SECOND

_STEP = 60 * SECOND


def tabulated(propagator: Propagator, rows: Ints, spans: Ints) -> Ephemeris | None:
    """The states of these sets, each over its own span, up to SGP4's first error. None if there are none."""
    segments = []
    for row, (start, stop) in zip(rows.tolist(), spans.T.tolist(), strict=True):
        instants = np.append(np.arange(start, stop - _STEP // 2, _STEP), stop)
        states = propagator.at(np.full(len(instants), row), instants)
        sound = int(np.append(np.isnan(states[0]), True).argmax())
        if sound > 1:
            segments.append(Segment.of_states(instants[:sound], states[:, :sound], start, int(instants[sound - 1])))
    if not segments:
        return None
    sets, row = propagator.sets, rows[0]
    return Ephemeris(
        source=sets.source[row],
        object_id=sets.identifier[row],
        object_name=sets.name[row],
        segments=tuple(segments),
        jumps=spans_of([]),
        stop=segments[-1].stop,
        frames=frozenset({"TEME"}),
        beyond_orientation=False,
        created=int(sets.epoch[row]),
        object_type=sets.object_type[row],
        designator=sets.designator[row],
    )
