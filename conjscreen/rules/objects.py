"""Who an object is, for every command: which records are of one object, and which row of a table is its own.

In doubt, two records are two objects. A false pair is seen and mended, but a false merge hides a collision.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self, TypeVar

import numpy as np

from conjscreen.formats.files.identity import designator_key, identifier_key, name_key
from conjscreen.formats.files.text import catalogue_key
from conjscreen.formats.sizes import SizesTable
from conjscreen.orbits.ephemeris import Ephemeris
from conjscreen.orbits.tables.joining import UNUSUAL, differ_by

Value = TypeVar("Value")


@dataclass(frozen=True)
class Object:
    """What one record says of an object, as it says it."""

    identifier: str | None = None
    """A catalogue number, an international designator, or the operator's own."""
    name: str | None = None
    stated_designator: str | None = None
    """The international designator, where the record has a key for it."""

    @classmethod
    def of(cls, ephemeris: Ephemeris) -> Self:
        return cls(ephemeris.object_id, ephemeris.object_name, ephemeris.designator)

    @cached_property
    def designator(self) -> str:
        """The international designator, under either key. Empty if there is none."""
        return designator_key(self.identifier) or designator_key(self.stated_designator)

    @cached_property
    def number(self) -> str:
        """The identifier, unless it is a designator or a placeholder."""
        return "" if designator_key(self.identifier) else identifier_key(self.identifier)

    @property
    def is_catalogued(self) -> bool:
        """Whether it has a catalogue number or a designator. Any other identifier may be some tool's default."""
        return self.number.isdigit() or bool(self.designator)

    @property
    def identities(self) -> frozenset[str]:
        """All that it goes by: its identifier and its designator, or for want of both its name."""
        return frozenset({self.number, self.designator} - {""} or {name_key(self.name)} - {""})

    def is_named_unlike(self, other: Self) -> bool:
        return len({name_key(self.name), name_key(other.name)} - {""}) > 1

    def is_named_like(self, other: Self) -> bool:
        """Whether both have a name, and the same one."""
        return name_key(self.name) == name_key(other.name) != ""

    def entry_in(self, table: Mapping[str, Value]) -> Value | None:
        """Its value in a table by `catalogue_key`, under whatever it goes by. None if it is not listed."""
        if not table:
            return None
        identifier = catalogue_key(self.identifier or "")
        if identifier_key(self.identifier):
            keys = [identifier, self.designator, catalogue_key(self.name or "")]
        else:
            keys = [self.designator, catalogue_key(self.name or ""), identifier]
        return next((table[key] for key in keys if key in table), None)

    def listed_in(self, table: Mapping[str, float]) -> float:
        """The same for a table of numbers, with NaN if it is not listed."""
        value = self.entry_in(table)
        return np.nan if value is None else value


class Links:
    """Which catalogue number goes with which designator, learnt from the records that state both."""

    def __init__(self, records: Iterable[Object] = ()) -> None:
        self._numbers: dict[str, set[str]] = defaultdict(set)
        self._designators: dict[str, set[str]] = defaultdict(set)
        for record in records:
            self.learn(record)

    def learn(self, record: Object) -> None:
        if record.number and record.designator:
            self._numbers[record.designator].add(record.number)
            self._designators[record.number].add(record.designator)

    def number_of(self, record: Object) -> str:
        """Its own, or the one that its designator has. A designator that has been given two numbers links neither."""
        if record.number:
            return record.number
        numbers = self._numbers.get(record.designator, set())
        return _only(numbers) or _only({number for number in numbers if number.isdigit()})

    def designator_of(self, record: Object) -> str:
        return record.designator or _only(self._designators.get(record.number, set()))

    def identities_of(self, record: Object) -> frozenset[str]:
        """Its own, and those that are linked to them."""
        return record.identities | {self.number_of(record), self.designator_of(record)} - {""}

    def key_of(self, record: Object) -> str:
        """What the records of one object have in common. Empty if this one says nothing of who it is."""
        return self.number_of(record) or record.designator or name_key(record.name)

    def are_one(self, first: Object, second: Object) -> bool | None:
        """By their catalogue numbers, else their designators, else their other identifiers and their names.

        None if they have none of these in common.
        """
        numbers = self.number_of(first), self.number_of(second)
        if all(number.isdigit() for number in numbers):
            return numbers[0] == numbers[1]
        designators = self.designator_of(first), self.designator_of(second)
        if all(designators):
            return designators[0] == designators[1]
        names = name_key(first.name), name_key(second.name)
        both_own = all(numbers) and not any(number.isdigit() for number in numbers)
        if both_own:
            return numbers[0] == numbers[1] and (names[0] == names[1] or not all(names))
        return names[0] == names[1] if all(names) else None


class Catalogued:
    """Some records, among which another record's object is found by its catalogue number, or else by its designator."""

    def __init__(self, links: Links, records: Iterable[Object]) -> None:
        self._links = links
        self._by_identity = {
            identity: record for record in records for identity in self._identities_of(record) if identity
        }

    def _identities_of(self, record: Object) -> tuple[str, str]:
        number = self._links.number_of(record)
        return number if number.isdigit() else "", self._links.designator_of(record)

    def same_as(self, record: Object) -> Object | None:
        candidates = map(self._by_identity.get, self._identities_of(record))
        return next((each for each in candidates if each and self._links.are_one(each, record)), None)


def _only(keys: set[str]) -> str:
    return next(iter(keys)) if len(keys) == 1 else ""


def are_one_object(links: Links, first: Ephemeris, second: Ephemeris) -> bool:
    """Whether two ephemerides are of one object. Where nothing that they state tells, only copies are.

    A catalogue number or a designator is believed, unless both the names and the paths say otherwise. Anything less,
    such as the name of a file, is believed unless the paths do.
    """
    one, other = Object.of(first), Object.of(second)
    same = links.are_one(one, other)
    if same is None:
        return np.array_equal(first.states, second.states)
    is_certain = one.is_catalogued and other.is_catalogued and not one.is_named_unlike(other)
    return same and (is_certain or not differ_by(first, second, UNUSUAL))


def linked_in(table: SizesTable) -> list[Object]:
    """The rows of a table of sizes that give both an identifier and a designator."""
    return [Object(identifier, None, designator) for identifier, designator in table.links()]
