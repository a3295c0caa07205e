"""Reading an ephemeris: recognise its format by its content."""

import re

import numpy as np

from conjscreen.errors import InputError
from conjscreen.formats.ephemeris import itc, ocm, oem
from conjscreen.formats.ephemeris.blocks import Block, build_ephemeris
from conjscreen.formats.files.archives import read_bytes
from conjscreen.formats.files.paths import PathLike
from conjscreen.formats.files.text import decode, lines_of
from conjscreen.orbits.earth import EarthOrientation
from conjscreen.orbits.ephemeris import Ephemeris


def read_ephemeris(path: PathLike, orientation: EarthOrientation | None) -> Ephemeris:
    data = read_bytes(path)
    try:
        return parse_ephemeris(str(path), data, orientation)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_ephemeris(source: str, data: bytes, orientation: EarthOrientation | None) -> Ephemeris:
    text = "".join(decode([data]))
    with np.errstate(all="ignore"):
        return build_ephemeris(source, _blocks(text, source), orientation)


def _blocks(text: str, source: str) -> list[Block]:
    head = text[: 1 << 16]
    if re.search(r"<([\w.-]+:)?oem[\s>]", head, re.IGNORECASE):
        return oem.read_xml(text)
    if re.search(r"<([\w.-]+:)?ocm[\s>]", head, re.IGNORECASE):
        raise InputError("an OCM is read in KVN only, not in XML")
    kind = re.search(r"CCSDS_(\w\wM)_VERS", head, re.IGNORECASE)
    name = kind[1].upper() if kind else "ITC" if itc.START.search(head) else None
    if name not in ("OEM", "OCM", "ITC"):
        if name == "CDM":
            raise InputError("this is a conjunction message, not an ephemeris; screen it with `conjscreen cdm`")
        what = (
            "the file is empty"
            if not head.strip()
            else "this is a binary file"
            if "\0" in head
            else "this is not an ephemeris"
        )
        raise InputError(f"{what}: an OEM, an OCM or a modified ITC file is needed")
    for _ in lines_of([text]):  # refuses a line over the limit
        pass
    return oem.read_kvn(text) if name == "OEM" else ocm.read_ocm(text) if name == "OCM" else itc.read_itc(text, source)
