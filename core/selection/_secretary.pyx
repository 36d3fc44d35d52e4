"""The k-secretary rule. The stream is cut into stretches that double in length.

Each stretch accepts what beats a threshold found in the one before, which in random order is a fair
sample of the rest. The quota grows with the stream, and what one stretch leaves the next may use.
"""

from libc.math cimport INFINITY, M_E
from libc.stdint cimport uint8_t, uint64_t

from .._codec cimport Reader, Writer
from ._selectors cimport KthSelector, Item, above, item_at, read_item, write_item

import numpy as np


cdef class SecretaryRule:
    cdef uint64_t n
    cdef uint64_t k
    cdef object selector_type  # A subclass of KthSelector.
    cdef readonly uint64_t seen
    cdef readonly uint64_t accepted
    cdef uint64_t end  # Of this stretch.
    cdef uint64_t quota
    cdef Item threshold
    cdef KthSelector selector  # None in the last stretch.

    def __cinit__(self, uint64_t n, uint64_t k, selector_type):
        self.n, self.k, self.selector_type = n, k, selector_type
        self.threshold = Item(-INFINITY, 0)
        self.start_stretch()

    cdef int start_stretch(self) except -1:
        """Finds the next value's stretch. The first is only observed, as in the classic rule."""
        cdef int halvings = 0
        while self.k >> (halvings + 1):
            halvings += 1
        cdef uint64_t start = 0
        self.end, self.quota = <uint64_t>((self.n >> halvings) / M_E + 0.5), 0
        while self.end <= self.seen and halvings >= 0:
            start, self.end, self.quota = self.end, self.n >> halvings, self.k >> halvings
            halvings -= 1
        self.selector = None
        if halvings >= 0:
            rank = max(1, round(int(self.k) * int(self.end - start) / int(self.n)))
            self.selector = self.selector_type(self.end - start, rank)
        return 0

    cpdef bint offer(self, double value, uint64_t stream) except -1:
        if value != value:
            return False
        cdef Item item = item_at(value, stream, self.seen)
        cdef bint accepts = self.accepted < self.quota and above(item, self.threshold)
        # Once the places left would take all that is to come, there is nothing to wait for.
        accepts |= self.accepted < self.k and self.seen + self.k >= self.n + self.accepted
        self.seen += 1
        self.accepted += accepts
        if self.selector is not None:
            self.selector.push(item)
            if self.seen == self.end:
                self.threshold = self.selector.estimate()
                self.start_stretch()
        return accepts

    def offer_many(self, const double[::1] values not None, uint64_t stream):
        decisions = np.empty(values.shape[0], bool)
        cdef uint8_t[::1] out = decisions.view(np.uint8)
        cdef Py_ssize_t i
        for i in range(values.shape[0]):
            out[i] = self.offer(values[i], stream)
        return decisions

    def write(self, Writer out not None):
        out.count(self.seen)
        out.count(self.accepted)
        write_item(out, self.threshold)
        if self.selector is not None:
            self.selector.write(out)

    def read(self, Reader source not None):
        self.seen, self.accepted = source.count(), source.count()
        self.threshold = read_item(source)
        source.require(self.accepted <= self.k and self.seen >> 63 == 0, "a count is out of range")
        self.start_stretch()
        if self.selector is not None:
            self.selector.read(source)
