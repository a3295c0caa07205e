"""For how long element sets are propagated. A set has no end of its own."""

from collections.abc import Sequence

from conjscreen.fleet.job import Job
from conjscreen.fleet.roster import Tracked
from conjscreen.orbits.spans import EARLIEST, LATEST, first_and_last, spans_of, union
from conjscreen.orbits.timescales import DAY

_USUAL_SPAN = 7 * DAY


def span_of_sets(job: Job, tables: Sequence[Tracked], protected_sets: int, other_sets: int) -> tuple[int, int]:
    """As far as the ephemerides that they meet; or a week, where sets meet sets. A limit that was asked for stands.

    `tables` are the objects that have ephemerides. The counts are of the objects that have a set and no ephemeris.
    """
    asked_start, asked_stop = job.limits
    wanted = [each.searched for each in tables if each.is_protected]
    if protected_sets and protected_sets + other_sets > 1:
        week_start = job.present if asked_start == EARLIEST else asked_start
        wanted.append(spans_of([(week_start, week_start + _USUAL_SPAN)]))
    if protected_sets and not other_sets:
        wanted += [each.searched for each in tables]

    every = union(*wanted)
    start, stop = first_and_last(every).tolist() if every.size else (job.present, job.present)
    return start if asked_start == EARLIEST else asked_start, stop if asked_stop == LATEST else asked_stop
