"""Arithmetic modulo the prime 2^61 - 1."""

from libc.math cimport fabs, frexp, ldexp
from libc.stdint cimport int64_t, uint64_t

from .._sums cimport Sum

cdef extern from *:
    """
    #define BEAMSKETCH_PRIME 0x1FFFFFFFFFFFFFFFULL
    static inline uint64_t beamsketch_times(uint64_t left, uint64_t right) {
        __uint128_t product = (__uint128_t)left * right;
        uint64_t folded = ((uint64_t)product & BEAMSKETCH_PRIME) + (uint64_t)(product >> 61);
        return (folded + ((folded + 1) >> 61)) & BEAMSKETCH_PRIME;
    }
    """
    const uint64_t PRIME "BEAMSKETCH_PRIME"
    uint64_t times "beamsketch_times"(uint64_t left, uint64_t right) noexcept nogil


cdef inline uint64_t added(uint64_t left, uint64_t right) noexcept nogil:
    """`right` may be the prime itself."""
    left += right
    return (left + ((left + 1) >> 61)) & PRIME  # With no branch, which would be mispredicted.


cdef inline uint64_t inverse(uint64_t value) noexcept nogil:
    """By Fermat's little theorem."""
    cdef uint64_t result = 1, power = PRIME - 2
    while power:
        if power & 1:
            result = times(result, value)
        value = times(value, value)
        power >>= 1
    return result


cdef inline uint64_t image_of_real(double value) noexcept nogil:
    """A float is a whole number times a power of two, and here 2^61 is 1."""
    cdef int exponent
    cdef uint64_t image
    if fabs(value) < 2.0**53 and <int64_t>value == value:
        image = <uint64_t>fabs(value)
    else:
        image = <uint64_t>ldexp(frexp(fabs(value), &exponent), 53)
        image = times(image, <uint64_t>1 << ((exponent - 53 + 61 * 20) % 61))
    return PRIME - image if value < 0 else image


cdef inline uint64_t image_of(Sum value) noexcept nogil:
    """The image of a sum is the sum of the images, for fractions too."""
    if value.low == 0:
        return image_of_real(value.high)
    return added(image_of_real(value.high), image_of_real(value.low))
