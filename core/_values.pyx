"""Plain Python values in the byte format: parameters, sampled items and group names."""

from cpython.long cimport PyLong_AsLongLongAndOverflow
from cpython.unicode cimport PyUnicode_AsUTF8AndSize, PyUnicode_DecodeUTF8
from libc.stdint cimport INT64_MIN, int64_t, uint64_t

from ._codec cimport Reader, Writer

import datetime
import decimal
import uuid

import numpy as np

from .key_types import NanosecondDatetime, is_missing_marker, key_of_part, reduce_key

cdef enum:
    NONE, FALSE, TRUE, INTEGER, BIG_INTEGER, REAL, TEXT, BYTES, TUPLE, LIST, DICT
    DATETIME, DATE, TIME, DECIMAL, UUID, DURATION, NANOSECONDS

cdef enum:
    MAX_DEPTH = 100

cdef set SCALARS = {int, float, bool, bytes, type(None)}

cdef dict PARSERS = {
    DATETIME: datetime.datetime.fromisoformat,
    DATE: datetime.date.fromisoformat,
    TIME: datetime.time.fromisoformat,
    DECIMAL: decimal.Decimal,
    UUID: uuid.UUID,
}


cdef int write_text(Writer out, int tag, str text) except -1:
    cdef Py_ssize_t size
    cdef const char* data
    out.varint(tag)
    try:
        data = PyUnicode_AsUTF8AndSize(text, &size)
    except UnicodeEncodeError:
        return out.blob(text.encode("utf-8", "surrogatepass"))
    out.varint(size)
    return out.raw(data, size)


cdef int write_time(Writer out, object value) except -1:
    """A time that may be finer than a microsecond is stored as it is in a key."""
    part = reduce_key(value)
    if part is None:
        return out.count(NONE)
    out.count(NANOSECONDS)
    out.count(part.kind)
    return out.blob(part.data)


cpdef int write_value(Writer out, object value, int depth=0) except -1:
    cdef int64_t small
    cdef int overflow
    if depth > MAX_DEPTH:
        raise ValueError(f"cannot store a value nested more than {MAX_DEPTH} deep")
    if isinstance(value, str):
        write_text(out, TEXT, <str>value)
    elif value is None or isinstance(value, bool):
        out.count(NONE if value is None else TRUE if value else FALSE)
    elif isinstance(value, int):
        small = PyLong_AsLongLongAndOverflow(value, &overflow)
        if not overflow and small != INT64_MIN:
            out.count(INTEGER)
            out.count((<uint64_t>small << 1) ^ <uint64_t>(small >> 63))
        else:
            out.count(BIG_INTEGER)
            out.blob(value.to_bytes(value.bit_length() // 8 + 1, "little", signed=True))
    elif isinstance(value, float):
        out.count(REAL)
        out.real(value)
    elif isinstance(value, bytes):
        out.count(BYTES)
        out.blob(bytes(value))
    elif isinstance(value, (tuple, list)):
        out.count(TUPLE if isinstance(value, tuple) else LIST)
        out.count(len(value))
        for item in value:
            write_value(out, item, depth + 1)
    elif isinstance(value, dict):
        out.count(DICT)
        out.count(len(value))
        for name, item in value.items():
            write_value(out, name, depth + 1)
            write_value(out, item, depth + 1)
    elif isinstance(value, (NanosecondDatetime, np.datetime64, np.timedelta64)):
        write_time(out, value)
    elif not isinstance(value, decimal.Decimal) and is_missing_marker(value):
        out.count(NONE)
    elif isinstance(value, datetime.datetime):
        write_text(out, DATETIME, datetime.datetime.isoformat(value))
    elif isinstance(value, (datetime.date, datetime.time)):
        write_text(out, DATE if isinstance(value, datetime.date) else TIME, value.isoformat())
    elif isinstance(value, (decimal.Decimal, uuid.UUID)):
        write_text(out, UUID if isinstance(value, uuid.UUID) else DECIMAL, str(value))
    elif isinstance(value, datetime.timedelta):
        out.count(DURATION)
        write_value(out, value // datetime.timedelta(microseconds=1), depth + 1)
    elif isinstance(value, np.generic) and value.dtype.kind in "biuf" and value.itemsize <= 8:
        write_value(out, value.item(), depth)
    else:
        raise TypeError(
            f"cannot store a value of type {type(value).__name__}; use numbers, text, bytes, "
            "dates and times, or tuples, lists and dicts of these"
        )
    return 0


cpdef object read_value(Reader source, int depth=0):
    cdef uint64_t tag = source.count(), code
    source.require(depth <= MAX_DEPTH, "a value is nested too deep")
    if tag == TEXT:
        code = source.count()
        return PyUnicode_DecodeUTF8(<const char*>source.raw(code), code, "surrogatepass")
    source.require(tag <= NANOSECONDS, "a value has an unknown type")
    if tag <= TRUE:
        return None if tag == NONE else tag == TRUE
    if tag == INTEGER:
        code = source.count()
        return <int64_t>(code >> 1) ^ -<int64_t>(code & 1)
    if tag == BIG_INTEGER:
        return int.from_bytes(source.blob(), "little", signed=True)
    if tag == REAL:
        return source.real()
    if tag == BYTES:
        return source.blob()
    if tag == TUPLE or tag == LIST:
        items = [read_value(source, depth + 1) for _ in range(source.length())]
        return tuple(items) if tag == TUPLE else items
    if tag == DICT:
        mapping = {}
        for _ in range(source.length(2)):
            name = read_value(source, depth + 1)
            mapping[name] = read_value(source, depth + 1)
        return mapping
    if tag == DURATION:
        return datetime.timedelta(microseconds=read_value(source, depth + 1))
    if tag == NANOSECONDS:
        return key_of_part(source.count(), source.blob())
    return PARSERS[tag](source.blob().decode())


def pack(value):
    cdef Writer out = Writer()
    write_value(out, value)
    return out.finish()


def unpack(bytes data not None):
    return read_value(Reader(data, 0, len(data)))


cpdef bint is_plain(object value, int depth=0) except -1:
    """Whether the value is surely read back with the very types that it has now."""
    kind = type(value)
    if kind is dict:
        for name, item in (<dict>value).items():
            if type(name) is not str or type(item) is not str:
                return is_plain([*value, *value.values()], depth)
        return depth < MAX_DEPTH
    if kind is not list and kind is not tuple:
        return kind is str or kind in SCALARS
    for item in value:
        if depth >= MAX_DEPTH or not is_plain(item, depth + 1):
            return False
    return True
