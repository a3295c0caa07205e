"""STK ephemeris files (.e): positions and velocities, with covariances of 3x3 or 6x6."""

import re
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from conjscreen.arrays import Floats, diagonal, norm, symmetric
from conjscreen.errors import InputError
from conjscreen.formats.ephemeris.blocks import Block, Covariances, Frame, check_centre, triangle_places
from conjscreen.formats.ephemeris.keys import STK_KEYS, check_keys
from conjscreen.formats.ephemeris.lines import Lines
from conjscreen.formats.ephemeris.records import Records, timed_lines
from conjscreen.formats.ephemeris.timed_rows import Clock, Metadata, cells_of, timed_cells
from conjscreen.formats.files.text import key_name, quoted
from conjscreen.orbits.constants import MU
from conjscreen.orbits.earth import EarthOrientation
from conjscreen.orbits.frames import EARTH_FIXED
from conjscreen.orbits.repair import is_indefinite

START = re.compile(r"^\s*(stk\.v\.\d|BEGIN\s+Ephemeris)", re.IGNORECASE | re.MULTILINE)
_STATES = {
    "EPHEMERISTIMEPOSVEL": 6,
    "EPHEMERISTIMEPOSVELACC": 9,
    "EPHEMERISECITIMEPOSVEL": 6,
    "EPHEMERISECFTIMEPOSVEL": 6,
}
_FRAME_IN_KEYWORD = {"EPHEMERISECITIMEPOSVEL": "J2000", "EPHEMERISECFTIMEPOSVEL": "Fixed"}  # up to version 4
_COVARIANCES = {"COVARIANCETIMEPOS": 3, "COVARIANCETIMEPOSVEL": 6}
_DEFAULTS = {"CENTRALBODY": "Earth", "DISTANCEUNIT": "Meters", "TIMEFORMAT": "EpSec", "TIMESCALE": "TAI"}
_CHOICES: dict[str, dict[str, Any]] = {
    "DISTANCEUNIT": {
        "METERS": 1.0,
        "METER": 1.0,
        "M": 1.0,
        "KILOMETERS": 1e3,
        "KILOMETER": 1e3,
        "KM": 1e3,
        "FEET": 0.3048,
    },
    "COVARIANCEFORMAT": {"LOWERTRIANGULAR": "LTM", "LT": "LTM", "UPPERTRIANGULAR": "UTM", "UT": "UTM"},
    "TIMEFORMAT": {"EPSEC": True, "SEC": True, "UTCG": False, "ISO-YMD": False, "ISO-YD": False},
    "TIMESCALE": {"TAI": False, "UTC": False, "TDB": True},
    "COVARIANCEINCLUDEANGLEVELINVELCOVXFM": {
        "YES": True,
        "TRUE": True,
        "ON": True,
        "NO": False,
        "FALSE": False,
        "OFF": False,
    },
}
_FRAMES = {"FIXED": "ITRF", "INERTIAL": "ICRF"}
_SAMPLED_RECORDS = 20
_IMPOSSIBLE = 1e-3  # an eigenvalue this far below zero, at unit diagonal, is no rounding
_LEAST_SIGMA_IN_METRES, _LARGEST_SIGMA_IN_KILOMETRES = 1.0, 100.0


def read_stk(text: Lines | str, source: str, orientation: EarthOrientation | None = None) -> list[Block]:
    metadata, tables = _read_keys(Lines.of(text))
    if not (names := [name for name in tables if name in _STATES]):
        raise InputError("this STK file has no EphemerisTimePosVel")
    defaults = _DEFAULTS | {"COORDINATESYSTEM": _FRAME_IN_KEYWORD.get(names[0], "Fixed")}
    metadata = Metadata().with_keys({key: (1, value) for key, value in defaults.items()}).with_keys(metadata)
    check_keys(metadata, STK_KEYS)
    check_centre(metadata, "CENTRALBODY")
    chosen = {key: _choice(metadata, key) for key in _CHOICES if key in metadata}
    metadata["OBJECT_NAME"] = metadata.line, re.sub(r"(?i)\.e(\.gz)?$", "", re.split(r"[/\\!]", source)[-1])

    clock = Clock("UTC", orientation)
    if chosen["TIMEFORMAT"]:
        metadata.value("SCENARIOEPOCH")  # seconds need it
    elif chosen["TIMESCALE"]:
        raise metadata.refuse("TIMESCALE", "it is read only for times in seconds from ScenarioEpoch")
    if "SCENARIOEPOCH" in metadata:
        clock = replace(clock, zero=clock.instant(metadata, "SCENARIOEPOCH", 0), counts_tdb=chosen["TIMESCALE"])

    lines = _counted(tables[names[0]], metadata, "NUMBEROFEPHEMERISPOINTS")
    if len(lines) < len(tables[names[0]]):  # the time that it holds and does not count is a gap
        metadata["STOP_TIME"] = metadata.line, timed_cells(tables[names[0]].text(-1))[0]
    states, has_segments = timed_lines(lines, (_STATES[names[0]],), "a state"), "SEGMENTS" in tables
    block = Block(metadata, states, clock, _frame(metadata, "COORDINATESYSTEM", clock), scale=chosen["DISTANCEUNIT"])
    for name in (name for name in tables if name in _COVARIANCES):
        whole = _covariances(tables[name], _COVARIANCES[name], block, chosen)
        block.covariances += [replace(whole, records=run) for run in _runs(whole.records, clock, has_segments)]
    return [replace(block, states=run) for run in _runs(states, clock, has_segments)]


def _covariances(lines: Lines, size: int, block: Block, chosen: dict[str, Any]) -> Covariances:
    """Writers differ on the order, the unit and the turning of local axes. The numbers settle what is open."""
    metadata, count = block.metadata, size * (size + 1) // 2
    every = _one_to_a_line(lines, count)
    records = timed_lines(_counted(every, metadata, "NUMBEROFCOVARIANCEPOINTS"), (count,), "a covariance")
    if len(every) and not len(records):
        raise metadata.refuse("NUMBEROFCOVARIANCEPOINTS", f"the file has {len(every):,}; mend the count or remove it")
    frame = (
        _frame(metadata, "COVARIANCECOORDINATESYSTEM", block.clock)
        if "COVARIANCECOORDINATESYSTEM" in metadata
        else block.frame
    )
    table = Covariances(records, block.clock, [frame], is_apart=True)
    if not len(records):
        return table

    # STK's default is the upper triangle for positions alone, and else the lower.
    orders = (
        [chosen["COVARIANCEFORMAT"]]
        if "COVARIANCEFORMAT" in chosen
        else ["UTM", "LTM"]
        if size == 3
        else ["LTM", "UTM"]
    )
    sampled = np.unique(np.linspace(0, len(records) - 1, _SAMPLED_RECORDS).astype(int))
    readings = [replace(table, places=triangle_places(size, order)) for order in orders]
    table = min(readings, key=lambda each: _count_impossible(symmetric(each.lower_triangles(sampled))[:size, :size]))
    sample = symmetric(table.lower_triangles(sampled))

    if frame.name in ("RTN", "TNW"):
        reference = "COVARIANCEPROJREFCOORDINATESYSTEM"
        if reference in metadata and _frame(metadata, reference, block.clock).name in EARTH_FIXED:
            raise metadata.refuse(reference, "local axes are read only where they follow the inertial velocity")
        stated = chosen.get("COVARIANCEINCLUDEANGLEVELINVELCOVXFM")
        frame = replace(
            frame, rotating=size == 6 and (_turns_with_axes(sample, frame, block) if stated is None else stated)
        )
    return replace(table, frames=[frame], scale=_unit_of(sample, block))


def _count_impossible(covariances: Floats) -> int:
    has_spread = (diagonal(covariances) != 0) | ~covariances.any(axis=0)
    return int((is_indefinite(covariances, _IMPOSSIBLE) | ~has_spread.all(axis=0)).sum())


def _unit_of(sample: Floats, block: Block) -> float:
    """Some programs write a covariance in DistanceUnit, and others in metres whatever that says."""
    sample = sample[:3, :3, sample[:3, :3].any(axis=(0, 1))]
    if block.scale != 1e3 or not sample.size:
        return block.scale
    sigmas = np.sqrt(np.abs(np.linalg.eigvalsh(np.moveaxis(sample, -1, 0))))
    suits_metres = sigmas.min() >= _LEAST_SIGMA_IN_METRES
    suits_kilometres = sigmas.max(axis=1).min() < _LARGEST_SIGMA_IN_KILOMETRES
    if suits_metres != suits_kilometres:
        return 1.0 if suits_metres else block.scale
    why = f"the covariance's sigmas, from {sigmas.min():.3g} up, may be in that unit or in metres; export in Meters"
    raise block.metadata.refuse("DISTANCEUNIT", why)


def _turns_with_axes(sample: Floats, frame: Frame, block: Block) -> bool:
    """An error s along the track turns an inertial velocity, and no other, inward by s times the rate of turn."""
    if not len(block.states):
        return False
    radius = norm(block.states.numbers(np.zeros(1, int))[0][:3])[0] * block.scale
    along, inward = (1, -sample[3]) if frame.name == "RTN" else (0, sample[4])
    looks_inertial = inward[along] > np.sqrt(MU / radius**3) * sample[along, along] / 2
    return bool(looks_inertial.mean() < 0.5 and inward[along].any())


def _read_keys(lines: Lines) -> tuple[Metadata, dict[str, Lines]]:
    """The keywords, and the lines of each table of numbers."""
    words = np.flatnonzero(lines.begin_with_letter).tolist()
    metadata, tables, begun = Metadata(), dict[str, Lines](), False
    for place, next_word in pairwise([*words, len(lines)]):
        number, (key, *value) = int(lines.number[place]), lines.text(place).split(None, 1)
        key, statement = key.upper(), key_name(lines.text(place))
        if key == "BEGIN" and value and value[0].upper() in (*_STATES, *_COVARIANCES):
            key, value = value[0].upper(), []
        is_table = key in _STATES or key in _COVARIANCES
        if statement == "END_EPHEMERIS":
            _check_nothing_follows(lines[place:])
            return metadata, tables
        if statement == "BEGIN_SEGMENTBOUNDARYTIMES":
            tables["SEGMENTS"] = lines[place + 1 : next_word]
        elif is_table:
            if tables.setdefault(key, rows := lines[place + 1 : next_word]) is not rows:
                raise InputError(f"line {number}: {lines.text(place)} stands twice")
        elif "COVARIANCE" in statement and (key == "BEGIN" or next_word > place + 1):
            raise InputError(f"line {number}: {quoted(lines.text(place))} is not read; export CovarianceTimePosVel")
        elif key in ("BEGIN", "END") or not begun:
            begun |= statement == "BEGIN_EPHEMERIS"
        elif key.startswith("EPHEMERIS"):
            raise InputError(f"line {number}: {quoted(lines.text(place))} is not read; export EphemerisTimePosVel")
        elif value and next_word == place + 1:
            metadata.add(number, key, value[0])
        elif not key.startswith(("STATEERRORTRANSITION", "TIMESTEP", "TRENDINGCONTROL", "SMOOTHDATA")):
            raise InputError(f"line {number}: {quoted(lines.text(place))} does not belong here")
    raise InputError(f"line {lines.last_of_file}: the file ends before END Ephemeris")


def _check_nothing_follows(rest: Lines) -> None:
    for i in np.flatnonzero(rest.begin_with(b"begin") | rest.begin_with(b"covariance"))[:1]:
        what = (
            "a covariance stands after END Ephemeris"
            if "COVARIANCE" in rest.text(i).upper()
            else "a second ephemeris begins; give each a file of its own"
        )
        raise InputError(f"line {rest.number[i]}: {what}")


def _choice(metadata: Metadata, key: str) -> Any:
    if (stated := metadata.value(key).upper()) not in _CHOICES[key]:
        raise metadata.refuse(key, f"only {', '.join(_CHOICES[key])} are read")
    return _CHOICES[key][stated]


def _frame(metadata: Metadata, key: str, clock: Clock) -> Frame:
    """The epoch serves the frames named OfEpoch alone. Some writers print it whatever the frame."""
    line, name = metadata[key]
    epoch_key = f"{key}EPOCH" if f"{key}EPOCH" in metadata else "COORDINATESYSTEMEPOCH"
    renamed = metadata.with_keys({key: (line, _FRAMES.get(name.upper(), name))})
    is_local = key == "COVARIANCECOORDINATESYSTEM"
    return Frame.stated(renamed, key, epoch_key if name.upper().endswith("EPOCH") else "", clock, may_be_local=is_local)


def _counted(lines: Lines, metadata: Metadata, key: str) -> Lines:
    """As in STK, the count is the most records to read. END Ephemeris shows that the file is whole."""
    stated = metadata.value(key, str(len(lines)))
    if not (stated.isascii() and stated.isdigit()):
        raise metadata.refuse(key, "it must be a whole number")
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
