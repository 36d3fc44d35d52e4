"""Tunes the C library's allocator for a process that makes and frees buffers of megabytes."""

import ctypes
from contextlib import suppress

# The numbers of these settings in glibc's malloc.h.
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3


def keep_freed_memory() -> None:
    """Or each batch's buffers go back to the system, and the next one faults in every page."""
    with suppress(AttributeError, OSError, TypeError):  # It is not glibc.
        set_option = ctypes.CDLL(None).mallopt
        set_option(_MMAP_THRESHOLD, 2**25)
        set_option(_TRIM_THRESHOLD, 2**26)
