"""Reads the sizes in Parquet's footer and page headers.

pyarrow does not give those of pages, and ends the process if asked for a damaged chunk's.
"""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

# The types of Thrift's compact protocol that Parquet uses.
cdef enum:
    STOP = 0
    TRUE = 1
    FALSE = 2
    BYTE = 3
    I64 = 6
    DOUBLE = 7
    BINARY = 8
    LIST = 9
    STRUCT = 12

cdef struct Cursor:
    const uint8_t* start
    const uint8_t* at
    const uint8_t* end


cdef int skip(Cursor* cursor, uint64_t size) except -1:
    if size > <uint64_t>(cursor.end - cursor.at):
        raise EOFError("its metadata is cut short")
    cursor.at += size
    return 0


cdef uint64_t read_varint(Cursor* cursor) except? 0:
    cdef uint64_t code = 0
    cdef int shift
    for shift in range(0, 70, 7):
        skip(cursor, 1)
        code |= <uint64_t>((cursor.at - 1)[0] & 127) << shift
        if (cursor.at - 1)[0] < 128:
            return code
    raise ValueError("its metadata has a number of over 64 bits")


cdef int64_t read_integer(Cursor* cursor) except? 0:
    cdef uint64_t code = read_varint(cursor)
    return <int64_t>(code >> 1) ^ -<int64_t>(code & 1)


cdef object read_value(Cursor* cursor, uint8_t kind, int levels):
    """A struct that is below so many levels of others is passed over, and gives its offset."""
    cdef Py_ssize_t offset = cursor.at - cursor.start
    cdef uint64_t count
    if levels < -32:
        raise ValueError("its metadata is nested too deep")
    if BYTE < kind <= I64:
        return read_integer(cursor)
    if kind == STRUCT:
        fields = read_fields(cursor, levels - 1)
        return fields if levels > 0 else offset
    if kind == LIST:
        skip(cursor, 1)
        kind, count = (cursor.at - 1)[0] & 15, (cursor.at - 1)[0] >> 4
        if kind == LIST:
            levels -= 1
        count = read_varint(cursor) if count == 15 else count
        return [read_value(cursor, kind, levels) for _ in range(count)]
    if kind == BINARY:
        count = read_varint(cursor)
        skip(cursor, count)
        return (<const char*>cursor.at - count)[:count] if levels >= 0 else None
    if TRUE <= kind <= BYTE or kind == DOUBLE:
        skip(cursor, 8 if kind == DOUBLE else 1)
    else:
        raise ValueError("its metadata has a field of an unknown type")


cdef dict read_fields(Cursor* cursor, int levels):
    cdef dict fields = {}
    cdef uint8_t kind, step
    number = 0
    while True:
        skip(cursor, 1)
        kind, step = (cursor.at - 1)[0] & 15, (cursor.at - 1)[0] >> 4
        if kind == STOP:
            return fields
        number = number + step if step else read_integer(cursor)
        if kind != TRUE and kind != FALSE:  # A field of these types has no more bytes.
            fields[number] = read_value(cursor, kind, levels)


def thrift_struct(bytes data not None, Py_ssize_t start, int levels):
    """The integers, bytes, lists and structs of the struct at `start`, by field number, and its end.

    A struct that is nested over `levels` deep in it is given as its offset. Raises EOFError if the
    data ends within it, and ValueError if it is damaged.
    """
    cdef const uint8_t* first = data
    cdef Cursor cursor = Cursor(first, first, first + len(data))
    skip(&cursor, start)
    fields = read_fields(&cursor, levels)
    return fields, cursor.at - first


def longest_entry(bytes page not None):
    """The length of the longest value in a dictionary page of byte arrays."""
    cdef const uint8_t* data = page
    cdef int64_t at = 0, size = len(page), longest = 0
    cdef uint32_t length
    while at + 4 <= size:
        memcpy(&length, data + at, 4)
        longest = max(longest, min(<int64_t>length, size - at - 4))
        at += 4 + <int64_t>length
    return longest
