"""The table of hard-body radii and masses by catalogue number."""

from collections.abc import Sequence
from typing import NamedTuple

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


class _Table:
    def __init__(self, path: PathLike) -> None:
        self.path, self._lines = path, list(lines_of([read_text(path)]))
        header = find_header(self._lines, lambda x: bool(set(x) & set(_IDS) and set(x) & set(_RADIUS.headings)))
        if header is None:
            raise InputError(f"{path}: no header with the columns id and radius_m, or ObjectID and HBR")
        self._names, self._rows = header.names, list(rows(self._lines, header))
        for row in (row for row in self._rows if row.error and not 0 < len(row.cells) < len(header.names)):
            raise InputError(f"{path}: {row.error}")

    def _cells(self, headings: Sequence[str]) -> list[str]:
        place = next((self._names.index(name) for name in headings if name in self._names), len(self._names))
        return [row.cells[place] if place < min(len(row.cells), len(self._names)) else "" for row in self._rows]

    def stated(self, headings: Sequence[str]) -> list[tuple[int, str, str]]:
        """The line, the identifier and the cell of each row that has a value there."""
        triples = zip((row.line for row in self._rows), self._cells(_IDS), self._cells(headings), strict=True)
        return [(line, name, cell) for line, name, cell in triples if not is_absent(cell) and not is_absent(name)]

    def numbers(self, quantity: _Quantity) -> dict[str, float]:
        """A value of 0 is a blank."""
        listed = [
            (line, x, cell.removesuffix(quantity.unit).rstrip()) for line, x, cell in self.stated(quantity.headings)
        ]
        if listed and self._lines[-1].endswith(listed[-1][2]) and ends_short([cell for _, _, cell in listed]):
            raise InputError(f"{self.path}: line {listed[-1][0]}: {MAY_BE_CUT}")
        commas = any(has_decimal_comma(cell) for _, _, cell in listed if "," in cell)
        values: dict[str, float] = {}
        for line, identifier, text in listed:
            try:
                value = parse_number(text, commas)
                if not 0 <= value <= quantity.largest:
                    raise ValueError(f"{quoted(text)} is not between 0 and {quantity.largest:g} {quantity.unit}")
                if value and values.setdefault(catalogue_key(identifier), value) != value:
                    raise ValueError(f"it is listed above with another {quantity.name}")
            except ValueError as error:
                raise InputError(
                    f"{self.path}: line {line}: the {quantity.name} of {quoted(identifier)}: {error}"
                ) from None
        return values


def read_sizes(path: PathLike) -> dict[str, float]:
    """Radii in metres by `catalogue_key`, from columns `id,radius_m` or NASA CARA's `ObjectID,HBR`."""
    table = _Table(path)
    if not any(table.stated(quantity.headings) for quantity in (_RADIUS, _MASS)):
        raise InputError(f"{path}: the table has no radii")
    return table.numbers(_RADIUS)


def read_masses(path: PathLike) -> Masses:
    """From the columns `Mass` and `MassSigma`. A row whose `MassSource` is `Default` is a placeholder."""
    table = _Table(path)
    sources = table.stated(("MASSSOURCE", "MASS_SOURCE"))
    placeholders = {catalogue_key(name) for _, name, source in sources if source.upper() == "DEFAULT"}
    mean = {key: mass for key, mass in table.numbers(_MASS).items() if key not in placeholders}
    sigmas = table.numbers(_MASS_SIGMA)
    return Masses(mean, {key: sigmas.get(key, 0.0) for key in mean})
