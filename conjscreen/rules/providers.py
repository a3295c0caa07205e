"""The quirks of providers: which of a message's sizes and identifiers to trust."""

import re
from typing import NamedTuple

import numpy as np

from conjscreen.arrays import Bools, Floats
from conjscreen.formats.arrow import Table, is_present
from conjscreen.formats.cdm.fields import OBJECTS
from conjscreen.formats.ephemeris.itc import is_special
from conjscreen.formats.files.identity import designator_key, marks_a_study
from conjscreen.formats.files.text import key_name


class Provider(NamedTuple):
    originator: str
    """A pattern that its ORIGINATOR holds, in capitals and without blanks."""
    area_is_size: bool = False
    """Whether AREA_PC is pi times the square of the hard-body radius. The Space Force's is far below that."""
    number_in_comment: bool = False
    """Whether its designators are its own, with the catalogue's number in COMMENT NORAD_ID."""


PROVIDERS = [
    Provider("LEOLABS", area_is_size=True, number_in_comment=True),
    Provider("CAESAR", area_is_size=True),
]

EPHEMERIS_OF = ("neither", "primary", "secondary", "both", "study")
"""Whose own ephemeris a provider used. The first four's places have a bit for each object."""


def has_quirk(messages: Table, quirk: str) -> Bools:
    originators = messages["originator"].tolist()
    patterns = [provider.originator for provider in PROVIDERS if getattr(provider, quirk)]
    known = {
        name: any(re.search(pattern, key_name(name or "").replace("_", "")) for pattern in patterns)
        for name in set(originators)
    }
    return np.array([known[name] for name in originators], bool)


def catalogue_number(messages: Table, role: str) -> np.ndarray:
    """The identifier by which other providers know the object, where the message has one."""
    in_comment = messages[f"{role}_norad_id"]
    if not is_present(in_comment).any():
        return messages[f"{role}_id"]
    return np.where(
        has_quirk(messages, "number_in_comment") & is_present(in_comment), in_comment, messages[f"{role}_id"]
    )


def stated_probability(messages: Table) -> Floats:
    """The median, where a message gives a list by percentile."""
    return np.where(np.isnan(messages["pc_provider"]), messages["pc_median"], messages["pc_provider"])


def as_reported(messages: Table) -> Table:
    """The identifiers and the stated probability that a report gives. The table keeps those that its digest covers."""
    reported = {"pc_provider": stated_probability(messages), "ephemeris_of": _ephemeris_of(messages)}
    for role in OBJECTS:
        reported[f"{role}_id"] = catalogue_number(messages, role)
        reported[f"{role}_designator"] = _designators(messages, role)
    return reported


def _designators(messages: Table, role: str) -> np.ndarray:
    """The international designators, under either key, in their standard form."""
    records = list(zip(messages[f"{role}_id"].tolist(), messages[f"{role}_designator"].tolist(), strict=True))
    known = {record: designator_key(record[0]) or designator_key(record[1]) or None for record in set(records)}
    return np.array([known[record] for record in records], object)


def _ephemeris_of(messages: Table) -> np.ndarray:
    """An entry of `EPHEMERIS_OF` for each message; None unless it has EPHEMERIS_NAME for both objects."""
    place, is_stated = np.zeros(len(messages["source"]), int), np.ones(len(messages["source"]), bool)
    is_study = np.zeros_like(is_stated)
    for side, role in enumerate(OBJECTS):
        names = messages[f"{role}_ephemeris_name"].tolist()
        studies = {name for name in set(names) if name and (is_special(name) or marks_a_study(name))}
        is_study |= np.array([name in studies for name in names], bool)
        is_external = {name: (name or "NONE").upper() != "NONE" for name in set(names)}
        place += np.array([is_external[name] for name in names], int) << side
        is_stated &= is_present(messages[f"{role}_ephemeris_name"])
    place[is_study] = EPHEMERIS_OF.index("study")
    return np.where(is_stated | is_study, np.array(EPHEMERIS_OF, object)[place], np.array(None))
