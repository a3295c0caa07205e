"""What a file that cannot be read still says of itself: whose it is, its date, and the times it was to cover."""

import contextlib
import re
from typing import NamedTuple

from conjscreen.errors import InputError
from conjscreen.formats.ephemeris import itc
from conjscreen.formats.files.dates import parse_instant
from conjscreen.formats.files.identity import marks_a_study
from conjscreen.formats.files.text import decode

_HEAD = 1 << 13


class Claim(NamedTuple):
    """Each is None where the file does not say. Times are taken as UTC, which is near enough to tell what is lost."""

    identifier: str | None = None
    name: str | None = None
    designator: str | None = None
    created: int | None = None
    start: int | None = None
    stop: int | None = None
    is_study: bool = False


def claim_of(source: str, data: bytes) -> Claim:
    """From the first block's keys, in KVN, XML or an ITC header, and from a name in the Space Force's form."""
    head = ""
    with contextlib.suppress(InputError):
        head = "".join(decode([data[:_HEAD]]))
    stated = itc.stated_times(head)
    with contextlib.suppress(InputError):
        stated |= itc.from_name(source)

    def value(key: str) -> str | None:
        """Only one that its line or element closes: the file may end inside it."""
        match = re.search(rf"(?<![\w/]){key}(?:[ \t]*=|>)[ \t]*([^<\n]*?)[ \t]*[<\n]", head, re.IGNORECASE)
        return (match and match[1]) or stated.get(key)

    def instant(key: str) -> int | None:
        try:
            return parse_instant(value(key) or "")
        except InputError:
            return None

    return Claim(
        value("OBJECT_ID") or value("OBJECT_DESIGNATOR"),
        value("OBJECT_NAME"),
        value("INTERNATIONAL_DESIGNATOR"),
        instant("CREATION_DATE"),
        instant("USEABLE_START_TIME") or instant("START_TIME"),
        instant("USEABLE_STOP_TIME") or instant("STOP_TIME"),
        itc.is_special(source)
        or marks_a_study(value("MESSAGE_ID"))
        or (value("TRAJ_BASIS") or "").upper().startswith("SIMULAT"),
    )
