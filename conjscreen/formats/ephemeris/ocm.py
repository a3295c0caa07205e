"""Orbit comprehensive messages, version 3, in KVN and XML: their Cartesian trajectory and covariance blocks."""

import itertools
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from conjscreen.arrays import norm
from conjscreen.errors import InputError
from conjscreen.formats.ephemeris.blocks import Block, Covariances, Frame, check_centre, triangle_places
from conjscreen.formats.ephemeris.keys import OCM_INFORMATIVE_BLOCKS, OCM_KEYS, check_keys
from conjscreen.formats.ephemeris.lines import Lines
from conjscreen.formats.ephemeris.records import timed_lines
from conjscreen.formats.ephemeris.sections import Message, messages_of, metadata_of, of_kind
from conjscreen.formats.ephemeris.timed_rows import Clock, Metadata
from conjscreen.formats.ephemeris.xml_segments import messages_in
from conjscreen.formats.files.identity import object_key
from conjscreen.formats.files.text import quoted
from conjscreen.orbits.earth import EarthOrientation

_STATE_SIZES = {"CARTPV": 6, "CARTPVA": 9}
_COVARIANCE_SIZES = {"CARTP": 3, **_STATE_SIZES}
_ORDERINGS = ("LTM", "UTM", "FULL", "LTMWCC", "UTMWCC")
_DEFAULTS = {
    "TIME_SYSTEM": "UTC",
    "CENTER_NAME": "EARTH",
    "TRAJ_REF_FRAME": "ICRF3",
    "TRAJ_TYPE": "CARTPV",
    "COV_REF_FRAME": "TNW_INERTIAL",
    "COV_TYPE": "CARTPV",
    "COV_ORDERING": "LTM",
}


class _Stated(NamedTuple):
    """A TRAJ or COV block."""

    kind: str
    metadata: Metadata
    rows: Lines

    def value(self, name: str) -> str:
        return self.metadata.value(f"{self.kind}_{name}", "").upper()

    @property
    def standing(self) -> int:
        """What was measured stands above what was predicted, and that above a study."""
        return (
            -1
            if self.value("BASIS").startswith("SIMULAT")
            else int(self.value("BASIS").startswith(("DETERM", "TELEM")))
        )

    @property
    def is_cartesian(self) -> bool:
        return self.value("TYPE") in (_STATE_SIZES if self.kind == "TRAJ" else _COVARIANCE_SIZES)

    def span(self, clock: Clock) -> tuple[int, int]:
        instants = timed_lines(self.rows[np.array([0, -1])], (), "").instants(clock)
        return int(instants[0]), int(instants[1])


def read_ocm(text: Lines | str, orientation: EarthOrientation | None = None) -> list[Block]:
    messages = of_kind(messages_of(Lines.of(text)), "OCM")
    return [block for number, message in enumerate(messages) for block in _blocks(number, message, orientation)]


def read_xml(text: str, orientation: EarthOrientation | None = None) -> list[Block]:
    """Each element is written as KVN has it, and read as that is."""
    entries = []
    for message in messages_in(text, "ocm"):
        entries.append((message[0].line if message else 1, "CCSDS_OCM_VERS = 3.0"))
        opened = None
        for line, name, value, _ in message:
            block = {"METADATA": "META", "OD": "OD"}.get(name, name)
            if block in ("META", "TRAJ", "COV", *OCM_INFORMATIVE_BLOCKS):
                entries += [(line, f"{opened}_STOP")] * bool(opened) + [(line, f"{block}_START")]
                opened = block
            elif value is not None and name != "COMMENT" and opened not in OCM_INFORMATIVE_BLOCKS:
                entries.append((line, value if name in ("TRAJLINE", "COVLINE") else f"{name} = {value}"))
        entries += [(message[-1].line, f"{opened}_STOP")] if opened else []
    return read_ocm(Lines.of_entries(entries), orientation)


def _blocks(number: int, message: Message, orientation: EarthOrientation | None) -> list[Block]:
    shared = Metadata().with_keys({key: (1, value) for key, value in _DEFAULTS.items()}).with_keys(message.header)
    stated = _read_sections(message, shared)
    if not (trajectories := [block for block in stated if block.kind == "TRAJ"]):
        raise InputError(f"the OCM that starts on line {message.header.line} has no trajectory block (TRAJ_START)")
    clock = trajectories[0].metadata.clock(orientation)
    blocks = [_trajectory(number, block, clock) for block in _serving(trajectories, clock)]
    tables = _covariance_tables(
        _serving([block for block in stated if block.kind == "COV"], clock), clock, blocks[0].scale
    )
    return [replace(block, covariances=tables) for block in blocks]


def _read_sections(message: Message, shared: Metadata) -> list[_Stated]:
    stated = []
    for place, (name, line, inside, after) in enumerate(message.sections):
        for i in np.flatnonzero(~after.keyed())[:1]:
            raise InputError(f"line {after.number[i]}: {quoted(after.text(i))} is outside any block")
        if name in OCM_INFORMATIVE_BLOCKS:
            continue
        keyed = inside.keyed()
        own = metadata_of(inside[keyed], line)
        check_keys(own, OCM_KEYS)
        if name == "META" and place == 0:
            shared = shared.with_keys(own)
            for key in ("START_TIME", "STOP_TIME"):
                shared.pop(key, None)  # of the whole message, which may hold more than its trajectory
            for key in (key for key in ("INTERNATIONAL_DESIGNATOR", "OBJECT_DESIGNATOR") if key in own):
                if "OBJECT_ID" not in shared or object_key(own[key][1], None):
                    shared["OBJECT_ID"] = own[key]
        elif name not in ("TRAJ", "COV"):
            raise InputError(f"line {line}: {name}_START is out of place; another message needs its own CCSDS_OCM_VERS")
        elif not keyed.all():
            stated.append(_Stated(name, Metadata(line).with_keys(shared).with_keys(own), inside[~keyed]))
    return stated


def _serving(blocks: list[_Stated], clock: Clock) -> list[_Stated]:
    """The Cartesian blocks; a study serves only if there is nothing else. Other elements are refused where needed."""
    blocks = [block for block in blocks if block.standing >= 0] or blocks
    cartesian = [block for block in blocks if block.is_cartesian]
    for block in (block for block in blocks if not block.is_cartesian):
        reached, stop = block.span(clock)
        for start, end in sorted(each.span(clock) for each in cartesian):
            reached = max(reached, end) if start <= reached else reached
        if not cartesian or (block.kind == "TRAJ" and reached < stop):
            names = " and ".join(_STATE_SIZES if block.kind == "TRAJ" else _COVARIANCE_SIZES)
            raise block.metadata.refuse(f"{block.kind}_TYPE", f"only {names} are read; give these times in one of them")
    return cartesian


def _says_metres(metadata: Metadata, key: str) -> bool:
    words = re.findall("[a-z]+", metadata.value(key, "").lower())
    return "m" in words and "km" not in words


def _trajectory(message: int, stated: _Stated, clock: Clock) -> Block:
    metadata = stated.metadata
    check_centre(metadata)
    if metadata.value("ORB_AVERAGING", "OSCULATING").upper() != "OSCULATING":
        raise metadata.refuse("ORB_AVERAGING", "mean elements are kilometres from the true path; give osculating ones")
    states = timed_lines(stated.rows, (_STATE_SIZES[stated.value("TYPE")],), "a state")
    # The standard's unit is the kilometre, whatever the label. But no orbit has a speed of hundreds of km/s.
    in_metres = _says_metres(metadata, "TRAJ_UNITS") and norm(states.numbers(np.zeros(1, int))[0][3:6])[0] > 50
    return Block(
        metadata,
        states,
        clock,
        Frame.stated(metadata, "TRAJ_REF_FRAME", "TRAJ_FRAME_EPOCH", clock),
        scale=1.0 if in_metres else 1e3,
        standing=(stated.standing,),
        is_study=stated.standing < 0,
        family=(message, stated.value("BASIS"), stated.value("BASIS_ID")),
        ambiguous_key="TRAJ_BASIS_ID" if stated.value("BASIS_ID") else "TRAJ_BASIS",
    )


def _covariance_tables(blocks: list[_Stated], clock: Clock, state_scale: float) -> list[Covariances]:
    """Where they overlap, that of the higher standing is the true one, and then the top-most of one basis."""
    blocks = sorted(blocks, key=lambda block: -block.standing)
    tables, spans = (
        [_covariances(block, clock, state_scale) for block in blocks],
        [block.span(clock) for block in blocks],
    )
    for (upper, above), (lower, below) in itertools.combinations(enumerate(blocks), 2):
        if min(spans[upper][1], spans[lower][1]) > max(spans[upper][0], spans[lower][0]):
            differing = [name for name in ("BASIS", "BASIS_ID") if above.value(name) != below.value(name)]
            if differing and above.standing == below.standing:
                why = f"this block overlaps the one on line {above.metadata.line}, and nothing says which is true"
                raise below.metadata.refuse(f"COV_{differing[0]}", f"{why}; remove one")
            tables[lower].displaced.append(spans[upper])
    return tables


def _covariances(stated: _Stated, clock: Clock, state_scale: float) -> Covariances:
    metadata, size, ordering = stated.metadata, _COVARIANCE_SIZES[stated.value("TYPE")], stated.value("ORDERING")
    if ordering not in _ORDERINGS:
        raise metadata.refuse("COV_ORDERING", f"only {', '.join(_ORDERINGS)} are read")
    if _says_metres(metadata, "COV_UNITS") != (state_scale == 1):
        why = "the covariance must be in the states' unit, which the standard makes km; mend the label or the numbers"
        raise metadata.refuse("COV_UNITS", why)
    count = size * (size + 1) // 2 if ordering in ("LTM", "UTM") else size * size
    frame = Frame.stated(metadata, "COV_REF_FRAME", "COV_FRAME_EPOCH", clock, may_be_local=True)
    records = timed_lines(stated.rows, (count,), "a covariance")
    return Covariances(
        records, clock, [frame], places=triangle_places(size, ordering), scale=state_scale, is_apart=True
    )
