"""Reusing freed memory. glibc would give it back to the system, which must then clear it anew."""

import ctypes
import sys
from functools import cache

# The numbers of two settings in malloc.h.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


@cache
def keep_some_freed_memory() -> None:
    """Once glibc has freed a large block, up to 32 MB, it keeps twice as much for reuse.

    A library should not change its caller's settings, but it may free a block. This one is never
    touched, so it costs nothing.
    """
    bytes(31 << 20)


def keep_much_freed_memory() -> None:
    """For a process that is ours alone."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_TRIM_THRESHOLD, 512 << 20)
        # An older glibc refuses more than 32 MB.
        if not mallopt(_M_MMAP_THRESHOLD, 256 << 20):
            mallopt(_M_MMAP_THRESHOLD, 32 << 20)
