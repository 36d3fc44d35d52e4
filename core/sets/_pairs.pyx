"""A sample of distinct pairs: the hashes under a threshold, each with its pair's first member."""

from cython cimport final
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy
from libcpp.algorithm cimport nth_element, sort
from libcpp.string cimport string
from libcpp.unordered_map cimport unordered_map
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from .._codec cimport Reader, Writer
from .._grouped cimport GroupKernel, Rows
from .._identity cimport COMPOUND, MISSING, decode, first_member, is_canonical
from .._keys cimport BLOCK, Key, Keys
from ._bounds cimport MAX_THETA, bounded_count

from .._identity import key_order

ctypedef pair[uint64_t, uint32_t] Entry  # A hash, and the number of its key.


@final
cdef class Pairs(GroupKernel):
    """A key's name is a byte for its kind, and then its own bytes."""

    cdef size_t size
    cdef uint64_t theta
    cdef unordered_map[uint64_t, uint32_t] entries
    cdef unordered_map[string, uint32_t] numbers
    cdef vector[string] names

    def __cinit__(self, size_t size):
        self.size, self.theta = size, MAX_THETA

    cdef inline bint is_new(self, uint64_t value) noexcept nogil:
        return value < self.theta and not self.entries.count(value)

    cdef int insert(self, uint64_t value, const string& name) except -1 nogil:
        if not self.numbers.count(name):
            self.numbers[name] = self.names.size()
            self.names.push_back(name)
        self.entries[value] = self.numbers[name]
        if 2 * self.entries.size() > 3 * self.size:
            self.trim()
        return 0

    cdef int trim(self) except -1 nogil:
        """Keeps the `size` least hashes under the threshold, and only their keys."""
        cdef vector[Entry] kept
        cdef vector[string] names
        cdef Entry entry
        for entry in self.entries:
            if entry.first < self.theta:
                kept.push_back(entry)
        if kept.size() > self.size:
            nth_element(kept.begin(), kept.begin() + self.size, kept.end())
            self.theta = kept[self.size].first
            kept.resize(self.size)
        if kept.size() < self.entries.size():
            names.swap(self.names)
            self.entries.clear()
            self.numbers.clear()
            for entry in kept:
                self.insert(entry.first, names[entry.second])
        return 0

    cdef Py_ssize_t add_block(self, const Key* keys, Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t i, used = 0
        cdef string name
        for i in range(count):
            if keys[i].kind == MISSING:
                continue
            used += 1
            if self.is_new(keys[i].low >> 1):
                first_member(keys[i].kind, keys[i].data, keys[i].size, name)
                if name[0] != MISSING:
                    self.insert(keys[i].low >> 1, name)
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

    def merge(self, Pairs other not None):
        cdef Entry entry
        self.wait(other)
        self.theta = min(self.theta, other.theta)
        for entry in other.entries:
            if self.is_new(entry.first):
                self.insert(entry.first, other.names[entry.second])

    cdef vector[vector[uint64_t]] by_key(self) except *:
        cdef Entry entry
        cdef vector[vector[uint64_t]] hashes
        self.wait()
        self.trim()
        hashes.resize(self.names.size())
        for entry in self.entries:
            hashes[entry.second].push_back(entry.first)
        return hashes

    cdef object key_of(self, size_t number):
        cdef const uint8_t* name = <const uint8_t*>self.names[number].data()
        return decode(name[0], name + 1, self.names[number].size() - 1)

    def totals(self):
        """How many pairs and keys it holds, and whether those are all."""
        self.wait()
        self.trim()
        return self.entries.size(), self.names.size(), self.theta == MAX_THETA

    def count(self, Keys keys, double spread):
        """One key's count and its bounds, or with None those of all the pairs."""
        cdef vector[vector[uint64_t]] hashes = self.by_key()
        cdef size_t count = self.entries.size()
        cdef const Key* key
        cdef Key scratch
        cdef string name
        if keys is not None:
            key = keys.read(0, 1, &scratch)
            name.push_back(<char>key.kind)
            name.append(<const char*>key.data, key.size)
            count = hashes[self.numbers[name]].size() if self.numbers.count(name) else 0
        return bounded_count(count, self.theta, spread, spread)

    def top(self, size_t k, double below, double above):
        """Each key with its count and bounds. Of equal counts, the least key comes first."""
        cdef vector[vector[uint64_t]] hashes = self.by_key()
        cdef vector[size_t] counts
        cdef size_t i, least = 0
        for i in range(hashes.size()):
            counts.push_back(hashes[i].size())
        if counts.size() > k > 0:
            nth_element(counts.begin(), counts.end() - k, counts.end())
            least = counts[counts.size() - k]
        found = []
        for i in range(hashes.size()):
            if hashes[i].size() >= least:
                key = self.key_of(i)
                found.append((-<Py_ssize_t>hashes[i].size(), key_order(key), key))
        found.sort()
        return [(key, *bounded_count(-count, self.theta, below, above)) for count, _, key in found[:k]]

    def write(self, Writer out not None):
        cdef vector[vector[uint64_t]] hashes = self.by_key()
        cdef vector[Entry] order
        cdef Entry entry
        cdef size_t i
        for i in range(hashes.size()):
            sort(hashes[i].begin(), hashes[i].end())
            order.push_back(Entry(hashes[i][0], i))
        sort(order.begin(), order.end())
        out.count(MAX_THETA - self.theta)
        out.count(order.size())
        for entry in order:
            out.count(self.names[entry.second].size())
            out.raw(self.names[entry.second].data(), self.names[entry.second].size())
            out.count(hashes[entry.second].size())
            out.raw(hashes[entry.second].data(), 8 * hashes[entry.second].size())

    def read(self, Reader source not None):
        cdef uint64_t value, gap = source.count()
        cdef const uint8_t* data
        cdef size_t size, count
        cdef string name
        source.require(gap < MAX_THETA, "the threshold is out of range")
        self.theta = MAX_THETA - gap
        for _ in range(source.length(11)):
            size = source.length()
            data = source.raw(size)
            source.require(
                size > 0 and data[0] <= COMPOUND and is_canonical(data[0], data + 1, size - 1),
                "a key is malformed",
            )
            name.assign(<const char*>data, size)
            count = source.length(8)
            source.require(0 < count <= self.size - self.entries.size(), "a count is out of range")
            for _ in range(count):
                memcpy(&value, source.raw(8), 8)
                if not self.is_new(value):
                    source.require(False, "a hash is out of range")
                self.insert(value, name)
