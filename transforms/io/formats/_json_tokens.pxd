"""JSON's grammar. Each function returns the position after what it read, or NULL for bad JSON.

Like Python's json module, it takes NaN and Infinity.
"""

from libc.stdint cimport uint8_t
from libc.string cimport memcmp, strlen
from libcpp.string cimport string

from ._scanning cimport find_special

cdef enum:
    MAX_DEPTH = 64
    MAX_NUMBER_SIZE = 1000

cdef struct Text:
    const char* data
    size_t size


cdef inline const char* skip_space(const char* at, const char* end) noexcept nogil:
    while at < end and at[0] <= b" " and at[0] in b" \n\r\t":
        at += 1
    return at


cdef inline int read_hex(const char* at, const char* end) noexcept nogil:
    """The code of a \\uXXXX escape, or -1."""
    cdef int code = 0, i
    if end - at < 6 or at[0] != b"\\" or at[1] != b"u":
        return -1
    for i in range(2, 6):
        if b"0" <= at[i] <= b"9":
            code = 16 * code + at[i] - 48
        elif 97 <= at[i] | 32 <= 102:
            code = 16 * code + (at[i] | 32) - 87
        else:
            return -1
    return code


cdef inline int read_escape(const char** at, const char* end) noexcept nogil:
    """The code point that the escape at `at` stands for, or -1."""
    cdef const char* letters = b'"\\/bfnrt'
    cdef const char* meanings = b'"\\/\b\f\n\r\t'
    cdef int i, code, second
    for i in range(8):
        if at[0] + 1 < end and at[0][1] == letters[i]:
            at[0] += 2
            return meanings[i]
    code = read_hex(at[0], end)
    at[0] += 6
    second = read_hex(at[0], end) if 0xD800 <= code < 0xDC00 else -1
    if 0xDC00 <= second < 0xE000:
        at[0] += 6
        return 0x10000 + ((code - 0xD800) << 10) + (second - 0xDC00)
    return code


cdef inline void append_utf8(string* out, int code) noexcept nogil:
    cdef int following = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000)
    out.push_back(<char>((0xFF80 >> following if following else 0) | code >> (6 * following)))
    while following:
        following -= 1
        out.push_back(<char>(0x80 | (code >> (6 * following)) & 0x3F))


cdef inline const char* read_string(const char* at, const char* end, string* out) noexcept nogil:
    """Puts the text in `out`, if given. Half a surrogate pair has no UTF-8, so it fails then."""
    cdef const char* run
    cdef int code
    if at == end or at[0] != b'"':
        return NULL
    at += 1
    if out != NULL:
        out.clear()
    while True:
        run = at
        at = find_special(at, end)
        if out != NULL:
            out.append(run, at - run)
        if at == end or <uint8_t>at[0] < 32:
            return NULL
        if at[0] == b'"':
            return at + 1
        code = read_escape(&at, end)
        if code < 0 or (out != NULL and 0xD800 <= code < 0xE000):
            return NULL
        if out != NULL:
            append_utf8(out, code)


cdef inline const char* view_string(
    const char* at, const char* end, string* scratch, Text* text
) noexcept nogil:
    """The text stays where it is, unless it has an escape. Then it is put in `scratch`."""
    if at == end or at[0] != b'"':
        return NULL
    cdef const char* stop = find_special(at + 1, end)
    if stop < end and stop[0] == b'"':
        text[0] = Text(at + 1, stop - at - 1)
        return stop + 1
    at = read_string(at, end, scratch)
    text[0] = Text(scratch.data(), scratch.size())
    return at


cdef inline const char* skip_digits(const char* at, const char* end) noexcept nogil:
    cdef const char* start = at
    while at < end and b"0" <= at[0] <= b"9":
        at += 1
    if at == start:
        return NULL
    return at


cdef inline const char* skip_word(const char* at, const char* end, const char* word) noexcept nogil:
    cdef Py_ssize_t size = strlen(word)
    if end - at >= size and memcmp(at, word, size) == 0:
        return at + size
    return NULL


cdef inline const char* skip_number(const char* at, const char* end) noexcept nogil:
    cdef const char* start = at
    at += at[0] == b"-"
    if at < end and at[0] == b"I":
        return skip_word(at, end, b"Infinity")
    at = at + 1 if at < end and at[0] == b"0" else skip_digits(at, end)
    if at != NULL and at < end and at[0] == b".":
        at = skip_digits(at + 1, end)
    if at != NULL and at < end and (at[0] == b"e" or at[0] == b"E"):
        at = skip_digits(at + 1 + (at + 1 < end and (at[1] == b"+" or at[1] == b"-")), end)
    if at == NULL or at - start > MAX_NUMBER_SIZE:
        return NULL
    return at


cdef inline Py_ssize_t without_zero_fraction(const char* start, const char* end) noexcept nogil:
    """The size of a literal, less any ".0": 7.0 and 7 are one key, as they are in Parquet."""
    cdef const char* at = end
    while at > start and (at - 1)[0] == b"0":
        at -= 1
    return at - 1 - start if at > start and (at - 1)[0] == b"." else end - start


cdef inline const char* skip_value(const char* at, const char* end, int depth) noexcept nogil:
    if at == end or depth > MAX_DEPTH:
        return NULL
    if at[0] == b'"':
        return read_string(at, end, NULL)
    if at[0] == b"t":
        return skip_word(at, end, b"true")
    if at[0] == b"f":
        return skip_word(at, end, b"false")
    if at[0] == b"n":
        return skip_word(at, end, b"null")
    if at[0] == b"N":
        return skip_word(at, end, b"NaN")
    if at[0] != b"{" and at[0] != b"[":
        return skip_number(at, end)
    cdef char closer = at[0] + 2
    at = skip_space(at + 1, end)
    if at < end and at[0] == closer:
        return at + 1
    while True:
        if closer == b"}":
            at = read_string(at, end, NULL)
            if at == NULL:
                return NULL
            at = skip_space(at, end)
            if at == end or at[0] != b":":
                return NULL
            at = skip_space(at + 1, end)
        at = skip_value(at, end, depth + 1)
        if at == NULL:
            return NULL
        at = skip_space(at, end)
        if at < end and at[0] == closer:
            return at + 1
        if at == end or at[0] != b",":
            return NULL
        at = skip_space(at + 1, end)
