"""What a column and a metric are. The report's schema, `explain` and the reference all come from these."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from conjscreen.formats.arrow import Kind


@dataclass(frozen=True)
class Column:
    """A column of a report.

    Args:
        name: As it stands in the report.
        type: One of float, int, bool, text, time and list.
        unit: Empty if it has none.
        meaning: What `explain` says of it.

    Example:
        >>> conjscreen.Column("aspect_ratio", "float", "", "The major over the minor sigma.").name
        'aspect_ratio'
    """

    name: str
    type: "Kind"
    unit: str
    meaning: str


class Flag(NamedTuple):
    """Something that a row's reader should know.

    Args:
        violation: Whether it sets `usage_violation`.
        meaning: What was found.
        action: What to do about it.

    Example:
        >>> conjscreen.Flag(False, "The ellipse is a needle.", "Check the covariance's frame.").violation
        False
    """

    violation: bool
    meaning: str
    action: str


@dataclass(frozen=True)
class Metric:
    """Columns and flags that are computed together, for a batch of messages at a time.

    Args:
        name: As `--metrics` takes it.
        columns: Those that it fills.
        compute: From a `Batch` to an array for each column, with NaN where there is no value. The name of a flag,
            with a boolean array, raises that flag.
        flags: Its own, by name.

    Example:
        >>> needle = conjscreen.Metric(
        ...     "needle",
        ...     [],
        ...     lambda batch: {"needle": batch.plane.sigma[0] > 50 * batch.plane.sigma[1]},
        ...     {"needle": conjscreen.Flag(False, "The ellipse is a needle.", "Check the covariance's frame.")},
        ... )
        >>> conjscreen.screen("sample_data/cdm/curved.cdm", extra_metrics=[needle])["flags"][0][-1]
        'needle'
    """

    name: str
    columns: Sequence[Column]
    compute: Callable[[Any], Mapping[str, Any]]
    flags: Mapping[str, Flag] = field(default_factory=dict, hash=False)


def number(name: str, meaning: str, unit: str = "") -> Column:
    return Column(name, "float", unit, meaning)


def text(name: str, meaning: str) -> Column:
    return Column(name, "text", "", meaning)


def moment(name: str, meaning: str) -> Column:
    return Column(name, "time", "UTC", meaning)


def kinds_of(columns: Sequence[Column]) -> "dict[str, Kind]":
    return {column.name: column.type for column in columns}
