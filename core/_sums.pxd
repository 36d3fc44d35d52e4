"""Counters as pairs of doubles, which hold about 104 significant bits.

One type serves whole and fractional weights. Sums are exact, and so independent of their order,
unless the total is over 2^104 times the last bit of the smallest weight.
"""

from libc.math cimport fabs, floor

cdef extern from *:
    """
    #define BEAMSKETCH_MAX_WEIGHT 1e30
    """
    # Just under 2^100, so sums of whole numbers are always exact.
    const double MAX_WEIGHT "BEAMSKETCH_MAX_WEIGHT"

cdef struct Sum:
    double high  # The nearest double.
    double low  # What is left over.


cdef inline Sum sum_of(double value) noexcept nogil:
    cdef Sum result
    result.high = value
    result.low = 0
    return result


cdef inline Sum exact_sum(double left, double right) noexcept nogil:
    cdef Sum result
    result.high = left + right
    cdef double part = result.high - left
    result.low = (left - (result.high - part)) + (right - part)
    return result


cdef inline Sum plus(Sum left, Sum right) noexcept nogil:
    cdef Sum result = exact_sum(left.high, right.high)
    cdef double rest = result.low + (left.low + right.low)
    return sum_of(result.high) if rest == 0 else exact_sum(result.high, rest)


cdef inline Sum signed_by(Sum value, double sign) noexcept nogil:
    value.high *= sign
    value.low *= sign
    return value


cdef inline bint less(Sum left, Sum right) noexcept nogil:
    return left.high < right.high or (left.high == right.high and left.low < right.low)


cdef inline bint is_whole(Sum value) noexcept nogil:
    if fabs(value.high) < 4e15:
        return value.low == 0 and <long long>value.high == value.high
    return floor(value.high) == value.high and floor(value.low) == value.low


cdef inline object number_of(Sum value):
    """An int where the sum is whole, and the nearest float otherwise."""
    if not is_whole(value):
        return value.high
    return int(value.high) if value.low == 0 else int(value.high) + int(value.low)


cdef inline int check_room(double total) except -1:
    if total > MAX_WEIGHT:
        raise OverflowError(
            f"the weights would add up to {total:.3g}, and the limit is 1e30; use a larger unit"
        )
    return 0
