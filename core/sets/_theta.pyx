"""A Theta sketch's state: a threshold, and all the hashes under it."""

from cython cimport final
from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcpy
from libcpp.algorithm cimport lower_bound, nth_element, sort
from libcpp.vector cimport vector

from .._bits cimport below, leading_zeros, load64
from .._codec cimport Reader, Writer
from .._grouped cimport GroupKernel, Rows
from .._identity cimport MISSING
from .._keys cimport BLOCK, Key, Keys
from ._bounds cimport MAX_THETA, bounded_count
from ._hash_set cimport collect, refill, slot_of

import numpy as np

NO_THRESHOLD = MAX_THETA


cdef int sort_hashes(vector[uint64_t]& values, uint64_t theta) except -1 nogil:
    """Hashes are uniform, so dealing them by their first bits leaves little to sort."""
    cdef size_t i, start = 0, count = values.size()
    cdef int shift = leading_zeros(theta)
    cdef vector[uint32_t] ends = vector[uint32_t](count + 1)
    cdef vector[uint64_t] dealt = vector[uint64_t](count)
    for i in range(count):
        ends[below(values[i] << shift, count) + 1] += 1
    for i in range(count):
        ends[i + 1] += ends[i]
    for i in range(count):
        start = below(values[i] << shift, count)
        dealt[ends[start]] = values[i]
        ends[start] += 1
    start = 0
    for i in range(count):
        if ends[i] > start + 1:
            sort(dealt.begin() + start, dealt.begin() + ends[i])
        start = ends[i]
    values.swap(dealt)
    return 0


@final
cdef class Hashes(GroupKernel):
    """Updates go to a table. Anything else first puts the `size` least hashes in order."""

    cdef size_t size, held
    cdef uint64_t theta
    cdef vector[uint64_t] ordered  # Stale while there are slots.
    cdef vector[uint64_t] slots

    def __cinit__(self, size_t size):
        self.size, self.theta = size, MAX_THETA

    cdef bint clear(self) noexcept:
        self.theta = MAX_THETA
        self.ordered.clear()
        self.slots.clear()
        return True

    cdef inline int insert(self, uint64_t value) except -1 nogil:
        if self.slots.empty():
            self.index()
        cdef size_t at = slot_of(self.slots, value)
        if self.slots[at] == 0:
            self.slots[at] = value
            self.held += 1
            if 2 * self.held >= self.slots.size():
                self.gather()
                self.index()
        return 0

    cdef int index(self) except -1 nogil:
        """A full table has room for half as many again at least, so that trimming is rare."""
        self.held = self.ordered.size()
        refill(self.slots, self.ordered)
        if 3 * self.held > self.slots.size():
            self.slots.assign(2 * self.slots.size(), 0)
            for value in self.ordered:
                self.slots[slot_of(self.slots, value)] = value
        return 0

    cdef int gather(self) except -1 nogil:
        collect(self.slots, self.ordered)
        if self.ordered.size() > self.size:
            nth_element(self.ordered.begin(), self.ordered.begin() + self.size, self.ordered.end())
            self.trim()
        return 0

    cdef int trim(self) except -1 nogil:
        if self.ordered.size() > self.size:
            self.theta = self.ordered[self.size]
            self.ordered.resize(self.size)
        return 0

    cdef int settle(self) except -1:
        cdef vector[uint64_t] none
        self.wait()
        if not self.slots.empty():
            self.gather()
            sort_hashes(self.ordered, self.theta)
            self.slots.swap(none)
        return 0

    cdef Py_ssize_t add_block(self, const Key* keys, Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t i, used = 0
        cdef uint64_t value
        for i in range(count):
            if keys[i].kind != MISSING:
                used, value = used + 1, keys[i].low >> 1
                if 0 < value < self.theta:
                    self.insert(value)
        return used

    cdef Py_ssize_t add_rows(self, Rows rows) except -1 nogil:
        return self.add_block(rows.keys, rows.count)

    def add(self, Keys keys not None):
        cdef Key scratch[BLOCK]
        cdef Py_ssize_t start = 0, count, used = 0
        self.wait()
        self.busy = True
        try:
            with nogil:
                while start < keys.size:
                    count = min(keys.size - start, <Py_ssize_t>BLOCK)
                    used += self.add_block(keys.read(start, count, scratch), count)
                    start += count
        finally:
            self.busy = False
        return used

    def merge(self, Hashes other not None):
        cdef size_t i
        other.settle()
        self.wait(other)
        if other.theta == MAX_THETA and 16 * other.ordered.size() < self.size:
            for i in range(other.ordered.size()):  # Many small ones would each cost a whole pass.
                if other.ordered[i] < self.theta:
                    self.insert(other.ordered[i])
        else:
            self.settle()
            self.combine(self, other, True, True, True)

    def combined(self, Hashes other not None, bint ours, bint both, bint theirs):
        """The hashes that are only in this one, in both, or only in the other, as asked."""
        cdef Hashes result = Hashes.__new__(Hashes, max(self.size, other.size))
        self.settle()
        other.settle()
        self.wait(other)
        # A set that is known to be empty leaves no doubt about any key of the other.
        if not (self.is_empty() and not theirs or other.is_empty() and not ours):
            result.combine(self, other, ours, both, theirs)
        return result

    cdef bint is_empty(self) noexcept:
        return self.theta == MAX_THETA and self.ordered.empty()

    cdef size_t count_under(self, uint64_t theta) noexcept:
        return lower_bound(self.ordered.begin(), self.ordered.end(), theta) - self.ordered.begin()

    cdef int combine(self, Hashes first, Hashes second, bint ours, bint both, bint theirs) except -1:
        cdef uint64_t a, b, theta = min(first.theta, second.theta)
        cdef const uint64_t* left = first.ordered.data()
        cdef const uint64_t* right = second.ordered.data()
        cdef const uint64_t* left_end = left + first.count_under(theta)
        cdef const uint64_t* right_end = right + second.count_under(theta)
        cdef size_t count = 0, most = self.size + 1
        cdef vector[uint64_t] out = vector[uint64_t](
            min(most, <size_t>((left_end - left) + theirs * (right_end - right))) + 1
        )
        while left < left_end and right < right_end and count < most:
            a, b = left[0], right[0]
            out[count] = min(a, b)
            count += (a < b) & ours | (a == b) & both | (a > b) & theirs
            left, right = left + (a <= b), right + (a >= b)
        while ours and left < left_end and count < most:
            out[count], count, left = left[0], count + 1, left + 1
        while theirs and right < right_end and count < most:
            out[count], count, right = right[0], count + 1, right + 1
        out.resize(count)
        self.ordered.swap(out)
        self.theta = theta
        return self.trim()

    def estimate(self, double spread):
        """The count, its bounds `spread` standard errors out, and whether it is exact."""
        self.settle()
        return *bounded_count(self.ordered.size(), self.theta, spread, spread), self.theta == MAX_THETA

    def contents(self):
        """The threshold, and the hashes in order."""
        self.settle()
        return self.theta, np.frombuffer((<char*>self.ordered.data())[:8 * self.ordered.size()], "<u8")

    def fill(self, uint64_t theta, const uint64_t[::1] hashes not None):
        """They rise, and are under the threshold."""
        self.settle()
        self.theta = theta
        self.ordered.resize(hashes.shape[0])
        if hashes.shape[0]:
            memcpy(self.ordered.data(), &hashes[0], 8 * hashes.shape[0])
        self.trim()

    def write(self, Writer out not None):
        self.settle()
        out.count(MAX_THETA - self.theta)
        out.count(self.ordered.size())
        out.raw(self.ordered.data(), 8 * self.ordered.size())

    def read(self, Reader source not None):
        cdef uint64_t last = 0, gap = source.count()
        cdef size_t i, count = source.length(8)
        cdef bint rises = True
        source.require(gap < MAX_THETA and count <= self.size, "a size is out of range")
        cdef const unsigned char* stored = source.raw(8 * count)
        self.theta = MAX_THETA - gap
        self.ordered.resize(count)
        for i in range(count):
            self.ordered[i] = load64(stored + 8 * i)
            rises, last = rises & (self.ordered[i] > last), self.ordered[i]
        source.require(rises and last < self.theta, "the hashes are out of order")
