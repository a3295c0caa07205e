"""Output files that appear whole, by a rename at the end, or not at all."""

import contextlib
import os
import secrets
import sys
from collections.abc import Iterable, Iterator
from typing import BinaryIO

from conjscreen.errors import ConjscreenError

STDOUT = "-"


class PendingFile:
    """A hidden file beside the output, which takes the output's name when all is written."""

    def __init__(self, path: str) -> None:
        self.path, self._target = path, os.path.realpath(path)
        directory, name = os.path.split(self._target)
        self.partial = os.path.join(directory, f".{name[:50]}.{secrets.token_hex(4)}.part")
        with self.failures():
            if os.path.exists(self._target) and not (os.path.isfile(self._target) and os.access(self._target, os.W_OK)):
                raise OSError(0, "it is not a file that can be replaced")
            self.file: BinaryIO = open(self.partial, "xb")  # noqa: SIM115
            with contextlib.suppress(FileNotFoundError):
                os.chmod(self.partial, os.stat(self._target).st_mode & 0o777)

    @contextlib.contextmanager
    def failures(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            cause = "its directory does not exist" if isinstance(error, FileNotFoundError) else error.strerror or error
            raise ConjscreenError(f"cannot write {self.path}: {cause}") from None

    def seal(self) -> None:
        self.file.flush()
        os.fsync(self.file.fileno())
        self.file.close()

    def publish(self) -> None:
        os.replace(self.partial, self._target)

    def discard(self) -> None:
        for step in (self.file.close, lambda: os.unlink(self.partial)):
            with contextlib.suppress(OSError):
                step()


class _Stdout(PendingFile):
    def __init__(self) -> None:
        self.path, self.file = "standard output", sys.stdout.buffer

    def seal(self) -> None:
        self.file.flush()

    def publish(self) -> None:
        """Rows went out as they came."""

    def discard(self) -> None:
        """They cannot be taken back."""


@contextlib.contextmanager
def pending_files(paths: Iterable[str]) -> Iterator[dict[str, PendingFile]]:
    """No file is published until all are safely on disk. The caller may add files of its own kind."""
    files: dict[str, PendingFile] = {}
    try:
        for path in paths:
            files[path] = _Stdout() if path == STDOUT else PendingFile(path)
        yield files
        for step in ("seal", "publish"):
            for file in files.values():
                with file.failures():
                    getattr(file, step)()
    finally:
        for file in files.values():
            file.discard()


def write_whole(path: str, content: bytes) -> None:
    """One small file, with no wait for the disk: a run may write a million."""
    pending = PendingFile(path)
    try:
        with pending.failures():
            pending.file.write(content)
            pending.file.close()
            pending.publish()
    finally:
        pending.discard()
