"""DDSketch's state: a hash table of the buckets in use, each with its exact weight.

Buckets are numbered in the order of their values. Number 0 holds zero. Number `origin + i` holds
the values over gamma^(i - 1) and up to gamma^i, and its negative holds their negatives.
"""

from libc.math cimport INFINITY, ceil, fabs, log, log1p
from libc.stdint cimport int64_t, uint64_t
from libcpp.algorithm cimport sort
from libcpp.vector cimport vector

from .._codec cimport Reader, Writer
from .._grouped cimport GroupKernel, Rows
from .._sums cimport Sum, check_room, number_of, plus, signed_by, sum_of

import numpy as np

cdef int64_t UNUSED = -(1LL << 62)

cdef struct Bucket:
    int64_t number
    Sum weight


cdef bint before(const Bucket& left, const Bucket& right) noexcept nogil:
    return left.number < right.number


cdef class Buckets(GroupKernel):
    takes_negative_weights = True

    cdef readonly double log_gamma
    cdef readonly int64_t origin  # Twice this is the bucket of infinity.
    cdef vector[Bucket] table  # Open addressing. Neighbours lie side by side.
    cdef size_t held
    cdef Sum total
    cdef double bound  # No weight is further than this from zero.
    cdef double least  # These two are NaN once a value has been taken out.
    cdef double most

    def __cinit__(self, double relative_error):
        self.log_gamma = log1p(relative_error) - log1p(-relative_error)
        self.origin = <int64_t>(746 / self.log_gamma) + 2
        self.least = INFINITY
        self.most = -INFINITY

    cdef int rebuild(self) except -1 nogil:
        """Moves the buckets that have weight to a table with room."""
        cdef vector[Bucket] old = self.used()
        cdef Bucket bucket = Bucket(UNUSED, sum_of(0))
        cdef size_t size = 8
        while size < 4 * old.size():
            size *= 2
        self.table.assign(size, bucket)
        self.held = 0
        for bucket in old:
            self.bump(bucket.number, bucket.weight)
        return 0

    cdef int bump(self, int64_t number, Sum weight) except -1 nogil:
        if 2 * self.held >= self.table.size():
            self.rebuild()
        cdef size_t mask = self.table.size() - 1, at = number & mask
        cdef size_t step = (<uint64_t>number * 0x9E3779B97F4A7C15ULL) >> 32 | 1
        while self.table[at].number != number:
            if self.table[at].number == UNUSED:
                self.table[at].number = number
                self.held += 1
                break
            at = (at + step) & mask
        self.table[at].weight = plus(self.table[at].weight, weight)
        return 0

    cdef vector[Bucket] used(self) except * nogil:
        cdef vector[Bucket] found
        cdef Bucket bucket
        for bucket in self.table:
            if bucket.weight.high != 0:
                found.push_back(bucket)
        return found

    cdef vector[Bucket] ordered(self) except *:
        self.wait()
        cdef vector[Bucket] found = self.used()
        sort(found.begin(), found.end(), before)
        if found.empty():
            self.least, self.most = INFINITY, -INFINITY
        return found

    cdef int reserve(self, Py_ssize_t count, double mass) except -1:
        cdef Bucket bucket
        if self.bound + mass > 1e29:  # Deletions raise `bound` too, so look at the buckets.
            self.bound = 0
            for bucket in self.table:
                self.bound += fabs(bucket.weight.high)
            check_room(self.bound + mass)
        self.bound += mass
        return 0

    cdef void widen(self, double least, double most, bint removes) noexcept nogil:
        if removes or least != least or self.least != self.least:
            self.least = self.most = INFINITY - INFINITY
        else:
            self.least, self.most = min(self.least, least), max(self.most, most)

    cdef Py_ssize_t add_rows(self, Rows rows) except -1 nogil:
        cdef double value, least = INFINITY, most = -INFINITY, scale = 1 / self.log_gamma
        cdef Py_ssize_t i, used = 0
        cdef Sum weight = sum_of(1)
        cdef bint removes = False
        cdef int64_t number
        for i in range(rows.count):
            value = rows.values[i] + 0.0
            if value != value:
                continue
            used += 1
            if rows.weights != NULL:
                weight = rows.weights[i]
                self.total = plus(self.total, weight)
                removes |= weight.high < 0
                if weight.high == 0:
                    continue
            number = 0 if value == 0 else 2 * self.origin
            if 0 < fabs(value) < INFINITY:
                number = self.origin + <int64_t>ceil(log(fabs(value)) * scale)
            self.bump(-number if value < 0 else number, weight)
            least, most = min(least, value), max(most, value)
        if rows.weights == NULL:
            self.total = plus(self.total, sum_of(used))
        self.widen(least, most, removes)
        return used

    def merge(self, Buckets other not None, double sign=1):
        cdef Bucket bucket
        self.wait(other)
        other.reserve(0, 0)
        self.reserve(0, other.bound)
        cdef vector[Bucket] theirs = other.used()
        for bucket in theirs:
            self.bump(bucket.number, signed_by(bucket.weight, sign))
        self.total = plus(self.total, signed_by(other.total, sign))
        self.widen(other.least, other.most, sign < 0 and not theirs.empty())

    def total_weight(self):
        self.wait()
        return number_of(self.total)

    def contents(self):
        """The buckets' numbers and weights in order, and the least and greatest values."""
        cdef vector[Bucket] buckets = self.ordered()
        least, most = self.least, self.most
        numbers, weights = np.empty(buckets.size(), np.int64), np.empty(buckets.size())
        cdef int64_t[::1] number = numbers
        cdef double[::1] weight = weights
        cdef size_t i
        for i in range(buckets.size()):
            number[i], weight[i] = buckets[i].number, buckets[i].weight.high
        return numbers, weights, least, most

    def write(self, Writer out not None):
        cdef vector[Bucket] buckets = self.ordered()
        cdef int64_t last = -2 * self.origin - 1
        cdef Bucket bucket
        cdef bint has_extremes = self.least <= self.most
        out.count(2 * buckets.size() + has_extremes)
        if has_extremes:
            out.real(self.least)
            out.real(self.most)
        for bucket in buckets:
            if bucket.number > last + 1:  # A zero starts a gap, and its length follows.
                out.sum(sum_of(0))
                out.count(bucket.number - last - 1)
            out.sum(bucket.weight)
            last = bucket.number

    def read(self, Reader source not None):
        cdef uint64_t code = source.count()
        cdef int64_t number = -2 * self.origin - 1
        cdef Sum weight
        if code & 1:
            self.least, self.most = source.real(), source.real()
            source.require(self.least <= self.most and code > 1, "the extremes are out of range")
        else:
            self.widen(INFINITY, -INFINITY, code > 0)
        for _ in range(code >> 1):
            weight, number = source.sum(), number + 1
            if weight.high == 0:
                number += min(source.count(), <uint64_t>1 << 40)
                weight = source.sum()
            source.require(number <= 2 * self.origin and weight.high != 0, "a bucket is unsound")
            self.bump(number, weight)
            self.total = plus(self.total, weight)
            self.bound += fabs(weight.high)
