from cython cimport final
from libc.math cimport fabs
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

from ._sums cimport Sum, is_whole, sum_of


@final
cdef class Writer:
    cdef uint8_t* start
    cdef uint8_t* at
    cdef uint8_t* end
    cdef int grow(self, size_t size) except -1
    cdef int long_sum(self, Sum value) except -1
    cpdef int count(self, uint64_t value) except -1
    cpdef int word(self, uint64_t value) except -1
    cpdef int real(self, double value) except -1
    cpdef int blob(self, bytes data) except -1

    cdef inline uint8_t* reserve(self, size_t size) except NULL:
        """The caller fills it."""
        if size >= <size_t>(self.end - self.at):
            self.grow(size)
        self.at += size
        return self.at - size

    cdef inline int raw(self, const void* data, size_t size) except -1:
        if size:
            memcpy(self.reserve(size), data, size)
        return 0

    cdef inline int varint(self, uint64_t value) except -1:
        """The same as `count`, for the loops of other kernels."""
        cdef uint8_t* at = self.reserve(10)
        while value >= 128:
            at[0] = <uint8_t>(value | 128)
            at += 1
            value >>= 7
        at[0] = <uint8_t>value
        self.at = at + 1
        return 0

    cdef inline int sum(self, Sum value) except -1:
        if not (fabs(value.high) < 2.0**53 and is_whole(value)):
            return self.long_sum(value)
        cdef int64_t whole = <int64_t>value.high
        return self.varint(((<uint64_t>whole << 1) ^ <uint64_t>(whole >> 63)) << 1)


@final
cdef class Reader:
    cdef bytes data
    cdef const uint8_t* at
    cdef const uint8_t* end
    cdef int open(self, bytes data, Py_ssize_t start, Py_ssize_t stop) except -1
    cdef Sum long_sum(self, uint64_t code) except *
    cpdef uint64_t count(self) except? 0
    cpdef Py_ssize_t length(self, size_t item_size=*) except -1
    cpdef uint64_t word(self) except? 0
    cpdef double real(self) except? -1
    cpdef bytes blob(self)
    cpdef int require(self, bint condition, str problem) except -1

    cdef inline const uint8_t* raw(self, size_t size) except NULL:
        if size > <size_t>(self.end - self.at):
            self.require(False, "they end too soon")
        self.at += size
        return self.at - size

    cdef inline uint64_t varint(self) except? 0:
        """The same as `count`, for the loops of other kernels."""
        return self.count() if self.at == self.end or self.at[0] >= 128 else self.raw(1)[0]

    cdef inline Sum sum(self) except *:
        cdef uint64_t code = self.varint()
        if code & 1:
            return self.long_sum(code)
        return sum_of(<int64_t>(code >> 2) ^ -<int64_t>((code >> 1) & 1))
