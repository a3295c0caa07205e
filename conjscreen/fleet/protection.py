"""Which objects are protected: those that the setting `ours` names, or else those of the first inputs."""

from collections.abc import Iterable, Sequence

import numpy as np

from conjscreen.arrays import Bools
from conjscreen.errors import ConjscreenError
from conjscreen.fleet.catalogue.listing import Listing
from conjscreen.fleet.files import File, Rejected
from conjscreen.fleet.keys import place_of
from conjscreen.formats.elements.tle import as_digits
from conjscreen.formats.ephemeris.claims import Claim
from conjscreen.formats.files.identity import name_key
from conjscreen.rules.objects import Links, Object


class Protection:
    """`links` go on learning, so a file that is not covered at first may be later."""

    def __init__(self, ours: Sequence[str], first_places: Iterable[int], links: Links) -> None:
        self.links, self._places = links, set(first_places)
        self._identities_by_name = {name: _identities_of_name(name) for name in ours}
        self._named = frozenset().union(*self._identities_by_name.values())
        self._with_protected_set: set[str] = set()

    def covers(self, file: File) -> bool:
        """Whether an ephemeris is protected. It is wherever it lies, if its object's element set is."""
        if self._with_protected_set and self.links.key_of(file.object) in self._with_protected_set:
            return True
        return self._is_named(file.object) if self._named else place_of(file.key) in self._places

    def add_sets(self, listing: Listing) -> Bools:
        """Which of these element sets are protected."""
        if self._named:
            is_protected = np.array([self._is_named(record) for record in listing.record.tolist()], bool)
        else:
            is_protected = np.isin(place_of(listing.file), list(self._places))
        records = listing.record[is_protected].tolist()
        self._with_protected_set = {self.links.key_of(record) for record in records if record.is_catalogued}
        return is_protected

    def not_found(
        self, records: Iterable[Object], listing: Listing | None, rejected: Sequence[Rejected]
    ) -> list[Rejected]:
        """A rejected row for each name in `ours` that no input has. If none is there, nothing can be screened."""
        if not self._named:
            return []
        every = [*records, *(each.object for each in rejected), *(listing.record.tolist() if listing else ())]
        found = frozenset().union(*(self._all_identities(record) for record in every if self._is_named(record)))
        absent = [name for name, identities in self._identities_by_name.items() if found.isdisjoint(identities)]
        if len(absent) == len(self._identities_by_name) and not rejected:
            raise ConjscreenError(f"--ours: no input has {' or '.join(absent)}, so nothing was screened")
        return [Rejected("--ours", f"{name} was not screened: no input has it", Claim(name)) for name in absent]

    def _is_named(self, record: Object) -> bool:
        return not self._named.isdisjoint(self._all_identities(record))

    def _all_identities(self, record: Object) -> frozenset[str]:
        links = self.links
        return frozenset((links.number_of(record), links.designator_of(record), name_key(record.name)))


def _identities_of_name(name: str) -> frozenset[str]:
    """What a user's word for an object may stand for: an identifier, a number in Alpha-5, or a name."""
    return Object(name).identities | Object(as_digits(name.upper())).identities | {name_key(name)} - {""}
