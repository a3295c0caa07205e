"""The combined hard-body radius of each message: the first source that has one wins."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from conjscreen.arrays import Bools, Floats
from conjscreen.formats.arrow import Table
from conjscreen.formats.cdm.fields import OBJECTS
from conjscreen.formats.files.object_types import DEBRIS, ROCKET_BODY, stated_type
from conjscreen.formats.sizes import LARGEST_RADIUS
from conjscreen.rules.objects import Object
from conjscreen.rules.providers import catalogue_number, has_quirk
from conjscreen.rules.settings import Settings

RADIUS_FACTORS = np.array([0.1, 0.25, 0.5, 1, 2, 4, 10])
"""On the radius, to show how much rests on it (Hall 2025, section V.C)."""

_SOURCES = ["sizes", "hbr_key", "operator", "exclusion", "object_radius", "area", "default"]
_NAMES = np.array([[a if a == b else f"{a}+{b}" for b in _SOURCES] for a in _SOURCES], object)


class HardBody(NamedTuple):
    radius: Floats
    """NaN where the radius to use is faulty."""
    source: np.ndarray
    assumed: Bools
    parts: Floats
    """Each object's own radius, (2, n)."""


def default_radius(kind: str | None, settings: Settings) -> float:
    """Of an object of this type."""
    defaults = {DEBRIS: settings.debris_radius_m, ROCKET_BODY: settings.rocket_body_radius_m}
    return defaults.get(stated_type(kind) or "", settings.other_radius_m)


def _by_type(types: np.ndarray, settings: Settings) -> Floats:
    radii = {name: default_radius(name, settings) for name in set(types.tolist())}
    return np.array([radii[name] for name in types.tolist()], float)


def with_listed_types(messages: Table, types: Mapping[str, str]) -> Table:
    """With the type that a table gives, for each object whose message gives none."""
    messages = dict(messages)
    for role in OBJECTS if types else ():
        parts = catalogue_number(messages, role), *(messages[f"{role}_{x}"] for x in ("name", "designator", "type"))
        records = list(zip(*(part.tolist() for part in parts), strict=True))
        known = {x: x[3] if stated_type(x[3]) else Object(*x[:3]).entry_in(types) or x[3] for x in set(records)}
        messages[f"{role}_type"] = np.array([known[record] for record in records], object)
    return messages


def _sound(radius: Floats) -> Floats:
    return np.where((radius > 0) & (radius <= LARGEST_RADIUS), radius, np.nan)


def listed_for(messages: Table, role: str, table: Mapping[str, float]) -> Floats:
    """Each object's value in a table of sizes or masses: under the catalogue's number, or else the provider's own."""
    if not table:
        return np.full(len(messages["source"]), np.nan)
    names, designators = messages[f"{role}_name"].tolist(), messages[f"{role}_designator"].tolist()
    values = []
    for identifiers in (catalogue_number(messages, role), messages[f"{role}_id"]):
        records = list(zip(identifiers.tolist(), names, designators, strict=True))
        listed = {record: Object(*record).listed_in(table) for record in set(records)}
        values.append(np.array([listed[record] for record in records], float))
    return np.where(np.isnan(values[0]), values[1], values[0])


def hard_body(messages: Table, settings: Settings, sizes: Mapping[str, float], combined: float | None) -> HardBody:
    size = len(messages["source"])
    parts, choices, area_is_size = [], [], has_quirk(messages, "area_is_size")
    for role in OBJECTS:
        listed = listed_for(messages, role, sizes)
        stated = [
            messages[f"{role}_{name}_m"] for name in ("hbr", "operator_radius", "exclusion_radius", "object_radius")
        ]
        area = np.where(area_is_size, messages[f"{role}_area_m2"], np.nan)
        from_area = np.copysign(np.sqrt(np.abs(area) / np.pi), area)
        candidates = np.array([listed, *stated, from_area, _by_type(messages[f"{role}_type"], settings)])
        choices.append(np.argmax(np.abs(candidates) > 0, axis=0))  # a radius of zero is a blank left unfilled
        parts.append(_sound(candidates[choices[-1], np.arange(size)]))
    if combined is not None:
        return HardBody(np.full(size, combined), np.full(size, "option", object), np.zeros(size, bool), np.array(parts))
    comment = np.where(np.isnan(messages["combined_hbr_m"]), messages["effective_hbr_m"], messages["combined_hbr_m"])
    from_comment = ~np.isnan(comment) & (choices[0] > 0) & (choices[1] > 0)
    return HardBody(
        np.where(from_comment, _sound(comment), parts[0] + parts[1]),
        np.where(from_comment, "comment", _NAMES[choices[0], choices[1]]),
        ~from_comment & (np.maximum(*choices) == _SOURCES.index("default")),
        np.array(parts),
    )
