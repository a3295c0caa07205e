"""Files as streams of bytes, out of any gzip, zip and tar layers. Nothing is unpacked to disk."""

import contextlib
import gzip
import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import IO, Any, NamedTuple

from conjscreen.errors import InputError
from conjscreen.formats.files import limits
from conjscreen.formats.files.kinds import SPREADSHEET
from conjscreen.formats.files.paths import Found, PathLike, find_files, is_skipped, open_found
from conjscreen.formats.files.text import decode

_CHUNK = limits.MIB
_DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    tarfile.TarError,
)


class Document(NamedTuple):
    source: str
    """The path, and after `!` the place in each archive."""
    chunks: Iterator[bytes]
    """Raises InputError where the bytes cannot be had. Valid until the next document is asked for."""


class _Allowance:
    """How much more the archives in one file may expand to."""

    def __init__(self, size: int) -> None:
        self.left = limits.EXPANSION_FREE_BYTES + limits.EXPANSION_RATIO * size

    def spend(self, expanded: int, packed: int) -> None:
        self.check(expanded, packed)
        self.left -= expanded

    def check(self, expanded: int, packed: int) -> None:
        if expanded > min(self.left, limits.EXPANSION_FREE_BYTES + limits.EXPANSION_RATIO * packed):
            self.left = 0
            raise InputError(f"the archive expands to over the limit of {limits.EXPANSION_RATIO} times its size")


def documents(found: Found) -> Iterator[Document]:
    try:
        if found.error:
            raise InputError(found.error)
        with open_found(found) as file:
            yield from _unpack(found.path, file, file.seekable(), 0, _Allowance(found.size))
    except (InputError, *_DAMAGE) as error:
        yield _failed(found.path, error)


def _explained(error: Exception) -> InputError:
    if isinstance(error, InputError):
        return error
    if isinstance(error, OSError) and error.strerror:
        return InputError(f"cannot be read: {error.strerror}")
    return InputError(f"the archive is truncated, damaged or locked: {error}")


def _failed(source: str, error: Exception) -> Document:
    def chunks() -> Iterator[bytes]:
        yield from ()
        raise _explained(error)

    return Document(source, chunks())


def _chunks(file: Any) -> Iterator[bytes]:
    """Whole chunks; when the stream breaks, what came before the break and then the error."""
    read, parts, size = getattr(file, "read1", file.read), [], 0
    most = _CHUNK if isinstance(file, io.FileIO) else _CHUNK // 16  # an unpacker loses what it read at a break
    try:
        while part := read(most):
            parts.append(part)
            if (size := size + len(part)) >= _CHUNK:
                yield b"".join(parts)
                parts, size = [], 0
    except _DAMAGE as error:
        if parts:
            yield b"".join(parts)
        raise _explained(error) from None
    if parts:
        yield b"".join(parts)


def hold(chunks: Iterable[bytes]) -> bytes:
    """A whole stream in memory."""
    held, size = [], 0
    for chunk in chunks:
        held.append(chunk)
        if (size := size + len(chunk)) > limits.HELD_BYTES:
            raise InputError(f"over the limit of {limits.HELD_BYTES // limits.MIB} MiB for a file that is read whole")
    return b"".join(held)


def _unpack(source: str, file: Any, rewinds: bool, depth: int, allowance: _Allowance) -> Iterator[Document]:
    rest = _chunks(file)
    head = next(rest, b"")
    chunks = chain([head], rest)
    unpacker: Callable[[str, IO[bytes], int, _Allowance], Iterator[Document]]
    if head.startswith(b"\x1f\x8b"):
        unpacker = _gzip
    elif head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        unpacker = _zip
    elif head[257:262] == b"ustar":
        unpacker = _tar
    else:
        yield Document(source, chunks)
        return
    if depth >= limits.ARCHIVE_DEPTH:
        raise InputError(f"archives are nested over the limit of {limits.ARCHIVE_DEPTH} deep")
    if rewinds or (unpacker is _tar and isinstance(file, gzip.GzipFile)):
        file.seek(0)
    else:
        file = io.BytesIO(hold(chunks))
    yield from unpacker(source, file, depth + 1, allowance)


def _gzip(source: str, file: IO[bytes], depth: int, allowance: _Allowance) -> Iterator[Document]:
    # The checksum comes last, so check it before trusting any number. What precedes a mere cut is sound.
    size = 0
    with gzip.GzipFile(fileobj=file, mode="rb") as stream, contextlib.suppress(EOFError):
        while part := stream.read(_CHUNK):
            allowance.check(size := size + len(part), file.tell())
    allowance.spend(size, file.tell())
    file.seek(0)
    with gzip.GzipFile(fileobj=file, mode="rb") as stream:
        yield from _unpack(source, stream, False, depth, allowance)


def _is_wanted(member: str) -> bool:
    return not any(is_skipped(part) for part in member.split("/") if part not in (".", ".."))


def _zip(source: str, file: IO[bytes], depth: int, allowance: _Allowance) -> Iterator[Document]:
    with zipfile.ZipFile(file) as archive:
        if {"[Content_Types].xml", "META-INF/manifest.xml"} & set(archive.namelist()):
            raise InputError(SPREADSHEET)
        members = [member for member in archive.infolist() if not member.is_dir() and _is_wanted(member.filename)]
        for member in members:
            name = f"{source}!{member.filename}"
            try:
                allowance.spend(member.file_size, member.compress_size)
                if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise InputError(
                        "only stored and deflated zip members are read: the expansion of others has no bound"
                    )
                with archive.open(member) as stream:
                    while stream.read(_CHUNK):  # to the checksum
                        pass
                    stream.seek(0)
                    yield from _unpack(name, stream, False, depth, allowance)
            except (InputError, *_DAMAGE) as error:
                yield _failed(name, error)
                if not allowance.left:
                    return


def _tar(source: str, file: IO[bytes], depth: int, allowance: _Allowance) -> Iterator[Document]:
    with tarfile.open(fileobj=file, mode="r:") as archive:
        while member := archive.next():
            archive.members.clear()  # type: ignore[attr-defined]
            if member.isfile() and _is_wanted(member.name):
                name = f"{source}!{member.name}"
                try:
                    if member.issparse():
                        allowance.spend(member.size, 0)
                    yield from _unpack(name, archive.extractfile(member), False, depth, allowance)
                except (InputError, *_DAMAGE) as error:
                    yield _failed(name, error)
        # The tarfile module takes a cut or a bad header for the end of the archive.
        file.seek(archive.offset)
        if file.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
            raise InputError("the tar archive is truncated or damaged")


def read_bytes(path: PathLike) -> bytes:
    """One file, plain or packed."""
    try:
        inside = (document for found in find_files(path) for document in documents(found))
        contents = [hold(document.chunks) for document in islice(inside, 2)]
        if len(contents) != 1:
            raise InputError(f"holds {'several files' if contents else 'no file'} where one is expected")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return contents[0]


def read_text(path: PathLike) -> str:
    return "".join(decode([read_bytes(path)]))
