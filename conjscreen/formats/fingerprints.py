"""Digests as 64-bit numbers, of which millions sort and match in a moment."""

import numpy as np
import pyarrow as pa

_MIX = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F, 0x165667B19E3779F9, 0xD6E8FEB86659FD93], np.uint64)


def fingerprints(digests: np.ndarray | pa.ChunkedArray) -> np.ndarray:
    """An absent digest has one too, which no real digest shares."""
    if not isinstance(digests, np.ndarray):
        array = digests.cast(pa.string()).combine_chunks()
        _, offsets, text = array.buffers()
        ends = np.frombuffer(offsets, np.int32, array.offset + len(array) + 1)[array.offset :] if len(array) else [0]
        if len(array) and (np.diff(ends) == 32).all():
            return _mixed(np.frombuffer(text, "S32", len(array), ends[0]))
        digests = np.array([(digest or "").encode() for digest in array.to_pylist()], "S32")
    return _mixed(np.ascontiguousarray(digests, "S32"))


def _mixed(digests: np.ndarray) -> np.ndarray:
    words = digests.view(np.uint64).reshape(-1, 4) * _MIX
    words ^= words >> np.uint64(32)
    return words @ _MIX


def is_among(values: np.ndarray, ordered: np.ndarray) -> np.ndarray:
    if not len(ordered):
        return np.zeros(len(values), bool)
    return ordered[np.minimum(np.searchsorted(ordered, values), len(ordered) - 1)] == values
