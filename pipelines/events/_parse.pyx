"""Parses columns of text as numbers or ISO 8601 times, and says of each row how it went.

Arrow's own casts refuse a whole column for one bad row.
"""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcmp

import numpy as np

cpdef enum Status:
    BAD = 0
    MISSING = 1
    WHOLE = 2  # A number that fits in 64 bits.
    REAL = 3
    LONG = 4  # A well-formed number that needs a full parser to be rounded right.
    ZONED = 5
    LOCAL = 6


cdef struct Text:
    const uint8_t* at
    const uint8_t* end


cdef inline Text trimmed(const uint8_t* data, int32_t start, int32_t stop) noexcept nogil:
    while start < stop and (data[start] == 32 or data[start] == 9):
        start += 1
    while start < stop and (data[stop - 1] == 32 or data[stop - 1] == 9):
        stop -= 1
    return Text(data + start, data + stop)


cdef bint is_missing(Text text) noexcept nogil:
    cdef char word[5]
    cdef Py_ssize_t i, size = text.end - text.at
    if size == 0 or size > 4:
        return size == 0
    for i in range(5):
        word[i] = text.at[i] | 32 if i < size else 0
    return (
        memcmp(word, b"na", 3) == 0 or memcmp(word, b"n/a", 4) == 0 or memcmp(word, b"nan", 4) == 0
        or memcmp(word, b"null", 5) == 0 or memcmp(word, b"none", 5) == 0
    )


cdef inline bint take(Text* text, uint8_t wanted) noexcept nogil:
    if text.at < text.end and text.at[0] == wanted:
        text.at += 1
        return True
    return False


cdef inline Py_ssize_t take_digits(Text* text, uint64_t* value) noexcept nogil:
    """Appends a run of digits to `value`, which wraps past 19 of them, and returns its length."""
    cdef const uint8_t* start = text.at
    while text.at < text.end and <uint8_t>(text.at[0] - 48) < 10:
        value[0] = 10 * value[0] + (text.at[0] - 48)
        text.at += 1
    return text.at - start


cdef double[16] POWERS_OF_TEN
POWERS_OF_TEN[:] = [float(f"1e{power}") for power in range(16)]


cdef inline Status parse_number(Text text, double* real, int64_t* whole) noexcept nogil:
    cdef uint64_t digits = 0
    cdef bint negative = take(&text, b"-")
    if not negative:
        take(&text, b"+")
    cdef Py_ssize_t before = take_digits(&text, &digits)
    cdef Py_ssize_t after = take_digits(&text, &digits) if take(&text, b".") else 0
    if before + after == 0:
        return BAD
    if text.at < text.end:
        if not (take(&text, b"e") or take(&text, b"E")):
            return BAD
        if not take(&text, b"-"):
            take(&text, b"+")
        return LONG if take_digits(&text, &digits) and text.at == text.end else BAD
    if after == 0 and before <= 19 and digits >> 63 == 0:
        whole[0] = -<int64_t>digits if negative else <int64_t>digits
        real[0] = whole[0]
        return WHOLE
    if before + after > 15:
        return LONG
    # Both sides are exact, so the quotient is correctly rounded.
    real[0] = (-<int64_t>digits if negative else <int64_t>digits) / POWERS_OF_TEN[after]
    return REAL


def parse_numbers(const int32_t[::1] offsets, const uint8_t[::1] data):
    """Returns each row's status, its value as a float, and its value if it is WHOLE."""
    cdef Py_ssize_t row, rows = offsets.shape[0] - 1
    result = np.empty(rows, np.uint8), np.zeros(rows), np.zeros(rows, np.int64)
    cdef uint8_t[::1] statuses = result[0]
    cdef double[::1] reals = result[1]
    cdef int64_t[::1] wholes = result[2]
    cdef Text text
    with nogil:
        for row in range(rows):
            text = trimmed(&data[0], offsets[row], offsets[row + 1])
            statuses[row] = parse_number(text, &reals[row], &wholes[row])
            if statuses[row] == BAD and is_missing(text):
                statuses[row] = MISSING
    return result


cdef inline int take_pair(Text* text) noexcept nogil:
    """Two digits, or a number too large for any part of a time."""
    if text.end - text.at < 2 or <uint8_t>(text.at[0] - 48) > 9 or <uint8_t>(text.at[1] - 48) > 9:
        return 10000
    text.at += 2
    return 10 * ((text.at - 2)[0] - 48) + (text.at - 1)[0] - 48


cdef int[13] DAYS_BEFORE_MONTH
DAYS_BEFORE_MONTH[:] = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365]


cdef inline bint take_date(Text* text, int64_t* days) noexcept nogil:
    cdef int year = 100 * take_pair(text)
    year += take_pair(text)
    cdef int month = take_pair(text) if take(text, b"-") else 0
    cdef int day = take_pair(text) if take(text, b"-") else 0
    if not (1 <= year <= 9999 and 1 <= month <= 12):
        return False
    cdef bint leap = year % 4 == 0 and (year % 100 != 0 or year % 400 == 0)
    cdef int length = DAYS_BEFORE_MONTH[month] - DAYS_BEFORE_MONTH[month - 1]
    year -= 1
    days[0] = (
        365 * year + year // 4 - year // 100 + year // 400 - 719163
        + DAYS_BEFORE_MONTH[month - 1] + (leap and month > 2) + day
    )
    return 1 <= day <= length + (leap and month == 2)


cdef inline Status parse_time(Text text, int64_t* time) noexcept nogil:
    cdef int64_t days, fraction = 0, scale = 1000000
    cdef int hour = 0, minute = 0, second = 0, sign
    if not take_date(&text, &days):
        return BAD
    if take(&text, b"T") or take(&text, b" ") or take(&text, b"t"):
        hour = take_pair(&text)
        minute = take_pair(&text) if take(&text, b":") else 0
        second = take_pair(&text) if take(&text, b":") else 0
        if take(&text, b".") or take(&text, b","):
            if (text.at - 7)[0] != b":":  # A fraction of an hour or of a minute.
                return BAD
            while text.at < text.end and <uint8_t>(text.at[0] - 48) < 10:
                scale //= 10
                fraction += scale * (text.at[0] - 48)
                text.at += 1
            if scale == 1000000:
                return BAD
    elif text.at < text.end:
        return BAD
    if hour > 23 or minute > 59 or second > 60:
        return BAD
    # A leap second stays in the minute that it belongs to.
    time[0] = (((days * 24 + hour) * 60 + minute) * 60 + min(second, 59)) * 1000000 + fraction
    if text.at == text.end:
        return LOCAL
    take(&text, b" ")
    if text.end - text.at == 3 and memcmp(text.at, b"UTC", 3) == 0:
        return ZONED
    if not (take(&text, b"Z") or take(&text, b"z")):
        sign = 1 if take(&text, b"+") else -1 if take(&text, b"-") else 0
        hour = take_pair(&text)
        minute = take_pair(&text) if take(&text, b":") or text.at < text.end else 0
        if sign == 0 or hour > 23 or minute > 59:
            return BAD
        time[0] -= sign * (hour * 60 + minute) * 60000000LL
    return ZONED if text.at == text.end else BAD


def parse_times(const int32_t[::1] offsets, const uint8_t[::1] data):
    """Returns each row's status, and its microseconds since 1970 with LOCAL read as UTC."""
    cdef Py_ssize_t row, rows = offsets.shape[0] - 1
    result = np.empty(rows, np.uint8), np.zeros(rows, np.int64)
    cdef uint8_t[::1] statuses = result[0]
    cdef int64_t[::1] times = result[1]
    with nogil:
        for row in range(rows):
            statuses[row] = parse_time(
                trimmed(&data[0], offsets[row], offsets[row + 1]), &times[row]
            )
    return result
