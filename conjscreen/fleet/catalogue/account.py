"""What became of the element sets of a screening, for its summary."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from conjscreen.arrays import Bools, Ints, take
from conjscreen.fleet.catalogue.catalogue import Catalogue
from conjscreen.fleet.files import Rejected
from conjscreen.fleet.keys import document_of
from conjscreen.formats.ephemeris.claims import Claim
from conjscreen.formats.files.identity import with_number
from conjscreen.orbits.spans import union
from conjscreen.rules.objects import Object

WHOLE_CATALOGUE = 100
"""From so many sets, a file is a catalogue. Some of its sets are always old or decayed, and that is no alarm."""

_NEWEST_SHARE = 0.1  # a catalogue's date is the epoch that this share of its sets are after, as a few lie days ahead


def label_of(record: Object) -> str:
    return with_number(record.name, record.identifier)


class Dated(NamedTuple):
    """A catalogue, or a set on its own."""

    name: str
    epoch: int


class Dropped(NamedTuple):
    """A set that has decayed or is unsound, for some of the time for which it is needed."""

    record: Object
    source: str
    serves: Ints
    """The times for which it was screened."""
    is_our_own: bool
    """Whether it is protected, and not just as part of a whole catalogue."""

    @property
    def label(self) -> str:
        return label_of(self.record) or self.source


@dataclass(frozen=True)
class SetAccount:
    span: tuple[int, int]
    records: np.ndarray
    """The `Object` of each set that holds."""
    epochs: Ints
    """Of those that were screened."""
    others: int
    """How many objects that are not protected were screened on a set alone."""
    company: Ints
    """The times that those cover."""
    dropped: list[Dropped]
    docked: list[list[Object]]
    """Each group of objects that share a set with a protected one."""
    replaced: int
    """How many objects have an ephemeris too."""
    standing_in: list[tuple[Object, Ints]]
    """Each protected object whose set serves where its ephemeris does not, with those times."""
    dates: list[Dated]
    warnings: list[str]

    @classmethod
    def of(cls, catalogue: Catalogue, every_epoch: Ints, every_file: Ints) -> Self:
        """`every_epoch` and `every_file` are of all the sets that were read, chosen or not."""
        chosen, (rows, spans) = catalogue.chosen, catalogue.serving
        is_protected = catalogue.keys[chosen.owner] < 0
        has_table = np.isin(chosen.owner, list(catalogue.tables))
        is_other = ~is_protected & ~has_table
        is_our_own = is_protected & (has_table | ~_in_protected_catalogue(chosen.listing.file, is_protected))
        serving = np.unique(rows)
        rivals = [
            f"{other} gives way to {own}, which has the same object and epoch. Nothing says which is true; remove one."
            for own, other in chosen.rivals
        ]
        return cls(
            span=catalogue.span,
            records=chosen.listing.record,
            epochs=chosen.listing.sets.epoch[serving],
            others=len(np.unique(chosen.owner[rows[is_other[rows]]])),
            company=union(take(spans, is_other[rows])),
            dropped=list(_dropped(catalogue, is_our_own)),
            docked=_docked(catalogue, serving),
            replaced=len(catalogue.tables),
            standing_in=[
                (catalogue.record_of(row), catalogue.spans_of_row(row))
                for row in serving[(is_protected & has_table)[serving]].tolist()
            ],
            dates=_dates(catalogue, serving, is_our_own, every_epoch, every_file),
            warnings=[*catalogue.warnings, *rivals],
        )

    @property
    def rejected(self) -> list[Rejected]:
        """Our own objects that could not be screened at all."""
        cause = "was not screened: by its element set it has decayed, or the set is unsound"
        return [
            Rejected(x.source, f"{x.label} {cause}", Claim(x.record.identifier, x.record.name, x.record.designator))
            for x in self.dropped
            if x.is_our_own and not x.serves.size and not any(x.record == own for own, _ in self.standing_in)
        ]


def _in_protected_catalogue(files: Ints, is_protected: Bools) -> Bools:
    """Whether each set is of a document that gives a whole catalogue of protected objects."""
    _, document = np.unique(document_of(files), return_inverse=True)
    return np.bincount(document, is_protected)[document] >= WHOLE_CATALOGUE


def _dropped(catalogue: Catalogue, is_our_own: Bools) -> Iterator[Dropped]:
    size = len(catalogue.chosen.owner)
    wanted, served = (
        np.bincount(rows, np.diff(spans, axis=0)[0], size) for rows, spans in (catalogue.wanted, catalogue.serving)
    )
    for row in np.flatnonzero(served < wanted).tolist():
        source = catalogue.chosen.listing.sets.source[row]
        yield Dropped(catalogue.record_of(row), source, catalogue.spans_of_row(row), bool(is_our_own[row]))


def _docked(catalogue: Catalogue, serving: Ints) -> list[list[Object]]:
    bodies = catalogue.bodies[serving]
    shared = np.unique(bodies[(bodies < 0) & (bodies != catalogue.keys[catalogue.chosen.owner[serving]])])
    return [[catalogue.record_of(row) for row in serving[bodies == body].tolist()] for body in shared.tolist()]


def _dates(catalogue: Catalogue, serving: Ints, is_our_own: Bools, every_epoch: Ints, every_file: Ints) -> list[Dated]:
    """Of each catalogue, or for want of one of all the other sets together; then of each of our own objects' sets.

    A catalogue of which most sets have given way to newer ones does not count.
    """
    listing = catalogue.chosen.listing
    sets, document = listing.sets, document_of(listing.file)
    own = serving[is_our_own[serving]]
    newest_own = own[np.diff(catalogue.chosen.owner[own], append=-1) != 0]
    dates = [
        Dated(label_of(catalogue.record_of(row)) or sets.source[row], sets.epoch[row]) for row in newest_own.tolist()
    ]

    def date_of(epochs: Ints) -> int:
        return int(np.sort(epochs)[-1 - int(_NEWEST_SHARE * len(epochs))])

    catalogues = []
    for number, first, count in zip(*np.unique(document, return_index=True, return_counts=True), strict=True):
        if count >= WHOLE_CATALOGUE:
            epochs = every_epoch[document_of(every_file) == number]
            is_overtaken = 2 * count < len(epochs) and date_of(epochs) < date_of(sets.epoch)
            if not is_overtaken:
                catalogues.append(Dated(sets.source[first].rpartition("#")[0], date_of(epochs)))
    if not catalogues and len(rest := serving[~is_our_own[serving]]):
        catalogues.append(Dated("the catalogue", date_of(sets.epoch[rest])))
    return [*catalogues, *dates]
