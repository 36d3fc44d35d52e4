from libc.stdint cimport int32_t
from libc.string cimport memcpy
from libcpp.vector cimport vector

cdef enum:
    SHORT_FIELD = 32  # Bytes that are copied in one move. A column has so many to spare.

cdef struct Column:
    int32_t* offsets
    char* text


cdef list allocate(vector[Column]& columns, size_t count, Py_ssize_t rows, Py_ssize_t size)


cdef inline void append(
    Column column, Py_ssize_t row, const char* text, Py_ssize_t size, const char* block_end
) noexcept nogil:
    cdef int32_t used = column.offsets[row + 1]
    if size <= SHORT_FIELD and text + SHORT_FIELD <= block_end:
        memcpy(column.text + used, text, SHORT_FIELD)
    else:
        memcpy(column.text + used, text, size)
    column.offsets[row + 1] = used + size


cdef inline void begin_row(vector[Column]& columns, Py_ssize_t row) noexcept nogil:
    cdef size_t i
    for i in range(columns.size()):
        columns[i].offsets[row + 1] = columns[i].offsets[row]


cdef inline const char* record_end(const char* start, const char* end) noexcept nogil:
    """Drops the line break, and any blank lines that follow it."""
    cdef const char* at = end
    while at > start and (at - 1)[0] in b"\n\r ":
        at -= 1
    while at < end and at[0] == b" ":
        at += 1
    return at
