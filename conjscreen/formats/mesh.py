"""The vertices of a shape, from an OBJ, STL or CSV file."""

import re

import numpy as np

from conjscreen.arrays import Floats
from conjscreen.errors import InputError
from conjscreen.formats.ephemeris.timed_rows import Rows, cells_of, content_lines
from conjscreen.formats.files.archives import read_bytes
from conjscreen.formats.files.delimited import find_header, rows
from conjscreen.formats.files.paths import PathLike
from conjscreen.formats.files.text import MAY_BE_CUT, decode, ends_short, lines_of, quoted
from conjscreen.formats.files.units import unit_scale

_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_HEADING = re.compile(r"([XYZ])[_(\[]*([A-Z]*)[)\]]?")


def read_vertices(path: PathLike) -> Floats:
    """(3, n), in metres."""
    data = read_bytes(path)
    try:
        if len(data) >= 84 and len(data) == 84 + _FACET.itemsize * int.from_bytes(data[80:84], "little"):
            vertices = np.frombuffer(data, _FACET, offset=84)["corners"].reshape(-1, 3).T.astype(float)
            if not np.isfinite(vertices).all():
                raise InputError("a vertex is not a number")
            return vertices
        return _from_text("".join(decode([data])))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _from_text(text: str) -> Floats:
    if "\0" in text:
        raise InputError("this is binary, but not a whole binary STL file")
    found, scale = Rows(), np.ones((3, 1))
    if re.search(r"^\s*(v|vertex|solid)\s", text, re.IGNORECASE | re.MULTILINE):
        if re.match(r"\s*solid", text, re.IGNORECASE) and "endsolid" not in text.lower():
            raise InputError("the STL file ends before endsolid")
        split = ((number, cells_of(line.partition("#")[0])) for number, line in content_lines(text))
        listed = [(number, cells[1:4]) for number, cells in split if cells and cells[0].lower() in ("v", "vertex")]
    elif header := find_header(lines_of([text]), lambda names: len(_coordinates(names)) == 3):
        places = [_coordinates(header.names)[axis] for axis in "XYZ"]
        scale = np.array([[unit_scale(unit, "m")] for _, unit in places])
        if np.isnan(scale).any():
            raise InputError(f"line {header.line}: a heading's unit is not one of length")
        listed = [
            (row.line, [] if row.error else [row.cells[i] for i, _ in places]) for row in rows(lines_of([text]), header)
        ]
    else:
        listed = [(number, cells) for number, line in content_lines(text) if (cells := cells_of(line))]
        listed = listed[
            next((i for i, (_, cells) in enumerate(listed) if re.match(r"[-+.\d]", cells[0])), len(listed)) :
        ]
    for number, cells in listed:
        if len(cells) != 3:
            raise InputError(f"line {number}: a vertex needs x, y and z, not {quoted(text.split(chr(10))[number - 1])}")
        found.extend(number, cells)
    if found.cells and text.endswith(found.cells[-1]) and ends_short(found.cells):
        raise InputError(f"line {found.cell_lines[-1]}: {MAY_BE_CUT}")
    return found.numbers(3) * scale


def _coordinates(names: list[str]) -> dict[str, tuple[int, str]]:
    return {match[1]: (i, match[2]) for i, name in enumerate(names) if (match := _HEADING.fullmatch(name))}
