"""Copies chosen fields of CSV and JSON records into the buffers of Arrow string columns.

An empty field and a missing one both come out empty.
"""

from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memcpy
from libcpp.string cimport string
from libcpp.vector cimport vector

from ._json cimport read_string, skip_space, skip_value

import numpy as np

cdef struct Column:
    int32_t* offsets
    char* text


cdef list allocate(vector[Column]& columns, size_t count, Py_ssize_t rows, Py_ssize_t size):
    cdef int32_t[::1] offsets
    cdef uint8_t[::1] text
    buffers = []
    for _ in range(count):
        # Untouched pages cost nothing. The spare bytes let `append` copy short fields in one move.
        buffers.append((np.zeros(rows + 1, np.int32), np.empty(size + 16, np.uint8)))
        offsets, text = buffers[len(buffers) - 1]
        columns.push_back(Column(&offsets[0], <char*>&text[0]))
    return buffers


cdef inline void append(
    Column column, Py_ssize_t row, const char* text, Py_ssize_t size, const char* block_end
) noexcept nogil:
    if size <= 16 and text + 16 <= block_end:
        memcpy(column.text + column.offsets[row + 1], text, 16)
    else:
        memcpy(column.text + column.offsets[row + 1], text, size)
    column.offsets[row + 1] += size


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


cdef extern from *:
    """
    #ifdef __SSE2__
    #include <emmintrin.h>
    #endif
    static inline const char* beamsketch_find(
        const char* at, const char* end, const char* block_end, char wanted
    ) {
    #ifdef __SSE2__
        for (; at < end && at + 16 <= block_end; at += 16) {
            __m128i bytes = _mm_loadu_si128((const __m128i*)at);
            int found = _mm_movemask_epi8(_mm_cmpeq_epi8(bytes, _mm_set1_epi8(wanted)));
            if (found) {
                at += __builtin_ctz(found);
                return at < end ? at : end;
            }
        }
    #endif
        while (at < end && *at != wanted) at++;
        return at < end ? at : end;
    }
    """
    # The first `wanted` before `end`, or `end`. Fields are too short to pay for calling memchr.
    const char* find "beamsketch_find"(
        const char* at, const char* end, const char* block_end, char wanted
    ) noexcept nogil


cdef inline const char* read_field(
    const char* at, const char* end, const char* block_end, char delimiter,
    Column* column, Py_ssize_t row,
) noexcept nogil:
    """Copies a CSV field, if there is a column for it, and returns where the next one starts."""
    cdef const char* stop
    cdef bint doubled
    while at < end and at[0] == b'"':  # The second of a doubled quote opens the next pass.
        stop = find(at + 1, end, block_end, b'"')
        doubled = stop + 1 < end and stop[1] == b'"'
        if column != NULL:
            append(column[0], row, at + 1, stop - at - 1 + doubled, block_end)
        at = stop + (stop < end)
    stop = find(at, end, block_end, delimiter)
    if column != NULL:
        append(column[0], row, at, stop - at, block_end)
    return stop + 1


def csv_fields(bytes record not None, char delimiter):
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
        fields.append(column.text[:offsets[1]].decode())
    return fields


def split_csv(bytes block not None, const int32_t[::1] starts, char delimiter, list wanted):
    """Returns the buffers of the columns numbered in `wanted`, and each record's field count."""
    cdef const char* data = block
    cdef const char* block_end = data + len(block)
    cdef const char* at
    cdef const char* end
    cdef Column* skip = NULL
    cdef Py_ssize_t rows = starts.shape[0] - 1, row, field, target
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
            field = 0
            while at <= end:
                target = targets[field] if field < <Py_ssize_t>targets.size() else -1
                field += 1
                at = read_field(
                    at, end, block_end, delimiter, &columns[target] if target >= 0 else skip, row
                )
            counts[row] = field
    return buffers, counts_array


cdef enum:
    NOT_JSON = -1
    NOT_OBJECT = -2


cdef int read_object(
    const char* at, const char* end, vector[string]& names, vector[Column]& columns,
    Py_ssize_t row, string& scratch,
) except -3 nogil:
    """Returns 0, a fault, or one more than the number of a field that is not a plain value."""
    cdef const char* value
    cdef size_t target
    cdef int nested = 0
    at = skip_space(at, end)
    if at == end or at[0] != b"{":
        at = skip_value(at, end, 0)
        return NOT_OBJECT if at != NULL and skip_space(at, end) == end else NOT_JSON
    at = skip_space(at + 1, end)
    if at < end and at[0] == b"}":
        return 0 if skip_space(at + 1, end) == end else NOT_JSON
    while True:
        at = read_string(at, end, &scratch)
        if at == NULL:
            return NOT_JSON
        at = skip_space(at, end)
        if at == end or at[0] != b":":
            return NOT_JSON
        value = skip_space(at + 1, end)
        target = 0
        while target < names.size() and names[target] != scratch:
            target += 1
        if target < names.size() and value < end and value[0] == b'"':
            at = read_string(value, end, &scratch)
        else:
            at = skip_value(value, end, 1)
        if at == NULL:
            return NOT_JSON
        if target < names.size():
            # As in most parsers, the last of two fields with one name wins.
            columns[target].offsets[row + 1] = columns[target].offsets[row]
            if value[0] == b'"':
                append(columns[target], row, scratch.data(), scratch.size(), NULL)
            elif value[0] == b"{" or value[0] == b"[":
                nested = target + 1
            elif value[0] != b"n" and value[0] != b"N":
                append(columns[target], row, value, without_zero_fraction(value, at), end)
        at = skip_space(at, end)
        if at < end and at[0] == b"}":
            return nested if skip_space(at + 1, end) == end else NOT_JSON
        if at == end or at[0] != b",":
            return NOT_JSON
        at = skip_space(at + 1, end)


cdef inline Py_ssize_t without_zero_fraction(const char* start, const char* end) noexcept nogil:
    """The size of a literal, less any ".0": 7.0 and 7 are one key, as they are in Parquet."""
    cdef const char* at = end
    while at > start and (at - 1)[0] == b"0":
        at -= 1
    return at - 1 - start if at > start and (at - 1)[0] == b"." else end - start


def split_json(bytes block not None, const int32_t[::1] starts, list wanted):
    """Returns the buffers of the top-level fields named in `wanted`, and each record's status."""
    cdef const char* data = block
    cdef Py_ssize_t rows = starts.shape[0] - 1, row
    cdef vector[string] names = [name.encode() for name in wanted]
    cdef vector[Column] columns
    cdef string scratch
    buffers = allocate(columns, len(wanted), rows, len(block))
    statuses_array = np.empty(rows, np.int32)
    cdef int32_t[::1] statuses = statuses_array
    with nogil:
        for row in range(rows):
            begin_row(columns, row)
            statuses[row] = read_object(
                data + starts[row], data + starts[row + 1], names, columns, row, scratch
            )
    return buffers, statuses_array
