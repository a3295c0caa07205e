"""STK ephemeris files (.e): positions and velocities, with covariances of 3x3 or 6x6."""

import re
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from conjscreen.errors import InputError
from conjscreen.formats.ephemeris.blocks import Block, Covariances, Frame, check_centre, triangle_places
from conjscreen.formats.ephemeris.keys import STK_KEYS, check_keys
from conjscreen.formats.ephemeris.lines import Lines
from conjscreen.formats.ephemeris.records import Records, timed_lines
from conjscreen.formats.ephemeris.timed_rows import Clock, Metadata, cells_of, timed_cells
from conjscreen.formats.files.text import key_name, quoted
from conjscreen.orbits.earth import EarthOrientation

START = re.compile(r"^\s*(stk\.v\.\d|BEGIN\s+Ephemeris)", re.IGNORECASE | re.MULTILINE)
_STATES = {"EPHEMERISTIMEPOSVEL": 6, "EPHEMERISTIMEPOSVELACC": 9}
_COVARIANCES = {"COVARIANCETIMEPOS": 3, "COVARIANCETIMEPOSVEL": 6}
_DEFAULTS = {
    "CENTRALBODY": "Earth",
    "COORDINATESYSTEM": "Fixed",
    "DISTANCEUNIT": "Meters",
    "COVARIANCEFORMAT": "LowerTriangular",
    "TIMEFORMAT": "EpSec",
    "TIMESCALE": "UTC",
}
_CHOICES: dict[str, dict[str, Any]] = {
    "DISTANCEUNIT": {"METERS": 1.0, "M": 1.0, "KILOMETERS": 1e3, "KM": 1e3, "FEET": 0.3048},
    "COVARIANCEFORMAT": {"LOWERTRIANGULAR": "LTM", "LT": "LTM", "UPPERTRIANGULAR": "UTM", "UT": "UTM"},
    "TIMEFORMAT": dict.fromkeys(["EPSEC", "UTCG", "ISO-YMD", "ISO-YD"]),
    "TIMESCALE": {"UTC": None},
}
_FRAMES = {"FIXED": "ITRF", "INERTIAL": "ICRF"}


def read_stk(text: Lines | str, source: str, orientation: EarthOrientation | None = None) -> list[Block]:
    metadata, tables = _read_keys(Lines.of(text))
    check_keys(metadata, STK_KEYS)
    check_centre(metadata, "CENTRALBODY")
    chosen = {key: _choice(metadata, key) for key in _CHOICES}
    metadata["OBJECT_NAME"] = metadata.line, re.sub(r"(?i)\.e(\.gz)?$", "", re.split(r"[/\\!]", source)[-1])
    clock = Clock("UTC", orientation)
    if "SCENARIOEPOCH" in metadata or metadata.value("TIMEFORMAT").upper() == "EPSEC":
        metadata.value("SCENARIOEPOCH")
        clock = replace(clock, zero=clock.instant(metadata, "SCENARIOEPOCH", 0))

    if not (names := [name for name in tables if name in _STATES]):
        raise InputError("this STK file has no EphemerisTimePosVel")
    states = timed_lines(
        _counted(tables[names[0]], metadata, "NUMBEROFEPHEMERISPOINTS"), (_STATES[names[0]],), "a state"
    )
    frame, scale = _frame(metadata, "COORDINATESYSTEM", clock), chosen["DISTANCEUNIT"]
    covariances = []
    for name in (name for name in tables if name in _COVARIANCES):
        size, own_frame = _COVARIANCES[name], "COVARIANCECOORDINATESYSTEM" in metadata
        lines = _counted(_one_to_a_line(tables[name], size * (size + 1) // 2), metadata, "NUMBEROFCOVARIANCEPOINTS")
        frames = [_frame(metadata, "COVARIANCECOORDINATESYSTEM", clock) if own_frame else frame]
        places = triangle_places(size, chosen["COVARIANCEFORMAT"])
        for run in _runs(timed_lines(lines, (size * (size + 1) // 2,), "a covariance"), clock, "SEGMENTS" in tables):
            covariances.append(Covariances(run, clock, frames, places=places, scale=scale, is_apart=True))
    return [
        Block(metadata, run, clock, frame, covariances, scale) for run in _runs(states, clock, "SEGMENTS" in tables)
    ]


def _read_keys(lines: Lines) -> tuple[Metadata, dict[str, Lines]]:
    """The keywords, and the lines of each table of numbers."""
    words = np.flatnonzero(lines.begin_with_letter).tolist()
    metadata, tables, begun = Metadata(), dict[str, Lines](), False
    for place, next_word in pairwise([*words, len(lines)]):
        number, (key, *value) = int(lines.number[place]), lines.text(place).split(None, 1)
        key, statement = key.upper(), key_name(lines.text(place))
        if statement == "END_EPHEMERIS":
            for i in np.flatnonzero(lines[place:].begin_with(b"begin"))[:1]:
                raise InputError(
                    f"line {lines.number[place + i]}: a second ephemeris begins; give each a file of its own"
                )
            return Metadata().with_keys({name: (1, each) for name, each in _DEFAULTS.items()}).with_keys(
                metadata
            ), tables
        if statement == "BEGIN_SEGMENTBOUNDARYTIMES":
            tables["SEGMENTS"] = lines[place + 1 : next_word]
        elif key in ("BEGIN", "END") or not begun:
            begun |= statement == "BEGIN_EPHEMERIS"
        elif key in _STATES or key in _COVARIANCES:
            if tables.setdefault(key, rows := lines[place + 1 : next_word]) is not rows:
                raise InputError(f"line {number}: {lines.text(place)} stands twice")
        elif key.startswith("EPHEMERIS"):
            raise InputError(f"line {number}: {quoted(lines.text(place))} is not read; export EphemerisTimePosVel")
        elif value and next_word == place + 1:
            metadata.add(number, key, value[0])
        elif not key.startswith(("STATEERRORTRANSITION", "TIMESTEP")):
            raise InputError(f"line {number}: {quoted(lines.text(place))} does not belong here")
    raise InputError(f"line {lines.last_of_file}: the file ends before END Ephemeris")


def _choice(metadata: Metadata, key: str) -> Any:
    if (stated := metadata.value(key).upper()) not in _CHOICES[key]:
        raise metadata.refuse(key, f"only {', '.join(_CHOICES[key])} are read")
    return _CHOICES[key][stated]


def _frame(metadata: Metadata, key: str, clock: Clock) -> Frame:
    line, name = metadata[key]
    return Frame.stated(
        metadata.with_keys({key: (line, _FRAMES.get(name.upper(), name))}), key, "COORDINATESYSTEMEPOCH", clock
    )


def _counted(lines: Lines, metadata: Metadata, key: str) -> Lines:
    """As STK does, read no more records than the file says that it has."""
    stated = metadata.value(key, str(len(lines)))
    if not (stated.isascii() and stated.isdigit() and int(stated[:18]) <= len(lines)):
        raise metadata.refuse(key, f"the file has {len(lines):,}; it may have been cut short")
    return lines[: int(stated[:18])]


def _one_to_a_line(lines: Lines, count: int) -> Lines:
    """A record's numbers may run over any number of lines."""
    entries, missing = list[tuple[int, str]](), 0
    for number, text in lines:
        if missing > 0:
            entries[-1], missing = (entries[-1][0], f"{entries[-1][1]} {text}"), missing - len(cells_of(text))
        else:
            entries.append((number, text))
            missing = count - len(timed_cells(text)[1])
    return Lines.of_entries(entries)


def _runs(records: Records, clock: Clock, has_segments: bool) -> list[Records]:
    """At a segment's boundary the time stands twice."""
    cuts = np.flatnonzero(np.diff(records.instants(clock)) == 0) + 1 if has_segments else np.empty(0, int)
    return [replace(records, timed=records.timed[start:stop]) for start, stop in pairwise([0, *cuts, len(records)])]
