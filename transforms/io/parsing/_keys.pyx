"""Finds the few keys of a column that need a closer look."""

from libc.stdint cimport int32_t, uint8_t

import numpy as np

cpdef enum Look:
    PADDED = 1
    UNCOMPOSED = 2  # It may hold a combining mark, or a space that is not ASCII.
    NULL_LIKE = 4


cdef inline bint may_change(const uint8_t* at, const uint8_t* end) noexcept nogil:
    """Latin, basic Cyrillic and unified Han letters are as Unicode's normal form C leaves them."""
    while at < end:
        if at[0] >= 0xC2 and not (
            0xC3 <= at[0] <= 0xCB or 0xD0 <= at[0] <= 0xD1 or 0xE4 <= at[0] <= 0xE9
        ):
            return True
        at += 1
    return False


def looks(const int32_t[::1] offsets, const uint8_t[::1] data):
    """Each row's Looks, added up."""
    cdef Py_ssize_t row, i, rows = offsets.shape[0] - 1
    result = np.zeros(rows, np.uint8)
    cdef uint8_t[::1] found = result
    cdef const uint8_t* text = &data[0]
    cdef const uint8_t* at
    cdef const uint8_t* end
    cdef uint8_t bits = 0, look
    with nogil:
        for i in range(offsets[0], offsets[rows]):
            bits |= text[i]
        for row in range(rows):
            at, end = text + offsets[row], text + offsets[row + 1]
            if at == end:
                continue
            look = (at[0] <= 32) | ((end - 1)[0] <= 32)
            if (at[0] | 32 == 110 or at[0] in b"\\#") and 2 <= end - at <= 4:
                look |= NULL_LIKE * (at[1] | 32 in b"anou" or at[1] == b"/")
            if bits >= 128 and may_change(at, end):
                look |= UNCOMPOSED
            found[row] = look
    return result
