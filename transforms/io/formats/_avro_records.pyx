"""Finds where Avro records end and how many values they hold, without decoding them."""

from libc.stdint cimport int64_t, uint8_t, uint64_t

import numpy as np

# A schema is an array of nodes: a Node, a number, and for some the places of other nodes.
cpdef enum Node:
    FIXED = 0  # Its size. Null, boolean, float and double are such too.
    VARINT = 1  # How many more values it counts as, since an enum stands for a name.
    BYTES = 2  # How many values each byte counts as.
    RECORD = 3  # The number of its fields, then each field.
    UNION = 4  # The number of its branches, then each branch.
    ARRAY = 5  # 1, then its item. A map's item is a record of a key and a value.

cdef enum:
    DEEPEST = 500
    # Nulls take no bytes, so a record's values are limited to the first plus the second per byte.
    FREE_VALUES = 1 << 20
    VALUES_PER_BYTE = 16

cdef struct Cursor:
    const int64_t* nodes
    const uint8_t* start
    const uint8_t* at
    const uint8_t* end
    int64_t values
    int64_t surcharge


cdef int refuse(const char* problem) except -1 with gil:
    raise ValueError(problem.decode())


cdef inline int read_long(Cursor* cursor, int64_t* number) except -1 nogil:
    cdef uint64_t code = 0
    cdef int shift = 0
    while cursor.at < cursor.end and shift < 70:
        code |= <uint64_t>(cursor.at[0] & 127) << shift
        cursor.at += 1
        if (cursor.at - 1)[0] < 128:
            number[0] = <int64_t>(code >> 1) ^ -<int64_t>(code & 1)
            return 0
        shift += 7
    return refuse("a number runs past the end of its block, or is over 64 bits long")


cdef inline int skip(Cursor* cursor, int64_t size) except -1 nogil:
    if not 0 <= size <= cursor.end - cursor.at:
        refuse("a value claims a length that its block does not have")
    cursor.at += size
    return 0


cdef int walk(Cursor* cursor, int64_t place, int depth) except -1 nogil:
    cdef const int64_t* node = cursor.nodes + place
    cdef int64_t number = 0, size, field
    cursor.values += 1
    if cursor.values > FREE_VALUES + VALUES_PER_BYTE * (cursor.at - cursor.start):
        refuse("a record claims over a million values that take no bytes")
    if depth > DEEPEST:
        refuse("a record is nested over 500 deep")
    if node[0] == FIXED:
        return skip(cursor, node[1])
    if node[0] == RECORD:
        for field in range(node[1]):
            walk(cursor, node[2 + field], depth + 1)
        return 0
    read_long(cursor, &number)
    if node[0] == VARINT:
        cursor.surcharge += node[1]
    elif node[0] == BYTES:
        skip(cursor, number)
        cursor.surcharge += number * node[1]
    elif node[0] == UNION:
        if not 0 <= number < node[1]:
            refuse("a value is of a type that its union does not have")
        walk(cursor, node[2 + number], depth + 1)
    elif node[0] == ARRAY:
        while number:
            if number < 0:  # The size of these items follows.
                read_long(cursor, &size)
            while number:
                walk(cursor, node[2], depth + 1)
                number += 1 if number < 0 else -1
            read_long(cursor, &number)
    return 0


def measure_records(
    const int64_t[::1] nodes not None, bytes block not None, Py_ssize_t start, Py_ssize_t count
):
    """Where each of so many records ends, and its number of values. The schema is the first node.

    Raises ValueError if the bytes do not hold them.
    """
    if not 0 <= start <= len(block):
        raise IndexError(start)
    cdef const uint8_t* data = block
    cdef Cursor cursor = Cursor(&nodes[0], data, data + start, data + len(block), 0, 0)
    ends_array, values_array = np.empty(count, np.int64), np.empty(count, np.int64)
    cdef int64_t[::1] ends = ends_array, values = values_array
    cdef Py_ssize_t row
    with nogil:
        for row in range(count):
            cursor.start, cursor.values, cursor.surcharge = cursor.at, 0, 0
            walk(&cursor, 0, 0)
            ends[row], values[row] = cursor.at - data, cursor.values + cursor.surcharge
    return ends_array, values_array
