"""The objects that have element sets, and the arcs on which each is searched."""

import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from conjscreen.arrays import Ints, take
from conjscreen.fleet.catalogue.listing import Chosen
from conjscreen.fleet.catalogue.span import span_of_sets
from conjscreen.fleet.files import File
from conjscreen.fleet.job import Job
from conjscreen.fleet.keys import key_alone
from conjscreen.fleet.roster import Tracked
from conjscreen.fleet.search.sky import Arcs
from conjscreen.formats.files.object_types import INERT
from conjscreen.orbits.elements.errors import error_classes
from conjscreen.orbits.elements.orbits import ElementOrbits
from conjscreen.orbits.elements.propagation import Propagator
from conjscreen.orbits.elements.survey import Survey, survey
from conjscreen.orbits.orbit import SHORTEST_GAP, Uncertainty
from conjscreen.orbits.spans import intersection, left_out, spans_of, union
from conjscreen.orbits.tables.joining import IMPOSSIBLE, states_differ_by
from conjscreen.rules.objects import Links, Object

_NO_GAPS = spans_of([])


@dataclass(frozen=True)
class Catalogue:
    """An `owner` is an object's number here, and a `row` is a place among the chosen sets."""

    job: Job
    chosen: Chosen
    orbits: ElementOrbits
    kinds: np.ndarray
    """Each row's type of object."""
    span: tuple[int, int]
    survey: Survey
    keys: Ints
    """By owner."""
    tables: dict[int, Tracked]
    """By owner, for those that have an ephemeris too."""
    namesakes: dict[int, Tracked]
    """By owner: another object's ephemeris, which has this one's identifier."""
    warnings: list[str]

    @classmethod
    def of(cls, job: Job, chosen: Chosen, links: Links, with_ephemeris: Sequence[Tracked]) -> Self:
        listing = chosen.listing
        propagator = Propagator(listing.sets, job.context.orientation)
        first_rows = np.flatnonzero(np.diff(chosen.owner, prepend=-1))
        tables, namesakes, warnings = _ephemerides_of(propagator, first_rows, listing.record, links, with_ephemeris)

        is_protected = chosen.is_protected.copy()
        is_protected[list(tables)] = [each.is_protected for each in tables.values()]
        lowest_key = min((each.key for each in with_ephemeris), default=0)
        keys = key_alone(listing.file[first_rows])
        keys[is_protected] = min(lowest_key, 0) - np.arange(is_protected.sum(), 0, -1)

        protected_without_table = np.delete(is_protected, list(tables))
        span = span_of_sets(job, with_ephemeris, protected_without_table.sum(), (~protected_without_table).sum())
        stated_kinds = listing.sets.object_type.tolist()
        kinds = [job.listed_type(record) or kind for record, kind in zip(listing.record, stated_kinds, strict=True)]
        is_inert = np.array([kind in INERT for kind in kinds], bool)
        ours, theirs = (job.assumed_sigmas(role) or (np.nan,) * 3 for role in (True, False))
        assumed = np.where(is_protected[chosen.owner], np.array(ours)[:, None], np.array(theirs)[:, None])
        orbits = ElementOrbits(propagator, error_classes(listing.sets, is_inert), assumed)
        surveyed = survey(propagator, span[0], max(span))
        return cls(job, chosen, orbits, np.array(kinds, object), span, surveyed, keys, tables, namesakes, warnings)

    @cached_property
    def wanted(self) -> tuple[Ints, Ints]:
        """The row and the span, (2, n), of each stretch for which a set is needed: where no ephemeris replaces it."""
        holds = self.chosen.holds.clip(*self.span)
        has_table = np.isin(self.chosen.owner, list(self.tables))
        rows, spans = [np.flatnonzero(~has_table)], [holds[:, ~has_table]]
        for row in np.flatnonzero(has_table).tolist():
            spans.append(left_out(self.tables[self.chosen.owner[row]].spans, *holds[:, row].tolist()))
            rows.append(np.full(spans[-1].shape[1], row))
        return _long_enough(np.concatenate(rows), np.concatenate(spans, axis=1))

    @cached_property
    def serving(self) -> tuple[Ints, Ints]:
        """The same, as far as each set is sound, in order of row. These are the arcs."""
        rows, spans = self.wanted
        sound = take(self.survey.sound, rows)
        return _long_enough(rows, np.array([np.maximum(spans[0], sound[0]), np.minimum(spans[1], sound[1])]))

    @cached_property
    def bodies(self) -> Ints:
        """For each row, the lowest key of the objects that have just that set. They are docked together."""
        sets = self.chosen.listing.sets
        content = np.ascontiguousarray(np.vstack([sets.elements.view(np.int64), sets.epoch]).T)
        _, which = np.unique(content.view(f"V{content.strides[0]}")[:, 0], return_inverse=True)
        lowest = np.full(len(sets), np.iinfo(np.int64).max)
        np.minimum.at(lowest, which, self.keys[self.chosen.owner])
        return lowest[which]

    @property
    def arcs(self) -> Arcs:
        """One for each stretch of `serving`."""
        (rows, (start, stop)), listing = self.serving, self.chosen.listing
        radii = np.array([self.job.radius_of(self.record_of(row), self.kinds[row]) for row in rows.tolist()])
        whose = self.keys[self.chosen.owner[rows]], self.bodies[rows], listing.file[rows]
        no_gaps, is_new = np.zeros(len(rows), np.int64), np.ones(len(rows), bool)
        return Arcs(start, stop, *whose, no_gaps, listing.sets.epoch[rows], radii, is_new)

    def record_of(self, row: int) -> Object:
        """What its rows call it, which is what its ephemeris does if it has one."""
        table = self.tables.get(self.chosen.owner[row]) if self.tables else None
        return table.reported if table else self.chosen.listing.record[row]

    def tracked(self, keys: Ints) -> list[Tracked]:
        """The objects of these keys that have some arc."""
        rows, spans = self.serving
        is_asked = np.isin(self.keys[self.chosen.owner[rows]], keys)
        rows, spans = rows[is_asked], take(spans, is_asked)
        owners, firsts, counts = np.unique(self.chosen.owner[rows], return_index=True, return_counts=True)
        objects, every_row = [], rows.tolist()
        for owner, first, count in zip(owners.tolist(), firsts.tolist(), counts.tolist(), strict=True):
            own = slice(first, first + count)
            files = [self._file(row) for row in dict.fromkeys(every_row[own])]
            covered = spans[:, own] if count == 1 else union(spans[:, own])
            record = files[0].object
            alias = record.name or files[0].source if owner in self.namesakes else None
            designator = record.designator or None
            objects.append(Tracked(int(self.keys[owner]), files, covered, _NO_GAPS, designator=designator, alias=alias))
        return objects

    def _file(self, row: int) -> File:
        listing = self.chosen.listing
        sets = listing.sets
        made = int(sets.created[row] or sets.epoch[row])
        checksum = zlib.crc32(sets.elements[:, row].tobytes())
        return File.of_set(
            int(listing.file[row]), sets.source[row], self.record_of(row), self.kinds[row], made, checksum
        )

    def each_once(self, objects: Iterable[Tracked]) -> list[Tracked]:
        """With an object that has two keys under that of its ephemeris alone, covering the time of both."""
        by_key = {each.key: each for each in objects}
        for owner, table in self.tables.items():
            if (of_set := by_key.pop(int(self.keys[owner]), None)) is not None:
                by_key[table.key] = replace(table, spans=union(table.spans, of_set.spans))
        return list(by_key.values())

    def uncertainty(self, files: Ints, instants: Ints) -> Uncertainty:
        """Of the sets that have these keys as files."""
        own_files = self.chosen.listing.file
        by_file = np.argsort(own_files)
        return self.orbits.uncertainty(by_file[own_files[by_file].searchsorted(files)], instants)

    def spans_of_row(self, row: int) -> Ints:
        """The times for which one set serves."""
        rows, spans = self.serving
        return intersection(spans[:, slice(*rows.searchsorted([row, row + 1]))], spans_of([self.span]))


def _long_enough(rows: Ints, spans: Ints) -> tuple[Ints, Ints]:
    """In order of row, less the slivers."""
    kept = np.flatnonzero(spans[1] - spans[0] >= SHORTEST_GAP)
    kept = kept[np.argsort(rows[kept], kind="stable")]
    return rows[kept], take(spans, kept)


def _ephemerides_of(
    propagator: Propagator, first_rows: Ints, records: np.ndarray, links: Links, with_ephemeris: Sequence[Tracked]
) -> tuple[dict[int, Tracked], dict[int, Tracked], list[str]]:
    """By owner: its own ephemeris; and a namesake's. Then a warning for each whose path contradicts its identifier.

    A number or a designator is believed, unless both the names and the paths say otherwise. A name alone is not.
    """
    catalogued = [each for each in with_ephemeris if each.alias is None and each.reported.is_catalogued]
    by_identity = {identity: each for each in catalogued for identity in links.identities_of(each.reported)}
    matches = {}
    for owner, record in enumerate(records[first_rows].tolist() if by_identity else ()):
        table = by_identity.get(record.number) or by_identity.get(record.designator)
        if table and links.are_one(table.reported, record):
            matches[owner] = table

    files = [table.newest for table in matches.values()]
    stated = np.array([file.first_state for file in files]).reshape(-1, 6).T
    instants = np.array([file.first_instant for file in files], np.int64)
    is_elsewhere = states_differ_by(stated, propagator.at(first_rows[list(matches)], instants), IMPOSSIBLE)

    tables, namesakes, warnings = dict[int, Tracked](), dict[int, Tracked](), list[str]()
    for (owner, table), contradicts in zip(matches.items(), is_elsewhere.tolist(), strict=True):
        record, source = records[first_rows[owner]], propagator.sets.source[first_rows[owner]]
        are_two = contradicts and record.is_named_unlike(table.newest.object)
        (namesakes if are_two else tables)[owner] = table
        if contradicts and (are_two or table.is_protected):
            outcome = "They were screened as two objects" if are_two else "The ephemeris was taken"
            warnings.append(
                f"{table.newest.source} and {source} have one identifier, and orbits far apart. {outcome}. "
                "If they are two objects, mend the identifier."
            )
    return tables, namesakes, warnings
