"""Parses a column of text as times: ISO 8601, and the usual spellings in figures or English."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcmp, strlen, strncmp

from ._text cimport Text, at_digit, take, take_digits, trimmed

import numpy as np

cpdef enum Status:
    BAD = 0
    ZONED = 1
    LOCAL = 2
    UNORDERED = 3  # Such as 01/02/2024, with no Order given.

cpdef enum Order:
    UNKNOWN = 0
    DMY = 1
    MDY = 2
    YMD = 3

cdef enum:
    TOO_LARGE = 10000  # For any part of a time.

cdef int[13] DAYS_BEFORE_MONTH
DAYS_BEFORE_MONTH[:] = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365]

cdef const char* NAMES[19]
NAMES[:] = [
    b"january", b"february", b"march", b"april", b"may", b"june", b"july", b"august",
    b"september", b"october", b"november", b"december",
    b"monday", b"tuesday", b"wednesday", b"thursday", b"friday", b"saturday", b"sunday",
]


cdef inline bint count_days(int year, int month, int day, int64_t* days) noexcept nogil:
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


cdef inline int take_pair(Text* text) noexcept nogil:
    if text.end - text.at < 2 or <uint8_t>(text.at[0] - 48) > 9 or <uint8_t>(text.at[1] - 48) > 9:
        return TOO_LARGE
    text.at += 2
    return 10 * ((text.at - 2)[0] - 48) + (text.at - 1)[0] - 48


cdef inline bint take_word(Text* text, const char* word) noexcept nogil:
    """Takes a word that is given in lower case, in any case."""
    cdef Py_ssize_t i, size = strlen(word)
    if text.end - text.at < size:
        return False
    for i in range(size):
        if text.at[i] != <uint8_t>word[i] and not (word[i] >= 97 and text.at[i] + 32 == word[i]):
            return False
    text.at += size
    return True


cdef inline bint take_seconds(Text* text, int64_t* clock) noexcept nogil:
    """Adds them to microseconds. A leap second stays in the minute that it belongs to."""
    cdef int second = take_pair(text)
    cdef int64_t scale = 1000000
    clock[0] += min(second, 59) * scale
    if text.end - text.at > 1 and text.at[0] in b".," and <uint8_t>(text.at[1] - 48) < 10:
        text.at += 1
        while at_digit(text):
            scale //= 10
            clock[0] += scale * (text.at[0] - 48)
            text.at += 1
    return second <= 60


cdef inline bint take_clock(Text* text, int hour, bint colons, int64_t* clock) noexcept nogil:
    """What follows the hour."""
    cdef int minute = 0
    clock[0] = 0
    if take(text, b":") if colons else at_digit(text):
        minute = take_pair(text)
        if (take(text, b":") if colons else at_digit(text)) and not take_seconds(text, clock):
            return False
    clock[0] += (hour * 60 + minute) * 60000000LL
    return hour < 24 and minute < 60


cdef inline Status take_zone(Text* text, int64_t* clock) noexcept nogil:
    cdef Text rest = text[0]
    take(&rest, b" ")
    cdef bint named = take_word(&rest, b"z") or take_word(&rest, b"utc") or take_word(&rest, b"gmt")
    cdef int sign = 1 if take(&rest, b"+") else -1 if take(&rest, b"-") else 0
    cdef int hour = 0, minute = 0
    if not (named or sign):
        return LOCAL
    if sign:
        hour = take_pair(&rest)
        minute = take_pair(&rest) if take(&rest, b":") or at_digit(&rest) else 0
    clock[0] -= sign * (hour * 60 + minute) * 60000000LL
    text[0] = rest
    return ZONED if hour < 24 and minute < 60 else BAD


cdef inline Status parse_iso(Text text, int64_t* time) noexcept nogil:
    """Eight digits alone are left to be read as a number."""
    cdef int64_t days, clock = 0
    cdef Status status = LOCAL
    cdef int year = 100 * take_pair(&text)
    year += take_pair(&text)
    cdef bint dashes = take(&text, b"-")
    cdef int month = take_pair(&text)
    cdef int day = take_pair(&text) if take(&text, b"-") == dashes else 0
    if not count_days(year, month, day, &days):
        return BAD
    if take(&text, b"T") or take(&text, b" ") or take(&text, b"t"):
        if not take_clock(&text, take_pair(&text), dashes, &clock):
            return BAD
        if text.at < text.end:
            status = take_zone(&text, &clock)
    elif not dashes:
        return BAD
    time[0] = days * 86400000000LL + clock
    return status if text.at == text.end else BAD


cdef int take_name(Text* text) noexcept nogil:
    """A month from 1, 0 for a word that adds nothing, or -1 for any other."""
    cdef char word[10]
    cdef int size = 0, number
    while text.at < text.end and 97 <= text.at[0] | 32 <= 122 and size < 9:
        word[size] = text.at[0] | 32
        size += 1
        text.at += 1
    word[size] = 0
    if size < 3:
        for number in range(6):
            if size and memcmp(word, <const char*>b"t\0atstndrdth" + 2 * number, 2) == 0:
                return 0
        return -1
    for number in range(19):
        if strncmp(word, NAMES[number], size) == 0:
            return number + 1 if number < 12 else 0
    return -1


cdef Status take_spelled_clock(Text* text, int hour, int64_t* clock) noexcept nogil:
    if not take_clock(text, hour, True, clock):
        return BAD
    cdef Text rest = text[0]
    if not (take(&rest, b" ") or take_word(&rest, b"\xe2\x80\xaf")):  # Newer Java and browsers.
        take_word(&rest, b"\xc2\xa0")
    cdef bint morning = take_word(&rest, b"am") or take_word(&rest, b"a.m.")
    if morning or take_word(&rest, b"pm") or take_word(&rest, b"p.m."):
        if not 1 <= hour <= 12:
            return BAD
        clock[0] += (hour % 12 + (0 if morning else 12) - hour) * 3600000000LL
        text[0] = rest
    return take_zone(text, clock)


cdef Status parse_spelled(Text text, Order order, int64_t* time) noexcept nogil:
    cdef int[3] numbers, sizes
    cdef int count = 0, month = 0, found, year, day
    cdef uint64_t number
    cdef Py_ssize_t size
    cdef int64_t days, clock = 0
    cdef bint has_clock = False
    cdef Status status = LOCAL
    while text.at < text.end:
        number = 0
        size = take_digits(&text, &number)
        if size == 0:
            if text.at[0] in b" ,./-" or (text.at[0] == b":" and count + (month > 0) == 3):
                text.at += 1
                continue
            found = take_name(&text)
            if found < 0 or (found and month):
                return BAD
            month += found
        elif size <= 2 and not has_clock and text.at < text.end and text.at[0] == b":":
            status, has_clock = take_spelled_clock(&text, number, &clock), True
            if status == BAD or (text.at < text.end and text.at[0] == b"."):
                return BAD
        elif count < 3 and (size <= 2 or size == 4):
            numbers[count], sizes[count] = number, size
            count += 1
        else:
            return BAD
    if count + (month > 0) != 3:
        return BAD
    if sizes[0] == 4:
        order = YMD
    elif month and (order != YMD or sizes[1] == 4):
        order = DMY
    elif order == UNKNOWN:
        return UNORDERED
    found = 0 if order == YMD else count - 1
    year = numbers[found] + (0 if sizes[found] == 4 else 1900 if numbers[found] > 68 else 2000)
    day = numbers[count - 1] if order == YMD else numbers[0 if month or order == DMY else 1]
    month = month or numbers[0 if order == MDY else 1]
    if sizes[found] == 1 or not count_days(year, month, day, &days):
        return BAD
    time[0] = days * 86400000000LL + clock
    return status


cdef inline bint is_same(Text one, Text other) noexcept nogil:
    """In a busy log, most rows have the time of the one before."""
    cdef Py_ssize_t size = one.end - one.at
    if size != other.end - other.at or not 16 <= size <= 32:
        return False
    return memcmp(one.end - 16, other.end - 16, 16) == 0 and memcmp(one.at, other.at, 16) == 0


def parse_times(const int32_t[::1] offsets, const uint8_t[::1] data, Order order):
    """Returns each row's status, and its microseconds since 1970 with LOCAL read as UTC."""
    cdef Py_ssize_t row, rows = offsets.shape[0] - 1
    result = np.empty(rows, np.uint8), np.zeros(rows, np.int64)
    cdef uint8_t[::1] statuses = result[0]
    cdef int64_t[::1] times = result[1]
    cdef Text text, last
    with nogil:
        for row in range(rows):
            text = trimmed(&data[0], offsets[row], offsets[row + 1])
            if row and is_same(text, last):
                statuses[row], times[row] = statuses[row - 1], times[row - 1]
                continue
            last = text
            statuses[row] = parse_iso(text, &times[row])
            if statuses[row] == BAD:
                statuses[row] = parse_spelled(text, order, &times[row])
    return result
