"""The buffers of Arrow string columns, into which the parsers copy the fields that are wanted.

An empty field and a missing one both come out empty.
"""

from libc.stdint cimport uint8_t

import numpy as np


cdef list allocate(vector[Column]& columns, size_t count, Py_ssize_t rows, Py_ssize_t size):
    cdef int32_t[::1] offsets
    cdef uint8_t[::1] text
    buffers = []
    for _ in range(count):
        # Untouched pages cost nothing.
        buffers.append((np.empty(rows + 1, np.int32), np.empty(size + SHORT_FIELD, np.uint8)))
        offsets, text = buffers[len(buffers) - 1]
        offsets[0] = 0
        columns.push_back(Column(&offsets[0], <char*>&text[0]))
    return buffers
