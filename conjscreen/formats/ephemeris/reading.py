"""Reading ephemerides: recognise a file's format by its content, and tell its objects apart."""

import contextlib
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import chain, combinations, pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from conjscreen.errors import InputError, one_input
from conjscreen.formats.ephemeris import itc, ocm, oem, stk
from conjscreen.formats.ephemeris.blocks import Block, key_of
from conjscreen.formats.ephemeris.building import build_ephemeris
from conjscreen.formats.ephemeris.lines import Lines
from conjscreen.formats.files.archives import documents, hold, read_bytes
from conjscreen.formats.files.identity import name_key
from conjscreen.formats.files.kinds import what_it_is
from conjscreen.formats.files.paths import Found, PathLike
from conjscreen.formats.files.text import decode
from conjscreen.orbits.earth import EarthOrientation
from conjscreen.orbits.ephemeris import Ephemeris
from conjscreen.orbits.spans import intersection, spans_of, union

Reader = Callable[[bytes, str, EarthOrientation | None], list[Block]]
"""From a file's content and its source."""

Item = TypeVar("Item")

_MESSAGE_START = re.compile(rb"^[ \t]*CCSDS_O[EC]M_VERS", re.IGNORECASE | re.MULTILINE)
_XML_ROOT = r"<([\w.-]+:)?{}[\s>]"
_NDM_OF_NO_SETS = _XML_ROOT.format("ndm") + r"(?![\s\S]*<([\w.-]+:)?omm[\s>])"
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
    (re.compile(_XML_ROOT.format("(oem|ocm)") + "|" + _NDM_OF_NO_SETS, re.IGNORECASE), _read_xml),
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
    with np.errstate(all="ignore"), one_input():
        return build_ephemeris(source, _blocks(source, data, orientation), orientation)


def objects_in(source: str, data: bytes, orientation: EarthOrientation | None) -> dict[str, list[Block]]:
    """Each object's blocks, under its source: the file's, with #n where it holds several."""
    by_identifier = defaultdict(list)
    for block in _blocks(source, data, orientation):
        by_identifier[key_of(block.metadata)].append(block)
    objects = [own for blocks in by_identifier.values() for own in _by_name_if_at_once(blocks)]
    return _numbered(source, objects or [[]])


def _numbered(source: str, objects: Sequence[Item]) -> dict[str, Item]:
    if len(objects) == 1:
        return {source: objects[0]}
    return {f"{source}#{number}": each for number, each in enumerate(objects, 1)}


def _by_name_if_at_once(blocks: list[Block]) -> list[list[Block]]:
    """Blocks of one identifier may be of several objects if they have different names for the same time."""
    by_name = defaultdict(list)
    for block in blocks:
        by_name[name_key(block.metadata.value("OBJECT_NAME", ""))].append(block)
    if len(by_name) > 1:
        with contextlib.suppress(InputError), one_input():
            spans = [union(spans_of(block.span for block in some if len(block.states))) for some in by_name.values()]
            if any(intersection(first, second).size for first, second in combinations(spans, 2)):
                return list(by_name.values())
    return [blocks]


def heads_of(data: bytes) -> Iterator[str]:
    """The text in which a format's start is looked for: a little, and then more."""
    return ("".join(decode([data[:length]])) for length in _HEADS)


def starts_an_ephemeris(head: str) -> bool:
    return any(start.search(head) for start, _ in FORMATS)


def _blocks(source: str, data: bytes, orientation: EarthOrientation | None) -> list[Block]:
    for head in heads_of(data):
        for start, read in FORMATS:
            if start.search(head):
                with one_input():
                    return read(data, source, orientation)
    needed = "an OEM, an OCM, an STK file, or one in the modified ITC or NASA format is needed"
    unknown = f"this is not an ephemeris: {needed}; or for `fleet`, element sets. If it is a download, fetch it again"
    raise InputError(what_it_is(data, head, "ephemeris") or unknown)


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


class DamagedMessage(InputError):
    """One of the messages that were joined in a file."""

    text = b""


def objects_of(sent: Sent, orientation: EarthOrientation | None) -> Mapping[str, list[Block] | InputError]:
    """As `objects_in`, with a fault in place of the objects that it costs: its message's, or else the file's."""
    if isinstance(sent.data, InputError):
        return {sent.source: sent.data}
    try:
        return objects_in(sent.source, sent.data, orientation)
    except InputError as error:
        with contextlib.suppress(InputError):
            if found := _message_by_message(sent.source, sent.data, orientation):
                return found
        return {sent.source: error}


def _message_by_message(
    source: str, data: bytes, orientation: EarthOrientation | None
) -> dict[str, list[Block] | InputError]:
    """The sound messages' objects, and then the damaged messages. Empty if the file is one message."""
    starts = [match.start() for match in _MESSAGE_START.finditer(data)][1:]  # the first keeps what is above it
    if not starts:
        return {}
    sound, damaged, lines_above = [], list[DamagedMessage](), 0
    for start, stop in pairwise([0, *starts, len(data)]):
        text, lines = data[start:stop], data.count(b"\n", start, stop)
        try:
            with one_input():
                _read_kvn(text, source, orientation)
            sound.append(text)
        except InputError as error:
            damaged.append(DamagedMessage(_further_down(str(error), lines_above)))
            damaged[-1].text = text
            sound.append(b"\n" * lines)
        lines_above += lines
    rest = b"".join(sound)
    objects = objects_in(source, rest, orientation).values() if rest.strip() else ()
    return _numbered(source, [*objects, *damaged])


def _further_down(error: str, lines: int) -> str:
    return re.sub(r"\bline (\d+)", lambda match: f"line {int(match[1]) + lines}", error)
