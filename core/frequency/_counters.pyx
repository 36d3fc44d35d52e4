"""The table of a linear sketch: a map of its few used cells at first, then an array."""

from cython.operator cimport dereference
from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy
from libcpp.map cimport map
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from .._bits cimport mix, random_word
from .._codec cimport Reader, Writer
from .._identity cimport MISSING
from .._kernel cimport Kernel
from .._keys cimport BLOCK, Key, Keys
from .._numbers cimport Weights
from .._sums cimport Sum, check_room, is_whole, number_of, plus, signed_by, sum_of

import numpy as np

ctypedef pair[uint32_t, Sum] Cell

cdef struct RowHash:
    uint64_t low
    uint64_t high
    uint64_t sign_mask


cdef inline uint64_t hash_in_row(RowHash row, const Key* key) noexcept nogil:
    """The top 32 bits choose the column, and the next one the sign."""
    return row.low * key.low + row.high * key.high


cdef inline size_t column_of(uint64_t word, uint64_t width) noexcept nogil:
    return ((word >> 32) * width) >> 32


cdef inline double sign_of(RowHash row, uint64_t word) noexcept nogil:
    return 1 - <int64_t>((word >> 30) & row.sign_mask)


cdef inline void add_plain(
    double* cells, size_t width, RowHash row, const Key* keys, const Sum* amounts, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t i
    cdef uint64_t word
    if row.sign_mask == 0:
        for i in range(count):
            cells[column_of(hash_in_row(row, keys + i), width)] += amounts[i].high
        return
    for i in range(count):
        word = hash_in_row(row, keys + i)
        cells[column_of(word, width)] += sign_of(row, word) * amounts[i].high


cdef class Counters(Kernel):
    cdef size_t width
    cdef size_t depth
    cdef uint64_t stream
    cdef bint signs
    cdef map[uint32_t, Sum] sparse
    cdef vector[double] dense
    cdef vector[double] lows  # What each counter has left over, or empty while they are plain.
    cdef Sum total
    cdef double max_magnitude  # No counter is further than this from zero.
    cdef bint whole  # No counter has a fraction.

    def __cinit__(self, size_t width, size_t depth, uint64_t seed, bint signs):
        self.width = width
        self.depth = depth
        self.stream = mix(seed)
        self.signs = signs
        self.whole = True

    cdef RowHash row_hash(self, size_t row) noexcept nogil:
        cdef RowHash result
        result.low = random_word(self.stream, 2 * row) | 1
        result.high = random_word(self.stream, 2 * row + 1) | 1
        result.sign_mask = 2 if self.signs else 0
        return result

    cdef int make_room(self, size_t cells) except -1:
        cdef Cell cell
        if self.dense.empty() and 16 * (self.sparse.size() + cells) > self.width * self.depth:
            self.dense.resize(self.width * self.depth)
            for cell in self.sparse:
                self.dense[cell.first] = cell.second.high
                if cell.second.low != 0:
                    self.lows.resize(self.dense.size())
                    self.lows[cell.first] = cell.second.low
            self.sparse.clear()
        return 0

    cdef inline bint is_plain(self) noexcept nogil:
        """Small whole numbers add exactly as plain doubles, which is several times faster."""
        return (
            self.whole and self.max_magnitude < 2.0**52
            and self.lows.empty() and not self.dense.empty()
        )

    cdef inline Sum counter_at(self, size_t index) noexcept nogil:
        return Sum(self.dense[index], 0 if self.lows.empty() else self.lows[index])

    cdef int reserve_weight(self, double mass) except -1:
        """Refuses weights that could take a counter past the limit."""
        cdef Cell cell
        if self.max_magnitude + mass > 1e29:  # Deletions raise the bound too, so recompute it.
            self.max_magnitude = fabs(self.total.high)
            for cell in self.cells():
                self.max_magnitude = max(self.max_magnitude, fabs(cell.second.high))
            check_room(self.max_magnitude + mass)
        self.max_magnitude += mass
        return 0

    cdef int increment(self, size_t index, Sum weight) except -1 nogil:
        if self.dense.empty():
            self.sparse[index] = plus(self.sparse[index], weight)
            return 0
        weight = plus(self.counter_at(index), weight)
        self.dense[index] = weight.high
        if weight.low != 0 or not self.lows.empty():
            self.lows.resize(self.dense.size())
            self.lows[index] = weight.low
        return 0

    cdef Py_ssize_t add_block(
        self, const Key* keys, const Sum* weights, Py_ssize_t count
    ) except -1 nogil:
        cdef Sum amounts[BLOCK]
        cdef Py_ssize_t i, used = 0
        cdef size_t row, width = self.width
        cdef uint64_t word
        cdef RowHash hashing
        cdef Sum total = self.total
        cdef bint plain = self.is_plain()
        for i in range(count):
            amounts[i] = sum_of(0)
            if keys[i].kind != MISSING:
                used += 1
                amounts[i] = sum_of(1) if weights == NULL else weights[i]
                if weights != NULL:
                    total = plus(total, weights[i])
        self.total = plus(total, sum_of(used)) if weights == NULL else total
        for row in range(self.depth):
            hashing = self.row_hash(row)
            if plain:
                add_plain(self.dense.data() + row * width, width, hashing, keys, amounts, count)
                continue
            for i in range(count):
                if amounts[i].high != 0:
                    word = hash_in_row(hashing, keys + i)
                    self.increment(
                        row * width + column_of(word, width),
                        signed_by(amounts[i], sign_of(hashing, word)),
                    )
        return used

    def add(self, Keys keys not None, Weights weights):
        cdef Key scratch[BLOCK]
        cdef Py_ssize_t start = 0, count, used = 0
        cdef bint whole = True
        cdef double mass = keys.size if weights is None else weights.check(keys, True, &whole)
        cdef const Sum* amounts = <const Sum*>NULL if weights is None else weights.values
        self.wait()
        self.reserve_weight(mass)
        self.make_room(keys.size * self.depth)
        self.whole &= whole
        self.busy = True
        try:
            with nogil:
                while start < keys.size:
                    count = min(keys.size - start, <Py_ssize_t>BLOCK)
                    used += self.add_block(
                        keys.read(start, count, scratch),
                        amounts if amounts == NULL else amounts + start,
                        count,
                    )
                    start += count
        finally:
            self.busy = False
        return used

    cdef vector[Cell] cells(self) except *:
        """The counters that are not zero, in order."""
        cdef vector[Cell] found
        cdef Cell cell
        cdef size_t index
        for cell in self.sparse:
            if cell.second.high != 0:
                found.push_back(cell)
        for index in range(self.dense.size()):
            if self.dense[index] != 0:
                found.push_back(Cell(index, self.counter_at(index)))
        return found

    def merge(self, Counters other not None, double sign=1):
        cdef Cell cell
        cdef size_t index
        self.wait(other)
        other.reserve_weight(0)
        self.reserve_weight(other.max_magnitude)
        self.make_room(other.sparse.size() + other.dense.size())
        self.whole &= other.whole
        self.total = plus(self.total, signed_by(other.total, sign))
        for cell in other.sparse:
            self.increment(cell.first, signed_by(cell.second, sign))
        cdef double* ours = self.dense.data()
        cdef const double* theirs = other.dense.data()
        if self.is_plain():
            for index in range(other.dense.size()):
                ours[index] += sign * theirs[index]
        else:
            for index in range(other.dense.size()):
                self.increment(index, signed_by(other.counter_at(index), sign))

    def total_weight(self):
        self.wait()
        return number_of(self.total)

    def row_estimates(self, Keys keys not None):
        """Each row's estimate of the first key's weight."""
        cdef Key scratch
        cdef const Key* key = keys.read(0, 1, &scratch)
        cdef size_t row, index
        cdef uint64_t word
        cdef Sum counter
        if key.kind == MISSING:
            return [0] * <Py_ssize_t>self.depth
        self.wait()
        found = []
        for row in range(self.depth):
            word = hash_in_row(self.row_hash(row), key)
            index = row * self.width + column_of(word, self.width)
            if not self.dense.empty():
                counter = self.counter_at(index)
            elif self.sparse.count(index):
                counter = dereference(self.sparse.find(index)).second
            else:
                counter = sum_of(0)
            found.append(number_of(signed_by(counter, sign_of(self.row_hash(row), word))))
        return found

    def nonzero(self):
        """The positions, row by row, and the values of the counters that are not zero."""
        self.wait()
        cdef vector[Cell] cells = self.cells()
        positions, values = np.empty(cells.size(), np.int64), np.empty(cells.size())
        cdef int64_t[::1] position = positions
        cdef double[::1] value = values
        cdef size_t i
        for i in range(cells.size()):
            position[i] = cells[i].first
            value[i] = cells[i].second.high
        return positions, values

    def write(self, Writer out not None):
        cdef Cell cell
        cdef size_t next_index = 0
        self.wait()
        out.sum(self.total)
        if self.write_packed(out):
            return
        cdef vector[Cell] cells = self.cells()
        out.count(cells.size())
        for cell in cells:
            if cell.first > next_index:  # A zero starts a run of zeros, and its length follows.
                out.sum(sum_of(0))
                out.count(cell.first - next_index)
            out.sum(cell.second)
            next_index = cell.first + 1

    cdef bint write_packed(self, Writer out) except -1:
        """A table of counts that is over half full goes as 32-bit integers."""
        cdef size_t index, size = self.dense.size()
        cdef const double* counters = self.dense.data()
        cdef int32_t count, used = 0
        if not (self.is_plain() and self.max_magnitude < 2.0**31):
            for index in range(size):
                if not (fabs(counters[index]) < 2.0**31 and is_whole(self.counter_at(index))):
                    return False
        cdef size_t start = out.at - out.start
        out.count(size + 1)
        cdef uint8_t* packed = out.reserve(4 * size)
        for index in range(size):
            count = <int32_t>counters[index]
            memcpy(packed + 4 * index, &count, 4)
            used += count != 0
        if 2 * <size_t>used <= size:
            out.at = out.start + start
        return 2 * <size_t>used > size

    cdef int read_packed(self, Reader source, size_t size) except -1:
        cdef const uint8_t* packed = source.raw(4 * size)
        cdef int32_t count, bits = 0
        cdef size_t index
        self.dense.resize(size)
        cdef double* counters = self.dense.data()
        for index in range(size):
            memcpy(&count, packed + 4 * index, 4)
            counters[index] = count
            bits |= count ^ (count >> 31)
        self.max_magnitude = max(self.max_magnitude, bits + 1.0)
        return 0

    def read(self, Reader source not None):
        cdef size_t index = 0, size = self.width * self.depth
        cdef Sum counter
        self.total = source.sum()
        self.max_magnitude = fabs(self.total.high)
        cdef size_t count = source.length()
        if count > size:
            return self.read_packed(source, size)
        self.make_room(count)
        for _ in range(count):
            counter = source.sum()
            if counter.high == 0:
                index += min(source.count(), <uint64_t>size)
                counter = source.sum()
            source.require(index < size and counter.high != 0, "a counter is outside the table")
            self.increment(index, counter)
            self.max_magnitude = max(self.max_magnitude, fabs(counter.high))
            self.whole &= is_whole(counter)
            index += 1
