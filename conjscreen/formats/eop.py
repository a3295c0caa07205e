"""A user's table of Earth orientation parameters."""

import re

import numpy as np

from conjscreen.errors import InputError
from conjscreen.formats.files.archives import read_text
from conjscreen.formats.files.delimited import find_header, rows
from conjscreen.formats.files.paths import PathLike
from conjscreen.formats.files.text import has_decimal_comma, key_name, lines_of, parse_number
from conjscreen.orbits.earth import EarthOrientation, from_finals, orientation_from

_FINALS = re.compile(r"[ \d]{6} \d{5}\.\d\d [IP]")
_SPACED = re.compile(r"\s*\d{4}\s+\d\d?\s+\d\d?\s+(?:\d\d?\s+)?(\d{5}(?:\.\d*)?)\s+(\S+)\s+(\S+)\s+(\S+)\s")
_COLUMNS = (("MJD",), ("X", "X_POLE"), ("Y", "Y_POLE"), ("UT1_UTC",))


def read_eop(path: PathLike) -> EarthOrientation:
    """From an IERS `finals` or C04 file, CelesTrak's text, or a CSV with MJD, X, Y and UT1-UTC."""
    lines = list(lines_of([read_text(path)]))
    try:
        if finals := [line for line in lines if _FINALS.match(line)]:
            table = from_finals(finals)
        else:
            cells, predicted = _from_spaced(lines) if any(map(_SPACED.match, lines)) else _from_csv(lines)
            commas = any(has_decimal_comma(cell) for row in cells for cell in row)
            values = np.array([[parse_number(cell, commas) for cell in row] for row in cells]).reshape(-1, 4)
            whole = np.isfinite(values).all(axis=1)
            table = orientation_from(values[whole].T, np.array(predicted, bool)[whole])
        if not len(table.day):
            raise ValueError("no Earth orientation found; give an IERS finals or C04 file, or CelesTrak's")
        if table.day[0] < -8000 or np.any((np.diff(table.day) <= 0) | (np.diff(table.day) > 31)):
            raise ValueError("the MJDs must rise, by at most 31 days at a time")
        if np.abs(table.pole).max() > 2 or np.abs(table.ut1_minus_utc).max() > 10:
            raise ValueError("the pole must be in arcseconds and UT1-UTC in seconds")
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    return table


def _from_spaced(lines: list[str]) -> tuple[list[list[str]], list[bool]]:
    """The cells of each row, and whether it is a prediction."""
    heading = next((i for i, line in enumerate(lines) if key_name(line) == "BEGIN_PREDICTED"), len(lines))
    found = [(list(match.groups()), i > heading) for i, line in enumerate(lines) if (match := _SPACED.match(line))]
    return [cells for cells, _ in found], [predicted for _, predicted in found]


def _from_csv(lines: list[str]) -> tuple[list[list[str]], list[bool]]:
    header = find_header(lines, lambda names: all(set(names) & set(spellings) for spellings in _COLUMNS))
    if header is None:
        return [], []
    places = [next(header.names.index(name) for name in spellings if name in header.names) for spellings in _COLUMNS]
    kinds = [i for i, name in enumerate(header.names) if name in ("TYPE", "DATA_TYPE")]
    cells, predicted = [], []
    for row in rows(lines, header):
        if row.error:
            raise ValueError(row.error)
        cells.append([row.cells[place] for place in places])
        predicted.append(any(row.cells[i].upper() in ("P", "PREDICTION", "PREDICTED") for i in kinds))
    return cells, predicted
