"""A fleet's files, which are read twice: first the states of all, and then the covariances beside the approaches.

A file here is one object's part of one document, and a document is an input or a member of an archive. A file's key
packs the three places into one number, so every reading and every worker gives it the same one.
"""

import os
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from conjscreen.arrays import Ints
from conjscreen.errors import InputError, one_input
from conjscreen.formats.ephemeris.blocks import Block
from conjscreen.formats.ephemeris.building import add_covariances, build_ephemeris
from conjscreen.formats.ephemeris.claims import Claim, claim_of
from conjscreen.formats.ephemeris.reading import DamagedMessage, Sent, contents, objects_of
from conjscreen.formats.files.paths import Found
from conjscreen.orbits.earth import EarthOrientation
from conjscreen.orbits.ephemeris import Ephemeris
from conjscreen.rules.objects import Object
from conjscreen.rules.setup import Setup

Input = Found | Sent | Ephemeris
_LARGE = 32 << 20  # bytes from which an input may be an archive of many, and is shared out among the workers
_KEYS_IN_DOCUMENT = 1 << 20
_KEYS_IN_INPUT = 1 << 40


def place_of(key: Ints) -> Ints:
    """Which input holds the files of these keys."""
    return key // _KEYS_IN_INPUT


class Task(NamedTuple):
    """An input for a worker to read, or one document of it."""

    first_key: int
    content: Input


def rereadable(inputs: Iterable[Found | Ephemeris]) -> list[Input]:
    """A pipe can be read once only, so its content is held."""
    held: list[Input] = []
    for item in inputs:
        if isinstance(item, Found) and not os.path.isfile(item.path):
            held += contents(item)
        else:
            held.append(item)
    return held


def tasks_of(item: Input, place: int, is_remote: bool) -> Iterator[Task]:
    """Local workers read small inputs themselves."""
    whole = Task(place * _KEYS_IN_INPUT, item)
    if isinstance(item, Found) and (is_remote or item.size > _LARGE):
        return _documents(whole)
    return iter([whole])


def _documents(task: Task) -> Iterator[Task]:
    if not isinstance(task.content, Found):
        return iter([task])
    return (Task(task.first_key + i * _KEYS_IN_DOCUMENT, sent) for i, sent in enumerate(contents(task.content)))


class Wanted:
    """The keys of some files, and so the inputs and documents that must be opened for them."""

    def __init__(self, keys: Iterable[int]) -> None:
        self.keys = set(keys)
        self.places = sorted({key // _KEYS_IN_INPUT for key in self.keys})
        self._documents = {key // _KEYS_IN_DOCUMENT for key in self.keys}

    def may_be_in(self, task: Task) -> bool:
        return isinstance(task.content, Found) or task.first_key // _KEYS_IN_DOCUMENT in self._documents


def keys_in(task: Task) -> tuple[int, int]:
    """Its files' keys lie from the first of these up to the second."""
    count = _KEYS_IN_INPUT if isinstance(task.content, Found) else _KEYS_IN_DOCUMENT
    return task.first_key, task.first_key + count


@dataclass(frozen=True)
class File:
    """What is kept of a file when its states are gone."""

    key: int
    source: str
    object: Object
    kind: str | None
    """The object's type."""
    made: int
    start: int
    stop: int
    is_study: bool
    frames: frozenset[str]
    beyond_orientation: bool
    stale_orientation: bool
    jumps: Ints
    checksum: int
    """Of its states."""
    sigmas_checksum: int

    @classmethod
    def of(cls, key: int, ephemeris: Ephemeris) -> Self:
        return cls(
            key,
            ephemeris.source,
            Object.of(ephemeris),
            ephemeris.object_type,
            ephemeris.made,
            ephemeris.start,
            ephemeris.stop,
            ephemeris.is_study,
            ephemeris.frames,
            ephemeris.beyond_orientation,
            ephemeris.stale_orientation,
            ephemeris.jumps,
            _checksum(ephemeris),
            zlib.crc32(ephemeris.position_sigmas.values.tobytes()),
        )

    @property
    def content(self) -> tuple[int, ...]:
        """What a copy of it would share."""
        return self.checksum, self.made, self.stop, self.is_study, self.sigmas_checksum


def _checksum(ephemeris: Ephemeris) -> int:
    return zlib.crc32(b"".join(segment.states.tobytes() for segment in ephemeris.segments))


class Loaded(NamedTuple):
    """A file after its first reading."""

    file: File
    ephemeris: Ephemeris
    """With its states alone."""
    ends: str | None = None
    """Of a file of one block: its first and last states as written, by which the second reading knows it unchanged."""


class Rejected(NamedTuple):
    source: str
    error: str
    claim: Claim = Claim()

    @property
    def object(self) -> Object:
        return Object(self.claim.identifier, self.claim.name, self.claim.designator)


class Opened(NamedTuple):
    """A file whose layout has been read, but not yet its numbers."""

    key: int
    source: str
    content: list[Block] | Ephemeris | InputError
    text: bytes = b""
    """Of its document where it is the only file there, or of its own message where that is damaged."""


def opened(task: Task, orientation: EarthOrientation | None, wanted: Wanted | None) -> Iterator[Opened]:
    """Each file of the task; or of those, the `wanted` ones."""
    for document in _documents(task):
        if isinstance(document.content, Ephemeris):
            yield Opened(document.first_key, document.content.source, document.content)
        elif isinstance(document.content, Sent) and (wanted is None or wanted.may_be_in(document)):
            files, data = objects_of(document.content, orientation), document.content.data
            text = data if isinstance(data, bytes) and len(files) == 1 else document.content.head
            for key, (source, content) in enumerate(files.items(), document.first_key):
                if wanted is None or key in wanted.keys:
                    yield Opened(key, source, content, content.text if isinstance(content, DamagedMessage) else text)


def read_states(task: Task, setup: Setup, wanted: Wanted | None = None) -> Iterator[Loaded | Rejected]:
    """The first reading."""
    for key, source, content, text in opened(task, setup.orientation, wanted):
        try:
            with one_input():
                read: Loaded | Rejected = _loaded(key, source, content, setup.orientation)
        except InputError as error:
            read = Rejected(source, str(error), claim_of(source, text or _first_keys(content)))
        yield read


def _loaded(
    key: int, source: str, content: list[Block] | Ephemeris | InputError, orientation: EarthOrientation | None
) -> Loaded:
    if isinstance(content, InputError):
        raise content
    if isinstance(content, Ephemeris):
        return Loaded(File.of(key, content), content)
    ephemeris = build_ephemeris(source, content, orientation, covariance_at=np.empty(0, np.int64))
    return Loaded(File.of(key, ephemeris), ephemeris, _ends(content))


def _first_keys(content: list[Block] | Ephemeris | InputError) -> bytes:
    """One of a document's several objects, as far as its first block's keys tell of it."""
    if not isinstance(content, list) or not content:
        return b""
    return "".join(f"{key} = {value}\n" for key, (_, value) in content[0].metadata.items()).encode(errors="replace")


def _ends(blocks: list[Block]) -> str | None:
    if len(blocks) != 1 or not len(blocks[0].states):
        return None
    return blocks[0].states.timed.text(0) + blocks[0].states.timed.text(-1)


CHANGED = "the file changed or went away while it was being screened"


def read_covariances(
    again: Opened, file: File, held: Loaded | None, instants: Ints | None, orientation: EarthOrientation | None
) -> Ephemeris:
    """The second reading: with the covariances beside these instants, or with all. It reuses `held` states."""
    content = again.content
    if isinstance(content, InputError):
        raise content
    if isinstance(content, Ephemeris):
        return content
    if instants is not None and held and held.ends and held.ends == _ends(content):
        return add_covariances(held.ephemeris, content[0], orientation, instants)
    ephemeris = build_ephemeris(file.source, content, orientation, instants, file.jumps)
    if _checksum(ephemeris) != file.checksum:
        raise InputError(CHANGED)
    return ephemeris
