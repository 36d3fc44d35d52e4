"""Invertible tables modulo a period, in which a key whose weight is a multiple leaves no trace.

There may be no division, so a cell has a counter for each bit of the id and of a fingerprint. It
holds one key if each of those is zero or the whole weight.
"""

from libc.stdint cimport uint8_t, uint64_t

from .._bits cimport leading_zeros, random_word
from .._codec cimport Reader, Writer
from .._sums cimport Sum, sum_of
from ._net_weights cimport ID_BITS
from ._levels cimport MAX_WORDS, Levels

from ._levels import cells_for

cdef enum:
    COUNTERS = 8 * MAX_WORDS  # The weight, then the id's bits, then the fingerprint's.


cdef inline bint bit_of(uint64_t id, uint64_t fingerprint, size_t counter) noexcept nogil:
    return (id >> (counter - 1) if counter <= ID_BITS else fingerprint >> (counter - 61)) & 1


cdef class ResidueLevels(Levels):
    cdef uint8_t period
    cdef int bits  # Of a stored counter.

    def __cinit__(self, size_t capacity, size_t levels, uint8_t period):
        self.part = cells_for(capacity) // 5
        self.stride = MAX_WORDS
        self.levels.resize(levels)
        self.period = period
        self.bits = 64 - leading_zeros(period - 1)

    cdef void fill(self, uint64_t* cell, uint64_t id, Sum weight) noexcept nogil:
        cdef uint8_t* counters = <uint8_t*>cell
        cdef uint64_t fingerprint = random_word(id, 5)
        cdef uint8_t residue = <int>weight.high + (self.period if weight.high < 0 else 0)
        cdef size_t i
        counters[0] = residue
        for i in range(1, COUNTERS):
            counters[i] = residue * bit_of(id, fingerprint, i)

    cdef void combine(self, uint64_t* cell, const uint64_t* other, bint negate) noexcept nogil:
        cdef uint8_t* ours = <uint8_t*>cell
        cdef const uint8_t* theirs = <const uint8_t*>other
        cdef uint8_t period = self.period, less
        cdef size_t i
        for i in range(COUNTERS):
            less = theirs[i] if negate else period - theirs[i]
            ours[i] = ours[i] - less + (period if ours[i] < less else 0)

    cdef bint is_pure(self, const uint64_t* cell, uint64_t* id, Sum* weight) noexcept nogil:
        cdef const uint8_t* counters = <const uint8_t*>cell
        cdef size_t i
        id[0] = 0
        weight[0] = sum_of(counters[0])
        for i in range(ID_BITS):
            id[0] |= <uint64_t>(counters[i + 1] != 0) << i
        cdef uint64_t fingerprint = random_word(id[0], 5)
        for i in range(1, COUNTERS):
            if counters[i] != counters[0] * bit_of(id[0], fingerprint, i):
                return False
        return counters[0] != 0

    cdef int write_cell(self, Writer out, const uint64_t* cell) except -1:
        """Eight counters fill as many bytes as one has bits."""
        cdef const uint8_t* counters = <const uint8_t*>cell
        cdef uint64_t packed
        cdef size_t word, i
        for word in range(MAX_WORDS):
            packed = 0
            for i in range(8):
                packed |= <uint64_t>counters[8 * word + i] << (i * self.bits)
            out.raw(&packed, self.bits)
        return 0

    cdef int read_cell(self, Reader source, uint64_t* cell) except -1:
        cdef uint8_t* counters = <uint8_t*>cell
        cdef const uint8_t* data = source.raw(MAX_WORDS * self.bits)
        cdef uint64_t packed
        cdef uint8_t most = 0
        cdef size_t word, i
        for word in range(MAX_WORDS):
            packed = 0
            for i in range(<size_t>self.bits):
                packed |= <uint64_t>data[word * self.bits + i] << (8 * i)
            for i in range(8):
                counters[8 * word + i] = packed >> (i * self.bits) & ((1 << self.bits) - 1)
                most = max(most, counters[8 * word + i])
        return source.require(most < self.period, "a counter is out of range")

    def max_magnitude(self):
        return 0
