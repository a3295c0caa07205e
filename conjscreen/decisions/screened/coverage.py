"""What one orbit was screened against, and whether that leaves anything out."""

from typing import NamedTuple

import numpy as np

from conjscreen.arrays import Ints
from conjscreen.decisions.screened.events import hides_in_a_gap
from conjscreen.decisions.screened.screener import Screened
from conjscreen.orbits.spans import first_and_last, spans_of


class Coverage(NamedTuple):
    objects: int
    """How many others there were. 0 if it was not screened at all."""
    span: Ints
    """The first instant and the last at which it had company."""
    faults: tuple[str, ...] = ()
    """Why an approach could have been missed."""

    @property
    def is_whole(self) -> bool:
        return self.objects > 0 and not self.faults

    def with_faults_of(self, other: "Coverage") -> "Coverage":
        return self._replace(faults=tuple(dict.fromkeys([*self.faults, *other.faults])))


def coverage_of(screened: Screened, orbit: int) -> Coverage:
    account, tracked = screened.account, screened.tracked(orbit)
    spans = (
        spans_of([])
        if tracked is None
        else account.screened[[each.key for each in account.protected].index(tracked.key)]
    )
    if tracked is None or not spans.size:
        return Coverage(0, np.zeros(2, np.int64), ("no other object has an orbit in its time",))

    faults = []
    if any(not each.is_one_of_a_catalogue for each in account.rejected):
        faults.append("a file was rejected")
    if hides_in_a_gap(screened.passes_of(orbit).rows).any():
        faults.append("an approach could hide in a gap of an ephemeris")
    our_others = {each.body for each in account.protected if not each.is_element_set} - {tracked.body}
    objects = len(our_others) + len(account.others) + (account.sets.others if account.sets else 0)
    return Coverage(objects, first_and_last(spans), tuple(faults))
