"""A KVN file as messages, and each message as its header and the blocks between NAME_START and NAME_STOP."""

import re
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from conjscreen.errors import InputError
from conjscreen.formats.ephemeris.lines import Lines
from conjscreen.formats.ephemeris.timed_rows import Metadata
from conjscreen.formats.files.text import quoted


class Section(NamedTuple):
    name: str
    line: int
    inside: Lines
    after: Lines
    """Up to the next section."""


class Message(NamedTuple):
    header: Metadata
    sections: list[Section]


def metadata_of(lines: Lines, first_line: int) -> Metadata:
    """From lines that must all be KEY = value."""
    metadata = Metadata(first_line)
    for number, text in lines:
        if "=" not in text:
            raise InputError(f"line {number}: {quoted(text)} does not belong here")
        metadata.add(number, *text.split("=", 1))
    return metadata


def messages_of(lines: Lines) -> list[Message]:
    """Text above a header is a title. A message starts at each version key outside a block."""
    markers = lines.markers()
    for opening, closing in zip_longest(markers[::2], markers[1::2]):
        if opening[2] != "START":
            raise InputError(f"line {lines.number[opening[0]]}: {opening[1]}_STOP is out of place")
        if closing is None:
            raise InputError(f"line {lines.last_of_file}: the file ends before {opening[1]}_STOP")
        if closing[1:] != (opening[1], "STOP"):
            raise InputError(f"line {lines.number[closing[0]]}: {closing[1]}_{closing[2]} is out of place")
    if not markers:
        raise InputError(f"line {lines.last_of_file}: the file ends before META_START")

    messages = [Message(_header(lines[: markers[0][0]]), [])]
    ends = [place for place, _, _ in markers[2::2]] + [len(lines)]
    for (opening, name, _), (closing, _, _), end in zip(markers[::2], markers[1::2], ends, strict=True):
        after = lines[closing + 1 : end]
        next_header = np.flatnonzero(after.begin_with(b"ccsds"))[:1]
        own = after[: next_header[0]] if len(next_header) else after
        messages[-1].sections.append(Section(name, int(lines.number[opening]), lines[opening + 1 : closing], own))
        if len(next_header):
            messages.append(Message(_header(after[next_header[0] :]), []))
    if not messages[-1].sections:
        raise InputError(f"line {lines.last_of_file}: the file ends before META_START")
    return messages


def _header(lines: Lines) -> Metadata:
    from_version = np.flatnonzero(lines.begin_with(b"ccsds"))[-1:]
    lines = lines[from_version[0] :] if len(from_version) else lines
    return metadata_of(lines[lines.keyed()], int(lines.number[0]) if len(lines) else 1)


def of_kind(messages: list[Message], kind: str) -> list[Message]:
    """Less those whose header says that they are of another kind."""
    others = re.compile(f"CCSDS_(?!{kind})\\w\\wM_VERS")
    return [message for message in messages if not any(map(others.fullmatch, message.header))]
