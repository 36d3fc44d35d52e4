from libc.stdint cimport uint64_t
from libcpp.vector cimport vector

from .._bits cimport random_word
from .._sums cimport Sum, plus
from ._net_weights cimport NetWeights

cdef enum:
    ROWS = 5


cdef inline uint64_t line_of(uint64_t id, uint64_t width) noexcept nogil:
    """A key's line: its column in the first row, and the step from each row to the next."""
    cdef uint64_t word = random_word(id, 6)
    return ((word >> 32) * width >> 32) << 32 | (word & 0xFFFFFFFFULL) * width >> 32


cdef inline double sign_of(uint64_t id) noexcept nogil:
    return 1 - 2 * <int>(id & 1)


cdef inline double median_of_five(const double* v) noexcept nogil:
    """The median of five."""
    cdef double low = max(min(v[0], v[1]), min(v[2], v[3]))
    cdef double high = min(max(v[0], v[1]), max(v[2], v[3]))
    return max(min(low, high), min(max(low, high), v[4]))


cdef class CountSketchRows:
    cdef size_t width
    cdef vector[double] highs
    cdef vector[double] lows  # Empty while the counters are small whole numbers, which add faster.
    cdef double bound  # No counter is further than this from zero.

    cdef int reserve_weight(self, double mass, bint whole) except -1
    cdef int reserve_for(self, NetWeights net, double repeats) except -1

    cdef inline void increment(self, size_t at, Sum weight) noexcept nogil:
        if self.lows.empty():
            self.highs[at] += weight.high
        else:
            weight = plus(Sum(self.highs[at], self.lows[at]), weight)
            self.highs[at], self.lows[at] = weight.high, weight.low
