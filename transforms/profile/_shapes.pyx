"""Says of each text what it may be, so that the slower parsers see only likely values."""

from libc.math cimport isinf, nearbyint
from libc.stdint cimport int32_t, uint8_t, uint64_t

from ..io.parsing._text cimport Text, take, take_digits, trimmed

import numpy as np

from ..io.parsing._numbers import Status

cpdef enum Shape:
    EMPTY = 0
    NULL_WORD = 1  # Such as NA.
    WHOLE = 2  # An integer of 64 bits.
    HUGE_WHOLE = 3  # A longer one.
    POINT = 4  # A number only if the decimal separator is a point, as 1.5 and 1,234.5 are.
    EITHER = 5  # One either way, as 1,234 is.
    COMMA = 6  # One only if it is a comma.
    INFINITE = 7
    DATE = 8  # It may be a date.
    CLOCK = 9  # It may be a date with a time of day.
    NESTED = 10  # It starts as a JSON list or object does.
    TEXT = 11

cdef enum:
    EXACT_DIGITS = 15
    SHORTEST_PHONE_NUMBER = 9
    LONGEST_TIME = 80

cdef uint8_t IS_MISSING = Status.MISSING, IS_WHOLE = Status.WHOLE, IS_BAD = Status.BAD
cdef double[20] POWERS_OF_TEN
POWERS_OF_TEN[:] = [float(f"1e{power}") for power in range(20)]


cdef inline bint is_digit(uint8_t letter) noexcept nogil:
    return <uint8_t>(letter - 48) < 10


cdef inline bint is_padded(Text text) noexcept nogil:
    """Whether an integer is written as a code is: 007, or +15551234567."""
    if text.at[0] == b"+":
        return text.end - text.at >= SHORTEST_PHONE_NUMBER
    return (text.at[0] == b"0") & (text.end - text.at > 1)


cdef inline bint is_integer(Text text) noexcept nogil:
    cdef uint64_t digits = 0
    if not take(&text, b"-"):
        take(&text, b"+")
    take_digits(&text, &digits)
    return text.at == text.end


cdef bint parse_grouped(Text text, uint8_t mark, uint8_t other, double* value) noexcept nogil:
    """A number with this decimal separator, whose thousands may be set off."""
    cdef uint64_t digits = 0
    cdef bint negative = take(&text, b"-")
    if not negative:
        take(&text, b"+")
    cdef const uint8_t* first = text.at
    cdef Py_ssize_t size = take_digits(&text, &digits), after = 0, groups = 1
    cdef bint are_bytes = digits < 256
    cdef uint8_t gap = text.at[0] if text.at < text.end else 0
    if size and size <= 3 and first[0] != b"0" and (gap == other or gap in b" '"):
        while take(&text, gap):
            if take_digits(&text, &digits) != 3:
                return False
            size, groups, are_bytes = size + 3, groups + 1, are_bytes and digits % 1000 < 256
        if gap == b"." and groups == 4 and are_bytes and text.at == text.end:
            return False  # It is an IP address.
    if size and take(&text, mark):
        after = take_digits(&text, &digits)
        if after == 0:
            return False
    if text.at < text.end or not 0 < size + after <= (19 if groups == 1 else EXACT_DIGITS):
        return False
    value[0] = (-1.0 if negative else 1.0) * digits / POWERS_OF_TEN[after]
    return True


cdef inline bint is_infinity(Text text) noexcept nogil:
    cdef const char* word = b"infinity"
    cdef Py_ssize_t i
    if not take(&text, b"-"):
        take(&text, b"+")
    if text.end - text.at != 3 and text.end - text.at != 8:
        return False
    for i in range(text.end - text.at):
        if text.at[i] | 32 != word[i]:
            return False
    return True


cdef inline bint starts_with_a_long_word(Text text) noexcept nogil:
    """Of ten letters and digits, as a hash does. No month or weekday is that long."""
    cdef bint is_word = text.end - text.at >= 10
    cdef int i
    for i in range(10 if is_word else 0):
        is_word &= is_digit(text.at[i]) | (<uint8_t>((text.at[i] | 32) - 97) < 26)
    return is_word and text.at[8] != b"T"


cdef inline bint could_be_thousands(Text text) noexcept nogil:
    """Whether a plain number, such as 1.234, is also one that has a point before its thousands."""
    text.at += (text.at[0] == b"-") | (text.at[0] == b"+")
    if not 5 <= text.end - text.at <= 7:
        return False
    return (
        ((text.end - 4)[0] == b".") & (text.at[0] != b"0") & is_digit((text.end - 3)[0])
        & is_digit((text.end - 2)[0])
    )


cdef inline Shape time_shape(Text text) noexcept nogil:
    """Before its clock, a time has numbers of one, two or four digits."""
    cdef Py_ssize_t size = text.end - text.at, run, numbers = 0
    cdef uint64_t ignored = 0
    if not 6 <= size <= LONGEST_TIME:
        return TEXT
    if not is_digit(text.at[0]) and text.at[0] | 32 not in b"adfjmnostw":
        return TEXT  # It does not start as the name of a month or a weekday does.
    if starts_with_a_long_word(text):
        return TEXT
    if size < 8 and text.at[1] == b".":
        return TEXT  # 1.2.10 is more often a version.
    while text.at < text.end:
        run = take_digits(&text, &ignored)
        numbers += run > 0
        if run == 8 and numbers == 1 and take(&text, b"T"):
            return CLOCK
        if run == 3 or run > 4:
            return TEXT
        if run and take(&text, b":"):
            return CLOCK if numbers > 1 else TEXT
        text.at += run == 0
    return DATE if numbers > 1 else TEXT


cdef inline Shape other_shape(Text text, double* point, double* comma) noexcept nogil:
    cdef Py_ssize_t size = text.end - text.at
    cdef bint has_point, has_comma
    if text.at[0] in b"[{":
        return NESTED
    if 10 <= size <= LONGEST_TIME and text.at[4] == b"-" and text.at[7] == b"-":
        return DATE if size == 10 else CLOCK  # Most likely in ISO 8601.
    if is_digit((text.end - 1)[0]) and (is_digit(text.at[0]) or text.at[0] in b"+-"):
        has_point = parse_grouped(text, b".", b",", point)
        has_comma = parse_grouped(text, b",", b".", comma)
        if has_point or has_comma:
            return POINT if not has_comma else EITHER if has_point else COMMA
    return INFINITE if is_infinity(text) else time_shape(text)


def shapes_of(
    const int32_t[::1] offsets, const uint8_t[::1] data, const uint8_t[::1] statuses,
    double[::1] points,
):
    """Each row's Shape, its value if decimals follow a comma, and whether it is padded.

    `statuses` and `points` are from `parse_numbers`. Numbers that it left are added to `points`.
    """
    cdef Py_ssize_t row, rows = offsets.shape[0] - 1
    result = np.empty(rows, np.uint8), np.empty(rows), np.zeros(rows, bool)
    cdef uint8_t[::1] shapes = result[0], padded = result[2].view(np.uint8)
    cdef double[::1] commas = result[1]
    cdef Text text
    with nogil:
        for row in range(rows):
            text = trimmed(&data[0], offsets[row], offsets[row + 1])
            if statuses[row] == IS_WHOLE:
                shapes[row] = WHOLE if is_digit((text.end - 1)[0]) else POINT
                padded[row] = is_padded(text) & (shapes[row] == WHOLE)
            elif statuses[row] == IS_MISSING:
                shapes[row] = NULL_WORD if offsets[row] < offsets[row + 1] else EMPTY
            elif statuses[row] == IS_BAD:
                shapes[row] = other_shape(text, &points[row], &commas[row])
            elif isinf(points[row]):
                shapes[row] = INFINITE
            elif text.end - text.at >= 19 and is_integer(text):
                shapes[row], padded[row] = HUGE_WHOLE, is_padded(text)
            elif could_be_thousands(text):
                shapes[row], commas[row] = EITHER, nearbyint(1000 * points[row])
            else:
                shapes[row] = POINT
    return result
