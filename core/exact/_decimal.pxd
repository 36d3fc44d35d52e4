"""Decimals of up to 38 digits, as a 128-bit integer and a scale."""

cdef extern from *:
    """
    #define BEAMSKETCH_TEN_TO_38 ((__int128)10000000000000000000ULL * 10000000000000000000ULL)
    #define BEAMSKETCH_TEN_TO_37 ((__int128)10000000000000000000ULL * 1000000000000000000ULL)
    """
    ctypedef long long int128 "__int128"
    const int128 TOO_LARGE "BEAMSKETCH_TEN_TO_38"
    const int128 TOO_LARGE_TO_SHIFT "BEAMSKETCH_TEN_TO_37"
    bint overflows "__builtin_add_overflow"(int128 left, int128 right, int128* total) noexcept nogil

cdef enum:
    MAX_DIGITS = 38


cdef inline bint rescale(int128* digits, Py_ssize_t places) noexcept nogil:
    """Multiplies by 10^places. If that takes too many digits, it returns False and leaves them."""
    cdef int128 scaled = digits[0]
    while places > 0 and scaled != 0:
        if not -TOO_LARGE_TO_SHIFT < scaled < TOO_LARGE_TO_SHIFT:
            return False
        scaled *= 10
        places -= 1
    digits[0] = scaled
    return True


cdef inline bint add_digits(int128* total, int128 more) noexcept nogil:
    """If the sum takes too many digits, it returns False and leaves the total."""
    cdef int128 result
    if overflows(total[0], more, &result) or not -TOO_LARGE < result < TOO_LARGE:
        return False
    total[0] = result
    return True
