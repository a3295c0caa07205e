"""From one object's blocks to its ephemeris in the GCRF."""

from collections import defaultdict
from dataclasses import replace
from itertools import pairwise

import numpy as np

from conjscreen.arrays import Ints, cross, dot, norm, take
from conjscreen.errors import InputError
from conjscreen.formats.ephemeris.blocks import Block, check_one_object, check_order, without_repeats
from conjscreen.formats.ephemeris.covariances import Part, with_covariances
from conjscreen.orbits.constants import MU
from conjscreen.orbits.earth import EarthOrientation, installed_orientation
from conjscreen.orbits.ephemeris import Ephemeris, Segment, outside
from conjscreen.orbits.frames import EARTH_FIXED, impossible_states, state_to_gcrf
from conjscreen.orbits.jumps import find_jumps
from conjscreen.orbits.tables.joining import SAME_ORBIT, join
from conjscreen.orbits.tables.pieces import states_at
from conjscreen.orbits.tables.sigmas import Sigmas
from conjscreen.orbits.timescales import DAY, SECOND

_NEARLY = 0.99  # of a step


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
    blocks = _without_copies([block for block in blocks if len(block.states)])
    if len(blocks) == 1 and known_jumps is not None:
        return _edition(source, blocks, orientation, covariance_at, known_jumps)

    by_message = defaultdict(list)
    for block in blocks:
        by_message[block.created, block.is_study].append(block)
    editions = []
    for some in by_message.values() or [[]]:
        edition = _edition(source, some, orientation, covariance_at, None)
        editions.append(edition if covariance_at is None else replace(edition, sigmas=_sigmas(some)))
    return editions[0] if len(editions) == 1 else join(editions)


def _without_copies(blocks: list[Block]) -> list[Block]:
    """A block that repeats another word for word adds nothing, and would be compared with every other."""
    if len(blocks) < 2:
        return blocks
    distinct: dict[object, Block] = {}
    texts: dict[int, tuple[bytes, ...]] = {}
    for block in blocks:
        if id(block.covariances) not in texts:
            texts[id(block.covariances)] = tuple(table.records.text for table in block.covariances)
        keys = tuple((key, value) for key, (_, value) in block.metadata.items())
        distinct.setdefault((keys, block.states.text, texts[id(block.covariances)]), block)
    return list(distinct.values())


def _sigmas(blocks: list[Block]) -> Sigmas:
    """Only the position variances are parsed."""
    tables = dict.fromkeys(table for block in blocks for table in block.covariances if len(table.records))
    return Sigmas.of((table.instants, table.position_variances()) for table in tables)


def _edition(
    source: str,
    blocks: list[Block],
    orientation: EarthOrientation | None,
    covariance_at: Ints | None,
    known_jumps: Ints | None,
) -> Ephemeris:
    """From the blocks of one date, which are all studies or none."""
    by_block = [_parts(block, orientation, known_jumps) for block in blocks]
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
    keys = "OBJECT_ID", "OBJECT_NAME", "OBJECT_TYPE", "INTERNATIONAL_DESIGNATOR"
    object_id, name, kind, designator = (blocks[0].metadata.value(key, "") or None for key in keys)
    claims = np.array([_claimed_span(some) for some in by_block])
    return Ephemeris(
        source,
        object_id,
        name,
        tuple(segments),
        np.array(jumps, np.int64).reshape(-1, 2).T,
        int(claims[:, 1].max()),
        frozenset(frames),
        beyond_orientation=bool(table and not table.covers(days).all()),
        stale_orientation=bool(table and table.is_stale(days).any()),
        created=blocks[0].created,
        object_type=kind,
        designator=designator,
        is_study=blocks[0].is_study,
        claimed_start=int(claims[:, 0].min()),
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
        segment = Segment.of_states(times, states[:, first:last], *usable)
        parts.append(Part(block, segment, first == 0, last == len(instants)))
    return parts


def _claimed_span(parts: list[Part]) -> tuple[int, int]:
    """A block's usable times; or those that it states, where its states fall a step or more short of them."""
    metadata, clock = parts[0].block.metadata, parts[0].block.clock
    instants = np.concatenate([part.segment.instants for part in parts])
    start, stop = clock.usable(metadata, instants)
    try:
        stated_start = clock.instant(metadata, "USEABLE_START_TIME", clock.instant(metadata, "START_TIME", start))
        stated_stop = clock.instant(metadata, "USEABLE_STOP_TIME", clock.instant(metadata, "STOP_TIME", stop))
    except InputError:
        return start, stop
    step = np.median(np.diff(instants)) if len(instants) > 1 else 0
    lacks_first, lacks_last = start - stated_start >= _NEARLY * step, stated_stop - stop >= _NEARLY * step
    return stated_start if lacks_first else start, stated_stop if lacks_last else stop


def _true_segments(parts: list[Part]) -> list[Segment]:
    """Where blocks overlap, that of the higher standing is the true one, and then a family's top-most."""
    start, stop = np.array([(part.segment.start, part.segment.stop) for part in parts]).T
    segments = []
    for place, part in enumerate(parts):
        above, equals = [], []
        for i in np.flatnonzero(np.minimum(stop, stop[place]) > np.maximum(start, start[place])):
            other = parts[i]
            same_family = part.block.family is not None and other.block.family == part.block.family
            if other.block.standing > part.block.standing or (same_family and i < place):
                above.append(other.segment)
            elif other.block.standing == part.block.standing and i < place:
                equals.append(other)
        for other in equals if len(equals) < 3 else (equals[0], equals[-1]):  # those between agree with these
            _check_agreement(other, part)
        segments += outside([part.segment], above)
    return segments


def _check_agreement(first: Part, second: Part) -> None:
    """A segment may take over from another part way, as at a burn. Two accounts of the same time must agree."""
    start, stop = max(first.segment.start, second.segment.start), min(first.segment.stop, second.segment.stop)
    takes_over = first.segment.start != second.segment.start and first.block.family is None
    instants = np.array([start] if takes_over else [start, (start + stop) // 2, stop])
    apart = norm((states_at(first.segment, instants) - states_at(second.segment, instants))[:3]).max()
    if apart > SAME_ORBIT:
        block = second.block
        raise block.metadata.refuse(
            block.ambiguous_key,
            f"this segment overlaps the one on line {first.block.metadata.line}, and they are {apart:,.0f} m apart. "
            "Nothing says which is true; remove one",
        )
