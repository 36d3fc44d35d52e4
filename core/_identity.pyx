"""What makes two keys the same: each has one kind and one run of bytes, which is what is hashed.

Integers, other floats and text have the bytes that Apache DataSketches gives them. Everything
else is COMPOUND, and starts with 0xFF, which no UTF-8 text does.
"""

from cpython.long cimport PyLong_AsLongLongAndOverflow
from cpython.unicode cimport PyUnicode_AsUTF8AndSize
from libc.math cimport floor, isinf
from libc.stdint cimport int64_t, uint32_t
from libc.string cimport memcmp, memcpy

from ._bits cimport load64

from . import key_types

cdef object Part = key_types.Part
cdef object reduce_key = key_types.reduce_key

cdef enum:  # The kinds that are found only inside a COMPOUND key.
    BIG_INTEGER = 5
    BYTES = 6
    TUPLE = 7  # Those that follow are in `key_types.PartKind`.

cdef enum:
    MAX_DEPTH = 32
    MAX_SIZE = 1 << 30


cdef int encode(object key, string& out) except -1:
    """Appends the key's bytes to `out`, and returns its kind."""
    cdef const char* text
    cdef Py_ssize_t size
    cdef int overflow = 0
    cdef int64_t whole
    if isinstance(key, str):
        try:
            text = PyUnicode_AsUTF8AndSize(key, &size)
        except UnicodeEncodeError:
            escaped = key.encode("utf-8", "surrogatepass")
            text, size = escaped, len(escaped)
        out.append(text, size)
        return TEXT
    if isinstance(key, int):
        whole = PyLong_AsLongLongAndOverflow(key, &overflow)
        if not overflow:
            out.append(<const char*>&whole, 8)
            return INTEGER
    elif isinstance(key, float):
        return encode_real(key, out)
    elif key is None:
        return MISSING
    elif not isinstance(key, (tuple, bytes)) and type(key) is not Part:
        return encode(reduce_key(key), out)
    out.push_back(<char>0xFF)
    encode_part(key, out, 0)
    return COMPOUND


cdef int encode_real(double value, string& out) except -1:
    cdef int64_t whole
    if value != value:
        return MISSING
    if floor(value) != value or isinf(value):
        out.append(<const char*>&value, 8)
        return REAL
    if not -(2.0**63) <= value < 2.0**63:
        return encode(int(value), out)
    whole = <int64_t>value
    out.append(<const char*>&whole, 8)
    return INTEGER


cdef int append_part(string& out, int kind, size_t length, const char* data, size_t size) except -1:
    cdef uint32_t stored = length
    if length > MAX_SIZE:
        raise ValueError(f"a key has {length:,} bytes or parts, and the limit is {MAX_SIZE:,}")
    out.push_back(<char>kind)
    out.append(<const char*>&stored, 4)
    out.append(data, size)
    return 0


cdef int encode_part(object key, string& out, int depth) except -1:
    """A part is its kind, a 32-bit length, then that many bytes or, for a tuple, parts."""
    cdef string plain
    cdef int kind
    if isinstance(key, tuple):
        if depth >= MAX_DEPTH:
            raise ValueError(f"a key has tuples nested more than {MAX_DEPTH} deep")
        append_part(out, TUPLE, len(key), b"", 0)
        for part in key:
            encode_part(part, out, depth + 1)
        return 0
    if isinstance(key, bytes):
        return append_part(out, BYTES, len(key), key, len(key))
    if isinstance(key, int) and not -(2**63) <= key < 2**63:
        digits = key.to_bytes(key.bit_length() // 8 + 1, "little", signed=True)
        return append_part(out, BIG_INTEGER, len(digits), digits, len(digits))
    if type(key) is Part:
        data = key.data
        return append_part(out, key.kind, len(data), data, len(data))
    if key is not None and not isinstance(key, (str, int, float)):
        return encode_part(reduce_key(key), out, depth)
    kind = encode(key, plain)
    if kind == COMPOUND:  # A float beyond 64 bits.
        return encode_part(int(key), out, depth)
    return append_part(out, kind, plain.size(), plain.data(), plain.size())


cdef int begin_tuple(size_t length, string& out) except -1:
    """Starts the COMPOUND key of a tuple. Each of its members follows, by `append_member`."""
    out.push_back(<char>0xFF)
    return append_part(out, TUPLE, length, b"", 0)


cdef int append_member(int kind, const uint8_t* data, size_t size, string& out) except -1:
    """Takes a key as `encode` wrote it."""
    if kind == COMPOUND:
        out.append(<const char*>data + 1, size - 1)
        return 0
    if kind == MISSING:
        size = 0
    return append_part(out, kind, size, <const char*>data, size)


cdef int first_member(int kind, const uint8_t* data, size_t size, string& out) except -1 nogil:
    """Sets `out` to the kind and bytes of a tuple's first member, or of any other key itself."""
    cdef uint32_t length = 0
    cdef size_t end = 6, parts = 1
    if kind == COMPOUND and data[1] == TUPLE:
        memcpy(&length, data + 2, 4)
    if length == 0:
        out.assign(<size_t>1, <char>kind)
        out.append(<const char*>data, size)
        return 0
    while parts:
        memcpy(&length, data + end + 1, 4)
        parts = parts - 1 + (length if data[end] == TUPLE else 0)
        end += 5 if data[end] == TUPLE else 5 + length
    out.assign(<size_t>1, <char>min(data[6], <uint8_t>COMPOUND))
    if data[6] < COMPOUND:
        out.append(<const char*>data + 11, end - 11)
    else:
        out.push_back(<char>0xFF)
        out.append(<const char*>data + 6, end - 6)
    return 0


cdef object decode(int kind, const uint8_t* data, size_t size):
    cdef double real
    if kind == TEXT:
        return (<const char*>data)[:size].decode("utf-8", "surrogatepass")
    if kind == INTEGER and size == 8:
        return <int64_t>load64(data)
    if kind == REAL and size == 8:
        memcpy(&real, data, 8)
        return real
    if kind == MISSING:
        return None
    if kind == COMPOUND and size > 0:
        size -= 1
        data += 1
        return decode_part(&data, data + size, 0)
    raise ValueError("a key has an unknown form")


cdef object decode_part(const uint8_t** at, const uint8_t* end, int depth):
    cdef uint32_t length
    if end - at[0] < 5 or depth > MAX_DEPTH:
        raise ValueError("a key is cut short or nested too deep")
    cdef int kind = at[0][0]
    memcpy(&length, at[0] + 1, 4)
    at[0] += 5
    if length > end - at[0] or kind == COMPOUND:
        raise ValueError("a key has an unknown form")
    if kind == TUPLE:
        return tuple([decode_part(at, end, depth + 1) for _ in range(length)])
    cdef const uint8_t* data = at[0]
    at[0] += length
    if kind == BYTES:
        return (<const char*>data)[:length]
    if kind == BIG_INTEGER:
        return int.from_bytes((<const char*>data)[:length], "little", signed=True)
    if kind > TUPLE:
        return key_types.key_of_part(kind, (<const char*>data)[:length])
    return decode(kind, data, length)


cdef bint is_canonical(int kind, const uint8_t* data, size_t size) except -1:
    """Whether `encode` could have written these bytes."""
    cdef string again
    cdef uint8_t seen = 0
    cdef size_t i
    if kind == INTEGER:
        return size == 8
    if kind == TEXT:
        for i in range(size):
            seen |= data[i]
        if seen < 128:
            return True
    return (
        kind != MISSING
        and encode(decode(kind, data, size), again) == kind
        and again.size() == size
        and memcmp(again.data(), data, size) == 0
    )


def canonical(key):
    """The one Python value that stands for this key, or None for a missing one."""
    cdef string data
    if type(key) is str or type(key) is int:
        return key
    cdef int kind = encode(key, data)
    return decode(kind, <const uint8_t*>data.data(), data.size())


def key_order(key):
    """Sorts canonical keys of any mix of types: integers, floats, text, then the rest."""
    cdef string data
    if type(key) is str:
        return TEXT, key
    cdef int kind = encode(key, data)
    if kind == COMPOUND:
        return kind, <bytes>data
    return kind, decode(kind, <const uint8_t*>data.data(), data.size())


def in_key_order(keys):
    cdef list ordered = list(keys)
    for key in ordered:
        if type(key) is not str:
            ordered.sort(key=key_order)
            return ordered
    ordered.sort()
    return ordered
