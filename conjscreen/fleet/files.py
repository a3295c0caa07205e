"""A fleet's files, which are read twice: the states of all, and then the covariances beside the approaches."""

import os
import zlib
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from conjscreen.arrays import Floats, Ints, diagonal, total
from conjscreen.errors import InputError
from conjscreen.formats.ephemeris.blocks import Block
from conjscreen.formats.ephemeris.building import build_ephemeris
from conjscreen.formats.ephemeris.reading import Sent, contents, objects_of
from conjscreen.formats.files.identity import object_key
from conjscreen.formats.files.paths import Found
from conjscreen.orbits.earth import EarthOrientation
from conjscreen.orbits.ephemeris import Ephemeris
from conjscreen.orbits.timescales import SECOND
from conjscreen.rules.setup import Setup

Input = Found | Sent | Ephemeris
_LARGE = 32 << 20  # bytes from which a file may be an archive of many, and is shared out
_KNOTS = 64
_SPARSE = 600 * SECOND  # between records this far apart, a sigma may swing to twice that of either


class Parcel(NamedTuple):
    """An input, or one document of it."""

    place: int
    """The input's, among all."""
    content: Input


class Address(NamedTuple):
    """Of one object in one file."""

    place: int
    source: str


class Fault(NamedTuple):
    source: str
    error: str


class Spread(NamedTuple):
    """A bound on the root of the position covariance's trace, up to each of some instants."""

    instants: Ints
    sigmas: Floats

    @classmethod
    def of(cls, tables: Sequence[tuple[Ints, Floats]], placeholder: float) -> Self:
        """From each table's instants and position variances."""
        instants, sigmas = [np.empty(0, np.int64)], [np.empty(0)]
        for stated, variances in tables:
            sigma = np.sqrt(total(np.abs(variances))) * (variances.max(axis=0) < placeholder)
            sigma *= 2 if np.diff(stated).max(initial=0) > _SPARSE else 1
            instants.append(np.append(stated[:1], stated[:-1]))  # a record counts from the start of its step
            sigmas.append(sigma)
        order = np.argsort(np.concatenate(instants), kind="stable")
        knots = np.unique(np.linspace(0, len(order) - 1, min(len(order), _KNOTS)).astype(int))
        so_far = np.maximum.accumulate(np.concatenate(sigmas)[order])
        return cls(np.concatenate(instants)[order[knots]], so_far[knots])

    def up_to(self, instant: int) -> float:
        knot = min(int(self.instants.searchsorted(instant, "right")), len(self.sigmas) - 1)
        return float(self.sigmas[knot]) if len(self.sigmas) else 0.0


@dataclass(frozen=True)
class Entry:
    """What is kept of one object in one file when its states are gone."""

    address: Address
    object_id: str | None
    name: str | None
    kind: str | None
    created: int | None
    start: int
    claimed_stop: int
    frames: frozenset[str]
    beyond_orientation: bool
    stale_orientation: bool
    jumps: Ints
    spread: Spread
    checksum: int

    @classmethod
    def of(cls, place: int, ephemeris: Ephemeris, spread: Spread) -> Self:
        return cls(
            Address(place, ephemeris.source),
            ephemeris.object_id,
            ephemeris.object_name,
            ephemeris.object_type,
            ephemeris.created,
            ephemeris.start,
            ephemeris.stop,
            ephemeris.frames,
            ephemeris.beyond_orientation,
            ephemeris.stale_orientation,
            ephemeris.jumps,
            spread,
            checksum(ephemeris),
        )

    @property
    def key(self) -> str:
        """An object with no identity is known by its file."""
        return object_key(self.object_id, self.name) or f"in {self.address.source}"

    @property
    def label(self) -> str:
        return self.name or self.object_id or self.address.source

    @property
    def names(self) -> tuple[str | None, str | None]:
        """Its identifier and name in a report."""
        return self.object_id, self.name if self.object_id else self.label

    @property
    def made(self) -> int:
        return self.start if self.created is None else self.created


class Member(NamedTuple):
    entry: Entry
    ephemeris: Ephemeris
    ends: str | None = None
    """Of a file of one block, as `ends_of` gives them."""


def ends_of(blocks: Sequence[Block]) -> str | None:
    """The first and last states as written, by which a second reading knows a file of one block."""
    is_one = len(blocks) == 1 and len(blocks[0].states) > 0
    return blocks[0].states.timed.text(0) + blocks[0].states.timed.text(-1) if is_one else None


def checksum(ephemeris: Ephemeris) -> int:
    return zlib.crc32(b"".join(segment.states[:, [0, -1]].tobytes() for segment in ephemeris.segments))


def rereadable(inputs: Iterable[Found | Ephemeris]) -> list[Input]:
    """A pipe can be read once only, so its content is held."""
    held: list[Input] = []
    for item in inputs:
        held += contents(item) if isinstance(item, Found) and not os.path.isfile(item.path) else [item]
    return held


def parcels(inputs: Sequence[Input], places: Iterable[int], remote: bool) -> Iterator[Parcel]:
    """Local workers read small files themselves."""
    for place in places:
        item = inputs[place]
        documents = contents(item) if isinstance(item, Found) and (remote or item.size > _LARGE) else [item]
        yield from (Parcel(place, document) for document in documents)


def opened(
    parcel: Parcel, orientation: EarthOrientation | None, sources: Container[str] | None = None
) -> Iterator[tuple[str, list[Block] | Ephemeris | InputError]]:
    """Each object in it, or those of `sources`."""
    if isinstance(parcel.content, Ephemeris):
        yield parcel.content.source, parcel.content
        return
    for sent in contents(parcel.content) if isinstance(parcel.content, Found) else [parcel.content]:
        if may_hold(sent, sources):
            found = objects_of(sent, orientation).items()
            yield from ((source, held) for source, held in found if sources is None or source in sources)


def may_hold(content: Input, sources: Container[str] | None) -> bool:
    """`sources` has the files' names, as well as those of their objects."""
    return sources is None or isinstance(content, Found) or content.source in sources


def with_files(sources: Iterable[str]) -> set[str]:
    """The sources, and each without its number in a file of several objects."""
    return {name for source in sources for name in (source, source.rpartition("#")[0])}


def members_of(parcel: Parcel, setup: Setup, sources: Container[str] | None = None) -> Iterator[Member | Fault]:
    """With their states alone."""
    for source, held in opened(parcel, setup.orientation, sources):
        try:
            if isinstance(held, InputError):
                raise held
            yield _member(parcel.place, source, held, setup)
        except InputError as error:
            yield Fault(source, str(error))


def _member(place: int, source: str, held: list[Block] | Ephemeris, setup: Setup) -> Member:
    if isinstance(held, Ephemeris):
        ephemeris, ends = held, None
        tables = [(each.covariance_instants, diagonal(each.covariances)[:3]) for each in held.segments]
    else:
        ephemeris = build_ephemeris(source, held, setup.orientation, covariance_at=np.empty(0, np.int64))
        stated = dict.fromkeys(table for block in held for table in block.covariances if len(table.records))
        tables, ends = [(table.instants, table.position_variances()) for table in stated], ends_of(held)
    return Member(Entry.of(place, ephemeris, Spread.of(tables, setup.settings.default_variance_m2)), ephemeris, ends)
