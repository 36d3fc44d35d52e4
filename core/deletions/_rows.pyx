"""Five full rows of signed counters."""

from libc.math cimport fabs

from .._codec cimport Reader, Writer
from .._sums cimport is_whole, signed_by

import numpy as np


cdef inline Sum counter_of(Rows rows, size_t at) noexcept:
    return Sum(rows.highs[at], 0 if rows.lows.empty() else rows.lows[at])


cdef class Rows:
    def __cinit__(self, size_t width):
        self.width = width
        self.highs.resize(ROWS * width)

    cdef int admit(self, double mass, bint whole) except -1:
        self.bound += mass
        if not whole or self.bound >= 2.0**52:
            self.lows.resize(self.highs.size())
        return 0

    cdef int admit_ledger(self, Ledger ledger, double repeats) except -1:
        """One key may reach a counter so many times."""
        cdef bint whole = True
        cdef double mass = 0
        cdef size_t i
        for i in range(ledger.entries.size()):
            mass += fabs(ledger.entries[i].weight.high)
            whole &= is_whole(ledger.entries[i].weight)
        return self.admit(repeats * mass, whole)

    def merge(self, Rows other not None, double sign=1):
        cdef size_t at
        self.admit(other.bound, other.lows.empty())
        for at in range(self.highs.size()):
            self.bump(at, signed_by(counter_of(other, at), sign))

    def reach(self):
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
            self.admit(max(fabs(counter.high) - self.bound, 0), is_whole(counter))
            self.bump(at, counter)
