"""Reading ephemerides: recognise a file's format by its content, and tell its objects apart."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from itertools import chain
from typing import NamedTuple

import numpy as np

from conjscreen.errors import InputError
from conjscreen.formats.ephemeris import itc, ocm, oem, stk
from conjscreen.formats.ephemeris.blocks import Block, key_of
from conjscreen.formats.ephemeris.building import build_ephemeris
from conjscreen.formats.ephemeris.lines import Lines
from conjscreen.formats.files.archives import documents, hold, read_bytes
from conjscreen.formats.files.kinds import what_it_is
from conjscreen.formats.files.paths import Found, PathLike
from conjscreen.formats.files.text import decode
from conjscreen.orbits.earth import EarthOrientation
from conjscreen.orbits.ephemeris import Ephemeris

Reader = Callable[[bytes, str, EarthOrientation | None], list[Block]]
"""From a file's content and its source."""

_XML_ROOT = r"<([\w.-]+:)?{}[\s>]"
_HEADS = 1 << 13, 1 << 18  # the bytes in which a format's start is looked for: a few at first, then below a long title


def _read_xml(data: bytes, _: str, orientation: EarthOrientation | None) -> list[Block]:
    text = "".join(decode([data]))
    blocks = []
    for root, read in (("oem", oem.read_xml), ("ocm", ocm.read_xml)):
        if re.search(_XML_ROOT.format(root), text, re.IGNORECASE):
            blocks += read(text, orientation)
    if not blocks:
        raise InputError(what_it_is(data, text, "ephemeris") or "this NDM holds no OEM or OCM")
    return blocks


def _read_kvn(data: bytes, _: str, orientation: EarthOrientation | None) -> list[Block]:
    """OEMs and OCMs may have been joined in one file."""
    lines = Lines.of(data)
    headers = " ".join(text for _, text in lines[lines.begin_with(b"ccsds")]) or "".join(decode([data[: _HEADS[-1]]]))
    readers = {"CCSDS_OEM": oem.read_kvn, "CCSDS_OCM": ocm.read_ocm}
    return [block for key, read in readers.items() if key in headers.upper() for block in read(lines, orientation)]


def _by_lines(read: Callable[[Lines, str, EarthOrientation | None], list[Block]]) -> Reader:
    return lambda data, source, orientation: read(Lines.of(data), source, orientation)


FORMATS: list[tuple[re.Pattern[str], Reader]] = [
    (re.compile(_XML_ROOT.format("(oem|ocm|ndm)"), re.IGNORECASE), _read_xml),
    (re.compile(r"CCSDS_(OEM|OCM)_VERS", re.IGNORECASE), _read_kvn),
    (stk.START, _by_lines(stk.read_stk)),
    (itc.START, _by_lines(itc.read_itc)),
    (itc.NASA_START, _by_lines(itc.read_itc)),
]
"""How each format starts, and its reader. The first whose start is found reads the file."""


def read_ephemeris(path: PathLike, orientation: EarthOrientation | None) -> Ephemeris:
    data = read_bytes(path)
    try:
        return parse_ephemeris(str(path), data, orientation)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_ephemeris(source: str, data: bytes, orientation: EarthOrientation | None) -> Ephemeris:
    """A file of one object."""
    with np.errstate(all="ignore"):
        return build_ephemeris(source, _blocks(source, data, orientation), orientation)


def objects_in(source: str, data: bytes, orientation: EarthOrientation | None) -> dict[str, list[Block]]:
    """Each object's blocks, under its source: the file's, with #n where it holds several."""
    by_object = defaultdict(list)
    for block in _blocks(source, data, orientation):
        by_object[key_of(block.metadata)].append(block)
    if len(by_object) < 2:
        return {source: next(iter(by_object.values()), [])}
    return {f"{source}#{number}": blocks for number, blocks in enumerate(by_object.values(), 1)}


def _blocks(source: str, data: bytes, orientation: EarthOrientation | None) -> list[Block]:
    for length in _HEADS:
        head = "".join(decode([data[:length]]))
        for start, read in FORMATS:
            if start.search(head):
                return read(data, source, orientation)
    needed = "an OEM, an OCM, an STK file, or one in the modified ITC or NASA format is needed"
    raise InputError(what_it_is(data, head, "ephemeris") or f"this is not an ephemeris: {needed}")


class Sent(NamedTuple):
    """A file's content, for a worker that may have no way to read it."""

    source: str
    data: bytes | InputError
    head: bytes = b""
    """What could be read before such an error."""


def contents(found: Found) -> Iterator[Sent]:
    for source, chunks in documents(found):
        head = b""
        try:
            head = next(chunks, b"")
            yield Sent(source, hold(chain([head], chunks)))
        except InputError as error:
            yield Sent(source, error, head[: _HEADS[0]])


def objects_of(sent: Sent, orientation: EarthOrientation | None) -> Mapping[str, list[Block] | InputError]:
    """As `objects_in`, with a file's fault in place of its objects."""
    try:
        return (
            {sent.source: sent.data}
            if isinstance(sent.data, InputError)
            else objects_in(sent.source, sent.data, orientation)
        )
    except InputError as error:
        return {sent.source: error}
