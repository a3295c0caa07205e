"""Orbit comprehensive messages, version 3, in KVN: their Cartesian trajectory and covariance blocks."""

import re

import numpy as np

from conjscreen.arrays import Floats
from conjscreen.errors import InputError
from conjscreen.formats.ephemeris.blocks import Block, Covariances
from conjscreen.formats.ephemeris.timed_rows import KeyedBlock, Metadata, keyed_blocks, timed_cells
from conjscreen.formats.files.text import quoted
from conjscreen.formats.files.units import unit_scale

_SIZES = {"CARTPV": 6, "CARTPVA": 9}


def read_ocm(text: str) -> list[Block]:
    found = keyed_blocks(text)
    shared = Metadata()
    shared["TIME_SYSTEM"] = 1, "UTC"
    for block in (block for block in found if block.name == "META"):
        shared.update(block.metadata)
    for key in ("OBJECT_DESIGNATOR", "INTERNATIONAL_DESIGNATOR"):
        if key in shared:
            shared.setdefault("OBJECT_ID", shared[key])
    shared.pop("STOP_TIME", None)  # of the whole message, which may hold more than its trajectory
    covariances = [_covariances(block) for block in found if block.name == "COV"]
    return [_trajectory(block, shared, covariances) for block in found if block.name == "TRAJ"]


def _size(metadata: Metadata, key: str) -> int:
    if (name := metadata.value(key, "CARTPV").upper()) not in _SIZES:
        raise metadata.refuse(key, "only CARTPV and CARTPVA are read")
    return _SIZES[name]


def _scale(metadata: Metadata, key: str) -> Floats:
    stated = re.split(r"\s*,\s*", metadata.value(key, "km,km,km,km/s,km/s,km/s").strip("[] "))
    if key == "COV_UNITS" and stated[0].endswith("2"):  # those of the variances, or of every entry
        stated = [stated[i] for i in (0, 2, 5, 9, 14, 20)] if len(stated) == 21 else stated
        stated = [re.sub(r"(\*\*|\^)?2", "", unit) for unit in stated]
    scale = np.array([unit_scale(unit, "km/s" if i > 2 else "km") for i, unit in enumerate(stated[:6])])
    if len(scale) < 6 or np.isnan(scale).any():
        raise metadata.refuse(key, "these are not three units of length and three of speed")
    return scale[:, None]


def _cells(number: int, line: str, count: int) -> tuple[str, list[str]]:
    time, cells = timed_cells(line)
    if len(cells) != count:
        raise InputError(f"line {number}: a time and {count} numbers are needed, not {quoted(line)}")
    return time, cells


def _trajectory(stated: KeyedBlock, shared: Metadata, covariances: list[Covariances]) -> Block:
    own, line = stated.metadata, stated.metadata.line
    metadata = Metadata(line)
    metadata.update(
        {"CENTER_NAME": (line, "EARTH"), **shared, **own, "REF_FRAME": own.get("TRAJ_REF_FRAME", (line, "ICRF3"))}
    )
    size = _size(own, "TRAJ_TYPE")
    block = Block(metadata, covariances=covariances, scale=_scale(own, "TRAJ_UNITS"))
    for number, row in stated.rows:
        time, cells = _cells(number, row, size)
        block.states.start(number, time)
        block.states.extend(number, cells[:6])
    return block


def _covariances(stated: KeyedBlock) -> Covariances:
    metadata = stated.metadata
    size, ordering = _size(metadata, "COV_TYPE"), metadata.value("COV_ORDERING", "LTM").upper()
    listed = {
        "LTM": np.tril_indices(size),
        "UTM": np.triu_indices(size),
        "FULL": np.divmod(np.arange(size * size), size),
    }
    if ordering not in listed:
        raise metadata.refuse("COV_ORDERING", "only LTM, UTM and FULL are read")
    rows, columns = listed[ordering]
    place = np.zeros((size, size), int)
    place[columns, rows] = place[rows, columns] = np.arange(len(rows))
    wanted = place[np.tril_indices(6)].tolist()
    covariances = Covariances(scale=_scale(metadata, "COV_UNITS"))
    for number, row in stated.rows:
        time, cells = _cells(number, row, len(rows))
        covariances.rows.start(number, time)
        covariances.rows.extend(number, [cells[i] for i in wanted])
        covariances.frames.append(metadata.get("COV_REF_FRAME", (metadata.line, "TNW_INERTIAL")))
    return covariances
