"""A cursor over one field of a string column."""

from libc.stdint cimport int32_t, uint8_t, uint64_t

cdef struct Text:
    const uint8_t* at
    const uint8_t* end


cdef inline Text trimmed(const uint8_t* data, int32_t start, int32_t stop) noexcept nogil:
    while start < stop and (data[start] == 32 or data[start] == 9):
        start += 1
    while start < stop and (data[stop - 1] == 32 or data[stop - 1] == 9):
        stop -= 1
    return Text(data + start, data + stop)


cdef inline bint take(Text* text, uint8_t wanted) noexcept nogil:
    if text.at < text.end and text.at[0] == wanted:
        text.at += 1
        return True
    return False


cdef inline bint at_digit(const Text* text) noexcept nogil:
    return text.at < text.end and <uint8_t>(text.at[0] - 48) < 10


cdef inline Py_ssize_t take_digits(Text* text, uint64_t* value) noexcept nogil:
    """Appends a run of digits to `value`, which wraps past 19 of them, and returns its length."""
    cdef const uint8_t* start = text.at
    while at_digit(text):
        value[0] = 10 * value[0] + (text.at[0] - 48)
        text.at += 1
    return text.at - start
