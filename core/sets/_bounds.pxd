"""Bounds on a set's size, from how many of its hashes are under a threshold."""

from libc.math cimport ceil, floor, nearbyint, pow, sqrt
from libc.stdint cimport uint64_t

cdef extern from *:
    """
    #define BEAMSKETCH_MAX_THETA 0x7FFFFFFFFFFFFFFFULL
    """
    # Hashes have 63 bits, as in Apache DataSketches. At this threshold, all are kept.
    const uint64_t MAX_THETA "BEAMSKETCH_MAX_THETA"


cdef inline double missed(double count, double rate, double spread) noexcept nogil:
    """A quantile of the keys that were not sampled, as in `sampling.extrapolate`."""
    if count == 0:
        return 0
    cdef double mean = count * (1 - rate) / rate, ninth = 1 / (9 * count * (1 - rate))
    return mean * pow(max(0.0, 1 - ninth + spread * sqrt(ninth)), 3.0)


cdef inline tuple bounded_count(size_t count, uint64_t theta, double below, double above):
    """The size, and bounds so many standard errors out. With no key seen, the upper is not 0."""
    if theta == MAX_THETA:
        return count, count, count
    cdef double rate = min(<double>theta / MAX_THETA, 1 - 1e-15), value = nearbyint(count / rate)
    cdef double lower = floor(count + missed(count, rate, -below))
    cdef double upper = ceil(count + missed(count + 1, rate, above))
    return int(value), int(min(lower, value)), int(max(upper, value))
