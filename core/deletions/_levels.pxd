from libc.stdint cimport uint8_t, uint64_t
from libcpp.vector cimport vector

from .._codec cimport Reader, Writer
from .._keys cimport Key
from .._sums cimport Sum
from ._net_weights cimport NetWeights

cdef enum:
    MAX_WORDS = 13

cdef struct Level:
    vector[uint64_t] words  # A run of `stride` for each cell, or none while the level is unused.
    vector[vector[uint64_t]] key_limbs  # For each cell, if the table stores keys.


cdef class Levels:
    cdef size_t part  # A key has one cell in each of five parts of this size.
    cdef size_t stride
    cdef bint stores_keys
    cdef vector[Level] levels
    cdef vector[uint64_t] limbs

    cdef size_t level_of(self, uint64_t id) noexcept nogil
    cdef int open(self, Level* level) except -1 nogil
    cdef bint is_zero(self, const Level* level, size_t cell) noexcept nogil
    cdef int insert(self, Level* level, uint64_t id, Sum weight, const Key* key) except -1 nogil
    cdef bint peel(self, size_t number, NetWeights found) except -1

    # The algebra of one cell, which a subclass supplies.
    cdef void fill(self, uint64_t* cell, uint64_t id, Sum weight) noexcept nogil
    cdef void combine(self, uint64_t* cell, const uint64_t* other, bint negate) noexcept nogil
    cdef bint is_pure(self, const uint64_t* cell, uint64_t* id, Sum* weight) noexcept nogil
    cdef int write_cell(self, Writer out, const uint64_t* cell) except -1
    cdef int read_cell(self, Reader source, uint64_t* cell) except -1
