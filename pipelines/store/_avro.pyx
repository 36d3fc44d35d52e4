"""Avro's binary form of our records. fastavro takes ten times as long to choose from unions."""

from libc.stdint cimport int64_t, uint64_t

from ...core._codec cimport Writer


cdef inline int put_long(Writer out, int64_t number) except -1:
    return out.varint((<uint64_t>number << 1) ^ <uint64_t>(number >> 63))


cdef int put_value(Writer out, value) except -1:
    if isinstance(value, str):
        value = (<str>value).encode()
    if isinstance(value, bytes):
        put_long(out, len(<bytes>value))
        out.raw(<const char*>value, len(<bytes>value))
    elif isinstance(value, float):
        out.real(value)
    elif isinstance(value, (tuple, dict)):
        put_block(out, value)
    elif value is not None:
        put_long(out, value)
    return 0


cdef int put_block(Writer out, items) except -1:
    """A dict is a map, and a tuple is an array whose items may be null."""
    if items:
        put_long(out, len(items))
    for item in items:
        if isinstance(items, dict):
            put_value(out, item)
            put_value(out, items[item])
        else:
            put_long(out, item is not None)
            put_value(out, item)
    return put_long(out, 0)


def encoded(values, bytes unions not None):
    """`unions` has a letter for each field: n for null or other, d for long or double, or -."""
    cdef Writer out = Writer.__new__(Writer)
    cdef char union
    for value, union in zip(values, unions, strict=True):
        if union != b"-":
            put_long(out, value is not None if union == b"n" else isinstance(value, float))
        put_value(out, value)
    return out.finish()
