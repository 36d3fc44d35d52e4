"""Writes keys as another system does before it hashes them."""

from libc.stdint cimport int64_t, uint8_t, uint32_t
from libcpp.string cimport string, to_string

from .._bits cimport load64
from .._identity cimport INTEGER, MISSING, TEXT, decode, encode
from .._keys cimport Key, Keys


cdef inline int append_unit(string& out, uint32_t unit) except -1:
    out.push_back(<char>(unit & 0xFF))
    out.push_back(<char>(unit >> 8))
    return 0


cdef int append_utf16(string& out, const uint8_t* text, size_t size) except -1:
    """In little-endian units, from UTF-8."""
    cdef size_t at = 0, stop
    cdef uint32_t point
    while at < size:
        point = text[at]
        stop = min(at + 1 + (point >= 0xC0) + (point >= 0xE0) + (point >= 0xF0), size)
        if stop > at + 1:
            point &= 0x7F >> (stop - at)
        for at in range(at + 1, stop):
            point = point << 6 | text[at] & 0x3F
        at = stop
        if point >= 0x10000:
            append_unit(out, 0xD800 + (point - 0x10000 >> 10))
            point = 0xDC00 + (point & 0x3FF)
        append_unit(out, point)
    return 0


def rewritten(Keys keys not None, str hashing not None):
    """The keys as "integer", "text" or "utf16". Raises ValueError for one that has no such form."""
    cdef Keys out = Keys.__new__(Keys)
    cdef bint as_integer = hashing == "integer", is_wide = hashing == "utf16"
    cdef int kind = INTEGER if as_integer else TEXT
    cdef const Key* key
    cdef Key scratch
    cdef string text
    cdef Py_ssize_t i
    out.begin_encoding(keys.size)
    for i in range(keys.size):
        key = keys.read(i, 1, &scratch)
        if key.kind == INTEGER and not as_integer:
            text = to_string(<long long><int64_t>load64(key.data))
        elif key.kind == kind:
            text.assign(<const char*>key.data, key.size)
        elif key.kind == MISSING:
            text.clear()
        else:
            as_whole(decode(key.kind, key.data, key.size), hashing, text)
        if is_wide:
            append_utf16(out.own_data, <const uint8_t*>text.data(), text.size())
        else:
            out.own_data.append(text)
        out.own_kinds.push_back(MISSING if key.kind == MISSING else kind)
        out.own_offsets.push_back(out.own_data.size())
    out.end_encoding()
    return out


cdef int as_whole(object key, str hashing, string& out) except -1:
    out.clear()
    is_digits = type(key) is str and len(key) < 40 and key.removeprefix("-").isdecimal()
    if not (is_digits and encode(int(key), out) == INTEGER):
        raise ValueError(
            f"hashing={hashing!r} takes text or integers of 64 bits, and {key!r:.60} has no such form"
        )
    return 0
