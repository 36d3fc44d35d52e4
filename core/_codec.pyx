"""The primitives of the byte format, which docs/format.md describes."""

from libc.math cimport fabs
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from ._bits cimport load64
from ._sums cimport MAX_WEIGHT, is_whole, sum_of

from .errors import FormatError


cdef class Writer:
    cdef uint8_t* reserve(self, size_t size) except NULL:
        cdef size_t start = self.buffer.size()
        self.buffer.resize(start + size)
        return <uint8_t*>self.buffer.data() + start

    cdef int raw(self, const void* data, size_t size) except -1:
        if size:
            self.buffer.append(<const char*>data, size)
        return 0

    cdef int sum(self, Sum value) except -1:
        cdef int64_t whole
        if fabs(value.high) < 2.0**53 and is_whole(value):
            whole = <int64_t>value.high
            return self.count(((<uint64_t>whole << 1) ^ <uint64_t>(whole >> 63)) << 1)
        self.count(3 if value.low else 1)
        self.real(value.high)
        return self.real(value.low) if value.low else 0

    cpdef int count(self, uint64_t value) except -1:
        while value >= 128:
            self.buffer.push_back(<char>(value | 128))
            value >>= 7
        self.buffer.push_back(<char>value)
        return 0

    cpdef int word(self, uint64_t value) except -1:
        return self.raw(&value, 8)

    cpdef int real(self, double value) except -1:
        return self.raw(&value, 8)

    cpdef int blob(self, bytes data) except -1:
        self.count(len(data))
        return self.raw(<const char*>data, len(data))

    def finish(self):
        return <bytes>self.buffer


cdef class Reader:
    """Reads `data[start:stop]`, and raises FormatError rather than pass its end."""

    def __cinit__(self, bytes data not None, Py_ssize_t start, Py_ssize_t stop):
        self.require(0 <= start <= stop <= len(data), "they end too soon")
        self.data = data
        self.at = <const uint8_t*><const char*>data + start
        self.end = <const uint8_t*><const char*>data + stop

    cdef const uint8_t* raw(self, size_t size) except NULL:
        if size > <size_t>(self.end - self.at):
            self.require(False, "they end too soon")
        self.at += size
        return self.at - size

    cdef Sum sum(self) except *:
        cdef uint64_t code = self.count()
        cdef Sum value
        if code & 1 == 0:
            return sum_of(<int64_t>(code >> 2) ^ -<int64_t>((code >> 1) & 1))
        self.require(code <= 3, "a counter has an unknown form")
        value = sum_of(self.real())
        if code == 3:
            value.low = self.real()
        self.require(
            fabs(value.high) <= 2 * MAX_WEIGHT and value.high + value.low == value.high,
            "a counter is out of range",
        )
        return value

    cpdef uint64_t count(self) except? 0:
        cdef uint64_t value = 0, byte
        cdef int shift = 0
        while True:
            byte = self.raw(1)[0]
            if shift == 63 and byte > 1:
                self.require(False, "a count is over 64 bits long")
            value |= (byte & 127) << shift
            if byte < 128:
                return value
            shift += 7

    cpdef Py_ssize_t length(self, size_t item_size=1) except -1:
        """A number of items, checked against the bytes left so that it is safe to allocate."""
        cdef uint64_t items = self.count()
        self.require(items <= <size_t>(self.end - self.at) // item_size, "they end too soon")
        return items

    cpdef uint64_t word(self) except? 0:
        return load64(self.raw(8))

    cpdef double real(self) except? -1:
        cdef double value
        memcpy(&value, self.raw(8), 8)
        return value

    cpdef bytes blob(self):
        cdef Py_ssize_t size = self.length()
        return (<const char*>self.raw(size))[:size]

    cpdef int require(self, bint condition, str problem) except -1:
        if not condition:
            raise FormatError(f"the bytes are damaged: {problem}")
        return 0

    def finish(self):
        self.require(self.at == self.end, "they go on past the end of the summary")
