from libc.stdint cimport uint8_t, uint64_t
from libcpp.string cimport string

from ._sums cimport Sum


cdef class Writer:
    cdef string buffer
    cdef uint8_t* reserve(self, size_t size) except NULL
    cdef int raw(self, const void* data, size_t size) except -1
    cdef int sum(self, Sum value) except -1
    cpdef int count(self, uint64_t value) except -1
    cpdef int word(self, uint64_t value) except -1
    cpdef int real(self, double value) except -1
    cpdef int blob(self, bytes data) except -1


cdef class Reader:
    cdef bytes data
    cdef const uint8_t* at
    cdef const uint8_t* end
    cdef const uint8_t* raw(self, size_t size) except NULL
    cdef Sum sum(self) except *
    cpdef uint64_t count(self) except? 0
    cpdef Py_ssize_t length(self, size_t item_size=*) except -1
    cpdef uint64_t word(self) except? 0
    cpdef double real(self) except? -1
    cpdef bytes blob(self)
    cpdef int require(self, bint condition, str problem) except -1
