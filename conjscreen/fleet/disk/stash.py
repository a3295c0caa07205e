"""Arrays that are needed all through a run, and are too many to hold: they live in a temporary file, mapped."""

import io
import mmap
import pickle
import tempfile
import threading
import weakref
from typing import Any, TypeVar

import numpy as np

from conjscreen.fleet.disk.spool import no_room

Value = TypeVar("Value")

_IN_MEMORY = 64 << 20  # bytes
_MAPPED_AT_ONCE = 256 << 20
_ALIGNMENT = 64
_LET_GO_EVERY = 0.1  # seconds


class Stash:
    """The system reads a page when it is used. Pages are given back many times a second, so few are ever resident."""

    def __init__(self) -> None:
        self._held = 0
        self._maps: list[mmap.mmap] = []
        self._used = 0

    def kept(self, value: Value) -> Value:
        """The value itself while there is room. After that a copy, whose arrays are read-only and on disk."""
        buffers: list[pickle.PickleBuffer] = []
        pickler = pickle.Pickler(rest := io.BytesIO(), protocol=5, buffer_callback=buffers.append)
        pickler.dispatch_table = {np.ndarray: _in_one_piece}
        pickler.dump(value)
        self._held += sum(buffer.raw().nbytes for buffer in buffers)
        if self._held <= _IN_MEMORY:
            return value
        try:
            return pickle.loads(rest.getvalue(), buffers=[self._written(buffer.raw()) for buffer in buffers])
        except OSError as error:
            raise no_room(error) from None

    def _written(self, data: memoryview) -> memoryview:
        if not self._maps or self._used + data.nbytes > len(self._maps[-1]):
            self._map_another(max(data.nbytes, _MAPPED_AT_ONCE))
        start = self._used
        self._file.seek(start)
        self._file.write(data)
        self._file.flush()
        self._used += -(-data.nbytes // _ALIGNMENT) * _ALIGNMENT
        return memoryview(self._maps[-1])[start : start + data.nbytes]

    def _map_another(self, size: int) -> None:
        if not self._maps and hasattr(mmap, "MADV_DONTNEED"):
            over = threading.Event()
            weakref.finalize(self, over.set)
            threading.Thread(target=_let_go, args=(self._maps, over), daemon=True).start()
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._file.truncate(size)
        self._maps.append(mmap.mmap(self._file.fileno(), size, access=mmap.ACCESS_READ))
        self._used = 0


def _in_one_piece(array: np.ndarray) -> Any:
    """Only a contiguous array is pickled apart from the rest."""
    return np.asarray(array, order="C").__reduce_ex__(5)


def _let_go(maps: list[mmap.mmap], over: threading.Event) -> None:
    while not over.wait(_LET_GO_EVERY):
        for each in list(maps):
            each.madvise(mmap.MADV_DONTNEED)
