"""An exact table of keys and their net weights.

It is a summary's whole state while few keys survive. After that it adds up each batch, so that a
hot key reaches the linear tables once. Every key has a seeded id of 60 bits, and its bytes are
kept only with `stores_keys`.
"""

from libc.math cimport fabs, fmod
from libc.stdint cimport int64_t
from libcpp.algorithm cimport sort

from .._bits cimport murmur, random_word
from .._codec cimport Reader, Writer
from .._identity cimport MISSING, decode, is_canonical
from .._keys cimport BLOCK, Keys
from .._numbers cimport Weights
from .._sums cimport number_of, plus, signed_by, sum_of

import numpy as np


cdef bint before(const Entry& left, const Entry& right) noexcept nogil:
    return left.id < right.id or (left.id == right.id and left.high < right.high)


cdef class NetWeights:
    def __cinit__(self, uint64_t seed, bint stores_keys):
        self.salt = random_word(0, seed)
        self.stores_keys = stores_keys
        self.max_id = <uint64_t>-1
        self.slots.resize(16)

    def __len__(self):
        return self.entries.size()

    cdef int reindex(self, size_t size) except -1 nogil:
        cdef size_t i, at
        self.slots.assign(size, 0)
        for i in range(self.entries.size()):
            at = self.entries[i].id & (size - 1)
            while self.slots[at] != 0:
                at = (at + 1) & (size - 1)
            self.slots[at] = i + 1
        return 0

    cdef int add_weight(self, uint64_t id, const Key* key, Sum weight) except -1 nogil:
        """Adds to one key's weight. `key` is read only with `stores_keys`."""
        cdef size_t mask = self.slots.size() - 1, at = id & mask
        cdef uint64_t high = key.high if self.stores_keys else 0
        cdef Entry* found
        while self.slots[at] != 0:
            found = &self.entries[self.slots[at] - 1]
            if found.id == id and found.high == high:
                found.weight = plus(found.weight, weight)
                return 0
            at = (at + 1) & mask
        if id > self.max_id:
            return 0
        self.entries.push_back(Entry(id, high, weight, self.key_bytes.size(), 0, 0))
        if self.stores_keys:
            self.entries.back().size = key.size
            self.entries.back().kind = key.kind
            self.key_bytes.append(<const char*>key.data, key.size)
        self.slots[at] = self.entries.size()
        if 4 * self.entries.size() > self.slots.size() + 4:
            self.reindex(4 * self.slots.size())
        return 0

    cdef Key key_of(self, const Entry* entry) noexcept nogil:
        cdef const uint8_t* data = <const uint8_t*>self.key_bytes.data() + entry.start
        return Key(0, entry.high, data, entry.size, entry.kind)

    def add(self, Keys keys not None, Weights weights, size_t limit, spill):
        """Takes checked weights. `spill` must make room, whenever there are over `limit` keys."""
        cdef Key scratch[BLOCK]
        cdef uint64_t ids[BLOCK]
        cdef const Key* block
        cdef const Sum* amounts = <const Sum*>NULL if weights is None else weights.values
        cdef Py_ssize_t start = 0, count, used = 0, i
        cdef Sum weight = sum_of(1)
        while start < keys.size:
            with nogil:
                while start < keys.size and self.entries.size() <= limit:
                    count = min(keys.size - start, <Py_ssize_t>BLOCK)
                    block = keys.read(start, count, scratch)
                    for i in range(count):
                        ids[i] = id_of(block + i, self.salt)
                    for i in range(count):
                        if block[i].kind != MISSING:
                            used += 1
                            if amounts != NULL:
                                weight = amounts[start + i]
                                self.total = plus(self.total, weight)
                            if weight.high != 0:
                                self.add_weight(ids[i], block + i, weight)
                    start += count
            if self.entries.size() > limit:
                spill()
        if amounts == NULL:
            self.total = plus(self.total, sum_of(used))
        return used

    def merge(self, NetWeights other not None, double sign=1):
        cdef size_t i
        cdef Key key
        if self.stores_keys and not other.stores_keys:
            raise TypeError("cannot merge a table of ids into one that stores keys")
        for i in range(other.entries.size()):
            key = other.key_of(&other.entries[i])
            self.add_weight(other.entries[i].id, &key, signed_by(other.entries[i].weight, sign))
        self.total = plus(self.total, signed_by(other.total, sign))

    cdef int rebuild(self, size_t period) except -1:
        cdef string key_bytes
        cdef Entry entry
        cdef size_t i, kept = 0
        cdef double rest
        for i in range(self.entries.size()):
            entry = self.entries[i]
            if period:
                rest = fmod(entry.weight.high, period) + fmod(entry.weight.low, period)
                entry.weight = sum_of(fmod(rest + 2 * period, period))
            if entry.weight.high != 0:
                if self.stores_keys:
                    key_bytes.append(self.key_bytes, entry.start, entry.size)
                    entry.start = key_bytes.size() - entry.size
                self.entries[kept] = entry
                kept += 1
        self.entries.resize(kept)
        self.key_bytes.swap(key_bytes)
        return self.reindex(self.slots.size())

    def drop_zeros(self, size_t period=0):
        """Drops the keys that weigh nothing, after taking weights modulo any period."""
        self.rebuild(period)

    def sort_by_id(self):
        """Puts the keys in order of id."""
        sort(self.entries.begin(), self.entries.end(), before)
        self.reindex(self.slots.size())

    def keep_smallest_ids(self, size_t count):
        """Keeps the `count` keys with the smallest ids, and from now on ignores larger ids."""
        sort(self.entries.begin(), self.entries.end(), before)
        if self.entries.size() >= count > 0:
            self.entries.resize(count)
            self.max_id = self.entries.back().id
        self.rebuild(0)

    def clear(self):
        """Forgets the keys, but not the total."""
        self.entries.clear()
        self.key_bytes.clear()
        self.reindex(self.slots.size())

    def total_weight(self):
        return number_of(self.total)

    def max_magnitude(self):
        """A bound on the absolute value of the total, and of any sum of these weights."""
        cdef double mass = 0
        cdef size_t i
        for i in range(self.entries.size()):
            mass += fabs(self.entries[i].weight.high)
        return max(mass, fabs(self.total.high))

    def arrays(self):
        """The ids and the weights."""
        ids, weights = np.empty(self.entries.size(), np.uint64), np.empty(self.entries.size())
        cdef uint64_t[::1] id = ids
        cdef double[::1] weight = weights
        cdef size_t i
        for i in range(self.entries.size()):
            id[i] = self.entries[i].id
            weight[i] = self.entries[i].weight.high
        return ids, weights

    def items(self, const int64_t[::1] places not None):
        """The keys at these places, each with its exact weight."""
        cdef Key key
        cdef size_t place
        found = []
        for place in places:
            key = self.key_of(&self.entries.at(place))
            weight = number_of(self.entries[place].weight)
            found.append((decode(key.kind, key.data, key.size), weight))
        return found

    def ids(self, Keys keys not None):
        """Each key's id, or 2^64 - 1 for a missing one."""
        ids = np.empty(keys.size, np.uint64)
        cdef uint64_t[::1] id = ids
        cdef Key scratch
        cdef const Key* key
        cdef Py_ssize_t i
        for i in range(keys.size):
            key = keys.read(i, 1, &scratch)
            id[i] = <uint64_t>-1 if key.kind == MISSING else id_of(key, self.salt)
        return ids

    def weight_of(self, uint64_t id):
        cdef size_t mask = self.slots.size() - 1, at = id & mask
        while self.slots[at] != 0:
            if self.entries[self.slots[at] - 1].id == id:
                return number_of(self.entries[self.slots[at] - 1].weight)
            at = (at + 1) & mask
        return 0

    def write(self, Writer out not None):
        cdef Key key
        cdef size_t i
        out.sum(self.total)
        out.count(self.entries.size())
        for i in range(self.entries.size()):
            if self.stores_keys:
                key = self.key_of(&self.entries[i])
                out.count(<uint64_t>key.size << 2 | (key.kind - 1))
                out.raw(key.data, key.size)
            else:
                out.word(self.entries[i].id)
            out.sum(self.entries[i].weight)

    def read(self, Reader source not None):
        cdef Key key
        cdef uint64_t code, id
        cdef Sum weight
        cdef size_t count, i
        self.total = source.sum()
        count = source.length(2)
        for i in range(count):
            if self.stores_keys:
                code = source.count()
                key = Key(0, 0, source.raw(code >> 2), code >> 2, (code & 3) + 1)
                source.require(is_canonical(key.kind, key.data, key.size), "a key is malformed")
                murmur(key.data, key.size, &key.low, &key.high)
                id = id_of(&key, self.salt)
            else:
                id = source.word()
            weight = source.sum()
            source.require(id >> ID_BITS == 0 and weight.high != 0, "a key is out of range")
            self.add_weight(id, &key, weight)
            source.require(self.entries.size() == i + 1, "a key is listed twice")
