"""Takes the records of delimited text apart."""

from cython cimport final
from libc.stdint cimport INT32_MAX, int32_t, uint8_t
from libc.string cimport memchr, memcmp
from libcpp.vector cimport vector

from ._columns cimport SHORT_FIELD, Column, allocate, append, begin_row, record_end
from ._scanning cimport SCANNED, find, find_all, find_unescaped_quote, is_escape

import numpy as np

cdef enum:
    MOST_RESERVED = 1 << 27  # Bytes, for columns that each have room for a whole block.

cpdef enum RowStatus:
    EMPTY = 0  # Nothing but delimiters and spaces.
    HEADER = -1

# How a quote inside a quoted field is written. With NONE, a quote is a letter like any other.
cpdef enum Quoting:
    DOUBLE, BACKSLASH, NONE


cdef inline void append_unescaped(
    Column column, Py_ssize_t row, const char* at, const char* end
) noexcept nogil:
    while at < end:
        at += is_escape(at, end)
        append(column, row, at, 1, NULL)
        at += 1


cdef inline const char* read_field(
    const char* at, const char* end, const char* block_end, char delimiter, Quoting quoting,
    Column* column, Py_ssize_t row,
) noexcept nogil:
    """Copies a field, if there is a column for it, and returns where the next one starts."""
    cdef const char* stop = at
    cdef bint doubled
    while stop < end and stop[0] == b" " and delimiter != b" ":
        stop += 1
    if stop < end and stop[0] == b'"' and quoting != NONE:
        at = stop
        while at < end and at[0] == b'"':  # The second of a doubled quote opens the next pass.
            if quoting == BACKSLASH:
                stop = find_unescaped_quote(at + 1, end)
            else:
                stop = find(at + 1, end, block_end, b'"')
            doubled = stop + 1 < end and stop[1] == b'"'
            if column != NULL and quoting == BACKSLASH:
                append_unescaped(column[0], row, at + 1, stop + doubled)
            elif column != NULL:
                append(column[0], row, at + 1, stop - at - 1 + doubled, block_end)
            at = stop + (stop < end)
        return find(at, end, block_end, delimiter) + 1
    stop = find(at, end, block_end, delimiter)
    if column != NULL:
        append(column[0], row, at, stop - at, block_end)
    return stop + 1


def csv_fields(bytes record not None, char delimiter, str errors="strict", Quoting quoting=DOUBLE):
    """All the fields of one record."""
    cdef const char* at = record
    cdef const char* end = record_end(at, at + len(record))
    cdef vector[char] text = vector[char](len(record) + SHORT_FIELD)
    cdef int32_t offsets[2]
    cdef Column column = Column(&offsets[0], text.data())
    fields = []
    while at <= end:
        offsets[1] = 0
        at = read_field(at, end, end, delimiter, quoting, &column, 0)
        fields.append((<bytes>column.text[:offsets[1]]).decode("utf-8", errors))
    return fields


cdef class CsvRows:
    """Called with a record's number, it gives that record's fields by their names."""

    cdef list header
    cdef char delimiter
    cdef Quoting quoting
    cdef const int32_t[::1] starts
    cdef const uint8_t[::1] data

    def __cinit__(self, list header not None, char delimiter, starts, data, Quoting quoting=DOUBLE):
        self.header, self.delimiter, self.quoting = header, delimiter, quoting
        self.starts, self.data = starts, data

    def __call__(self, Py_ssize_t row):
        if not 0 <= row < self.starts.shape[0] - 1:
            raise IndexError(row)
        cdef const char* at = <const char*>&self.data[0] + self.starts[row]
        cdef const char* end = record_end(at, at + self.starts[row + 1] - self.starts[row])
        cdef vector[char] text = vector[char](end - at + SHORT_FIELD)
        cdef int32_t offsets[2]
        cdef Column column = Column(&offsets[0], text.data())
        cdef dict fields = {}
        for name in self.header:
            if at > end:
                break
            offsets[1] = 0
            at = read_field(at, end, end, self.delimiter, self.quoting, &column, 0)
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


@final
cdef class Splitter:
    """Finds the delimiters of many records at once, which is all that those with no quote need."""

    cdef const char* data
    cdef const char* block_end
    cdef char delimiter
    cdef Quoting quoting
    cdef vector[Column] columns
    cdef vector[Py_ssize_t] fields  # The number of each column's field.
    cdef vector[Py_ssize_t] targets  # The number of each field's column, or -1.
    cdef const char* quote  # The next one, or `block_end`.
    cdef const char* scanned  # How far `delimiters` reaches.
    cdef const int32_t* next_delimiter
    cdef int32_t delimiters[SCANNED + 1]

    cdef inline Py_ssize_t split(
        self, const char* at, const char* end, Py_ssize_t row
    ) noexcept nogil:
        """Returns the number of fields."""
        if self.quote < at:
            self.quote = <const char*>memchr(at, b'"', self.block_end - at)
            if self.quote == NULL:
                self.quote = self.block_end
        if self.quote < end or end - at > SCANNED:
            return self.split_quoted(at, end, row)
        if self.scanned < end:
            self.scan(at)
        return self.split_plain(at - self.data, end - self.data, row)

    cdef void scan(self, const char* at) noexcept nogil:
        self.scanned = at + min(<Py_ssize_t>SCANNED, self.block_end - at)
        self.next_delimiter = self.delimiters
        find_all(
            self.data, at - self.data, self.scanned - self.data, self.delimiter, self.delimiters
        )[0] = INT32_MAX

    cdef inline Py_ssize_t split_plain(
        self, int32_t start, int32_t stop, Py_ssize_t row
    ) noexcept nogil:
        cdef const int32_t* ends = self.next_delimiter
        cdef Py_ssize_t field, last = 0
        cdef int32_t first
        cdef size_t i
        while ends[0] < start:
            ends += 1
        while ends[last] < stop:
            last += 1
        self.next_delimiter = ends + last
        for i in range(self.fields.size()):
            field = self.fields[i]
            if field <= last:
                first = ends[field - 1] + 1 if field else start
                append(
                    self.columns[i], row, self.data + first, min(ends[field], stop) - first,
                    self.block_end,
                )
        return last + 1

    cdef Py_ssize_t split_quoted(
        self, const char* at, const char* end, Py_ssize_t row
    ) noexcept nogil:
        cdef Column* column
        cdef size_t field = 0
        while at <= end:
            column = NULL
            if field < self.targets.size() and self.targets[field] >= 0:
                column = &self.columns[self.targets[field]]
            at = read_field(at, end, self.block_end, self.delimiter, self.quoting, column, row)
            field += 1
        return field


cdef object split_all(
    vector[Column]& columns, bytes block, const int32_t[::1] starts, char delimiter, list wanted,
    bytes header, Quoting quoting,
):
    cdef const char* data = block
    cdef const char* names = header
    cdef const char* at
    cdef const char* end
    cdef Py_ssize_t rows = starts.shape[0] - 1, header_size = len(header), row
    cdef Splitter splitter = Splitter()
    splitter.data, splitter.block_end, splitter.delimiter = data, data + len(block), delimiter
    splitter.fields, splitter.quoting = wanted, quoting
    if quoting == NONE:
        splitter.quote = splitter.block_end
    splitter.targets.assign(max(wanted, default=0) + 1, -1)
    for target, field in enumerate(wanted):
        splitter.targets[field] = target
    splitter.columns = columns
    counts_array = np.empty(rows, np.int32)
    cdef int32_t[::1] counts = counts_array
    with nogil:
        for row in range(rows):
            begin_row(splitter.columns, row)
            at = data + starts[row]
            end = record_end(at, data + starts[row + 1])
            if is_empty(at, end, delimiter):
                counts[row] = EMPTY
            elif repeats(at, end, names, header_size):
                counts[row] = HEADER
            else:
                counts[row] = splitter.split(at, end, row)
    return counts_array


def split_csv(
    bytes block not None, const int32_t[::1] starts, char delimiter, list wanted,
    bytes header not None, Quoting quoting=DOUBLE,
):
    """The buffers of the columns numbered in `wanted`, and each record's field count or RowStatus."""
    cdef vector[Column] columns
    cdef Py_ssize_t rows = starts.shape[0] - 1
    cdef int32_t[:, ::1] offsets
    cdef uint8_t[::1] text
    cdef size_t i, count = len(wanted)
    if count * len(block) <= MOST_RESERVED:
        buffers = allocate(columns, count, rows, len(block))
    else:
        # A first pass writes all the columns over one another, just to learn their sizes.
        ends = np.zeros((count, rows + 1), np.int32)
        offsets, text = ends, np.empty(len(block) + SHORT_FIELD, np.uint8)
        for i in range(count):
            columns.push_back(Column(&offsets[i, 0], <char*>&text[0]))
        split_all(columns, block, starts, delimiter, wanted, header, quoting)
        buffers = []
        for i in range(count):
            buffers.append((ends[i], np.empty(offsets[i, rows] + SHORT_FIELD, np.uint8)))
            text = buffers[i][1]
            columns[i].text = <char*>&text[0]
    return buffers, split_all(columns, block, starts, delimiter, wanted, header, quoting)
