"""Encounters as a table of conjunction messages."""

import hashlib
import re
import zlib
from collections.abc import Mapping, Sequence

import numpy as np

from conjscreen.fleet.encounters import Encounters
from conjscreen.fleet.files import File, Rejected
from conjscreen.fleet.roster import Tracked
from conjscreen.fleet.search.sky import NO_EPOCH
from conjscreen.formats.arrow import Table, is_present
from conjscreen.formats.cdm.fields import COVARIANCE, OBJECTS, STATE
from conjscreen.formats.cdm.table import blank_table, digests_of, finish
from conjscreen.formats.cdm.writing import ORIGINATOR
from conjscreen.formats.files.identity import STUDY, identifier_key, object_key
from conjscreen.messages import carried
from conjscreen.orbits.orbit import Uncertainty
from conjscreen.orbits.timescales import to_utc
from conjscreen.rules.hard_body import HardBody, listed_for

_LONGEST_TAG = 24
OWN_EPHEMERIS, NO_EPHEMERIS = "OPERATOR EPHEMERIS", "NONE"
"""The EPHEMERIS_NAME of an object on its ephemeris, and of one on its element set."""


def messages_of(
    encounters: Encounters, sides: Sequence[Uncertainty], objects: Mapping[int, Tracked], files: Mapping[int, File]
) -> Table:
    """A message is as old as the newer of its two files, so the same files always give the same digest."""
    found, table = encounters.approach, blank_table(len(encounters))
    object_keys, which_object = np.unique(found.objects, return_inverse=True)
    file_keys, which_file = np.unique(found.files, return_inverse=True)
    involved, read = [objects[key] for key in object_keys.tolist()], [files[key] for key in file_keys.tolist()]

    def by_side(values: list, which: np.ndarray) -> np.ndarray:
        return np.fromiter(values, object, len(values))[which.reshape(2, -1)]

    columns = {
        "id": by_side([each.identifier for each in involved], which_object),
        "name": by_side([each.name for each in involved], which_object),
        "designator": by_side([each.designator for each in involved], which_object),
        "type": by_side([each.kind for each in read], which_file),
    }
    names = by_side([STUDY if each.is_study else OWN_EPHEMERIS for each in read], which_file)
    for side, role in enumerate(OBJECTS):
        table |= {f"{role}_{name}": values[side] for name, values in columns.items()}
        table[f"{role}_frame"][:] = "GCRF"
        on_set = found.epochs[side] != NO_EPOCH
        table[f"{role}_ephemeris_name"] = names[side]
        table[f"{role}_ephemeris_name"][on_set] = NO_EPHEMERIS
        table[f"{role}_set_epoch"][on_set] = to_utc(found.epochs[side, on_set])
        table |= {f"{role}_{field.column}": x for field, x in zip(STATE, found.states[side], strict=True)}
        lower = sides[side].covariance[np.tril_indices(6)]
        table |= {f"{role}_{field.column}": x for field, x in zip(COVARIANCE, lower, strict=True)}
        table[f"{role}_covariance_assumed"][sides[side].assumed] = "YES"

    made = by_side([each.made for each in read], which_file).astype(np.int64)
    tags = by_side([_tag(each) for each in involved], which_object)
    table["source"] = by_side([each.source for each in read], which_file)[1]
    table["tca"] = to_utc(found.instant)
    for name, instants in zip(("start", "stop"), encounters.interval, strict=True):
        table[name][encounters.is_slow] = to_utc(instants[encounters.is_slow])
    table["creation_date"] = to_utc(made.max(axis=0, initial=0))
    table["originator"][:] = ORIGINATOR
    table["message_id"] = tags[0] + "_" + tags[1] + "_" + stamps(table["tca"]) + "_" + stamps(table["creation_date"])
    with np.errstate(all="ignore"):
        return finish(table)


def with_aliases(messages: Table, encounters: Encounters, objects: Mapping[int, Tracked]) -> Table:
    """With the identifiers by which objects of one identity are told apart. Their sizes go by the stated ones."""
    for key in np.unique(encounters.approach.objects).tolist():
        if objects[key].alias is not None:
            for role, is_own in zip(OBJECTS, encounters.approach.objects == key, strict=True):
                messages[f"{role}_id"][is_own] = objects[key].reported.identifier
                messages[f"{role}_designator"][is_own] = None
    return messages


def _tag(tracked: Tracked) -> str:
    """Letters, digits and hyphens alone, so that a message's identifier can name its file. No two objects share one."""
    stated = tracked.identifier if tracked.identifier and identifier_key(tracked.identifier) else tracked.label
    plain = re.sub(r"[^A-Za-z0-9]+", "-", stated).strip("-")[-_LONGEST_TAG:].strip("-")
    if plain == stated:
        return plain
    identity = object_key(tracked.identifier, tracked.newest.object.name) or f"in {tracked.newest.source}"
    return f"{plain or 'OBJECT'}-{zlib.crc32(identity.encode(errors='replace')):08x}"


def stamps(times: np.ndarray) -> np.ndarray:
    """As 20260314T060000."""
    texts = np.datetime_as_string(times, "s").tolist()
    return np.array([text.replace("-", "").replace(":", "") for text in texts], object)


def completed(messages: Table, hard_body: HardBody, sizes: Mapping[str, float]) -> Table:
    """Messages that have their doubts and totals, as they are reported and written.

    Each states the radii that were known, to read back alike. Its identifier ends in a hash of its content.
    The row's digest is that of its states and covariances, and of its doubts where any counts.
    """
    messages = dict(messages)
    has_doubts = carried.any_counts(messages["doubts"]) & is_present(messages["digest"])
    messages["digest"] = np.where(has_doubts, mixed_in(messages["digest"], messages["doubts"]), messages["digest"])
    messages["combined_hbr_m"] = np.where(hard_body.assumed, np.nan, hard_body.radius)
    for role in OBJECTS:
        messages[f"{role}_operator_radius_m"] = listed_for(messages, role, sizes)
    besides = ["doubts", "start", "stop", "pc_eph", "pair_approaches", "pair_pc", "pair_pc_at_least"]
    besides += [f"{role}_{part}" for role in OBJECTS for part in ("name", "designator", "type", "covariance_assumed")]
    content = mixed_in(digests_of(messages), *(messages[name] for name in besides))
    identifiers = [f"{stem}_{hashed[:8]}".upper() for stem, hashed in zip(messages["message_id"], content, strict=True)]
    return messages | {"message_id": np.array(identifiers, object)}


def mixed_in(digests: np.ndarray, *columns: np.ndarray) -> np.ndarray:
    """Digests that cover these columns too."""
    rows = zip(digests.tolist(), *(column.tolist() for column in columns), strict=True)
    return np.array([hashlib.sha256(repr(row).encode(errors="replace")).hexdigest()[:32] for row in rows], object)


def rejections(rejected: Sequence[Rejected]) -> Table:
    table = blank_table(len(rejected))
    table["source"][:] = [each.source for each in rejected]
    table["error"][:] = [each.error for each in rejected]
    table["status"][:] = "rejected"
    table["originator"][:] = ORIGINATOR
    return table
