from libc.stdint cimport uint64_t

from .._codec cimport Reader, Writer

cdef struct Item:
    double value
    uint64_t tag  # Random, to break ties.


cdef inline bint above(const Item& left, const Item& right) noexcept nogil:
    return left.value > right.value or (left.value == right.value and left.tag > right.tag)


cdef class KthSelector:
    cdef uint64_t n
    cdef uint64_t k
    cdef readonly uint64_t seen
    cdef Item least

    cdef int push(self, Item item) except -1
    cpdef int add_one(self, double value, uint64_t stream) except -1
    cdef int take(self, Item item) except -1
    cdef Item estimate(self) except *
    cdef int save(self, Writer out) except -1
    cdef int load(self, Reader source) except -1


cdef int write_item(Writer out, Item item) except -1
cdef Item read_item(Reader source) except *
cdef Item item_at(double value, uint64_t stream, uint64_t position) noexcept
