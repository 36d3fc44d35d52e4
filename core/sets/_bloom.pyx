"""A Bloom filter's state: a set of fingerprints while there are few keys, then bits."""

from cython cimport final
from libc.stdint cimport uint8_t, uint64_t
from libc.string cimport memcpy
from libcpp.algorithm cimport sort
from libcpp.vector cimport vector

from .._bits cimport below, load64, random_word
from .._codec cimport Reader, Writer
from .._identity cimport MISSING
from .._kernel cimport Kernel
from .._keys cimport BLOCK, Key, Keys
from ._hash_set cimport collect, refill, slot_of

cdef extern from *:
    int ones "__builtin_popcountll"(uint64_t) noexcept nogil


cdef inline uint64_t fingerprint_of(const Key* key) noexcept nogil:
    return key.low or 1


@final
cdef class Bits(Kernel):
    cdef size_t size, probes, held  # The size is in words.
    cdef vector[uint64_t] slots, words

    def __cinit__(self, size_t size, size_t probes):
        self.size, self.probes = size, probes
        self.slots.resize(16)

    cdef inline size_t limit(self) noexcept nogil:
        """The most fingerprints, whose table then takes about as much room as the bits."""
        return max(self.size // 4, <size_t>8)

    cdef int insert(self, uint64_t fingerprint) except -1 nogil:
        cdef vector[uint64_t] values
        cdef size_t i, at
        if not self.words.empty():
            for i in range(self.probes):
                at = below(random_word(fingerprint, i), 64 * self.size)
                self.words[at >> 6] |= 1ULL << (at & 63)
            return 0
        at = slot_of(self.slots, fingerprint)
        self.held += self.slots[at] == 0
        self.slots[at] = fingerprint
        if self.held > self.limit():
            self.densify()
        elif 2 * self.held >= self.slots.size():
            collect(self.slots, values)
            refill(self.slots, values)
        return 0

    cdef int densify(self) except -1 nogil:
        cdef vector[uint64_t] old
        self.words.resize(self.size)
        old.swap(self.slots)
        for fingerprint in old:
            if fingerprint:
                self.insert(fingerprint)
        return 0

    cdef bint has(self, uint64_t fingerprint) noexcept nogil:
        cdef size_t i, at
        if self.words.empty():
            return self.slots[slot_of(self.slots, fingerprint)] != 0
        for i in range(self.probes):
            at = below(random_word(fingerprint, i), 64 * self.size)
            if not self.words[at >> 6] >> (at & 63) & 1:
                return False
        return True

    cdef Py_ssize_t visit(self, Keys keys, uint8_t* found) except -1:
        """Adds the keys, or with `found` looks them up. Returns how many were not missing."""
        cdef Key scratch[BLOCK]
        cdef const Key* block
        cdef Py_ssize_t i, start = 0, count, used = 0
        self.wait()
        self.busy = True
        try:
            with nogil:
                while start < keys.size:
                    count = min(keys.size - start, <Py_ssize_t>BLOCK)
                    block = keys.read(start, count, scratch)
                    for i in range(count):
                        if block[i].kind == MISSING:
                            continue
                        used += 1
                        if found == NULL:
                            self.insert(fingerprint_of(block + i))
                        else:
                            found[start + i] = self.has(fingerprint_of(block + i))
                    start += count
        finally:
            self.busy = False
        return used

    def add(self, Keys keys not None):
        return self.visit(keys, NULL)

    def contains(self, Keys keys not None):
        """A byte for each key."""
        found = bytearray(keys.size)
        self.visit(keys, <uint8_t*><char*>found)
        return found

    def merge(self, Bits other not None):
        cdef size_t i
        self.wait(other)
        for fingerprint in other.slots:
            if fingerprint:
                self.insert(fingerprint)
        if self.words.empty() and not other.words.empty():
            self.densify()
        for i in range(other.words.size()):
            self.words[i] |= other.words[i]

    def load(self):
        """Whether it still has fingerprints; and how many, or else how many bits are set."""
        cdef size_t count = 0
        self.wait()
        for word in self.words:
            count += ones(word)
        return (True, self.held) if self.words.empty() else (False, count)

    def write(self, Writer out not None):
        cdef vector[uint64_t] values
        self.wait()
        out.count(not self.words.empty())
        if not self.words.empty():
            out.raw(self.words.data(), 8 * self.size)
            return
        collect(self.slots, values)
        sort(values.begin(), values.end())
        out.count(values.size())
        out.raw(values.data(), 8 * values.size())

    def read(self, Reader source not None):
        cdef uint64_t last = 0, form = source.count()
        cdef size_t i, count = self.size if form else source.length(8)
        source.require(form < 2 and (form or count <= self.limit()), "a size is out of range")
        cdef const uint8_t* stored = source.raw(8 * count)
        if form:
            self.densify()
            memcpy(self.words.data(), stored, 8 * count)
            return
        for i in range(count):
            if load64(stored + 8 * i) <= last:
                source.require(False, "the fingerprints are out of order")
            last = load64(stored + 8 * i)
            self.insert(last)
