"""A table of messages as CCSDS 508.0-B-1 KVN, with every digit."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from conjscreen.arrays import matvec, transpose
from conjscreen.formats.arrow import Table
from conjscreen.formats.cdm.fields import COVARIANCE, OBJECTS, STATE
from conjscreen.formats.cdm.table import stacked
from conjscreen.formats.files.text import key_name
from conjscreen.orbits.local import rtn_axes

_TYPES = ("PAYLOAD", "ROCKET_BODY", "DEBRIS", "OTHER")
_METHODS = {"2d": "FOSTER-1992", "nc": "HALL-2021"}
_LONGEST_VALUE = 200


def as_kvn(messages: Table, pc: np.ndarray, methods: np.ndarray) -> Iterator[str]:
    """The text of each message, whose states must be in one inertial frame."""
    first, second = (stacked(messages, role, STATE) for role in OBJECTS)
    to_rtn, relative = transpose(rtn_axes(first)), second - first
    in_rtn = np.concatenate([matvec(to_rtn, relative[:3]), matvec(to_rtn, relative[3:])])
    for i in range(len(pc)):
        row = {name: column[i] for name, column in messages.items()}
        lines = [*_header(row), *_encounter(row, in_rtn[:, i], pc[i], methods[i])]
        lines += [line for number, role in enumerate(OBJECTS, 1) for line in _object(row, number, role)]
        yield "\n".join(lines) + "\n"


def _plain(text: str | None) -> str:
    """Printable ASCII on one line, without the signs that mean something in KVN."""
    letters = "".join(x for x in unicodedata.normalize("NFKD", text or "") if not unicodedata.combining(x))
    return re.sub(r"[^ -~]|[=\[\]]", "_", " ".join(letters.split()))[:_LONGEST_VALUE].strip() or "UNKNOWN"


def _line(key: str, value: object, unit: str = "") -> str:
    text = f"{value:.15e}" if isinstance(value, float) else str(value)
    return f"{key} = {text}" + f" [{unit}]" * bool(unit)


def _comment(key: str, value: float, unit: str = "") -> list[str]:
    return [] if np.isnan(value) else [_line(f"COMMENT {key}", value, unit)]


def _header(row: Mapping[str, Any]) -> list[str]:
    return [
        _line("CCSDS_CDM_VERS", "1.0"),
        *(_line(key.upper(), _plain(str(row[key]))) for key in ("creation_date", "originator", "message_id")),
    ]


def _encounter(row: Mapping[str, Any], relative: np.ndarray, pc: float, method: str | None) -> list[str]:
    lines = [
        *_comment("HBR", row["combined_hbr_m"], "m"),
        *_comment("EPH_PC", row["pc_eph"]),
        _line("TCA", row["tca"]),
        _line("MISS_DISTANCE", np.linalg.norm(relative[:3]), "m"),
        _line("RELATIVE_SPEED", np.linalg.norm(relative[3:]), "m/s"),
        *(_line(f"RELATIVE_POSITION_{axis}", x, "m") for axis, x in zip("RTN", relative[:3], strict=True)),
        *(_line(f"RELATIVE_VELOCITY_{axis}", x, "m/s") for axis, x in zip("RTN", relative[3:], strict=True)),
    ]
    if method and not np.isnan(pc):
        name = _METHODS.get(method, f"CONJSCREEN-{method.upper()}")
        lines += [_line("COLLISION_PROBABILITY", pc), _line("COLLISION_PROBABILITY_METHOD", name)]
    return lines


def _object(row: Mapping[str, Any], number: int, role: str) -> list[str]:
    designator, kind = _plain(row[f"{role}_id"]), key_name(row[f"{role}_type"] or "")
    is_international = re.fullmatch(r"\d{4}-\d{3}[A-Z]{1,3}", designator)
    return [
        _line("OBJECT", f"OBJECT{number}"),
        _line("OBJECT_DESIGNATOR", designator),
        _line("CATALOG_NAME", "SATCAT" if designator.isdigit() else "UNKNOWN"),
        _line("OBJECT_NAME", _plain(row[f"{role}_name"])),
        _line("INTERNATIONAL_DESIGNATOR", designator if is_international else "UNKNOWN"),
        _line("OBJECT_TYPE", kind.replace("_", " ") if kind in _TYPES else "UNKNOWN"),
        _line("EPHEMERIS_NAME", "OPERATOR EPHEMERIS"),
        _line("COVARIANCE_METHOD", "CALCULATED" if row[f"{role}_cr_r"] or row[f"{role}_ct_t"] else "DEFAULT"),
        _line("MANEUVERABLE", "N/A"),
        _line("REF_FRAME", row[f"{role}_frame"]),
        *_comment("Operator Hard Body Radius", row[f"{role}_operator_radius_m"], "m"),
        *(_line(field.keys[0], row[f"{role}_{field.column}"] / 1e3, field.unit) for field in STATE),
        *(_line(field.keys[0], row[f"{role}_{field.column}"], field.unit) for field in COVARIANCE),
    ]
