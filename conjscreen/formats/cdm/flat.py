"""Messages as flat records with `SAT1_` and `SAT2_` keys: Space-Track's and TraCSS's JSON and CSV."""

import contextlib
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache

from conjscreen.formats.cdm.fields import FIELDS, UNKNOWN, field_number
from conjscreen.formats.cdm.split import Piece, from_entries
from conjscreen.formats.files.delimited import Header, rows
from conjscreen.formats.files.text import is_absent, key_name, parse_number

_SUMMARY_KEYS = {
    "CREATED": "CREATION_DATE",
    "MIN_RNG": "MISS_DISTANCE",
    "PC": "COLLISION_PROBABILITY",
    "ID": "OBJECT_DESIGNATOR",
    "NAME": "OBJECT_NAME",
    "EXCL_VOL": "EXCLUSION_VOLUME_RADIUS",
    "MESSAGEID": "MESSAGE_ID",
    "CREATIONDATE": "CREATION_DATE",
    "MISSDISTANCE": "MISS_DISTANCE",
    "COLLISIONPROBABILITY": "COLLISION_PROBABILITY",
}
_SPELT_OUT = {"OBJECT1": "SAT1_ID", "OBJECT2": "SAT2_ID"}
_MARKS_A_SUMMARY = ("MIN_RNG", "SAT_1_ID", "OBJECT1")


@lru_cache(maxsize=4096)
def _meaning(key: str) -> tuple[int, str, str]:
    """(object or 0, key in the standard, UNIT or FRACTION for a twin). The key is empty if nothing needs it."""
    match = re.fullmatch(
        r"(?:SAT_?([12])_)?(.*?)(?:_(UNITS?|FRACTION))?", _SPELT_OUT.get(key_name(key), key_name(key)), re.DOTALL
    )
    assert match
    name = _SUMMARY_KEYS.get(match[2], match[2])
    wanted = (
        name.startswith("COMMENT")
        or name in ("CDM_ID", "TCA_ISO")
        or (name != "OBJECT" and field_number(name) != UNKNOWN)
    )
    return int(match[1] or 0), name if wanted else "", (match[3] or "").rstrip("S")


def is_flat_header(names: list[str]) -> bool:
    return any(name.startswith(("SAT1_", "SAT_1_")) for name in names) and any(
        _meaning(n)[:2] == (0, "TCA") for n in names
    )


def flat_message(keys: Sequence[str], values: Sequence[str], lines: Sequence[int], ended: bool = True) -> Piece:
    """`ended` is false when nothing closes the last value."""
    meanings = list(map(_meaning, keys))
    twins = {
        meaning: value for meaning, value in zip(meanings, values, strict=True) if meaning[2] and not is_absent(value)
    }
    summary = not any(name == "X" for _, name, _ in meanings) and any(key_name(key) in _MARKS_A_SUMMARY for key in keys)
    sections: list[list[tuple[int, str]]] = [[(lines[0], "SUMMARY_ROW=YES")] if summary else []]
    sections += [[(lines[0], f"OBJECT=OBJECT{number}")] for number in (1, 2)]
    for (section, name, twin), value, line in zip(meanings, values, lines, strict=True):
        if not name or twin:
            continue
        unit = twins.get((section, name, "UNIT"))
        if name == "CDM_ID":
            entry = f"MESSAGE_ID={value}" if summary else ""
        elif name == "TCA_ISO":
            has_tca = any(each == (0, "TCA", "") and not is_absent(x) for each, x in zip(meanings, values, strict=True))
            entry = "" if has_tca else f"TCA={value}"
        elif name.startswith("COMMENT") and ("=" in value or field_number(name) == UNKNOWN):
            entry = f"COMMENT {value}"
        elif (fraction := twins.get((section, name, "FRACTION"))) and re.search(r":\d\d:\d\d$", value.strip()):
            entry = f"{name}={value.strip()}.{_as_decimals(fraction)}"
        else:
            entry = f"{name}={value}[{unit}]" if unit and FIELDS[field_number(name)].unit else f"{name}={value}"
        sections[section].append((line, entry))
    section, name, twin = meanings[-1]
    if not ended and name and not twin:
        sections.append(sections.pop(section))
        return from_entries([entry for part in sections for entry in part], ended=False)
    return from_entries([entry for part in sections for entry in part])


def _as_decimals(milliseconds: str) -> str:
    """The digits after a second's point. LeoLabs's milliseconds have decimals of their own."""
    with contextlib.suppress(ValueError):
        if (
            not milliseconds.strip().isdigit()
            and 0 <= (value := parse_number(milliseconds, "," in milliseconds)) < 1000
        ):
            return f"{min(round(value * 1e6), 10**9 - 1):09}"
    return milliseconds.strip().zfill(3)


def split_csv(lines: Iterable[str], header: Header) -> Iterator[Piece]:
    for row in rows(lines, header):
        cells = row.cells[: min(len(header.names), len(row.cells) - bool(row.error))]  # a faulty row's last may be cut
        piece = (
            flat_message(header.names[: len(cells)], cells, [row.line] * len(cells), row.ended) if cells else Piece()
        )
        yield piece._replace(error=row.error)
