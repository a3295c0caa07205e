"""Records of a time and some numbers, parsed when asked for: all at once if plainly written, else one by one."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from conjscreen.arrays import Floats, Ints, ragged_range
from conjscreen.errors import InputError
from conjscreen.formats.arrow import values_of
from conjscreen.formats.ephemeris.lines import Lines
from conjscreen.formats.ephemeris.timed_rows import Clock, Rows, cells_of, timed_cells
from conjscreen.formats.files.dates import parse_time
from conjscreen.formats.files.text import MAY_BE_CUT, may_be_cut, quoted
from conjscreen.orbits.timescales import SECOND, to_instants

_PLAIN_TIME = re.compile(rb"(\d{4}-\d\d-\d\d|\d{4}-\d{3})T(\d\d):(\d\d):(\d\d)(?:\.(\d*))?Z?(?=\s|$)")
_COMPACT_TIME = re.compile(rb"(\d{7}|\d{5})(\d\d)(\d\d)(\d\d)(?:\.(\d*))?(?=\s|$)")


class _PlainTimes(NamedTuple):
    day: Ints
    nanoseconds: Ints
    width: int


def _plain_times(lines: Lines, pattern: re.Pattern[bytes]) -> _PlainTimes | None:
    """The times that open the lines, if all are laid out as the first is."""
    first = pattern.match(lines.data[lines.start[0] : lines.stop[0]]) if len(lines) else None
    if not first or (lines.stop - lines.start < first.end()).any():
        return None
    width, lengths = first.end(), lines.stop - lines.start
    characters = np.lib.stride_tricks.sliding_window_view(lines.buffer, width)[lines.start]
    digits = characters - np.uint8(ord("0"))
    is_digit = digits[0] < 10
    after = lines.buffer[(lines.start + width)[lengths > width]]
    if (
        digits[:, is_digit].max() > 9
        or (characters[:, ~is_digit] != characters[0, ~is_digit]).any()
        or (after > 32).any()
    ):
        return None

    def number(start: int, stop: int) -> Ints:
        return (digits[:, start:stop] @ 10.0 ** np.arange(stop - start - 1, -1, -1)).astype(np.int64)

    hour, minute, second = (number(*first.span(group)) for group in (2, 3, 4))
    places = min(len(first[5] or b""), 9)
    fraction = number(first.start(5), first.start(5) + places) * 10 ** (9 - places) if places else 0
    new_date = np.flatnonzero(np.diff(number(0, first.end(1)), prepend=-1))
    try:
        days = [
            parse_time(_with_century(characters[i, : first.end(1)].tobytes().decode()) + "T00:00")[0] for i in new_date
        ]
    except ValueError:
        return None
    if hour.max() > 23 or minute.max() > 59 or second.max() > 60:
        return None
    day = np.repeat(days, np.diff(new_date, append=len(lines)))
    return _PlainTimes(day, ((hour * 60 + minute) * 60 + second) * SECOND + fraction, width)


def _with_century(text: str) -> str:
    """A date or time of the form yyDDD, with its year in full."""
    if not re.fullmatch(r"\d{5}(\d{6}([.,]\d*)?)?", text):
        return text
    return ("19" if text[:2] >= "57" else "20") + text


def _plain_numbers(lines: Lines, most: int | None = None) -> tuple[Floats, Ints] | None:
    """The numbers in the lines, or the first `most` in each, and how many each line has."""
    split = pc.ascii_split_whitespace(lines.strings(), max_splits=most)
    cells = split if most is None else pc.list_slice(split, 0, most)
    try:
        values = values_of(cells.flatten().cast(pa.float64()), np.float64)
    except pa.ArrowInvalid:
        return None
    return (values, np.diff(values_of(cells.offsets, np.int32))[1::2]) if np.isfinite(values).all() else None


@dataclass(frozen=True)
class Records:
    """Each record's time opens one of `timed`. Its numbers follow on that line, or stand in its share of `rest`."""

    timed: Lines
    widths: tuple[int, ...]
    """How many numbers a record may have."""
    complaint: Callable[[int, str], str]
    """About a record with another count, given that count and its first line."""
    rest: Lines | None = None
    bounds: Ints | None = None
    """Record i has the lines of `rest` from `bounds[i]` up to `bounds[i + 1]`."""
    compact: bool = False
    """Whether a time may be all digits, as yyyyDDDhhmmss.sss or yyDDDhhmmss.sss."""

    def __len__(self) -> int:
        return len(self.timed)

    @property
    def lines(self) -> Ints:
        return self.timed.number

    @property
    def text(self) -> bytes:
        """The stretch of the file that holds them."""
        parts = [lines for lines in (self.timed, self.rest) if lines is not None and len(lines)]
        if not parts:
            return b""
        return self.timed.data[min(x.start[0] for x in parts) : max(x.stop[-1] for x in parts)]

    @cached_property
    def _plain(self) -> _PlainTimes | None:
        return _plain_times(self.timed, _COMPACT_TIME if self.compact else _PLAIN_TIME)

    def share_times_of(self, other: "Records") -> None:
        """Where both have the same timed lines, these are parsed once."""
        vars(self)["_plain"] = other._plain

    def time_text(self, record: int) -> str:
        text = timed_cells(self.timed.text(record))[0]
        return _with_century(text) if self.compact else text

    def instants(self, clock: Clock) -> Ints:
        """As they stand, whatever their order."""
        if self._plain:
            return to_instants(self._plain.day, self._plain.nanoseconds, clock.system, clock.orientation)
        if clock.zero is not None and (seconds := _plain_numbers(self.timed, 1)) and (np.abs(seconds[0]) < 1e9).all():
            return clock.counted(seconds[0])
        return clock.instants(self.lines.tolist(), [self.time_text(i) for i in range(len(self))])

    def numbers(self, records: Ints | None = None) -> tuple[Floats, Ints]:
        """Of these records or all: (the greatest width, n) with zeros after a record's end, and each one's count."""
        records = np.arange(len(self)) if records is None else records
        values, counts = self._plain_values(records) or self._values_one_by_one(records)
        self._check_counts(records, counts)
        table = np.zeros((max(self.widths), len(records)))
        if len(records) and (counts == counts[0]).all():
            table[: counts[0]] = values.reshape(len(records), -1).T
        else:
            record, place = ragged_range(counts)
            table[place, record] = values
        return table, counts

    def leading(self, count: int) -> Floats:
        """The first numbers of every record, (count, n), at much less cost than all of them."""
        if self.rest is None:
            if (
                found := _plain_numbers(self.timed, count + 1)
                if not self._plain
                else _plain_numbers(self._after_times, count)
            ):
                each = count + (not self._plain)
                if (found[1] == each).all():
                    return found[0].reshape(-1, each).T[-count:]
        elif self.bounds is not None and len(self):
            in_first = np.cumsum([len(text.split()) for _, text in self.rest[self.bounds[0] : self.bounds[1]]])
            needed = int(np.searchsorted(in_first, count)) + 1
            if needed <= np.diff(self.bounds).min():
                found = _plain_numbers(self.rest[(self.bounds[:-1, None] + np.arange(needed)).ravel()])
                if found and (found[1].reshape(-1, needed).sum(axis=1) == in_first[needed - 1]).all():
                    return found[0].reshape(len(self), -1).T[:count]
        return self.numbers()[0][:count]

    @property
    def _after_times(self) -> Lines:
        assert self._plain
        return replace(self.timed, start=self.timed.start + self._plain.width).trimmed()

    def _own_lines(self, records: Ints) -> tuple[Lines, Ints]:
        """The records' lines of `rest`, and which of the records each belongs to."""
        assert self.rest is not None and self.bounds is not None
        owner, place = ragged_range(np.diff(self.bounds)[records])
        return self.rest[self.bounds[records][owner] + place], owner

    def _plain_values(self, records: Ints) -> tuple[Floats, Ints] | None:
        if self.rest is not None:
            lines, owner = self._own_lines(records)
            found = _plain_numbers(lines)
            return found and (found[0], np.bincount(owner, found[1], len(records)).astype(int))
        if self._plain:
            return _plain_numbers(self._after_times[records])
        found = _plain_numbers(self.timed[records])  # the times too, if they are seconds
        return found and (np.delete(found[0], np.cumsum(found[1]) - found[1]), found[1] - 1)

    def _values_one_by_one(self, records: Ints) -> tuple[Floats, Ints]:
        lines, owner = (self.timed[records], np.arange(len(records))) if self.rest is None else self._own_lines(records)
        rows, counts = Rows(), np.zeros(len(records), int)
        for (number, text), record in zip(lines, owner, strict=True):
            cells = timed_cells(text)[1] if self.rest is None else cells_of(text)
            rows.extend(number, cells)
            counts[record] += len(cells)
        self._check_counts(records, counts)
        return rows.numbers(1)[0], counts

    def _check_counts(self, records: Ints, counts: Ints) -> None:
        for i in np.flatnonzero(~np.isin(counts, self.widths))[:1]:
            raise InputError(
                f"line {self.lines[records[i]]}: {self.complaint(counts[i], quoted(self.timed.text(records[i])))}"
            )

    def check_ending(self) -> None:
        """Refuse a file that ends inside the last of these numbers."""
        lines = self.timed if self.rest is None else self.rest
        if lines.is_cut_off:
            per_record = len(lines) // len(self)
            last = cells_of(lines.text(-1))
            twin = cells_of(lines.text(-1 - per_record))[-1:] if len(self) > 1 else last[-2:-1]
            if twin and last and may_be_cut(last[-1], twin[0]):
                raise InputError(f"line {lines.number[-1]}: {MAY_BE_CUT}")


def timed_lines(lines: Lines, widths: tuple[int, ...], what: str, compact: bool = False) -> Records:
    """Records of one line each."""
    allowed = " or ".join(map(str, widths))
    return Records(
        lines, widths, lambda _, text: f"{what} needs a time and {allowed} numbers, not {text}", compact=compact
    )
