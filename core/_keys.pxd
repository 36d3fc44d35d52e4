from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libcpp.string cimport string
from libcpp.vector cimport vector

cdef enum:
    BLOCK = 256  # Keys hashed at a time: few enough to stay in the first-level cache.

cdef struct Key:
    uint64_t low
    uint64_t high
    const uint8_t* data
    uint32_t size
    uint32_t kind


cdef class Keys:
    cdef Py_ssize_t size
    cdef int layout
    cdef object owner
    cdef const uint8_t* data
    cdef const void* offsets
    cdef const uint8_t* present
    cdef Py_ssize_t first_bit
    cdef const Key* hashed
    cdef Key* own_hashed
    cdef string own_data
    cdef vector[int64_t] own_offsets
    cdef vector[uint8_t] own_kinds

    cdef const Key* read(
        self, Py_ssize_t start, Py_ssize_t count, Key* scratch
    ) noexcept nogil
    cdef void gather(self, const int64_t* rows, Py_ssize_t count, Key* out) noexcept nogil
    cdef int begin_encoding(self, Py_ssize_t size) except -1
    cdef int end_encoding(self) except -1
