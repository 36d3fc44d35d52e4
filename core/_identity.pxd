from libc.stdint cimport uint8_t
from libcpp.string cimport string

cdef enum:
    MISSING, INTEGER, REAL, TEXT, COMPOUND

cdef int encode_real(double value, string& out) except -1
cdef int encode(object key, string& out) except -1
cdef int begin_tuple(size_t length, string& out) except -1
cdef int append_member(int kind, const uint8_t* data, size_t size, string& out) except -1
cdef int first_member(int kind, const uint8_t* data, size_t size, string& out) except -1 nogil
cdef object decode(int kind, const uint8_t* data, size_t size)
cdef bint is_canonical(int kind, const uint8_t* data, size_t size) except -1
