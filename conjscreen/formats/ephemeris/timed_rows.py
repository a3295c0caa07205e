"""What orbit and attitude messages share: blocks of metadata, and rows of a time and some numbers."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from conjscreen.arrays import Floats, Ints
from conjscreen.errors import InputError
from conjscreen.formats.files.dates import parse_time
from conjscreen.formats.files.text import (
    has_decimal_comma,
    is_absent,
    key_name,
    parse_number,
    quoted,
)
from conjscreen.orbits.earth import EarthOrientation
from conjscreen.orbits.timescales import DAY, SECOND, TIME_SYSTEMS, to_instants

_COMMENT = re.compile(r"(?i:COMMENT)|#(?![A-Z/0]+[!?]|N/A)")  # but not a spreadsheet's error, such as #REF!


class Metadata(dict[str, tuple[int, str]]):
    """Each key's line and value."""

    def __init__(self, line: int = 1) -> None:
        self.line = line

    def add(self, line: int, key: str, value: str) -> None:
        name = key_name(key).replace("REFERENCE_FRAME", "REF_FRAME").replace("USABLE_", "USEABLE_")
        if not is_absent(value) and self.setdefault(name, (line, value.strip()))[1] != value.strip():
            raise InputError(f"line {line}: {name} differs from its value on line {self[name][0]}")

    def with_keys(self, other: Mapping[str, tuple[int, str]]) -> "Metadata":
        """A copy in which `other` overrides these."""
        both = Metadata(self.line)
        both.update({**self, **other})
        return both

    def value(self, key: str, default: str | None = None) -> str:
        if key not in self and default is None:
            raise InputError(f"{key} is missing from the block that starts on line {self.line}")
        return self[key][1] if key in self else default or ""

    def refuse(self, key: str, why: str) -> InputError:
        return InputError(f"line {self.get(key, (self.line,))[0]}: {key} is {quoted(self.value(key, ''))}: {why}")

    def clock(self, orientation: EarthOrientation | None) -> "Clock":
        if (system := self.value("TIME_SYSTEM").upper()) not in TIME_SYSTEMS:
            raise self.refuse("TIME_SYSTEM", f"only {', '.join(TIME_SYSTEMS)} are read")
        clock = Clock(system, orientation)
        return Clock(system, orientation, clock.instant(self, "EPOCH_TZERO", 0)) if "EPOCH_TZERO" in self else clock


@dataclass(frozen=True)
class Clock:
    system: str
    orientation: EarthOrientation | None
    zero: int | None = None
    """The instant from which a bare number counts seconds."""
    counts_tdb: bool = False
    """Whether those seconds are TDB's, and not TAI's."""

    def counted(self, seconds: Floats) -> Ints:
        """The instants so many seconds after `zero`."""
        assert self.zero is not None
        instants = self.zero + np.rint(seconds * SECOND).astype(np.int64)
        if not self.counts_tdb:
            return instants
        readings = np.append(self.zero, instants)
        behind = to_instants(*np.divmod(readings, DAY), "TDB") - readings
        return instants + behind[1:] - behind[0]

    def instants(self, lines: list[int], texts: list[str]) -> Ints:
        parts, relative = np.zeros((len(texts), 2), np.int64), np.zeros(len(texts), bool)
        for i, text in enumerate(texts):
            try:
                if (
                    self.zero is not None
                    and ":" not in text
                    and abs(seconds := parse_number(text.replace(",", "."))) < 1e9
                ):
                    parts[i, 1], relative[i] = self.counted(np.array([seconds]))[0], True
                else:
                    parts[i] = parse_time(text)
            except ValueError as error:
                raise InputError(f"line {lines[i]}: {error}") from None
        return np.where(relative, parts[:, 1], to_instants(parts[:, 0], parts[:, 1], self.system, self.orientation))

    def instant(self, metadata: Metadata, key: str, default: int) -> int:
        return int(self.instants([metadata[key][0]], [metadata[key][1]])[0]) if key in metadata else int(default)

    def usable(self, metadata: Metadata, instants: Ints) -> tuple[int, int]:
        first, last = int(instants[0]), int(instants[-1])
        return max(self.instant(metadata, "USEABLE_START_TIME", first), first), min(
            self.instant(metadata, "USEABLE_STOP_TIME", last), last
        )


@dataclass
class Rows:
    """Rows of equal length: for each its line and time, and for each number its text and line."""

    lines: list[int] = field(default_factory=list)
    times: list[str] = field(default_factory=list)
    cells: list[str] = field(default_factory=list)
    cell_lines: list[int] = field(default_factory=list)

    def start(self, line: int, time: str) -> None:
        self.lines.append(line)
        self.times.append(time)

    def extend(self, line: int, cells: list[str]) -> None:
        self.cells += cells
        self.cell_lines += [line] * len(cells)

    def instants(self, clock: Clock) -> Ints:
        instants = clock.instants(self.lines, self.times)
        for i in np.flatnonzero(np.diff(instants) < 0)[:1]:
            fault = f"the epoch {quoted(self.times[i + 1])} is out of order, before that of line {self.lines[i]}"
            raise InputError(f"line {self.lines[i + 1]}: {fault}")
        return instants

    def numbers(self, width: int) -> Floats:
        """(width, rows)"""
        try:
            values = np.array(self.cells, float)
            if np.isfinite(values).all() and "_" not in "".join(self.cells):
                return np.ascontiguousarray(values.reshape(-1, width).T)
        except ValueError:
            values = np.empty(len(self.cells))
        commas = any(map(has_decimal_comma, self.cells))
        for i, (cell, line) in enumerate(zip(self.cells, self.cell_lines, strict=True)):
            try:
                values[i] = parse_number(cell, commas)
                if np.isnan(values[i]):
                    raise ValueError(f"{quoted(cell)} stands where a number is needed")
            except ValueError as error:
                raise InputError(f"line {line}: {error}") from None
        return np.ascontiguousarray(values.reshape(-1, width).T)


def content_lines(text: str) -> Iterator[tuple[int, str]]:
    """Numbered lines that are neither blank nor comments."""
    for number, line in enumerate(text.split("\n"), 1):
        line = line.strip()
        if line and not (line[0] in "Cc#" and _COMMENT.match(line)):
            yield number, line


def cells_of(line: str) -> list[str]:
    """Split at blanks or semicolons, and at commas where they cannot be decimal ones."""
    if "," in line or ";" in line or "|" in line:
        line = line.replace(";", " ").replace("|", " ")
        if re.search(r",\s|\.\d*(?:[eEdD][+-]?\d+)?Z?,|,[^\s,]*,|,[+-]?\d*\.|,$", line):
            line = line.replace(",", " ")
    return line.split()


def timed_cells(line: str) -> tuple[str, list[str]]:
    """A row's time, which may hold blanks, and the cells after it."""
    cells = cells_of(line) or [""]
    end = 1 if ":" in cells[0] else next((i + 1 for i, cell in enumerate(cells[:4]) if ":" in cell), 1)
    while end < len(cells) and cells[end].upper() in ("Z", "UTC", "AM", "PM"):
        end += 1
    return " ".join(cells[:end]), cells[end:]


@dataclass
class KeyedBlock:
    name: str
    metadata: Metadata
    rows: list[tuple[int, str]]


def keyed_blocks(text: str) -> list[KeyedBlock]:
    """Everything between each `NAME_START` and its `NAME_STOP`."""
    blocks, opened = [], None
    for number, line in content_lines(text):
        if line[0].isalpha() and (marker := re.fullmatch(r"([A-Z]+)_(START|STOP)", key_name(line))):
            if (opened and opened.name) != (marker[1] if marker[2] == "STOP" else None):
                raise InputError(f"line {number}: {marker[0]} is out of place")
            if opened := None if opened else KeyedBlock(marker[1], Metadata(number), []):
                blocks.append(opened)
        elif opened and "=" in line:
            opened.metadata.add(number, *line.split("=", 1))
        elif opened:
            opened.rows.append((number, line))
        elif blocks and "=" not in line:
            raise InputError(f"line {number}: {quoted(line)} is outside any block")
    if opened:
        raise InputError(f"line {text.count(chr(10)) + 1}: the file ends before {opened.name}_STOP")
    return blocks
