"""Which objects of some events are our satellites."""

from collections.abc import Sequence

import numpy as np

from conjscreen.arrays import Ints
from conjscreen.formats.arrow import Table
from conjscreen.formats.cdm.fields import OBJECTS
from conjscreen.formats.files.identity import name_key
from conjscreen.formats.files.object_types import INERT, stated_type
from conjscreen.history.keys import UNNAMED, Keys, Names
from conjscreen.history.standing import ours_is_second

NEEDED_COLUMNS = [f"{role}_{part}" for role in OBJECTS for part in ("id", "name", "type", "designator")]


def named_objects(identifiers: Sequence[str], names: Names) -> Ints:
    """The objects that go by these catalogue numbers or designators."""
    return np.unique(np.concatenate([np.empty(0, np.int32), *map(names.of_identifier, identifiers)]))


def our_satellites(keys: Keys, message: Ints, rows: Table, identifiers: Sequence[str], names: Names) -> Ints:
    """The objects of these messages that are ours, in order. `rows` has their `NEEDED_COLUMNS`.

    They are those that `identifiers` name, by name too; or if there are none, one object of each message.
    """
    objects = keys.objects[:, message]
    if identifiers:
        wanted = set(map(name_key, identifiers)) - {""}
        by_name = np.array([[name_key(name) in wanted for name in rows[f"{role}_name"]] for role in OBJECTS], bool)
        ours = objects[np.isin(objects, named_objects(identifiers, names)) | by_name]
    else:
        is_inert = np.array([[stated_type(kind) in INERT for kind in rows[f"{role}_type"]] for role in OBJECTS], bool)
        is_second = ours_is_second(keys, message, np.empty(0, int), is_inert)
        ours = np.where(is_second, objects[1], objects[0])
    return np.unique(ours[ours != UNNAMED])


def names_of(satellites: Ints, objects: Ints, rows: Table) -> list[tuple[str | None, str | None]]:
    """Each satellite's identifier and name, from the first of the rows that has it. `objects` are the rows', (2, n)."""
    present, first = np.unique(objects.T, return_index=True)
    found = []
    for place in first[present.searchsorted(satellites)].tolist():
        row, side = divmod(place, 2)
        found.append((rows[f"{OBJECTS[side]}_id"][row], rows[f"{OBJECTS[side]}_name"][row]))
    return found
