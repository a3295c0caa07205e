"""The table of messages: its columns, what makes a row impossible, and each row's digest."""

import hashlib

import numpy as np

from conjscreen.arrays import Bools, Floats, cross, norm
from conjscreen.formats.arrow import Kind, Table, absent, is_present
from conjscreen.formats.cdm.fields import CONTENT, COVARIANCE, OBJECTS, STATE, XYZ_COVARIANCE, Field, columns_of
from conjscreen.formats.files.text import digest_key, quoted
from conjscreen.orbits.frames import EARTH_FIXED, FRAME_NAMES, frame_of, impossible_states, with_earth_rotation
from conjscreen.orbits.imperfect import is_negative_variance

FAULTY_RADIUS = -1.0
"""Stands for a radius that could not be read; `radius_error` says why."""

_KINDS: dict[str, Kind] = {"number": "float", "vector": "float", "text": "text", "time": "time"}
_CONTENT: dict[str, Kind] = {
    column: _KINDS[field.kind]
    for role in ("", *OBJECTS)
    for field in CONTENT
    if field.per_object == bool(role)
    for column in columns_of(field, role)
}
_ORIGIN: dict[str, Kind] = dict.fromkeys(["source", "status", "error", "digest"], "text")
MESSAGE_COLUMNS: dict[str, Kind] = {**_ORIGIN, **_CONTENT, "radius_error": "text"}


def blank_table(size: int) -> Table:
    return {name: absent(kind, size) for name, kind in MESSAGE_COLUMNS.items()}


def stacked(table: Table, role: str, fields: list[Field]) -> Floats:
    return np.array([table[f"{role}_{field.column}"] for field in fields])


def frames_of(table: Table, role: str) -> np.ndarray:
    """The kind of each row's frame; empty where there is none that is known."""
    stated = table[f"{role}_frame"].tolist()
    known = {name: frame_of(name or "") or "" for name in set(stated)}
    return np.array([known[name] for name in stated], "U8")


def reject(table: Table, rows: np.ndarray | np.bool_, error: str) -> None:
    """Rows keep their first error."""
    table["error"][rows & ~is_present(table["error"])] = error


def _check_other_covariance(table: Table, role: str, owner: str, needed: Bools) -> None:
    """Where an object has no RTN terms, version 2 may give its covariance in another form."""
    kinds, frames = table[f"{role}_other_covariance_type"], table[f"{role}_other_covariance_frame"]
    for row in np.flatnonzero(needed & (is_present(kinds) | is_present(table[f"{role}_cx_x"]))):
        terms = np.array([table[f"{role}_{field.column}"][row] for field in XYZ_COVARIANCE])
        if (kinds[row] or "XYZ").upper() != "XYZ":
            fault = f"ALT_COV_TYPE {owner} is {quoted(kinds[row])}; give the covariance in RTN or XYZ"
        elif frame_of(frames[row] or "") is None:
            fault = (
                f"ALT_COV_REF_FRAME {owner} is {quoted(frames[row] or '')}, and ALT_COV_TYPE needs one of {FRAME_NAMES}"
            )
        elif (
            not (np.abs(terms[:6]) < 1e100).all()
            or (np.abs(terms) > 1e100).any()
            or is_negative_variance(terms[[0, 2, 5]]).any()
        ):
            fault = f"the covariance {owner} under ALT_COV_TYPE (CX_X to CZ_Z) is incomplete or impossible"
        else:
            continue
        table["error"][row] = table["error"][row] or fault


def finish(table: Table) -> Table:
    """Reject what is impossible, and set each row's status and digest."""
    states = [stacked(table, role, STATE) for role in OBJECTS]
    full = ~np.isnan(states).all(axis=(0, 1)) | is_present(table["primary_frame"])
    reject(table, np.isnat(table["tca"]), "TCA has no value")
    for number, (role, state) in enumerate(zip(OBJECTS, states, strict=True), 1):
        owner, frames = f"of OBJECT{number}", frames_of(table, role)
        for name in set(table[f"{role}_frame"][full & (frames == "")].tolist()):
            rows = full & np.equal(table[f"{role}_frame"], np.array(name, object))
            reject(table, rows, f"REF_FRAME {owner} is {quoted(name or '')}, not one of {FRAME_NAMES}")
        reject(table, full & ~np.isfinite(state).all(axis=0), f"the state {owner} is incomplete")
        inertial = with_earth_rotation(state, np.isin(frames, EARTH_FIXED))
        for rows, fault in impossible_states(inertial):
            reject(table, rows, f"the state (X to Z_DOT) {owner} {fault}")
        reject(
            table,
            norm(cross(inertial[:3], inertial[3:])) < 1,
            f"the state {owner} has no orbital plane, so no RTN axes",
        )
        covariance = stacked(table, role, COVARIANCE)
        _check_other_covariance(table, role, owner, np.asarray(np.isnan(covariance).all(axis=0)))
        gaps = np.isnan(covariance[:6])
        reject(table, (gaps.any(axis=0) & ~gaps.all(axis=0)), f"the position covariance {owner} is incomplete")
        reject(table, (np.abs(covariance) > 1e100).any(axis=0), f"the covariance {owner} is impossibly large")
        for i, negative in zip((0, 2, 5), is_negative_variance(covariance[[0, 2, 5]]), strict=True):
            reject(table, negative, f"{COVARIANCE[i].keys[0]} {owner} is negative, which no variance can be")
    impossible = (table["pc_provider"] < 0) | (table["pc_provider"] > 1)
    reject(table, impossible & ~full, "the stated probability is not between 0 and 1")
    table["pc_provider"] = np.where(impossible, np.nan, table["pc_provider"])
    rejected = is_present(table["error"])
    table["status"] = np.array(["ok", "rejected"], object)[rejected.astype(int)]
    table["digest"] = np.where(rejected, np.array(None), digests_of(table))
    return table


# Reports keep digests for --skip-seen to match, so what goes into one must never change.
_DIGEST_NUMBERS = ["pc_provider", "combined_hbr_m", "effective_hbr_m"] + [
    f"{role}_{column}"
    for role in OBJECTS
    for column in [field.column for field in STATE + COVARIANCE] + ["hbr_m", "operator_radius_m", "exclusion_radius_m"]
]


def digests_of(table: Table) -> np.ndarray:
    """Of the content alone: the same whatever the format, the file's name or the layout."""
    numbers = np.array([table[name] for name in _DIGEST_NUMBERS]).T
    # The last bits go, so that a change of unit or a trip through a spreadsheet leaves the digest as it was.
    bits = (np.where(np.isnan(numbers), np.inf, numbers + 0.0).view(np.int64) + (1 << 11)) >> 12
    stamps = [table[name].view(np.int64) for name in ("tca", "creation_date")]
    rows = np.ascontiguousarray(np.column_stack([bits, *stamps]), "<i8")
    keys = {text: digest_key(text or "") for role in OBJECTS for text in set(table[f"{role}_id"].tolist())}
    texts = zip(
        *(table[name].tolist() for name in ("message_id", "originator", "primary_id", "secondary_id")), strict=True
    )
    frames = np.char.add(*(frames_of(table, role) for role in OBJECTS)).tolist()
    digests = [
        hashlib.sha256(
            row.tobytes() + f"{a or ''}\n{b or ''}\n{keys[c]}\n{keys[d]}\n{frame}".encode(errors="replace")
        ).hexdigest()[:32]
        for row, (a, b, c, d), frame in zip(rows, texts, frames, strict=True)
    ]
    return np.array(digests, object)
