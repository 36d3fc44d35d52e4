"""Five full rows of signed counters."""

from libc.math cimport fabs

from .._codec cimport Reader, Writer
from .._sums cimport is_whole, signed_by

import numpy as np


cdef inline Sum counter_of(CountSketchRows rows, size_t at) noexcept:
    return Sum(rows.highs[at], 0 if rows.lows.empty() else rows.lows[at])


cdef class CountSketchRows:
    def __cinit__(self, size_t width):
        self.width = width
        self.highs.resize(ROWS * width)

    cdef int reserve_weight(self, double mass, bint whole) except -1:
        self.bound += mass
        if not whole or self.bound >= 2.0**52:
            self.lows.resize(self.highs.size())
        return 0

    cdef int reserve_for(self, NetWeights net, double repeats) except -1:
        """Prepares for these weights. One key may be added to a counter `repeats` times."""
        cdef bint whole = True
        cdef double mass = 0
        cdef size_t i
        for i in range(net.entries.size()):
            mass += fabs(net.entries[i].weight.high)
            whole &= is_whole(net.entries[i].weight)
        return self.reserve_weight(repeats * mass, whole)

    def merge(self, CountSketchRows other not None, double sign=1):
        cdef size_t at
        self.reserve_weight(other.bound, other.lows.empty())
        for at in range(self.highs.size()):
            self.increment(at, signed_by(counter_of(other, at), sign))

    def max_magnitude(self):
        return float(np.abs(self.table()).max())

    def table(self):
        cdef bytes data = (<char*>self.highs.data())[:8 * self.highs.size()]
        return np.frombuffer(data).reshape(ROWS, -1).copy()

    def write(self, Writer out not None):
        cdef size_t at
        for at in range(self.highs.size()):
            out.sum(counter_of(self, at))

    def read(self, Reader source not None):
        cdef Sum counter
        cdef size_t at
        for at in range(self.highs.size()):
            counter = source.sum()
            self.reserve_weight(max(fabs(counter.high) - self.bound, 0), is_whole(counter))
            self.increment(at, counter)
