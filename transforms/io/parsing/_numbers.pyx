"""Parses a column of text as numbers, and says of each row how it went.

Arrow's own casts refuse a whole column for one bad row.
"""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport strcmp
from libcpp.vector cimport vector

from ....core._bits cimport load64, trailing_zeros
from ....core.exact._decimal cimport MAX_DIGITS, int128, rescale
from ._text cimport Text, at_digit, take, take_digits, trimmed

import numpy as np

cpdef enum Status:
    BAD = 0
    MISSING = 1
    WHOLE = 2  # A number that fits in 64 bits.
    REAL = 3
    LONG = 4  # A well-formed number that needs a full parser to be rounded right.


cdef const char* NOTHING[9]
NOTHING[:] = [b"", b"-", b"na", b"n/a", b"#n/a", b"nan", b"null", b"none", b"\\n"]


cdef bint is_missing(Text text) noexcept nogil:
    cdef char word[5]
    cdef Py_ssize_t i, size = text.end - text.at
    if size > 4 or (size and text.at[0] not in b"-nN#\\"):
        return False
    for i in range(size):
        word[i] = text.at[i] | 32 if 65 <= text.at[i] <= 90 else text.at[i] or 1
    word[size] = 0
    for i in range(9):
        if strcmp(word, NOTHING[i]) == 0:
            return True
    return False


cdef double[16] POWERS_OF_TEN
POWERS_OF_TEN[:] = [float(f"1e{power}") for power in range(16)]


cdef inline Status parse_number(
    Text text, uint8_t mark, double* real, int64_t* whole
) noexcept nogil:
    cdef uint64_t digits = 0
    cdef bint negative = take(&text, b"-")
    if not negative:
        take(&text, b"+")
    cdef Py_ssize_t before = take_digits(&text, &digits)
    cdef Py_ssize_t after = take_digits(&text, &digits) if take(&text, mark) else 0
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


cdef inline Status parse_short(
    uint64_t word, int size, uint8_t mark, double* real, int64_t* whole
) noexcept nogil:
    """Takes the first 1 to 8 bytes of a word, with no branch on how many there are.

    It gives BAD for all but digits around at most one mark.
    """
    cdef uint64_t digits = (word ^ 0x3030303030303030ULL) << (64 - 8 * size)
    cdef uint64_t others = (digits | digits + 0x7676767676767676ULL) & 0x8080808080808080ULL
    cdef uint64_t before = (others >> 7) - 1
    cdef int after = 0
    if others:
        after = 7 - trailing_zeros(others) // 8
        if others & (others - 1) or <uint8_t>(digits >> (56 - 8 * after)) != mark ^ 48 or not after:
            return BAD
        digits = (digits & before) << 8 | digits & ~before << 8
    digits = (digits * 10 + (digits >> 8)) & 0x00FF00FF00FF00FFULL
    digits = (digits * 100 + (digits >> 16)) & 0x0000FFFF0000FFFFULL
    digits = (digits * 10000 + (digits >> 32)) & 0xFFFFFFFFULL
    real[0] = <int64_t>digits / POWERS_OF_TEN[after]
    whole[0] = 0 if after else digits
    return REAL if after else WHOLE


def parse_numbers(const int32_t[::1] offsets, const uint8_t[::1] data, uint8_t mark):
    """Returns each row's status, its value as a float, and its value if it is WHOLE."""
    cdef Py_ssize_t row, rows = offsets.shape[0] - 1
    result = np.empty(rows, np.uint8), np.empty(rows), np.empty(rows, np.int64)
    cdef uint8_t[::1] statuses = result[0]
    cdef double[::1] reals = result[1]
    cdef int64_t[::1] wholes = result[2]
    cdef Text text
    cdef int size
    with nogil:
        for row in range(rows):
            size = offsets[row + 1] - offsets[row]
            if 1 <= size <= 8 and offsets[row] + 8 <= data.shape[0]:
                statuses[row] = parse_short(
                    load64(&data[offsets[row]]), size, mark, &reals[row], &wholes[row]
                )
                if statuses[row] != BAD:
                    continue
            reals[row] = wholes[row] = 0
            text = trimmed(&data[0], offsets[row], offsets[row + 1])
            statuses[row] = parse_number(text, mark, &reals[row], &wholes[row])
            if statuses[row] == BAD and is_missing(text):
                statuses[row] = MISSING
    return result


cdef inline bint parse_decimal(Text text, uint8_t mark, int128* digits, int* scale) noexcept nogil:
    """Takes a well-formed number. False if it needs more digits than a decimal has."""
    cdef bint negative = take(&text, b"-"), is_fraction = False
    cdef Py_ssize_t zeros = 0, places = 0  # Zeros wait for a digit, so that last ones cost nothing.
    cdef uint64_t exponent = 0
    take(&text, b"+")
    digits[0] = 0
    while True:
        is_fraction |= take(&text, mark)
        if not at_digit(&text):
            break
        zeros, places = zeros + 1, places + is_fraction
        if text.at[0] != 48:
            if not rescale(digits, zeros):
                return False
            digits[0] += text.at[0] - 48
            zeros = 0
        text.at += 1
    places -= zeros
    if take(&text, b"e") or take(&text, b"E"):
        is_fraction = take(&text, b"-")
        take(&text, b"+")
        if take_digits(&text, &exponent) > 9:
            return False
        places += <Py_ssize_t>exponent if is_fraction else -<Py_ssize_t>exponent
    if digits[0] == 0:
        places = 0
    if negative:
        digits[0] = -digits[0]
    scale[0] = max(places, 0)
    return places <= MAX_DIGITS and rescale(digits, max(-places, 0))


def parse_decimals(
    const int32_t[::1] offsets, const uint8_t[::1] data, uint8_t mark, const uint8_t[::1] is_number
):
    """The buffer and scale of Arrow's decimal128, or None if no one scale holds every number."""
    cdef Py_ssize_t row, rows = offsets.shape[0] - 1
    cdef vector[int128] digits = vector[int128](rows)
    cdef vector[int] scales = vector[int](rows)
    cdef int scale = 0
    cdef bint fits = True
    cdef Text text
    with nogil:
        for row in range(rows):
            if fits and is_number[row]:
                text = trimmed(&data[0], offsets[row], offsets[row + 1])
                fits = parse_decimal(text, mark, &digits[row], &scales[row])
                scale = max(scale, scales[row])
        for row in range(rows):
            fits = fits and rescale(&digits[row], scale - scales[row])
    return ((<char*>digits.data())[:16 * rows], scale) if fits else None
