"""Reading ephemerides: recognise a file's format by its content, and tell its objects apart."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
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

_READERS = {"oem": oem.read_kvn, "ocm": ocm.read_ocm}
_XML_ROOT = r"<([\w.-]+:)?{}[\s>]"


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
    head = "".join(decode([data[: 1 << 13]]))
    if not (reader := _reader(head) or _reader(head := "".join(decode([data[: 1 << 18]])))):
        needed = "an OEM, an OCM, an STK file, or one in the modified ITC or NASA format is needed"
        raise InputError(what_it_is(data, head, "ephemeris") or f"this is not an ephemeris: {needed}")
    if reader == "xml":
        text = "".join(decode([data]))
        kinds = (
            module for module in (oem, ocm) if re.search(_XML_ROOT.format(module.__name__[-3:]), text, re.IGNORECASE)
        )
        if not (blocks := [block for module in kinds for block in module.read_xml(text, orientation)]):
            raise InputError(what_it_is(data, text, "ephemeris") or "this NDM holds no OEM or OCM")
        return blocks
    lines = Lines.of(data)
    if reader in ("oem", "ocm"):
        return (
            oem.read_kvn(lines, orientation) + ocm.read_ocm(lines, orientation)
            if _is_mixed(lines)
            else _READERS[reader](lines, orientation)
        )
    return (stk.read_stk if reader == "stk" else itc.read_itc)(lines, source, orientation)


def _is_mixed(lines: Lines) -> bool:
    """Whether OEMs and OCMs were joined in one file."""
    kinds = {text[:9].upper() for _, text in lines[lines.begin_with(b"ccsds")]}
    return {"CCSDS_OEM", "CCSDS_OCM"} <= kinds


def _reader(head: str) -> str | None:
    if re.search(_XML_ROOT.format("(oem|ocm|ndm)"), head, re.IGNORECASE):
        return "xml"
    if kind := re.search(r"CCSDS_(OEM|OCM)_VERS", head, re.IGNORECASE):
        return kind[1].lower()
    return "stk" if stk.START.search(head) else "itc" if itc.START.search(head) or itc.NASA_START.search(head) else None


class Sent(NamedTuple):
    """A file's content, for a worker that may have no way to read it."""

    source: str
    data: bytes | InputError


def contents(found: Found) -> Iterator[Sent]:
    for source, chunks in documents(found):
        try:
            yield Sent(source, hold(chunks))
        except InputError as error:
            yield Sent(source, error)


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
