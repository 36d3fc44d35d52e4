"""A set of hashes with open addressing. No hash is zero, and the slots are a power of two."""

from libc.stdint cimport uint64_t
from libcpp.vector cimport vector


cdef inline size_t slot_of(const vector[uint64_t]& slots, uint64_t value) noexcept nogil:
    """Where it is, or else where it would go. There is a free slot."""
    cdef size_t mask = slots.size() - 1
    cdef size_t at = value & mask
    while slots[at] != 0 and slots[at] != value:
        at = (at + 1) & mask
    return at


cdef inline int refill(vector[uint64_t]& slots, const vector[uint64_t]& values) except -1 nogil:
    """Holds just these, with room for as many again."""
    cdef size_t i, size = 16
    while size <= 2 * values.size():
        size *= 2
    slots.assign(size, 0)
    for i in range(values.size()):
        slots[slot_of(slots, values[i])] = values[i]
    return 0


cdef inline int collect(const vector[uint64_t]& slots, vector[uint64_t]& values) except -1 nogil:
    cdef size_t i, count = 0
    values.resize(slots.size() // 2 + 1)
    for i in range(slots.size()):
        values[count] = slots[i]
        count += slots[i] != 0
    values.resize(count)
    return 0
