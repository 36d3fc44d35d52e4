"""Projects net weights on Cauchy random vectors, in integers so that deletions cancel exactly."""

from libc.math cimport fabs, frexp, ldexp
from libc.stdint cimport int32_t, int64_t, uint64_t
from libcpp.vector cimport vector

from .._bits cimport mix, random_word, trailing_zeros
from ._net_weights cimport Entry, NetWeights

cdef extern from *:
    ctypedef long long int128 "__int128"

cdef enum:
    DIGIT_BITS = 40  # A weight is taken in digits of this size, so that no product overflows.
    DIGITS = 34
    WEIGHT_POINT = 1160  # The bits of a weight that are after its point. A double has fewer.
    CAUCHY_POINT = 16

FRACTION_BITS = WEIGHT_POINT + CAUCHY_POINT


cdef inline void draw(uint64_t stream, vector[int64_t]& out) noexcept nogil:
    """The slope of a random point in a disc is Cauchy. Unlike `tan`, it rounds alike everywhere."""
    cdef uint64_t word, position = 0
    cdef int64_t x, y
    cdef size_t count = 0
    while count < out.size():
        word, position = random_word(stream, position), position + 1
        x, y = <int32_t>word | 1, <int32_t>(word >> 32) | 1
        out[count] = <int64_t>(<double>(x * (1 << CAUCHY_POINT)) / y)
        count += <uint64_t>(x * x) + <uint64_t>(y * y) < 1ULL << 62


cdef inline int add(
    double weight, const vector[int64_t]& draws, vector[vector[int128]]& sums
) except -1 nogil:
    cdef int exponent
    cdef uint64_t whole = <uint64_t>ldexp(frexp(fabs(weight), &exponent), 53)
    cdef int zeros = trailing_zeros(whole)
    cdef int place = WEIGHT_POINT + exponent - 53 + zeros
    cdef int128 rest = <int128>(whole >> zeros) << place % DIGIT_BITS
    cdef int64_t digit
    cdef size_t i, number = place // DIGIT_BITS
    while rest:
        digit = <int64_t>(rest & (1LL << DIGIT_BITS) - 1) * (1 if weight > 0 else -1)
        sums[number].resize(draws.size())
        for i in range(draws.size()):
            sums[number][i] += <int128>digit * draws[i]
        rest, number = rest >> DIGIT_BITS, number + 1
    return 0


def projections(NetWeights net not None, size_t count):
    """Each is the sum of the weights times their keys' draws, and times 2^FRACTION_BITS."""
    cdef vector[vector[int128]] sums = vector[vector[int128]](DIGITS)
    cdef vector[int64_t] draws = vector[int64_t](count)
    cdef const Entry* entry
    cdef size_t i, number
    with nogil:
        for i in range(net.entries.size()):
            entry = &net.entries[i]
            if entry.weight.high:
                draw(mix(entry.id), draws)
                add(entry.weight.high, draws, sums)
            if entry.weight.low:
                add(entry.weight.low, draws, sums)
    totals = [0] * count
    for number in range(DIGITS):
        for i in range(sums[number].size()):
            high, low = <object><int64_t>(sums[number][i] >> 64), <object><uint64_t>sums[number][i]
            totals[i] += (high << 64 | low) << number * DIGIT_BITS
    return totals
