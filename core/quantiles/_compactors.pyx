"""KLL's state: levels of values, where a value at level h stands for 2^h of the stream's.

Compacting a level keeps every other value, from a start that a coin picks. That moves any one rank
by 2^h, up or down alike, or not at all. `variance` adds up the squares of those steps, so the error
bound describes this sketch's own history, merges included.
"""

from cython cimport final
from libc.math cimport INFINITY, ceil, sqrt
from libc.stdint cimport uint8_t, uint64_t
from libc.string cimport memcpy
from libcpp.algorithm cimport lower_bound, upper_bound
from libcpp.vector cimport vector

from .._bits cimport load64, mix
from .._codec cimport Reader, Writer
from .._grouped cimport GroupKernel, Rows
from ._sorting cimport larger, merge_runs, smaller, sort_values

import numpy as np

cdef enum:
    MIN_WIDTH = 8
    MAX_LEVELS = 63

cdef uint64_t MAX_COUNT = (<uint64_t>1 << 63) - 1


cdef inline bint copy_finding_nan(const double* values, size_t count, double* out) noexcept nogil:
    cdef uint64_t bits, excess = 0
    cdef size_t i
    for i in range(count):
        out[i] = values[i] + 0.0  # Makes -0.0 into 0.0.
        memcpy(&bits, out + i, 8)
        excess |= (bits << 1 >> 1) + 0xFFFFFFFFFFFFFULL  # Only past infinity does this carry.
    return excess >> 63


@final
cdef class Compactors(GroupKernel):
    cdef size_t k
    cdef vector[vector[double]] levels  # All but the first are sorted.
    cdef vector[size_t] widths
    cdef size_t held
    cdef size_t budget
    cdef uint64_t seen
    cdef uint64_t coins
    cdef double variance
    cdef double least
    cdef double most
    cdef vector[double] scratch
    cdef vector[double] ranked  # For queries: all values in order, or empty after a change.
    cdef vector[uint64_t] ranks

    def __cinit__(self, size_t k, uint64_t seed):
        self.k = k
        self.coins = seed
        self.least = INFINITY
        self.most = -INFINITY
        self.grow(1)

    cdef bint clear(self) noexcept:
        self.held = self.seen = 0
        self.least, self.most, self.variance = INFINITY, -INFINITY, 0
        self.ranked.clear()
        return True

    cdef int grow(self, size_t count) except -1 nogil:
        """The top level may hold k values, and each lower one two thirds of the one above."""
        cdef size_t level, width = self.k, total = 0
        self.levels.resize(count)
        self.widths.resize(count)
        for level in range(count):
            self.widths[count - 1 - level] = max(width, <size_t>MIN_WIDTH)
            total += max(width, <size_t>MIN_WIDTH)
            width = 2 * width // 3
        # A quarter of k is kept free for new values, so that they are sorted in long runs.
        self.budget = max(total + self.k // 4, 3 * self.k)
        return 0

    cdef int add_sorted(self, size_t level, const double* values, size_t count) except -1 nogil:
        cdef vector[double]* target = &self.levels[level]
        cdef size_t size = target.size()
        if size == 0:
            target.assign(values, values + count)
            return 0
        if self.scratch.size() < size + count:
            self.scratch.resize(size + count)
        merge_runs(target.data(), size, values, count, self.scratch.data())
        target.assign(self.scratch.data(), self.scratch.data() + size + count)
        return 0

    cdef int compact(self, size_t level) except -1 nogil:
        if level + 1 == self.levels.size():
            self.grow(level + 2)
        cdef vector[double]* source = &self.levels[level]
        cdef size_t i, odd = source.size() & 1, half = source.size() // 2
        cdef uint64_t stir = 0
        if level == 0:
            # Coins come from the values, so they repeat for one stream and differ between streams.
            for i in range(source.size()):
                stir += load64(<const uint8_t*>(source.data() + i)) ^ i * 0x9E3779B97F4A7C15ULL
            sort_values(source[0], self.scratch)
            self.least = smaller(source.front(), self.least)
            self.most = larger(source.back(), self.most)
        self.coins = mix(self.coins + 0x9E3779B97F4A7C15ULL) ^ mix(stir)
        cdef size_t coin = self.coins >> 63
        cdef double* values = source.data() + odd
        for i in range(half):
            values[i] = values[2 * i + coin]
        self.add_sorted(level + 1, values, half)
        source.resize(odd)
        self.held -= half
        self.variance += <double>(1LL << level) * (1LL << level)
        return 0

    cdef int shrink(self) except -1 nogil:
        cdef size_t level
        if self.held <= self.budget:
            return 0
        while self.held + self.k // 4 > self.budget:
            level = 0
            while self.levels[level].size() < self.widths[level]:
                level += 1
            self.compact(level)
        return 0

    cdef int add_all(self, const double* values, size_t count) except -1 nogil:
        """Sorting finds the extremes of most values, so only the last ones are searched."""
        cdef vector[double]* level = &self.levels[0]
        cdef size_t i, batch, kept, before, unseen = level.size()
        cdef double* out
        while count:
            batch, before = min(count, self.budget + 1 - self.held), level.size()
            level.resize(before + batch)
            out, kept = level.data() + before, batch
            if copy_finding_nan(values, batch, out):
                kept = 0
                for i in range(batch):
                    out[kept] = out[i]
                    kept += out[i] == out[i]
                level.resize(before + kept)
            self.held += kept
            self.seen += kept
            if self.held > self.budget:
                self.shrink()
                level, unseen = &self.levels[0], 0
            values += batch
            count -= batch
        for i in range(unseen, level.size()):
            self.least = smaller(level[0][i], self.least)
            self.most = larger(level[0][i], self.most)
        return 0

    cdef int make_room(self, uint64_t count) except -1:
        if count > MAX_COUNT - self.seen:
            raise OverflowError("a KLL sketch counts at most 2^63 - 1 values")
        self.ranked.clear()
        return 0

    cdef int reserve(self, Py_ssize_t count, double mass) except -1:
        return self.make_room(count)

    cdef Py_ssize_t add_rows(self, Rows rows) except -1 nogil:
        cdef uint64_t before = self.seen
        self.add_all(rows.values, rows.count)
        return self.seen - before

    def add(self, values not None):
        return self.add_column(values, None)

    def add_one(self, double value):
        self.wait()
        self.make_room(1)
        self.add_all(&value, 1)

    def merge(self, Compactors other not None):
        cdef size_t level
        self.wait(other)
        self.make_room(other.seen)
        if other.seen == 0:
            return
        self.coins = other.coins if self.seen == 0 else mix(self.coins + 1) + other.coins
        if other.levels.size() > self.levels.size():
            self.grow(other.levels.size())
        self.levels[0].insert(self.levels[0].end(), other.levels[0].begin(), other.levels[0].end())
        for level in range(1, other.levels.size()):
            self.add_sorted(level, other.levels[level].data(), other.levels[level].size())
        self.held += other.held
        self.seen += other.seen
        self.variance += other.variance
        self.least = smaller(self.least, other.least)
        self.most = larger(self.most, other.most)
        self.shrink()

    def values(self):
        """An array for each level."""
        self.wait()
        return [np.array(self.levels[level]) for level in range(self.levels.size())]

    def halve(self, size_t level):
        self.wait()
        if level >= self.levels.size() or self.levels[level].size() < 2:
            raise IndexError("there is nothing to compact at that level")
        self.ranked.clear()
        self.compact(level)

    def fill(self, list levels, double least, double most, double variance):
        """Fills an empty sketch with levels that the caller has checked."""
        self.grow(len(levels))
        for level, values in enumerate(levels):
            self.levels[level] = values.tolist()
            self.held += len(values)
            self.seen += len(values) << level
        self.least, self.most, self.variance = least, most, variance
        self.shrink()

    def totals(self):
        """The count, the least and greatest values, and the variance of a rank."""
        self.wait()
        return self.seen, self.least, self.most, self.variance

    cdef int rank_all(self) except -1:
        cdef vector[double] values
        cdef vector[uint64_t] weights
        cdef const double* more
        cdef size_t level, i, j, size
        self.wait()
        if not self.ranked.empty():
            return 0
        self.ranked = self.levels[0]
        sort_values(self.ranked, values)
        self.ranks.assign(self.ranked.size(), 1)
        for level in range(1, self.levels.size()):
            more, size = self.levels[level].data(), self.levels[level].size()
            values.clear()
            weights.clear()
            i = j = 0
            while i < self.ranked.size() or j < size:
                if j == size or (i < self.ranked.size() and self.ranked[i] <= more[j]):
                    values.push_back(self.ranked[i])
                    weights.push_back(self.ranks[i])
                    i += 1
                else:
                    values.push_back(more[j])
                    weights.push_back(<uint64_t>1 << level)
                    j += 1
            self.ranked.swap(values)
            self.ranks.swap(weights)
        for i in range(1, self.ranks.size()):
            self.ranks[i] += self.ranks[i - 1]
        return 0

    cpdef double value_at(self, double rank) except? -1:
        """The smallest value with at least `rank` values at or below it."""
        self.rank_all()
        if rank <= 1:
            return self.least
        if ceil(rank) >= self.seen:
            return self.most
        cdef uint64_t wanted = <uint64_t>ceil(rank)
        return self.ranked[
            lower_bound(self.ranks.begin(), self.ranks.end(), wanted) - self.ranks.begin()
        ]

    def quantiles(self, tuple shares, tuple ranks, double spread):
        """The value and the two bounds at each share, in one flat list. None while empty.

        `ranks` has each share of the count, rounded up in exact arithmetic.
        """
        cdef double share, error = spread * sqrt(self.variance)
        if self.seen == 0:
            return [None] * (3 * len(shares))
        found = []
        for share, rank in zip(shares, ranks):
            value = self.value_at(rank)
            if error == 0 or share == 0 or share == 1:
                found += value, value, value
            else:
                middle = share * self.seen
                found += value, self.value_at(middle - error), self.value_at(middle + error)
        return found

    def count(self):
        return self.seen

    def rank_of(self, double value):
        """How many values are at or below this one."""
        self.rank_all()
        cdef size_t below = (
            upper_bound(self.ranked.begin(), self.ranked.end(), value) - self.ranked.begin()
        )
        return self.ranks[below - 1] if below else 0

    def write(self, Writer out not None):
        cdef size_t level
        self.wait()
        out.count(self.levels.size())
        if self.levels.size() > 1:
            out.real(self.least)
            out.real(self.most)
            out.real(self.variance)
        out.word(self.coins)
        for level in range(self.levels.size()):
            out.count(self.levels[level].size())
            out.raw(self.levels[level].data(), 8 * self.levels[level].size())

    def read(self, Reader source not None, levels=None):
        """`levels` is their number, if the caller has read it."""
        cdef size_t level, size, i, count = source.length() if levels is None else levels
        cdef double* values
        cdef bint sound = True
        source.require(1 <= count <= MAX_LEVELS, "the number of levels is out of range")
        self.grow(count)
        if count > 1:
            self.least = source.real()
            self.most = source.real()
            self.variance = source.real()
            source.require(0 <= self.variance < INFINITY, "the variance is out of range")
        self.coins = source.word()
        for level in range(count):
            size = source.length(8)
            source.require(size <= (MAX_COUNT - self.seen) >> level, "there are too many values")
            self.seen += <uint64_t>size << level
            self.held += size
            self.levels[level].resize(size)
            values = self.levels[level].data()
            if size:
                memcpy(values, source.raw(8 * size), 8 * size)
            if level and size:
                sound &= self.least <= values[0] and values[size - 1] <= self.most
                for i in range(1, size):
                    sound &= values[i - 1] <= values[i]
                continue
            for i in range(size):
                values[i] += 0.0  # Makes -0.0 into 0.0.
                if count == 1:
                    self.least = smaller(values[i], self.least)
                    self.most = larger(values[i], self.most)
                sound &= self.least <= values[i] <= self.most
        source.require(sound, "the values are out of order")
        source.require(self.held <= self.budget, "there are too many values")
        source.require(count == 1 or not self.levels.back().empty(), "the top level is empty")
