"""Avro's binary form of flat records. fastavro takes ten times as long to choose from unions."""

from libc.stdint cimport int64_t, uint64_t

from ...core._codec cimport Writer


cdef inline int put_long(Writer out, int64_t number) except -1:
    return out.varint((<uint64_t>number << 1) ^ <uint64_t>(number >> 63))


def encoded(values, bytes unions not None):
    """`unions` has a letter for each field: n for null or other, d for long or double, or -."""
    cdef Writer out = Writer.__new__(Writer)
    cdef char union
    for value, union in zip(values, unions, strict=True):
        if union != b"-":
            put_long(out, value is not None if union == b"n" else isinstance(value, float))
        if isinstance(value, str):
            value = (<str>value).encode()
        if isinstance(value, bytes):
            put_long(out, len(<bytes>value))
            out.raw(<const char*>value, len(<bytes>value))
        elif isinstance(value, float):
            out.real(value)
        elif value is not None:
            put_long(out, value)
    return out.finish()
