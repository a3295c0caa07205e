"""How a process that does our work should manage its memory."""

import sys
from functools import cache


@cache
def keep_freed_memory() -> None:
    """Stop glibc from handing each large array back to the kernel, only to fault it in again for the next."""
    import ctypes

    trim_threshold, mmap_threshold = -1, -3
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(trim_threshold, 128 << 20)
        mallopt(mmap_threshold, 32 << 20)
