"""Writes the usual numbers and times as text, several times as fast as Arrow's casts.

Each function gives the buffers of a column, with no text for the values that it leaves to those.
"""

from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

import numpy as np

cdef enum:
    WIDEST = 32  # Bytes of one value.

cdef double[23] POWERS_OF_TEN
POWERS_OF_TEN[:] = [float(f"1e{power}") for power in range(23)]
cdef bytes PAIRS_OWNER = "".join([f"{pair:02}" for pair in range(100)]).encode()
cdef const char* PAIRS = PAIRS_OWNER


cdef inline uint8_t* write_digits(uint8_t* out, uint64_t number, int count) noexcept nogil:
    """The last `count` of them."""
    cdef uint8_t* end = out + count
    while count >= 2:
        count -= 2
        memcpy(out + count, PAIRS + 2 * (number % 100), 2)
        number //= 100
    if count:
        out[0] = 48 + number % 10
    return end


cdef inline int digits_before_point(double size) noexcept nogil:
    cdef int count = 1
    while size >= POWERS_OF_TEN[count]:
        count += 1
    return count


cdef inline uint8_t* write_float(uint8_t* out, double value) noexcept nogil:
    """No two decimals of up to 15 digits are one float, so one that reads back is the shortest."""
    cdef double size = fabs(value)
    cdef bint is_whole = size < 1e15 and size == <int64_t>size
    if not (is_whole or 1e-5 <= size < 1e9):
        return out
    cdef int before = digits_before_point(size), after = 15 - before
    cdef int64_t scale = <int64_t>POWERS_OF_TEN[after], whole = <int64_t>size
    cdef int64_t digits = <int64_t>(size * scale + 0.5)
    if not is_whole and digits / POWERS_OF_TEN[after] != size:
        return out
    out[0] = b"-"
    out = write_digits(out + (value < 0), whole, before)
    if is_whole:
        return out
    digits -= whole * scale
    if digits % 100000000 == 0:
        digits, after = digits // 100000000, after - 8
    if digits % 10000 == 0:
        digits, after = digits // 10000, after - 4
    if digits % 100 == 0:
        digits, after = digits // 100, after - 2
    if digits % 10 == 0:
        digits, after = digits // 10, after - 1
    out[0] = b"."
    return write_digits(out + 1, digits, after)


cdef inline uint8_t* write_date(uint8_t* out, uint64_t days) noexcept nogil:
    """`days` are since 0000-03-01, so that a leap day ends its year."""
    cdef uint64_t era = days // 146097, day = days % 146097
    cdef uint64_t year = (day - day // 1460 + day // 36524 - day // 146096) // 365
    day -= 365 * year + year // 4 - year // 100
    cdef uint64_t month = (5 * day + 2) // 153
    write_digits(out, 400 * era + year + (month >= 10), 4)
    write_digits(out + 5, (month + 2) % 12 + 1, 2)
    out[4] = out[7] = b"-"
    return write_digits(out + 8, day - (153 * month + 2) // 5 + 1, 2)


cdef inline uint8_t* write_clock(uint8_t* out, uint64_t microseconds) noexcept nogil:
    cdef uint64_t seconds = microseconds // 1000000
    write_digits(out + 1, seconds // 3600, 2)
    write_digits(out + 4, seconds // 60 % 60, 2)
    write_digits(out + 7, seconds % 60, 2)
    out[0], out[3], out[6], out[9] = b"T", b":", b":", b"."
    if microseconds % 1000000 == 0:
        return out + 9
    return write_digits(out + 10, microseconds % 1000000, 6)


def format_integers(const int64_t[::1] values, const uint8_t[::1] is_wanted):
    """Those of the wanted ones that have at most 15 digits."""
    cdef Py_ssize_t row, rows = values.shape[0]
    result = np.zeros(rows + 1, np.int32), np.empty(WIDEST * rows + 1, np.uint8)
    cdef int32_t[::1] ends = result[0]
    cdef uint8_t[::1] text = result[1]
    cdef uint8_t* out = &text[0]
    cdef uint64_t size
    with nogil:
        for row in range(rows):
            size = -<uint64_t>values[row] if values[row] < 0 else <uint64_t>values[row]
            if is_wanted[row] and size < 1000000000000000ULL:
                out[0] = b"-"
                out = write_digits(out + (values[row] < 0), size, digits_before_point(size))
            ends[row + 1] = out - &text[0]
    return result


def format_floats(const double[::1] values):
    """Those that have at most 15 digits, and need no exponent."""
    cdef Py_ssize_t row, rows = values.shape[0]
    result = np.zeros(rows + 1, np.int32), np.empty(WIDEST * rows + 1, np.uint8)
    cdef int32_t[::1] ends = result[0]
    cdef uint8_t[::1] text = result[1]
    with nogil:
        for row in range(rows):
            ends[row + 1] = write_float(&text[ends[row]], values[row]) - &text[0]
    return result


def format_times(
    const int64_t[::1] microseconds, const uint8_t[::1] is_wanted, bint has_clock, bint has_zone
):
    """In ISO 8601. The wanted ones are within the years 1 to 9999."""
    cdef Py_ssize_t row, rows = microseconds.shape[0]
    result = np.zeros(rows + 1, np.int32), np.empty(WIDEST * rows + 1, np.uint8)
    cdef int32_t[::1] ends = result[0]
    cdef uint8_t[::1] text = result[1]
    cdef uint8_t* out = &text[0]
    cdef uint64_t time, day = 86400000000ULL
    with nogil:
        for row in range(rows):
            if is_wanted[row]:
                time = microseconds[row] + 719468 * day
                out = write_date(out, time // day)
                if has_clock:
                    out = write_clock(out, time % day)
                    out[0] = b"Z"
                    out += has_zone
            ends[row + 1] = out - &text[0]
    return result
