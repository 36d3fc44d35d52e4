"""The primitives of the byte format, which docs/format.md describes."""

from cython cimport final
from libc.stdlib cimport free, realloc

from ._bits cimport load64
from ._sums cimport MAX_WEIGHT

from .errors import FormatError


@final
cdef class Writer:
    def __dealloc__(self):
        free(self.start)

    cdef int grow(self, size_t size) except -1:
        cdef size_t used = self.at - self.start, room = used + max(used, size) + 1000
        cdef uint8_t* moved = <uint8_t*>realloc(self.start, room)
        if moved == NULL:
            raise MemoryError()
        self.start, self.at, self.end = moved, moved + used, moved + room
        return 0

    cdef int long_sum(self, Sum value) except -1:
        self.varint(3 if value.low else 1)
        self.real(value.high)
        return self.real(value.low) if value.low else 0

    cpdef int count(self, uint64_t value) except -1:
        return self.varint(value)

    cpdef int word(self, uint64_t value) except -1:
        return self.raw(&value, 8)

    cpdef int real(self, double value) except -1:
        return self.raw(&value, 8)

    cpdef int blob(self, bytes data) except -1:
        self.count(len(data))
        return self.raw(<const char*>data, len(data))

    def finish(self):
        return (<char*>self.start)[:self.at - self.start] if self.start else b""


@final
cdef class Reader:
    """Reads `data[start:stop]`, and raises FormatError rather than pass its end."""

    def __cinit__(self, bytes data not None, Py_ssize_t start, Py_ssize_t stop):
        self.open(data, start, stop)

    cdef int open(self, bytes data, Py_ssize_t start, Py_ssize_t stop) except -1:
        self.require(0 <= start <= stop <= len(data), "they end too soon")
        self.data = data
        self.at = <const uint8_t*><const char*>data + start
        self.end = <const uint8_t*><const char*>data + stop
        return 0

    cdef Sum long_sum(self, uint64_t code) except *:
        cdef Sum value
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
