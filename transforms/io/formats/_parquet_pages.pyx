"""Reads the sizes in Parquet's page headers, which pyarrow does not give."""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

# The types of Thrift's compact protocol that page headers use, or may come to use.
cdef enum:
    STOP = 0
    TRUE = 1
    FALSE = 2
    BYTE = 3
    I64 = 6
    DOUBLE = 7
    BINARY = 8
    STRUCT = 12

cdef struct Cursor:
    const uint8_t* at
    const uint8_t* end


cdef int skip(Cursor* cursor, uint64_t size) except -1:
    if size > <uint64_t>(cursor.end - cursor.at):
        raise EOFError("a page's header is not whole")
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
    raise ValueError("a page's header has a number of over 64 bits")


cdef int64_t read_integer(Cursor* cursor) except? 0:
    cdef uint64_t code = read_varint(cursor)
    return <int64_t>(code >> 1) ^ -<int64_t>(code & 1)


cdef dict read_struct(Cursor* cursor, int depth):
    cdef dict fields = {}
    cdef uint8_t kind, step
    number = 0
    while True:
        skip(cursor, 1)
        kind, step = (cursor.at - 1)[0] & 15, (cursor.at - 1)[0] >> 4
        if kind == STOP:
            return fields
        number = number + step if step else read_integer(cursor)
        if BYTE < kind <= I64:
            fields[number] = read_integer(cursor)
        elif kind == STRUCT and depth < 8:
            fields[number] = read_struct(cursor, depth + 1)
        elif kind == BINARY:
            skip(cursor, read_varint(cursor))
        elif kind == BYTE or kind == DOUBLE:
            skip(cursor, 1 if kind == BYTE else 8)
        elif kind != TRUE and kind != FALSE:
            raise ValueError("a page's header has a field of an unknown type")


def page_header(bytes data not None):
    """The integers and structs of the header that starts the data, by field number, and its size.

    Raises EOFError if the data ends within it, and ValueError if it is no header.
    """
    cdef const uint8_t* start = data
    cdef Cursor cursor = Cursor(start, start + len(data))
    fields = read_struct(&cursor, 0)
    return fields, cursor.at - start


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
