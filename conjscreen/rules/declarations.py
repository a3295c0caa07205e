"""What a column and a metric are. The report's schema, `explain` and the reference all come from these."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from conjscreen.formats.arrow import Kind


@dataclass(frozen=True)
class Column:
    name: str
    type: "Kind"
    """One of float, int, bool, text, time and list."""
    unit: str
    meaning: str


@dataclass(frozen=True)
class Metric:
    name: str
    columns: Sequence[Column]
    compute: Callable[[Any], Mapping[str, Any]]
    """An array for each column, with a value for each message of the batch: NaN where there is none.
    The name of a flag, with a boolean array, raises that flag."""


def number(name: str, meaning: str, unit: str = "") -> Column:
    return Column(name, "float", unit, meaning)


def text(name: str, meaning: str) -> Column:
    return Column(name, "text", "", meaning)


def moment(name: str, meaning: str) -> Column:
    return Column(name, "time", "UTC", meaning)


def kinds_of(columns: Sequence[Column]) -> "dict[str, Kind]":
    return {column.name: column.type for column in columns}
