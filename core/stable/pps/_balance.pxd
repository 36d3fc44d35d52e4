from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from ..._bits cimport mix, random_word

cdef extern from *:
    """
    #define BEAMSKETCH_MAX_RATE 1e101
    #define BEAMSKETCH_CERTAIN (1 - 1e-13)
    #define BEAMSKETCH_ROUNDING_ERROR 1e-12
    """
    # Stands for infinity: at this rate, the least weight allowed is certain to be sampled.
    const double MAX_RATE "BEAMSKETCH_MAX_RATE"
    # A probability above this is taken for 1, which rounding has missed.
    const double CERTAIN "BEAMSKETCH_CERTAIN"
    # The share of a sum of probabilities that may be only rounding.
    const double ROUNDING_ERROR "BEAMSKETCH_ROUNDING_ERROR"

cdef struct Mass:
    double amount
    double slope  # How fast the amount changes with the rate, without its sign.

cdef struct Move:
    double floor  # Keys at lower rates rise to this one.
    double ceiling  # Keys at higher rates fall to this one.
    double shed  # The probability that absent keys give up.


cdef class Masses:
    cdef double absent
    cdef double noise
    cdef double least_ceiling, most_ceiling
    cdef Mass gained(self, double floor) noexcept nogil
    cdef Mass lost(self, double ceiling) noexcept nogil
    cdef Move balance(self, double room, double price, double budget, double guess) noexcept nogil
    cdef double floor_for(self, double amount, double guess) noexcept nogil
    cdef double root(self, int side, double target, double price, double guess) noexcept nogil


cdef double floor_at(double ceiling, double price) noexcept nogil
cdef double ceiling_at(double floor, double price) noexcept nogil


cdef inline double room_left(double k, double filled) noexcept nogil:
    return k - filled if k - filled > 1e-9 + ROUNDING_ERROR * k else 0


cdef inline double coarse(double probability) noexcept nogil:
    """What absent keys are ordered by: cut to 24 bits, so that rounding seldom breaks a tie."""
    cdef uint64_t bits
    memcpy(&bits, &probability, 8)
    bits = (bits + (1 << 28)) >> 29 << 29
    memcpy(&probability, &bits, 8)
    return probability


cdef inline double random_number(uint64_t key_hash, uint64_t seed, uint64_t draw) noexcept nogil:
    """Strictly between 0 and 1. Draw 0 is the key's permanent random number."""
    return ((random_word(mix(key_hash ^ mix(seed)), draw) >> 12) + 0.5) / 4503599627370496.0
