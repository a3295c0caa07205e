"""Attitude ephemeris messages, versions 1 and 2, in KVN and XML: their quaternion segments."""

import re

import numpy as np

from conjscreen.errors import InputError
from conjscreen.formats.ephemeris.oem import add_record
from conjscreen.formats.ephemeris.timed_rows import Metadata, Rows, keyed_blocks, timed_cells
from conjscreen.formats.ephemeris.xml_segments import segments_of
from conjscreen.formats.files.archives import read_text
from conjscreen.formats.files.paths import PathLike
from conjscreen.formats.files.text import quoted
from conjscreen.orbits.attitude import Attitude, AttitudeSegment
from conjscreen.orbits.earth import EarthOrientation
from conjscreen.orbits.frames import FRAME_NAMES, frame_of, local_frame_of

_WIDTHS = {"QUATERNION": 4, "QUATERNION/DERIVATIVE": 8, "QUATERNION/RATE": 7, "QUATERNION/ANGVEL": 7}


def read_attitude(path: PathLike, orientation: EarthOrientation | None = None) -> Attitude:
    text = read_text(path)
    try:
        if not re.search("CCSDS_AEM_VERS", text[: 1 << 16], re.IGNORECASE):
            raise InputError("this is not an attitude ephemeris message (AEM)")
        segments, refused = [], []
        for metadata, rows in (
            _from_xml(text) if re.search(r"<([\w.-]+:)?aem[\s>]", text, re.IGNORECASE) else _from_kvn(text)
        ):
            if _width(metadata) is None:
                refused.append(str(metadata.refuse("ATTITUDE_TYPE", "only quaternions are read")))
            elif len(rows.lines) > 1:
                segments.append(_segment(metadata, rows, orientation))
        if not segments:
            raise InputError("; ".join(refused) or "no segment has two quaternions to interpolate between")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return Attitude(str(path), tuple(segments), tuple(refused), orientation)


def _width(metadata: Metadata) -> int | None:
    return _WIDTHS.get(metadata.value("ATTITUDE_TYPE").upper())


def _from_kvn(text: str) -> list[tuple[Metadata, Rows]]:
    """With each row's scalar last."""
    segments: list[tuple[Metadata, Rows]] = []
    first_version = re.search(r"CCSDS_AEM_VERS\s*=\s*1", text, re.IGNORECASE)
    for block in keyed_blocks(text):
        if block.name == "META":
            segments.append((block.metadata, Rows()))
        elif segments and (width := _width(metadata := segments[-1][0])):
            order = metadata.value("QUATERNION_TYPE", None if first_version else "LAST").upper()
            if order not in ("FIRST", "LAST"):
                raise metadata.refuse("QUATERNION_TYPE", "it must be FIRST or LAST")
            for number, line in block.rows:
                time, cells = timed_cells(line)
                if len(cells) != width:
                    raise InputError(f"line {number}: a time and {width} numbers are needed, not {quoted(line)}")
                segments[-1][1].start(number, time)
                segments[-1][1].extend(number, cells[:4] if order == "LAST" else [*cells[1:4], cells[0]])
    return segments


def _from_xml(text: str) -> list[tuple[Metadata, Rows]]:
    segments = []
    for metadata, records in segments_of(text, "aem", ("ATTITUDESTATE",)):
        segments.append((metadata, rows := Rows()))
        for opening, record in records if _width(metadata) else ():
            add_record(rows, opening, record, dict.fromkeys(["Q1", "Q2", "Q3", "QC"], ""))
    return segments


def _segment(metadata: Metadata, rows: Rows, orientation: EarthOrientation | None) -> AttitudeSegment:
    a, b = (metadata.value(key) for key in ("REF_FRAME_A", "REF_FRAME_B"))
    frame_a, frame_b = (frame_of(name) or ("RTN" if local_frame_of(name) == "RTN" else None) for name in (a, b))
    if bool(frame_a) == bool(frame_b):
        raise metadata.refuse(
            "REF_FRAME_A", f"of it and {quoted(b)}, one must be the body's and the other RTN, {FRAME_NAMES}"
        )
    if (direction := metadata.value("ATTITUDE_DIR", "A2B").upper()) not in ("A2B", "B2A"):
        raise metadata.refuse("ATTITUDE_DIR", "it must be A2B or B2A")
    quaternions = rows.numbers(4).T
    for i in np.flatnonzero(np.abs(np.linalg.norm(quaternions, axis=1) - 1) > 0.02)[:1]:
        raise InputError(f"line {rows.lines[i]}: the quaternion is not of unit length")
    # A quaternion from one frame to another turns the first's axes onto the second's, and so takes
    # coordinates in the second to the first.
    if bool(frame_a) != (direction == "A2B"):
        quaternions = quaternions * [-1, -1, -1, 1]
    clock = metadata.clock(orientation)
    instants = rows.instants(clock)
    return AttitudeSegment(frame_a or frame_b or "", instants, quaternions, *clock.usable(metadata, instants))
