from libcpp.vector cimport vector

from ._sums cimport Sum


cdef class Weights:
    cdef Py_ssize_t size
    cdef const Sum* values
    cdef vector[Sum] own_values
    cdef object owner
    cdef Sum* allocate(self, Py_ssize_t size) except? NULL
    cdef double check(self, object column, bint signed, bint* whole) except -1
