"""Numbers the windows and groups of a stream, and sorts a batch's rows by those numbers."""

from libc.stdint cimport int64_t, uint64_t
from libcpp.vector cimport vector

from .._bits cimport mix
from .._identity cimport MISSING
from .._keys cimport BLOCK, Key, Keys

import numpy as np

cdef struct Hash:
    uint64_t low
    uint64_t high

cdef struct Slot:
    Hash hash
    int64_t group  # Its number plus one, or zero for an empty slot.


cdef inline Hash combined(Hash so_far, uint64_t low, uint64_t high) noexcept nogil:
    """For a given `so_far`, no two pairs of words give one hash."""
    low = mix(low + so_far.high) ^ so_far.low
    return Hash(low, mix(high + low) + so_far.high)


def hash_rows(const int64_t[::1] starts not None, const int64_t[::1] ends not None, list columns):
    """Two words for each row, which stand for its window and for its key in each column."""
    cdef Py_ssize_t i, start, count, rows = starts.shape[0]
    if ends.shape[0] != rows or any([len(keys) != rows for keys in columns]):
        raise ValueError("the columns differ in length")
    result = np.empty((rows, 2), np.uint64)
    cdef uint64_t[:, ::1] words = result
    cdef Hash* hashes = <Hash*>&words[0, 0]
    cdef Hash seed = Hash(0x9E3779B97F4A7C15ULL, 0xC2B2AE3D27D4EB4FULL), window = seed
    cdef Key scratch[BLOCK]
    cdef const Key* block
    cdef Keys column
    with nogil:
        for i in range(rows):
            if i == 0 or starts[i] != starts[i - 1] or ends[i] != ends[i - 1]:
                window = combined(seed, starts[i], ends[i])
            hashes[i] = window
    for column in columns:
        with nogil:
            start = 0
            while start < rows:
                count = min(rows - start, <Py_ssize_t>BLOCK)
                block = column.read(start, count, scratch)
                for i in range(count):
                    if block[i].kind == MISSING:
                        hashes[start + i] = combined(hashes[start + i], 0, 0)
                    else:
                        hashes[start + i] = combined(
                            hashes[start + i], block[i].low, block[i].high + block[i].kind
                        )
                start += count
    return result


cdef class GroupIndex:
    """Gives each hash a number, from 0, in the order in which they first come."""

    cdef vector[Slot] slots  # Open addressing.
    cdef int64_t count

    def __cinit__(self):
        self.slots.resize(16)

    def __len__(self):
        return self.count

    cdef inline Slot* find(self, Hash hash) noexcept nogil:
        cdef size_t mask = self.slots.size() - 1, at = hash.high & mask
        while self.slots[at].group and (
            self.slots[at].hash.low != hash.low or self.slots[at].hash.high != hash.high
        ):
            at = (at + 1) & mask
        return &self.slots[at]

    cdef int grow(self) except -1 nogil:
        cdef vector[Slot] old
        cdef Slot slot
        old.resize(2 * self.slots.size())
        old.swap(self.slots)
        for slot in old:
            if slot.group:
                self.find(slot.hash)[0] = slot
        return 0

    def assign(self, const uint64_t[:, ::1] hashes not None):
        """Each row's number, and the first row of each number that is new."""
        cdef Py_ssize_t i, added = 0, rows = hashes.shape[0]
        result = np.empty(rows, np.int64), np.empty(rows, np.int64)
        cdef int64_t[::1] groups = result[0], firsts = result[1]
        cdef Hash hash = Hash(0, 0)
        cdef Slot* slot
        with nogil:
            for i in range(rows):
                if i and hashes[i, 0] == hash.low and hashes[i, 1] == hash.high:
                    groups[i] = groups[i - 1]
                    continue
                if 2 * <size_t>self.count >= self.slots.size():
                    self.grow()
                hash = Hash(hashes[i, 0], hashes[i, 1])
                slot = self.find(hash)
                if slot.group == 0:
                    self.count += 1
                    slot[0] = Slot(hash, self.count)
                    firsts[added] = i
                    added += 1
                groups[i] = slot.group - 1
        return result[0], result[1][:added]


def add_lengths(object[:] values not None, int64_t[::1] totals not None):
    cdef Py_ssize_t i, count = values.shape[0]
    if totals.shape[0] != count:
        raise ValueError("the columns differ in length")
    for i in range(count):
        totals[i] += len(values[i])


def sort_rows(const int64_t[::1] groups not None, Py_ssize_t count):
    """A stable order of the rows by group, the groups that have rows, and where their rows start.

    The groups are numbers under `count`.
    """
    cdef Py_ssize_t i = 1, rows = groups.shape[0]
    while i < rows and groups[i - 1] <= groups[i]:
        i += 1
    if i == rows and groups[rows - 1] - groups[0] < rows:  # As with windows alone, in time order.
        offsets = np.unique(np.searchsorted(groups, np.arange(groups[0], groups[rows - 1] + 2)))
        return np.arange(rows), np.asarray(groups)[offsets[:len(offsets) - 1]], offsets
    sizes = np.bincount(groups, minlength=count)
    present = np.flatnonzero(sizes)
    offsets = np.concatenate([[0], np.cumsum(sizes[present])])
    sizes[present] = offsets[:len(present)]
    result = np.empty(rows, np.int64)
    cdef int64_t[::1] order = result, next_place = sizes
    with nogil:
        for i in range(rows):
            order[next_place[groups[i]]] = i
            next_place[groups[i]] += 1
    return result, present, offsets
