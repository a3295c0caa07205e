"""Encounters as a table of conjunction messages."""

import re
import zlib
from collections.abc import Sequence

import numpy as np

from conjscreen.fleet.approaches import Approaches
from conjscreen.fleet.files import Entry, Fault
from conjscreen.fleet.uncertainty import Uncertainty
from conjscreen.formats.arrow import Table
from conjscreen.formats.cdm.fields import COVARIANCE, OBJECTS, STATE
from conjscreen.formats.cdm.table import blank_table, finish
from conjscreen.orbits.timescales import to_utc


def messages_of(found: Approaches, sides: Sequence[Uncertainty], entries: Sequence[Entry]) -> Table:
    """A message is as old as the newer of its two ephemerides, so the same files always give the same digest."""
    table = blank_table(len(found.instant))
    used, place = np.unique(found.entry, return_inverse=True)
    place, involved = place.reshape(2, -1), [entries[number] for number in used]

    def column(values: list) -> np.ndarray:
        return np.fromiter(values, object, len(values))[place]

    ids, names = column([x.object_id for x in involved]), column([x.names[1] for x in involved])
    kinds, tags = column([x.kind for x in involved]), column([_tag(x) for x in involved])
    for side, role in enumerate(OBJECTS):
        table |= {f"{role}_id": ids[side], f"{role}_name": names[side], f"{role}_type": kinds[side]}
        table[f"{role}_frame"][:] = "GCRF"
        table |= {f"{role}_{field.column}": x for field, x in zip(STATE, found.states[side], strict=True)}
        lower = sides[side].covariance[np.tril_indices(6)]
        table |= {f"{role}_{field.column}": x for field, x in zip(COVARIANCE, lower, strict=True)}
    table["source"], table["tca"] = column([x.address.source for x in involved])[1], to_utc(found.instant)
    table["creation_date"] = to_utc(np.array([x.made for x in involved], np.int64)[place].max(axis=0, initial=0))
    table["originator"][:] = "CONJSCREEN"
    table["message_id"] = tags[0] + "_" + tags[1] + "_" + _stamps(table["tca"]) + "_" + _stamps(table["creation_date"])
    with np.errstate(all="ignore"):
        return finish(table)


def _tag(entry: Entry) -> str:
    """Letters, digits and hyphens alone, so that a message's identifier can name its file. No two objects share one."""
    stated = entry.object_id if entry.object_id and not entry.key.startswith(("named ", "in ")) else entry.label
    plain = re.sub(r"[^A-Za-z0-9]+", "-", stated).strip("-")[-24:].strip("-")
    return plain if plain == stated else f"{plain or 'OBJECT'}-{zlib.crc32(entry.key.encode(errors='replace')):08x}"


def _stamps(times: np.ndarray) -> np.ndarray:
    texts = np.datetime_as_string(times, "s").tolist()
    return np.array([text.replace("-", "").replace(":", "") for text in texts], object)


def rejections(faults: Sequence[Fault]) -> Table:
    table = blank_table(len(faults))
    table["source"][:], table["error"][:] = [fault.source for fault in faults], [fault.error for fault in faults]
    table["status"][:] = "rejected"
    return table
