"""The table of hard-body radii, masses, types and designators by catalogue number. A SATCAT is one such."""

import csv
import io
import re
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from conjscreen.aliases import forwarding
from conjscreen.errors import InputError
from conjscreen.formats.files.archives import read_text
from conjscreen.formats.files.delimited import find_header, rows
from conjscreen.formats.files.identity import designator_key
from conjscreen.formats.files.json_records import json_records
from conjscreen.formats.files.object_types import stated_type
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

__getattr__ = forwarding(__name__)

LARGEST_RADIUS = 1e5
_NUMBERS = ("ID", "OBJECTID", "NORAD_CAT_ID", "OBJECT_ID")
_DESIGNATORS = ("DESIGNATOR", "INTERNATIONAL_DESIGNATOR", "INTLDES", "OBJECT_ID")
_TYPE = "OBJECT_TYPE"
_JSON = re.compile(r"\s*\[?\s*\{")


class Masses(NamedTuple):
    """In kilograms, by `catalogue_key`."""

    mean: dict[str, float]
    sigma: dict[str, float]


class _Quantity(NamedTuple):
    name: str
    headings: tuple[str, ...]
    unit: str
    largest: float


_RADIUS = _Quantity("radius", ("RADIUS_M", "RADIUS_(M)", "RADIUS_[M]", "HBR", "HBR_M"), "m", LARGEST_RADIUS)
_MASS = _Quantity("mass", ("MASS", "MASS_KG", "MASS_(KG)", "MASS_[KG]"), "kg", 1e8)
_MASS_SIGMA = _Quantity("mass's sigma", ("MASSSIGMA", "MASS_SIGMA", "MASS_SIGMA_KG"), "kg", 1e9)


def _is_header(names: list[str]) -> bool:
    has_number, has_designator = bool(set(names) & set(_NUMBERS)), bool(set(names) & set(_DESIGNATORS))
    has_radius = bool(set(names) & set(_RADIUS.headings))
    only_links = has_number and "DESIGNATOR" in names
    is_satcat = "NORAD_CAT_ID" in names and _TYPE in names
    return only_links or is_satcat or (has_radius and (has_number or has_designator))


def _as_csv(path: PathLike, text: str) -> str:
    """JSON records, with a column for each key."""
    records = list(json_records(text))
    for record in records:
        if record.error:
            raise InputError(f"{path}: {record.error}")
    table = io.StringIO()
    keys = dict.fromkeys(key for record in records for key, _ in record.pairs)
    writer = csv.DictWriter(table, keys, lineterminator="\n")
    writer.writeheader()
    writer.writerows(dict(record.pairs) for record in records)
    return table.getvalue()


class SizesTable:
    """With `id,radius_m` or NASA CARA's `ObjectID,HBR`, and perhaps `designator`, `Mass` and `MassSigma`.

    Or the SATCAT of Space-Track or CelesTrak, as CSV or JSON, which has types and designators and no radii.
    """

    def __init__(self, path: PathLike) -> None:
        text = read_text(path)
        self.path, self._lines = path, list(lines_of([_as_csv(path, text) if _JSON.match(text) else text]))
        header = find_header(self._lines, _is_header)
        if header is None:
            raise InputError(f"{path}: no header with the columns id and radius_m, or ObjectID and HBR")
        try:
            self._names, self._rows = header.names, list(rows(self._lines, header))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        for row in self._rows:
            is_short = 0 < len(row.cells) < len(header.names)
            if row.error and not is_short:
                raise InputError(f"{path}: {row.error}")
            if not row.ended and (row.error or row.cells[-1].endswith((".", ","))):
                raise InputError(f"{path}: line {row.line}: {MAY_BE_CUT}")

    def radii(self) -> dict[str, float]:
        """In metres, by `catalogue_key`."""
        if not self.links() and not any(map(self._stated, (_RADIUS.headings, _MASS.headings, [_TYPE]))):
            raise InputError(f"{self.path}: the table has no radii")
        return self._numbers(_RADIUS)

    def masses(self) -> Masses:
        """A row whose `MassSource` is `Default` is a placeholder."""
        defaults = [x for _, x, source in self._stated(("MASSSOURCE", "MASS_SOURCE")) if source.upper() == "DEFAULT"]
        placeholders = {catalogue_key(each) for identifiers in defaults for each in identifiers}
        mean = {key: mass for key, mass in self._numbers(_MASS).items() if key not in placeholders}
        sigmas = self._numbers(_MASS_SIGMA)
        return Masses(mean, {key: sigmas.get(key, 0.0) for key in mean})

    def types(self) -> dict[str, str]:
        """By `catalogue_key`, where a row gives a type that is known."""
        stated = ((identifiers, stated_type(cell)) for _, identifiers, cell in self._stated([_TYPE]))
        return {catalogue_key(each): kind for identifiers, kind in stated if kind for each in identifiers}

    def links(self) -> list[tuple[str, str]]:
        """The identifier and the international designator of each row that has both."""
        return [identifiers for identifiers in self._identifiers if all(identifiers)]

    def _cells(self, headings: Sequence[str]) -> list[str]:
        place = next((self._names.index(name) for name in headings if name in self._names), len(self._names))
        return [row.cells[place] if place < min(len(row.cells), len(self._names)) else "" for row in self._rows]

    @cached_property
    def _identifiers(self) -> list[tuple[str, str]]:
        """Each row's identifier and its international designator. Either may be empty."""
        numbers = ("" if is_absent(cell) else cell for cell in self._cells(_NUMBERS))
        return list(zip(numbers, map(designator_key, self._cells(_DESIGNATORS)), strict=True))

    def _stated(self, headings: Sequence[str]) -> list[tuple[int, list[str], str]]:
        """The line, the identifiers and the cell of each row that has a value there."""
        lines = (row.line for row in self._rows)
        return [
            (line, list(filter(None, identifiers)), cell)
            for line, identifiers, cell in zip(lines, self._identifiers, self._cells(headings), strict=True)
            if any(identifiers) and not is_absent(cell)
        ]

    def _numbers(self, quantity: _Quantity) -> dict[str, float]:
        """A value of 0 is a blank."""
        listed = [
            (line, x, cell.removesuffix(quantity.unit).rstrip()) for line, x, cell in self._stated(quantity.headings)
        ]
        if listed and self._lines[-1].endswith(listed[-1][2]) and ends_short([cell for _, _, cell in listed]):
            raise InputError(f"{self.path}: line {listed[-1][0]}: {MAY_BE_CUT}")
        commas = any(has_decimal_comma(cell) for _, _, cell in listed if "," in cell)
        values: dict[str, float] = {}
        for line, identifiers, text in listed:
            try:
                value = parse_number(text, commas)
                if not 0 <= value <= quantity.largest:
                    raise ValueError(f"{quoted(text)} is not between 0 and {quantity.largest:g} {quantity.unit}")
                if value and any(values.setdefault(catalogue_key(each), value) != value for each in identifiers):
                    raise ValueError(f"it is listed above with another {quantity.name}")
            except ValueError as error:
                raise InputError(
                    f"{self.path}: line {line}: the {quantity.name} of {quoted(identifiers[0])}: {error}"
                ) from None
        return values
