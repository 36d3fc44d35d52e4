"""Takes the records of delimited text apart."""

from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memcmp
from libcpp.vector cimport vector

from ._columns cimport Column, allocate, append, begin_row, find, record_end

import numpy as np

cpdef enum RowStatus:
    EMPTY = 0  # Nothing but delimiters and spaces.
    HEADER = -1


cdef inline const char* read_field(
    const char* at, const char* end, const char* block_end, char delimiter,
    Column* column, Py_ssize_t row,
) noexcept nogil:
    """Copies a field, if there is a column for it, and returns where the next one starts."""
    cdef const char* stop = at
    cdef bint doubled
    while stop < end and stop[0] == b" " and delimiter != b" ":
        stop += 1
    if stop < end and stop[0] == b'"':
        at = stop
        while at < end and at[0] == b'"':  # The second of a doubled quote opens the next pass.
            stop = find(at + 1, end, block_end, b'"')
            doubled = stop + 1 < end and stop[1] == b'"'
            if column != NULL:
                append(column[0], row, at + 1, stop - at - 1 + doubled, block_end)
            at = stop + (stop < end)
        return find(at, end, block_end, delimiter) + 1
    stop = find(at, end, block_end, delimiter)
    if column != NULL:
        append(column[0], row, at, stop - at, block_end)
    return stop + 1


def csv_fields(bytes record not None, char delimiter, str errors="strict"):
    """All the fields of one record."""
    cdef const char* at = record
    cdef const char* end = record_end(at, at + len(record))
    cdef vector[char] text = vector[char](len(record) + 16)
    cdef int32_t offsets[2]
    cdef Column column = Column(&offsets[0], text.data())
    fields = []
    while at <= end:
        offsets[1] = 0
        at = read_field(at, end, end, delimiter, &column, 0)
        fields.append((<bytes>column.text[:offsets[1]]).decode("utf-8", errors))
    return fields


cdef class CsvRows:
    """Called with a record's number, it gives that record's fields by their names."""

    cdef list header
    cdef char delimiter
    cdef const int32_t[::1] starts
    cdef const uint8_t[::1] data

    def __cinit__(self, list header not None, char delimiter, starts, data):
        self.header, self.delimiter, self.starts, self.data = header, delimiter, starts, data

    def __call__(self, Py_ssize_t row):
        if not 0 <= row < self.starts.shape[0] - 1:
            raise IndexError(row)
        cdef const char* at = <const char*>&self.data[0] + self.starts[row]
        cdef const char* end = record_end(at, at + self.starts[row + 1] - self.starts[row])
        cdef vector[char] text = vector[char](end - at + 16)
        cdef int32_t offsets[2]
        cdef Column column = Column(&offsets[0], text.data())
        cdef dict fields = {}
        for name in self.header:
            if at > end:
                break
            offsets[1] = 0
            at = read_field(at, end, end, self.delimiter, &column, 0)
            # A delimiter at the end of a line makes a field with no name and no text.
            if offsets[1] or name:
                fields[name] = column.text[:offsets[1]].decode()
        return fields


cdef inline bint is_empty(const char* at, const char* end, char delimiter) noexcept nogil:
    while at < end and (at[0] == delimiter or at[0] == b" " or at[0] == b"\t"):
        at += 1
    return at == end


cdef inline bint repeats(
    const char* at, const char* end, const char* header, Py_ssize_t size
) noexcept nogil:
    """Files that were joined end to end each bring their header, and perhaps a byte-order mark."""
    if end - at == size + 3 and memcmp(at, b"\xef\xbb\xbf", 3) == 0:
        at += 3
    return size > 0 and end - at == size and at[0] == header[0] and memcmp(at, header, size) == 0


def split_csv(
    bytes block not None, const int32_t[::1] starts, char delimiter, list wanted,
    bytes header not None,
):
    """The buffers of the columns numbered in `wanted`, and each record's field count or RowStatus."""
    cdef const char* data = block
    cdef const char* block_end = data + len(block)
    cdef const char* names = header
    cdef const char* at
    cdef const char* end
    cdef Column* skip = NULL
    cdef Py_ssize_t rows = starts.shape[0] - 1, header_size = len(header), row, field, target
    cdef vector[Column] columns
    cdef vector[Py_ssize_t] targets = vector[Py_ssize_t](max(wanted, default=0) + 1, -1)
    for target, field in enumerate(wanted):
        targets[field] = target
    buffers = allocate(columns, len(wanted), rows, len(block))
    counts_array = np.empty(rows, np.int32)
    cdef int32_t[::1] counts = counts_array
    with nogil:
        for row in range(rows):
            begin_row(columns, row)
            at = data + starts[row]
            end = record_end(at, data + starts[row + 1])
            if is_empty(at, end, delimiter):
                counts[row] = EMPTY
                continue
            if repeats(at, end, names, header_size):
                counts[row] = HEADER
                continue
            field = 0
            while at <= end:
                target = targets[field] if field < <Py_ssize_t>targets.size() else -1
                field += 1
                at = read_field(
                    at, end, block_end, delimiter, &columns[target] if target >= 0 else skip, row
                )
            counts[row] = field
    return buffers, counts_array
