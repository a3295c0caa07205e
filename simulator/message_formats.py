"""A message in each format that providers use."""

import csv
import io
import json
from collections.abc import Sequence
from xml.sax.saxutils import escape

import numpy as np

from simulator.dynamics import EARTH_RATE
from simulator.messages import Body, Message

Entry = tuple[str, str, str]
"""Key, value and unit. A comment's key starts with `COMMENT `."""

_AXES = ["R", "T", "N", "RDOT", "TDOT", "NDOT"]


def _object_entries(body: Body, number: int, earth_fixed: bool) -> list[Entry]:
    state = body.state - earth_fixed * np.concatenate([np.zeros(3), np.cross([0, 0, EARTH_RATE], body.state[:3])])
    entries = [
        ("OBJECT", f"OBJECT{number}", ""),
        ("OBJECT_DESIGNATOR", body.designator, ""),
        ("CATALOG_NAME", "SIMULATED", ""),
        ("OBJECT_NAME", body.name, ""),
        ("INTERNATIONAL_DESIGNATOR", "UNKNOWN", ""),
        ("OBJECT_TYPE", body.kind, ""),
        ("EPHEMERIS_NAME", "NONE", ""),
        ("COVARIANCE_METHOD", "CALCULATED", ""),
        ("MANEUVERABLE", "N/A", ""),
        ("REF_FRAME", "ITRF" if earth_fixed else "EME2000", ""),
    ]
    if body.radius is not None:
        entries.append(("COMMENT Exclusion Volume Radius", f"{body.radius:.6f}", "m"))
    entries += [(key, f"{value / 1e3:.9f}", "km") for key, value in zip("XYZ", state, strict=False)]
    entries += [(f"{key}_DOT", f"{value / 1e3:.12f}", "km/s") for key, value in zip("XYZ", state[3:], strict=True)]
    for i, j in zip(*np.tril_indices(len(body.covariance)), strict=True):
        unit = ["m**2", "m**2/s", "m**2/s**2"][int(i > 2) + int(j > 2)]
        entries.append((f"C{_AXES[i]}_{_AXES[j]}", f"{body.covariance[i, j]:.13e}", unit))
    return entries


def sections(message: Message) -> list[list[Entry]]:
    relative = message.secondary.state - message.primary.state
    header = [
        ("CCSDS_CDM_VERS", "1.0", ""),
        ("CREATION_DATE", message.created.isoformat(timespec="milliseconds"), ""),
        ("ORIGINATOR", "SIMULATOR", ""),
        ("MESSAGE_ID", message.identifier, ""),
        ("TCA", message.tca.isoformat(timespec="milliseconds"), ""),
        ("MISS_DISTANCE", f"{np.linalg.norm(relative[:3]):.0f}", "m"),
        ("RELATIVE_SPEED", f"{np.linalg.norm(relative[3:]):.3f}", "m/s"),
        *((key, value, "") for key, value in message.extra.items()),
    ]
    return [
        header,
        *(
            _object_entries(body, i, message.earth_fixed)
            for i, body in enumerate((message.primary, message.secondary), 1)
        ),
    ]


def _with_unit(value: str, unit: str) -> str:
    return f"{value} [{unit}]" if unit else value


def kvn(message: Message) -> str:
    return "".join(
        f"{key:<26} = {_with_unit(value, unit)}\n" for section in sections(message) for key, value, unit in section
    )


def _elements(entries: Sequence[Entry]) -> str:
    lines = []
    for key, value, unit in entries:
        if key.startswith("COMMENT "):
            key, value, unit = "COMMENT", f"{key[8:]} = {_with_unit(value, unit)}", ""
        attribute = f' units="{unit}"' if unit else ""
        lines.append(f"<{key}{attribute}>{escape(value)}</{key}>\n")
    return "".join(lines)


def xml(*messages: Message) -> str:
    """Several go inside an NDM."""
    documents = []
    for message in messages:
        header, *objects = sections(message)
        segments = "".join(
            f"<segment><metadata>\n{_elements(x[:10])}</metadata><data>\n{_elements(x[10:])}</data></segment>\n"
            for x in objects
        )
        body = f"<relativeMetadataData>\n{_elements(header[4:])}</relativeMetadataData>\n{segments}"
        documents.append(
            '<cdm id="CCSDS_CDM_VERS" '
            f'version="1.0">\n<header>\n{_elements(header[1:4])}</header>\n<body>{body}</body>\n</cdm>\n'
        )
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + (
        documents[0] if len(documents) == 1 else f"<ndm>\n{''.join(documents)}</ndm>\n"
    )


def flat(message: Message) -> dict[str, str]:
    """As Space-Track lays it out."""
    record = {}
    for prefix, section in zip(("", "SAT1_", "SAT2_"), sections(message), strict=True):
        for key, value, unit in section:
            if key.startswith("COMMENT "):
                record[prefix + key.upper().replace(" ", "_")] = f"{key[8:]} = {_with_unit(value, unit)}"
            else:
                record |= {prefix + key: value} | ({f"{prefix}{key}_UNIT": unit} if unit else {})
    return record


def flat_json(*messages: Message) -> str:
    return json.dumps([flat(message) for message in messages], indent=1) + "\n"


def flat_xml(message: Message) -> str:
    """As TraCSS lays it out, with no root."""
    return "".join(f"<{key}>{escape(value)}</{key}>\n" for key, value in sorted(flat(message).items()))


def flat_csv(*messages: Message, separator: str = ",") -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(flat(messages[0])), delimiter=separator, lineterminator="\n")
    writer.writeheader()
    writer.writerows(map(flat, messages))
    return text.getvalue()
