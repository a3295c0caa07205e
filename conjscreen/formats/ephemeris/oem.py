"""Orbit ephemeris messages, versions 1 to 3, in KVN and XML."""

import math
import re

from conjscreen.errors import InputError
from conjscreen.formats.ephemeris.blocks import Block, Covariances
from conjscreen.formats.ephemeris.timed_rows import Metadata, Rows, cells_of, check_ending, content_lines, timed_cells
from conjscreen.formats.ephemeris.xml_segments import segments_of
from conjscreen.formats.files.text import key_name, parse_number, quoted
from conjscreen.formats.files.units import unit_scale
from conjscreen.formats.files.xml_events import Element

_AXES = ["X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"]
_STATE_UNITS = {axis: "km/s" if "DOT" in axis else "km" for axis in _AXES}
_COVARIANCE_UNITS = {
    f"C{row}_{column}": ["km**2", "km**2/s", "km**2/s**2"][(row + column).count("DOT")]
    for i, row in enumerate(_AXES)
    for column in _AXES[: i + 1]
}


def read_kvn(text: str) -> list[Block]:
    blocks: list[Block] = []
    place, covariances = "header", Covariances()
    for number, line in content_lines(text):
        if "=" in line:
            key, _, value = line.partition("=")
            key = key.strip().upper()
            if place == "META":
                blocks[-1].metadata.add(number, key, value)
            elif place == "COVARIANCE" and key == "EPOCH":
                _check_whole(covariances.rows)
                covariances.rows.start(number, value)
                covariances.frames.append(None)
            elif place == "COVARIANCE" and key == "COV_REF_FRAME" and covariances.frames:
                covariances.frames[-1] = number, value.strip()
            elif place != "header" and not (
                place == "data" and re.match("CCSDS_OEM|CREATION|ORIGINATOR|MESSAGE_ID|CLASSIF", key)
            ):
                raise InputError(f"line {number}: {quoted(key)} does not belong here")
        elif line[0] in "MCmc" and (marker := re.fullmatch(r"(META|COVARIANCE)_(START|STOP)", key_name(line))):
            if place not in ([marker[1]] if marker[2] == "STOP" else ["data", "header"][: 1 + (marker[1] == "META")]):
                raise InputError(f"line {number}: {marker[0]} is out of place")
            place = marker[1] if marker[2] == "START" else "data"
            _check_whole(covariances.rows)
            if place == "META":
                blocks.append(Block(Metadata(number)))
            elif place == "COVARIANCE":
                blocks[-1].covariances.append(covariances := Covariances())
        elif place == "COVARIANCE" and covariances.frames:
            covariances.rows.extend(number, cells_of(line))
        elif place == "data":
            time, cells = timed_cells(line)
            if len(cells) not in (6, 9):
                raise InputError(f"line {number}: a state needs a time and 6 or 9 numbers, not {quoted(line)}")
            blocks[-1].states.start(number, time)
            blocks[-1].states.extend(number, cells[:6])
        elif place != "header":
            raise InputError(f"line {number}: {quoted(line)} does not belong here")
    if place != "data":
        raise InputError(
            f"line {text.count(chr(10)) + 1}: "
            f"the file ends before {'META_START' if place == 'header' else place + '_STOP'}"
        )
    check_ending(text, blocks[-1].states, 6)
    return blocks


def _check_whole(rows: Rows) -> None:
    if (count := len(rows.cells) - 21 * (len(rows.lines) - 1)) != 21:
        raise InputError(f"line {rows.lines[-1]}: the covariance at this EPOCH has {count} numbers, not 21")


def read_xml(text: str) -> list[Block]:
    blocks = []
    for metadata, records in segments_of(text, "oem", ("STATEVECTOR", "COVARIANCEMATRIX")):
        blocks.append(block := Block(metadata, covariances=[covariances := Covariances()]))
        for opening, record in records:
            if opening.name == "STATEVECTOR":
                add_record(block.states, opening, record, _STATE_UNITS)
            else:
                add_record(covariances.rows, opening, record, _COVARIANCE_UNITS)
                frame = record.get("COV_REF_FRAME")
                covariances.frames.append((frame.line, frame.text) if frame and frame.text else None)
    return blocks


def add_record(rows: Rows, opening: Element, record: dict[str, Element], units: dict[str, str]) -> None:
    """One XML record as a row, its numbers in the usual `units`."""
    for name in ("EPOCH", *units):
        if name not in record:
            raise InputError(f"line {opening.line}: this record has no {name}")
    rows.start(record["EPOCH"].line, record["EPOCH"].text or "")
    for name, usual in units.items():
        line, _, value, unit = record[name]
        if unit and unit != usual:
            scale = unit_scale(unit, usual) / unit_scale("", usual)
            try:
                if math.isnan(scale):
                    raise ValueError(f"the unit {quoted(unit)} is not like {usual}")
                value = repr(parse_number(value or "") * scale)
            except ValueError as error:
                raise InputError(f"line {line}: {name}: {error}") from None
        rows.cells.append(value or "")
        rows.cell_lines.append(line)
