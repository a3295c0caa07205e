"""From one object's blocks to its ephemeris in the GCRF."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from conjscreen.arrays import Ints, cross, dot, norm, take
from conjscreen.errors import InputError
from conjscreen.formats.ephemeris.blocks import Block, check_one_object, check_order, without_repeats
from conjscreen.formats.ephemeris.covariances import Part, states_at, with_covariances
from conjscreen.orbits.constants import MU
from conjscreen.orbits.earth import EarthOrientation, installed_orientation
from conjscreen.orbits.ephemeris import Ephemeris, Segment, outside
from conjscreen.orbits.frames import EARTH_FIXED, impossible_states, state_to_gcrf
from conjscreen.orbits.jumps import find_jumps
from conjscreen.orbits.timescales import DAY, SECOND

_AGREEMENT = 100.0  # metres within which two segments tell of the same orbit


def build_ephemeris(
    source: str,
    blocks: list[Block],
    orientation: EarthOrientation | None,
    covariance_at: Ints | None = None,
    known_jumps: Ints | None = None,
) -> Ephemeris:
    """With `covariance_at`, only the covariances each side of those instants are read.

    `known_jumps` are those that an earlier reading found. They spare a file of one block the search.
    """
    check_one_object([block.metadata for block in blocks])
    blocks = [block for block in blocks if len(block.states)]
    by_block = [_parts(block, orientation, known_jumps if len(blocks) == 1 else None) for block in blocks]
    parts = [part for some in by_block for part in some]
    if not any(part.segment.stop > part.segment.start for part in parts):
        raise InputError("the ephemeris has no two usable states to interpolate between")
    segments = _true_segments(
        [replace(x, segment=with_covariances(x, parts, orientation, covariance_at)) for x in parts]
    )

    frames = {frame.name for block in blocks for table in block.covariances for frame in table.frames} - {"RTN", "TNW"}
    frames |= {block.frame.name for block in blocks} | {block.clock.system for block in blocks} & {"UT1"}
    days = np.array([segment.instants[[0, -1]] for segment in segments]) / DAY
    table = (orientation or installed_orientation()) if frames & {*EARTH_FIXED, "UT1"} else None
    jumps = [(a.segment.instants[-1], b.segment.instants[0]) for some in by_block for a, b in pairwise(some)]
    object_id, name, kind = (
        blocks[0].metadata.value(key, "") or None for key in ("OBJECT_ID", "OBJECT_NAME", "OBJECT_TYPE")
    )
    return Ephemeris(
        source,
        object_id,
        name,
        tuple(segments),
        np.array(jumps, np.int64).reshape(-1, 2).T,
        max(map(_claimed_stop, by_block)),
        frozenset(frames),
        beyond_orientation=bool(table and not table.covers(days).all()),
        stale_orientation=bool(table and table.is_stale(days).any()),
        created=max((created for block in blocks if (created := block.created) is not None), default=None),
        object_type=kind,
    )


def add_covariances(states: Ephemeris, block: Block, orientation: EarthOrientation | None, at: Ints) -> Ephemeris:
    """To the states that were built from this one block: its covariances each side of those instants."""
    parts = [Part(block, segment, opens_block=False, closes_block=False) for segment in states.segments]
    return replace(states, segments=tuple(with_covariances(part, parts, orientation, at) for part in parts))


def _parts(block: Block, orientation: EarthOrientation | None, known_jumps: Ints | None) -> list[Part]:
    instants, stated = block.states.instants(block.clock), block.states.numbers()[0][:6]
    check_order(block.states, instants)
    kept = without_repeats(instants, stated, block.states.lines)
    instants, stated, lines = instants[kept], take(stated, kept), block.states.lines[kept]
    states = state_to_gcrf(block.frame.name, block.frame.axes_instants(instants), stated * block.scale, orientation)
    energy = dot(states[3:], states[3:]) / 2 - MU / norm(states[:3])
    unbound = ~(energy < 0) | (norm(cross(states[:3], states[3:])) < 1)
    for rows, fault in [*impossible_states(states), (unbound, "is not on a closed orbit about the Earth")]:
        if rows.any():
            raise InputError(f"line {lines[rows.argmax()]}: the state {fault}")

    start, stop = block.clock.usable(block.metadata, instants)
    if known_jumps is None:
        cuts = find_jumps((instants - instants[0]) / SECOND, states) + 1
    else:
        cuts = np.flatnonzero(np.isin(instants[1:], known_jumps[1])) + 1
    parts = []
    for first, last in pairwise([0, *cuts, len(instants)]):
        times = instants[first:last]
        usable = max(start, int(times[0])), min(stop, int(times[-1]))
        segment = Segment(times, states[:, first:last], *usable, np.empty(0, np.int64), np.empty((6, 6, 0)))
        parts.append(Part(block, segment, first == 0, last == len(instants)))
    return parts


def _claimed_stop(parts: list[Part]) -> int:
    """A block's stated end if its states stop well short of it, as in a file cut at a line's end."""
    metadata, clock = parts[0].block.metadata, parts[0].block.clock
    stop = clock.usable(metadata, parts[-1].segment.instants)[1]
    try:
        stated = clock.instant(metadata, "USEABLE_STOP_TIME", clock.instant(metadata, "STOP_TIME", stop))
    except InputError:
        return stop
    longest_step = max(np.diff(part.segment.instants).max(initial=0) for part in parts)
    return stated if stated > stop + 2 * longest_step else stop


def _true_segments(parts: list[Part]) -> list[Segment]:
    """Where blocks overlap, the newer message's stands, then that of the higher standing, then a family's top-most."""

    def rank(block: Block) -> tuple[int, ...]:
        return block.created or 0, *block.standing

    start, stop = np.array([(part.segment.start, part.segment.stop) for part in parts]).T
    segments = []
    for place, part in enumerate(parts):
        above = []
        for i in np.flatnonzero(np.minimum(stop, stop[place]) > np.maximum(start, start[place])):
            other = parts[i]
            same_family = part.block.family is not None and other.block.family == part.block.family
            if rank(other.block) > rank(part.block) or (same_family and i < place):
                above.append(other.segment)
            elif rank(other.block) == rank(part.block) and i < place:
                _check_agreement(other, part)
        segments += outside([part.segment], above)
    return segments


def _check_agreement(first: Part, second: Part) -> None:
    """A segment may take over from another part way, as at a burn. Two accounts of the same time must agree."""
    start, stop = max(first.segment.start, second.segment.start), min(first.segment.stop, second.segment.stop)
    takes_over = first.segment.start != second.segment.start and first.block.family is None
    instants = np.array([start] if takes_over else [start, (start + stop) // 2, stop])
    apart = norm((states_at(first.segment, instants) - states_at(second.segment, instants))[:3]).max()
    if apart > _AGREEMENT:
        block = second.block
        raise block.metadata.refuse(
            block.ambiguous_key,
            f"this segment overlaps the one on line {first.block.metadata.line}, and they are {apart:,.0f} m apart. "
            "Nothing says which is true; remove one",
        )
