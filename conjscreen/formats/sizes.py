"""The table of hard-body radii by catalogue number."""

import re

from conjscreen.errors import InputError
from conjscreen.formats.files.archives import read_text
from conjscreen.formats.files.delimited import find_header, rows
from conjscreen.formats.files.paths import PathLike
from conjscreen.formats.files.text import (
    MAY_BE_CUT,
    catalogue_key,
    ends_short,
    has_decimal_comma,
    is_absent,
    lines_of,
    parse_number,
    quoted,
)

LARGEST_RADIUS = 1e5
_IDS = ("ID", "OBJECTID", "OBJECT_ID", "NORAD_CAT_ID")
_RADII = ("RADIUS_M", "RADIUS_(M)", "RADIUS_[M]", "HBR", "HBR_M")


def read_sizes(path: PathLike) -> dict[str, float]:
    """Radii in metres by `catalogue_key`, from columns `id,radius_m` or NASA CARA's `ObjectID,HBR`."""
    lines = list(lines_of([read_text(path)]))
    header = find_header(lines, lambda names: bool(set(names) & set(_IDS) and set(names) & set(_RADII)))
    if header is None:
        raise InputError(f"{path}: no header with the columns id and radius_m, or ObjectID and HBR")
    places = [next(header.names.index(name) for name in names if name in header.names) for names in (_IDS, _RADII)]
    listed = []
    for row in rows(lines, header):
        if row.error and not 0 < len(row.cells) < len(header.names):
            raise InputError(f"{path}: {row.error}")
        identifier, radius = (row.cells[place] if place < len(row.cells) else "" for place in places)
        if not is_absent(radius) and not is_absent(identifier):
            listed.append((row.line, identifier, re.sub(r"\s*m$", "", radius)))
    if not listed:
        raise InputError(f"{path}: the table has no radii")
    if lines[-1].endswith(listed[-1][2]) and ends_short([radius for _, _, radius in listed]):
        raise InputError(f"{path}: line {listed[-1][0]}: {MAY_BE_CUT}")
    commas = any(has_decimal_comma(radius) for _, _, radius in listed if "," in radius)
    sizes: dict[str, float] = {}
    for line, identifier, text in listed:
        try:
            radius_m = parse_number(text, commas)
            if not 0 <= radius_m <= LARGEST_RADIUS:
                raise ValueError(f"{quoted(text)} is not between 0 and {LARGEST_RADIUS:g} m")
            if radius_m and sizes.setdefault(catalogue_key(identifier), radius_m) != radius_m:
                raise ValueError("it is listed above with another radius")
        except ValueError as error:
            raise InputError(f"{path}: line {line}: the radius of {quoted(identifier)}: {error}") from None
    return sizes
