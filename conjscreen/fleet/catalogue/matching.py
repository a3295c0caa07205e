"""Which element sets are of objects that have an ephemeris too."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from conjscreen.arrays import Bools
from conjscreen.fleet.catalogue.listing import Chosen
from conjscreen.fleet.roster import Tracked
from conjscreen.orbits.elements.propagation import Propagator
from conjscreen.orbits.tables.joining import ANOTHER_ORBIT, IMPOSSIBLE, states_differ_by
from conjscreen.rules.objects import Catalogued, Links


class Matches(NamedTuple):
    ephemerides: dict[int, Tracked]
    """By entry: the same object, as its ephemeris has it."""
    studies: dict[int, Tracked]
    """By entry: a study of the same object. It does not replace the set, unless it alone was given to be protected."""
    namesakes: set[int]
    """The entries whose identifier is also that of another object's ephemeris."""
    warnings: list[str]


def match(
    chosen: Chosen, is_protected: Bools, propagator: Propagator, links: Links, with_ephemeris: Sequence[Tracked]
) -> Matches:
    """A number or a designator is believed, unless the orbits contradict it and no name bears it out."""
    by_record = {each.reported: each for each in with_ephemeris if each.alias is None and each.trial_of is None}
    catalogued, first_rows = Catalogued(links, by_record), chosen.first_rows
    found = {}
    for entry, record in enumerate(chosen.listing.record[first_rows].tolist() if by_record else ()):
        if same := catalogued.same_as(record):
            found[entry] = by_record[same]

    rows, files = first_rows[list(found)], [tracked.newest for tracked in found.values()]
    records = chosen.listing.record[rows].tolist()
    by_ephemeris = np.array([file.first_state for file in files]).reshape(-1, 6).T
    by_set = propagator.at(rows, np.array([file.first_instant for file in files], np.int64))
    are_named_unlike = [record.is_named_unlike(file.object) for record, file in zip(records, files, strict=True)]
    contradicts = np.where(
        are_named_unlike,
        states_differ_by(by_ephemeris, by_set, IMPOSSIBLE),
        states_differ_by(by_ephemeris, by_set, ANOTHER_ORBIT),
    )

    matches, entries = Matches(found, {}, set(), []), list(found)
    for place in np.flatnonzero(contradicts).tolist():
        outcome = "They have one name too, so the ephemeris was taken"
        if not records[place].is_named_like(files[place].object):
            outcome = "They were screened as two objects"
            matches.namesakes.add(entries[place])
            del matches.ephemerides[entries[place]]
        matches.warnings.append(
            f"{files[place].source} and {chosen.listing.sets.source[rows[place]]} have one identifier, and orbits far "
            f"apart. {outcome}. If they are two objects, mend the identifier."
        )
    for entry, tracked in list(matches.ephemerides.items()):
        if tracked.newest.is_study and (is_protected[entry] or not tracked.is_protected):
            matches.studies[entry] = matches.ephemerides.pop(entry)
    return matches
