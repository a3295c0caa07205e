"""Blocks of states and covariances as a file gives them, and the ephemeris that they make."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from conjscreen.arrays import Floats, Ints, congruence, diagonal, symmetric, take
from conjscreen.errors import InputError
from conjscreen.formats.ephemeris.timed_rows import Clock, Metadata, Rows
from conjscreen.formats.files.text import catalogue_key, quoted
from conjscreen.orbits.earth import EarthOrientation, installed_orientation
from conjscreen.orbits.ephemeris import Ephemeris, Segment
from conjscreen.orbits.frames import (
    FRAME_NAMES,
    covariance_to_gcrf,
    frame_of,
    impossible_states,
    local_frame_of,
    state_to_gcrf,
)
from conjscreen.orbits.imperfect import significant_digits, within_rounding
from conjscreen.orbits.interpolation import StateTable
from conjscreen.orbits.jumps import find_jumps
from conjscreen.orbits.kepler import sense_of, to_elements
from conjscreen.orbits.local import rtn_axes, state_rotation, tnw_axes
from conjscreen.orbits.timescales import DAY, SECOND


@dataclass
class Covariances:
    rows: Rows = field(default_factory=Rows)
    """Lower triangles of 21 numbers."""
    frames: list[tuple[int, str] | None] = field(default_factory=list)
    """Each row's frame and the line that names it; None for the states' frame."""
    scale: Floats = field(default_factory=lambda: np.full((6, 1), 1e3))
    """Of each state component, to SI."""


@dataclass
class Block:
    """A segment as read, with its metadata under the keys of an OEM."""

    metadata: Metadata
    states: Rows = field(default_factory=Rows)
    covariances: list[Covariances] = field(default_factory=list)
    scale: Floats = field(default_factory=lambda: np.full((6, 1), 1e3))


def build_ephemeris(source: str, blocks: list[Block], orientation: EarthOrientation | None) -> Ephemeris:
    for block in blocks:
        if block.metadata.value("CENTER_NAME").upper() != "EARTH":
            raise block.metadata.refuse("CENTER_NAME", "only orbits about the Earth can be screened")
        if catalogue_key(block.metadata.value("OBJECT_ID", "")) != catalogue_key(
            blocks[0].metadata.value("OBJECT_ID", "")
        ):
            raise block.metadata.refuse(
                "OBJECT_ID", "the first segment is of another object; give each a file of its own"
            )
    segments, jumps, frames, claimed = [], [], set[str](), []
    for block in (block for block in blocks if block.states.lines):
        clock = block.metadata.clock(orientation)
        instants = block.states.instants(clock)
        if (frame := frame_of(block.metadata.value("REF_FRAME"))) is None:
            raise block.metadata.refuse("REF_FRAME", f"only {FRAME_NAMES} are read")
        frames |= {frame} | {clock.system} & {"UT1"}
        states = state_to_gcrf(frame, instants, block.states.numbers(6) * block.scale, orientation)
        unbound = np.isnan(to_elements(states, sense_of(states))).any(axis=0)
        for rows, fault in [*impossible_states(states), (unbound, "is not on a closed orbit about the Earth")]:
            if rows.any():
                raise InputError(f"line {block.states.lines[int(rows.argmax())]}: the state {fault}")

        start, stop = clock.usable(block.metadata, instants)
        cuts = find_jumps((instants - instants[0]) / SECOND, states)
        jumps += [instants[[cut, cut + 1]] for cut in cuts]
        stated = _read_covariances(block, clock, frame)
        frames |= set(stated[2].tolist()) - {"RTN", "TNW"}
        for first, last in pairwise([0, *cuts + 1, len(instants)]):
            times, part = instants[first:last], states[:, first:last]
            within = np.flatnonzero((stated[0] >= times[0]) & (stated[0] <= times[-1]) & (len(times) > 1))
            epochs, matrices, kinds = (take(x, within) for x in stated)
            matrices, doubts = within_rounding(matrices, int(significant_digits(matrices.reshape(-1, 1))[0]))
            covariances = _in_gcrf(times, part, epochs, matrices, kinds, orientation)
            doubts = _in_gcrf(times, part, epochs, np.pad(doubts, ((0, 3), (0, 3), (0, 0))), kinds, orientation)[:3, :3]
            segments.append(
                Segment(times, part, max(start, int(times[0])), min(stop, int(times[-1])), epochs, covariances, doubts)
            )
        claimed.append(_claimed_stop(block.metadata, clock, instants, stop))
    if not any(segment.stop > segment.start for segment in segments):
        raise InputError("the ephemeris has no two usable states to interpolate between")
    ends = np.array([(segment.instants[0], segment.instants[-1]) for segment in segments]) / DAY
    beyond = bool(frames & {"ITRF", "UT1"}) and not (orientation or installed_orientation()).covers(ends).all()
    object_id, name = (blocks[0].metadata.value(key, "") or None for key in ("OBJECT_ID", "OBJECT_NAME"))
    return Ephemeris(
        source,
        object_id,
        name,
        tuple(segments),
        np.array(jumps, np.int64).reshape(-1, 2).T,
        max(claimed),
        frozenset(frames),
        beyond,
    )


def _claimed_stop(metadata: Metadata, clock: Clock, instants: Ints, stop: int) -> int:
    """The stated end if the states stop well short of it, as in a file cut at a line's end."""
    try:
        stated = clock.instant(metadata, "USEABLE_STOP_TIME", clock.instant(metadata, "STOP_TIME", stop))
    except InputError:
        return stop
    return stated if stated > stop + 2 * np.diff(instants).max(initial=0) else stop


def _read_covariances(block: Block, clock: Clock, state_frame: str) -> tuple[Ints, Floats, np.ndarray]:
    instants, matrices, frames = [np.empty(0, np.int64)], [np.empty((6, 6, 0))], []
    for stated in block.covariances:
        instants.append(stated.rows.instants(clock))
        matrices.append(symmetric(stated.rows.numbers(21)) * (stated.scale * stated.scale[:, None]))
        for i in np.flatnonzero(
            (diagonal(matrices[-1])[:3] < 0).any(axis=0) | (np.abs(matrices[-1]) > 1e100).any(axis=(0, 1))
        )[:1]:
            raise InputError(f"line {stated.rows.lines[i]}: the covariance has a negative or impossibly large variance")
        known: dict[str, str | None] = {}
        for line, name in (frame or (0, state_frame) for frame in stated.frames):
            if name not in known:
                known[name] = frame_of(name) or local_frame_of(name)
            if known[name] is None:
                raise InputError(f"line {line}: COV_REF_FRAME is {quoted(name)}: only RTN, TNW, {FRAME_NAMES} are read")
            frames.append(known[name])
    times, first = np.unique(np.concatenate(instants), return_index=True)
    return times, take(np.concatenate(matrices, axis=-1), first), np.array(frames, "U8")[first]


def _in_gcrf(
    times: Ints,
    states: Floats,
    instants: Ints,
    covariances: Floats,
    frames: np.ndarray,
    orientation: EarthOrientation | None,
) -> Floats:
    for frame in set(frames.tolist()):
        i = np.flatnonzero(frames == frame)
        if frame in ("RTN", "TNW"):
            state = StateTable([(times - times[0]) / SECOND], [states]).at(
                np.zeros_like(i), (instants[i] - times[0]) / SECOND
            )
            covariances[:, :, i] = congruence(
                state_rotation((rtn_axes if frame == "RTN" else tnw_axes)(state)), take(covariances, i)
            )
        else:
            covariances[:, :, i] = covariance_to_gcrf(frame, instants[i], take(covariances, i), orientation)
    return covariances
