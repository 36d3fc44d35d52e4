"""HyperLogLog's state: a set of fingerprints while there are few keys, then registers."""

from cython cimport final
from libc.math cimport M_LN2, ceil, expm1, floor, nearbyint, pow, sqrt
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memchr, memcpy
from libcpp.algorithm cimport sort
from libcpp.vector cimport vector

from .._bits cimport leading_zeros, load64
from .._codec cimport Reader, Writer
from .._grouped cimport GroupKernel, Rows
from .._identity cimport MISSING
from .._keys cimport BLOCK, Key, Keys
from ..quantiles._sorting cimport sort_values
from ._nibbles cimport least_of, most_of, pack, unpack

import numpy as np

cdef enum:
    RANK_SHIFT = 58  # A fingerprint is a 6-bit rank above the low 58 bits of the hash.
    COUPON_SHIFT = 26  # Apache DataSketches keeps only so many of those bits.
    MAX_RANK = 63
    ESCAPE = 15
    RUN = 256  # Registers that are searched at once for a large one.
    FIRST_KEYS = 64  # The most that a new table has room for. Rows may repeat their keys.

cdef enum:
    FINGERPRINTS, RANKS, COUPONS

cdef uint64_t COUPON_MASK = 0xFC00000003FFFFFFULL


cdef inline uint8_t rank_of(const Key* key) noexcept nogil:
    """The rank, like the choice of register, is the one that Apache DataSketches computes."""
    return leading_zeros(key.high | 2) + 1


cdef int sort_as_words(vector[double]& values) except -1:
    cdef vector[uint64_t] words = vector[uint64_t](values.size())
    memcpy(words.data(), values.data(), 8 * values.size())
    sort(words.begin(), words.end())
    memcpy(values.data(), words.data(), 8 * values.size())
    return 0


cdef double empty_correction(double share) noexcept:
    """Ertl's sigma, which stands in for the registers that are still zero."""
    cdef double total = share, scale = 1, before = -1
    while total != before:
        before = total
        share *= share
        total += share * scale
        scale *= 2
    return total


cdef double relative_error(double load, double size) noexcept:
    """The standard error with `load` keys to a register, rounded up by a few percent.

    While many registers are empty it is that of linear counting, which is smaller.
    """
    cdef double factor = min(sqrt(expm1(load) - load) / load, 1.04) if load < 2 else 1.04
    return factor * (1.03 + 1 / size) / sqrt(size)


cdef tuple estimate_from_coupons(size_t count, double spread, double confidence):
    """Two keys share a coupon if 26 bits agree, and their ranks, which do one time in three."""
    cdef double hidden = count * (count - 1.0) / (6.0 * (1 << COUPON_SHIFT))
    cdef double more = ceil(hidden + spread * sqrt(hidden)) if hidden > (1 - confidence) / 2 else 0
    return int(nearbyint(count + hidden)), count, int(count + more), False


@final
cdef class Registers(GroupKernel):
    cdef size_t size
    cdef size_t limit
    cdef size_t held
    cdef bint coarse  # Whether the fingerprints are cut down to coupons.
    cdef vector[uint64_t] slots  # Open addressing. No fingerprint is zero.
    cdef vector[uint8_t] ranks

    def __cinit__(self, int precision):
        self.size = <size_t>1 << precision
        self.limit = max(self.size // 8, <size_t>16)

    cdef bint clear(self) noexcept:
        self.slots.clear()
        self.ranks.clear()
        self.held = 0
        return True

    cdef int insert(self, uint64_t fingerprint) except -1 nogil:
        cdef size_t at, mask
        if not self.ranks.empty():
            at = fingerprint & (self.size - 1)
            self.ranks[at] = max(self.ranks[at], <uint8_t>(fingerprint >> RANK_SHIFT))
            return 0
        if self.coarse:
            fingerprint &= COUPON_MASK
        if 2 * self.held >= self.slots.size():
            self.rebuild(False)
        mask = self.slots.size() - 1
        at = fingerprint & mask
        while self.slots[at] != 0:
            if self.slots[at] == fingerprint:
                return 0
            at = (at + 1) & mask
        self.slots[at] = fingerprint
        self.held += 1
        return self.rebuild(True) if self.held > self.limit else 0

    cdef int rebuild(self, bint dense) except -1 nogil:
        """Moves the fingerprints to a larger table, or to the registers."""
        cdef vector[uint64_t] old
        cdef uint64_t fingerprint
        if dense:
            self.ranks.resize(self.size)
        else:
            old.resize(max(4 * self.slots.size(), <size_t>8))
        old.swap(self.slots)
        self.held = 0
        for fingerprint in old:
            if fingerprint != 0:
                self.insert(fingerprint)
        return 0

    cdef int expect(self, size_t count) except -1 nogil:
        """Gives a new sketch room for so many keys, which saves growing it in steps."""
        cdef size_t size = 8
        if self.slots.empty() and self.ranks.empty():
            while size < 2 * count:
                size *= 2
            self.slots.resize(size)
        return 0

    cdef Py_ssize_t add_block(self, const Key* keys, Py_ssize_t count) except -1 nogil:
        self.expect(min(count, <Py_ssize_t>FIRST_KEYS))
        cdef Py_ssize_t i, used = 0
        cdef uint8_t* ranks = <uint8_t*>NULL if self.ranks.empty() else self.ranks.data()
        cdef uint64_t mask = self.size - 1
        cdef uint8_t rank
        for i in range(count):
            if keys[i].kind == MISSING:
                continue
            used += 1
            rank = rank_of(keys + i)
            if ranks == NULL:
                self.insert(<uint64_t>rank << RANK_SHIFT | keys[i].low << 6 >> 6)
            else:
                ranks[keys[i].low & mask] = max(ranks[keys[i].low & mask], rank)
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

    def merge(self, Registers other not None):
        cdef uint64_t fingerprint
        cdef size_t i, size = self.size
        self.wait(other)
        if other.ranks.empty():
            if other.coarse:
                self.coarsen()
            for fingerprint in other.slots:
                if fingerprint != 0:
                    self.insert(fingerprint)
            return
        if self.ranks.empty():
            self.rebuild(True)
        cdef uint8_t* ours = self.ranks.data()
        cdef const uint8_t* theirs = other.ranks.data()
        for i in range(size):
            ours[i] = max(ours[i], theirs[i])

    cdef int coarsen(self) except -1:
        if self.coarse or not self.ranks.empty():
            return 0
        self.coarse = True
        return self.rebuild(False)

    def add_coupons(self, const uint32_t[::1] coupons not None):
        cdef uint64_t coupon
        self.wait()
        for coupon in coupons:
            self.coarsen()
            self.insert((coupon >> COUPON_SHIFT << RANK_SHIFT | coupon) & COUPON_MASK)

    def add_ranks(self, const uint8_t[::1] ranks not None):
        """Registers, as many as ours or a multiple of that."""
        cdef Py_ssize_t i
        self.wait()
        for i in range(ranks.shape[0]):
            if ranks[i]:
                if self.ranks.empty():
                    self.rebuild(True)
                self.insert(<uint64_t>ranks[i] << RANK_SHIFT | <uint64_t>i)

    def coupons(self):
        """In order, or None once there are registers."""
        self.wait()
        if not self.ranks.empty():
            return None
        cut = np.array(self.slots, np.uint64) & np.uint64(COUPON_MASK)
        cut = np.unique(cut[cut != 0])
        return (cut >> np.uint64(RANK_SHIFT - COUPON_SHIFT) | cut).astype(np.uint32)

    def registers(self):
        cdef Registers dense = Registers(self.size.bit_length() - 1)
        dense.rebuild(True)
        dense.merge(self)
        return np.frombuffer((<char*>dense.ranks.data())[:self.size], np.uint8)

    def estimate(self, double spread, double confidence):
        """The count, its bounds `spread` standard errors out, and whether it is exact."""
        self.wait()
        if self.ranks.empty() and not self.coarse:
            return self.held, self.held, self.held, True
        if self.ranks.empty():
            return estimate_from_coupons(self.held, spread, confidence)
        cdef double size = self.size, load = size / (2 * M_LN2 * self.harmonic_sum())
        # The bias is that of linear counting at first, and grows to that of the harmonic mean.
        cdef double value = load * size / (1 + min(0.5 + load / 5, 1.079) / size)
        cdef double error = relative_error(load, size)
        # Truth over estimate is close to a gamma variable, whose cube root is close to normal.
        cdef double middle = 1 - error * error / 9, step = spread * error / 3
        cdef double lower = value * pow(max(0.0, middle - step), 3.0)
        cdef double upper = value * pow(middle + step, 3.0)
        return int(nearbyint(value)), int(floor(lower)), int(ceil(upper)), False

    cdef double harmonic_sum(self) noexcept:
        """The sum of 2^-rank over the registers, corrected for the empty ones."""
        cdef size_t counts[MAX_RANK + 1]
        cdef double total = 0
        cdef int rank
        for rank in range(MAX_RANK + 1):
            counts[rank] = 0
        for rank in self.ranks:
            counts[rank] += 1
        for rank in range(MAX_RANK, 0, -1):
            total = (total + counts[rank]) / 2
        return total + self.size * empty_correction(<double>counts[0] / self.size)

    def write(self, Writer out not None):
        self.wait()
        out.count(RANKS if not self.ranks.empty() else COUPONS if self.coarse else FINGERPRINTS)
        if self.ranks.empty():
            self.write_fingerprints(out)
        else:
            self.write_ranks(out)

    def read(self, Reader source not None):
        cdef uint64_t form = source.count()
        source.require(form <= COUPONS, "the registers have an unknown form")
        self.coarse = form == COUPONS
        if form != RANKS:
            self.read_fingerprints(source)
        else:
            self.read_ranks(source)

    cdef int write_fingerprints(self, Writer out) except -1:
        """Unless a rank is huge, they are in the order of the doubles that have their bits."""
        cdef vector[double] ordered = vector[double](self.held + 8), scratch
        cdef uint64_t fingerprint, largest = 0
        cdef size_t count = 0
        for fingerprint in self.slots:
            memcpy(ordered.data() + count, &fingerprint, 8)
            count += fingerprint != 0
            largest = max(largest, fingerprint)
        ordered.resize(count)
        if largest >> RANK_SHIFT < 31:
            sort_values(ordered, scratch)
        else:
            sort_as_words(ordered)
        out.count(count)
        return out.raw(ordered.data(), 8 * count)

    cdef int read_fingerprints(self, Reader source) except -1:
        cdef size_t i, count = source.length(8)
        cdef uint64_t fingerprint, last = (<uint64_t>1 << RANK_SHIFT) - 1
        source.require(count <= self.limit, "there are too many fingerprints")
        cdef const uint8_t* stored = source.raw(8 * count)
        self.expect(count)
        for i in range(count):
            fingerprint = load64(stored + 8 * i)
            if fingerprint <= last:
                source.require(False, "the fingerprints are out of order")
            if self.coarse and fingerprint & ~COUPON_MASK:
                source.require(False, "a coupon has too many bits")
            self.insert(fingerprint)
            last = fingerprint
        return 0

    cdef int write_ranks(self, Writer out) except -1:
        """Four bits for each rank's excess over the least. The rare larger ones follow whole."""
        cdef const uint8_t* ranks = self.ranks.data()
        cdef size_t i, size = self.size
        cdef uint8_t least = least_of(ranks, size)
        out.count(least)
        if pack(ranks, size, least, out.reserve(size // 2)) < ESCAPE:
            return 0
        cdef size_t start = 0, run = min(size, <size_t>RUN)
        while start < size:
            if most_of(ranks + start, run) - least >= ESCAPE:
                for i in range(start, start + run):
                    if ranks[i] - least >= ESCAPE:
                        out.count(ranks[i])
            start += run
        return 0

    cdef int read_ranks(self, Reader source) except -1:
        cdef uint64_t rank = source.count()
        cdef size_t size = self.size
        source.require(rank <= MAX_RANK, "a register is out of range")
        cdef uint8_t least = rank
        cdef const uint8_t* pairs = source.raw(size // 2)
        self.ranks.resize(size)
        cdef uint8_t* ranks = self.ranks.data()
        cdef uint8_t* at = ranks
        if unpack(pairs, size, least, ranks) == ESCAPE:
            while (at := <uint8_t*>memchr(at, least + ESCAPE, ranks + size - at)) != NULL:
                at[0] = min(source.count(), <uint64_t>255)
                at += 1
        return source.require(0 < most_of(ranks, size) <= MAX_RANK, "a register is out of range")
