"""The keys of a conjunction message that any metric needs, and the columns that they fill."""

from functools import lru_cache
from typing import Literal, NamedTuple

from conjscreen.formats.files.text import key_name

OBJECTS = ("primary", "secondary")


class Field(NamedTuple):
    column: str
    keys: tuple[str, ...]
    """As `key_name` spells them. Those read from a comment start with `COMMENT_`."""
    kind: Literal["number", "vector", "text", "time"] = "number"
    per_object: bool = False
    on_fault: Literal["reject", "defer", "ignore"] = "ignore"
    """A fault in a radius is deferred: it rejects the message only if that radius is the one to use."""
    unit: str = ""
    """The unit when none is stated."""


def _covariance_fields() -> list[Field]:
    axes = ["R", "T", "N", "RDOT", "TDOT", "NDOT"]
    units = ["m**2", "m**2/s", "m**2/s**2"]
    return [
        Field(f"c{row}_{column}".lower(), (f"C{row}_{column}",), "number", True, "reject", units[(i > 2) + (j > 2)])
        for i, row in enumerate(axes)
        for j, column in enumerate(axes[: i + 1])
    ]


STATE = [Field(f"{x.lower()}_m", (x,), "number", True, "reject", "km") for x in "XYZ"] + [
    Field(f"v{x.lower()}_mps", (f"{x}_DOT",), "number", True, "reject", "km/s") for x in "XYZ"
]
COVARIANCE = _covariance_fields()
OBJECT = Field("object", ("OBJECT",), "text", True)
TCA = Field("tca", ("TCA",), "time", on_fault="reject")
FRAME = Field("frame", ("REF_FRAME",), "text", True, "reject")
CENTRE = Field("centre", ("ORBIT_CENTER",), "text", True, "reject")
SUMMARY = Field("summary", ("SUMMARY_ROW",), "text")
PROBABILITY = Field("pc_provider", ("COLLISION_PROBABILITY",))

FIELDS = [
    Field("message_id", ("MESSAGE_ID",), "text"),
    Field("creation_date", ("CREATION_DATE",), "time"),
    Field("originator", ("ORIGINATOR",), "text"),
    TCA,
    Field("stated_miss_distance_m", ("MISS_DISTANCE",), unit="m"),
    Field("stated_relative_speed_mps", ("RELATIVE_SPEED",), unit="m/s"),
    PROBABILITY,
    Field("combined_hbr_m", ("COMMENT_HBR",), on_fault="defer", unit="m"),
    Field("effective_hbr_m", ("COMMENT_EFFECTIVE_HBR",), on_fault="defer", unit="m"),
    Field("screen_shape", ("SCREEN_VOLUME_SHAPE",), "text"),
    Field("screen_frame", ("SCREEN_VOLUME_FRAME",), "text"),
    Field("screen_radius_m", ("SCREEN_VOLUME_RADIUS",), unit="m"),
    *(Field(f"screen_{x.lower()}_m", (f"SCREEN_VOLUME_{x}",), unit="m") for x in "XYZ"),
    Field("id", ("OBJECT_DESIGNATOR",), "text", True),
    Field("name", ("OBJECT_NAME",), "text", True),
    Field("type", ("OBJECT_TYPE",), "text", True),
    FRAME,
    *STATE,
    *COVARIANCE,
    Field("hbr_m", ("HBR",), "number", True, "defer", "m"),
    Field("operator_radius_m", ("COMMENT_OPERATOR_HARD_BODY_RADIUS",), "number", True, "defer", "m"),
    Field(
        "exclusion_radius_m",
        ("COMMENT_EXCLUSION_VOLUME_RADIUS", "EXCLUSION_VOLUME_RADIUS"),
        "number",
        True,
        "defer",
        "m",
    ),
    Field("dcp_sigma", ("COMMENT_DCP_DENSITY_FORECAST_UNCERTAINTY", "DENSITY_FORECAST_UNCERTAINTY"), "number", True),
    Field(
        "dcp", ("COMMENT_DCP_SENSITIVITY_VECTOR_RTN_POS", "DCP_SENSITIVITY_VECTOR_POSITION"), "vector", True, unit="m"
    ),
    OBJECT,
    CENTRE,
    SUMMARY,
]
"""The last three steer the reading and fill no column."""

UNKNOWN, BARE_COMMENT = -1, -2
_BY_KEY = {key: number for number, field in enumerate(FIELDS) for key in field.keys} | {"COMMENT": BARE_COMMENT}


@lru_cache(maxsize=4096)
def field_number(key: str) -> int:
    return _BY_KEY.get(key_name(key.replace("=", " ")), UNKNOWN)


def columns_of(field: Field, role: str = "") -> list[str]:
    name = f"{role}_{field.column}" if field.per_object else field.column
    return [f"{name}_{axis}_m" for axis in "rtn"] if field.kind == "vector" else [name]
