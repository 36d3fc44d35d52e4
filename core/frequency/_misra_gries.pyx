"""FrequentItems' state: a hash table of keys and their weights, halved whenever it fills.

No key outside the table weighs more than `ceiling`. A key inside weighs at least `seen`, which was
counted, and at most `missed` more, which is what the ceiling was when the key came in.
"""

from cython cimport final
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcmp, memcpy, memmove
from libcpp.algorithm cimport nth_element, partial_sort, sort
from libcpp.string cimport string
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from .._bits cimport below, load64, murmur
from .._codec cimport Reader, Writer
from .._grouped cimport GroupKernel, Rows
from .._identity cimport INTEGER, MISSING, REAL, decode, is_canonical
from .._keys cimport BLOCK, Key, Keys
from .._numbers cimport Weights
from .._sums cimport Sum, check_room, less, number_of, plus, sum_of

import numpy as np

cdef enum:
    FIRST_KEYS = 64  # The most that a new table has room for. Rows may repeat their keys.

cdef struct Entry:
    uint64_t low
    uint64_t high
    Sum seen
    Sum missed
    size_t start  # Of the key's bytes in `names`.
    uint32_t size
    uint32_t kind

ctypedef pair[uint64_t, size_t] Placed

cdef struct Ranked:
    const Entry* entry
    const uint8_t* data


cdef bint heavier(const Ranked& left, const Ranked& right) noexcept nogil:
    """Orders by weight, and ties as `key_order` does."""
    cdef const Entry* a = left.entry
    cdef const Entry* b = right.entry
    cdef double x, y
    if a.seen.high != b.seen.high or a.seen.low != b.seen.low:
        return less(b.seen, a.seen)
    if a.kind != b.kind:
        return a.kind < b.kind
    if a.kind == INTEGER:
        return <int64_t>load64(left.data) < <int64_t>load64(right.data)
    if a.kind == REAL:
        memcpy(&x, left.data, 8)
        memcpy(&y, right.data, 8)
        return x < y
    cdef int order = memcmp(left.data, right.data, min(a.size, b.size))
    return order < 0 if order else a.size < b.size


@final
cdef class MisraGries(GroupKernel):
    cdef size_t capacity
    cdef vector[Entry] entries
    cdef vector[uint32_t] slots  # Open addressing: an entry's index plus one, or zero.
    cdef string names
    cdef Sum total
    cdef Sum ceiling

    def __cinit__(self, size_t capacity):
        self.capacity = capacity
        self.slots.resize(16)

    cdef bint clear(self) noexcept:
        self.entries.clear()
        self.names.clear()
        self.slots.resize(16)
        return True

    cdef inline uint32_t* slot_of(self, const Key* key) noexcept nogil:
        """Where the key is, or would go. All 128 bits of the hash stand for its bytes."""
        cdef size_t mask = self.slots.size() - 1, at = key.low & mask
        cdef const Entry* entry
        while self.slots[at] != 0:
            entry = &self.entries[self.slots[at] - 1]
            if entry.low == key.low and entry.high == key.high and entry.kind == key.kind:
                break
            at = (at + 1) & mask
        return &self.slots[at]

    cdef int reindex(self, size_t size) except -1 nogil:
        cdef size_t i, at
        self.slots.assign(size, 0)
        for i in range(self.entries.size()):
            at = self.entries[i].low & (size - 1)
            while self.slots[at] != 0:
                at = (at + 1) & (size - 1)
            self.slots[at] = i + 1
        return 0

    cdef int expect(self, size_t count) except -1 nogil:
        """Gives an empty table room for so many keys, which saves growing it in steps."""
        cdef size_t size = self.slots.size()
        while size < 4 * count:
            size *= 2
        self.entries.reserve(count)
        self.names.reserve(12 * count)
        return self.reindex(size)

    cdef int append(self, uint32_t* slot, const Key* key, Sum seen, Sum missed) except -1 nogil:
        cdef Entry entry
        entry.low = key.low
        entry.high = key.high
        entry.seen = seen
        entry.missed = missed
        entry.start = self.names.size()
        entry.size = key.size
        entry.kind = key.kind
        self.names.append(<const char*>key.data, key.size)
        self.entries.push_back(entry)
        slot[0] = self.entries.size()
        if 4 * self.entries.size() > self.slots.size() + 4:
            self.reindex(4 * self.slots.size())
        return 0

    cdef int purge(self) except -1 nogil:
        """Keeps at most `capacity` keys: those that may be heaviest."""
        cdef vector[double] uppers
        cdef size_t i, kept = 0, used = 0, count = self.entries.size()
        cdef char* names = <char*>self.names.data()
        cdef Entry entry
        cdef Sum upper
        uppers.resize(count)
        for i in range(count):
            uppers[i] = -plus(self.entries[i].seen, self.entries[i].missed).high
        nth_element(uppers.begin(), uppers.begin() + self.capacity, uppers.end())
        cdef double threshold = -uppers[self.capacity]
        for i in range(count):
            upper = plus(self.entries[i].seen, self.entries[i].missed)
            if upper.high > threshold:
                entry = self.entries[i]
                memmove(names + used, names + entry.start, entry.size)
                entry.start = used
                used += entry.size
                self.entries[kept] = entry
                kept += 1
            elif less(self.ceiling, upper):
                self.ceiling = upper
        self.entries.resize(kept)
        self.names.resize(used)
        return self.reindex(self.slots.size())

    cdef Py_ssize_t add_block(
        self, const Key* keys, const Sum* weights, Py_ssize_t count
    ) except -1 nogil:
        cdef Py_ssize_t i, start = 0, size, used = 0
        if self.entries.empty():
            self.expect(min(count, <Py_ssize_t>FIRST_KEYS))
        while start < count:
            # So few that only the last can cause a purge.
            size = min(count - start, <Py_ssize_t>(2 * self.capacity + 1 - self.entries.size()))
            size = min(size, <Py_ssize_t>BLOCK)
            used += self.add_run(keys + start, weights if weights == NULL else weights + start, size)
            start += size
            if self.entries.size() > 2 * self.capacity:
                self.purge()
        if weights == NULL:
            self.total = plus(self.total, sum_of(used))
            return used
        for i in range(count):
            if keys[i].kind != MISSING:
                self.total = plus(self.total, weights[i])
        return used

    cdef inline Py_ssize_t add_run(
        self, const Key* keys, const Sum* weights, Py_ssize_t count
    ) except -1 nogil:
        """Whether a key is in the table cannot be predicted, so that is found with no branch."""
        cdef uint32_t places[BLOCK]
        cdef uint8_t hits[BLOCK]
        cdef uint8_t others[BLOCK]
        cdef Py_ssize_t i, row, found = 0, used = count
        cdef Sum weight = sum_of(1)
        cdef uint32_t* slot = self.slots.data()
        cdef size_t mask = self.slots.size() - 1
        cdef Entry* entries = self.entries.data()
        cdef Entry* entry
        cdef uint32_t place
        if self.entries.empty():
            for i in range(count):
                others[i] = i
        else:
            for i in range(count):
                place = slot[keys[i].low & mask]
                place -= place != 0
                entry = entries + place
                places[found], hits[found], others[i - found] = place, i, i
                found += not (
                    (entry.low ^ keys[i].low) | (entry.high ^ keys[i].high)
                    | (entry.kind ^ keys[i].kind)
                )
        for i in range(found):
            entry = entries + places[i]
            entry.seen = plus(entry.seen, weight if weights == NULL else weights[hits[i]])
        for i in range(count - found):
            row = others[i]
            if keys[row].kind == MISSING:
                used -= 1
                continue
            if weights != NULL:
                weight = weights[row]
            slot = self.slot_of(keys + row)
            if slot[0] != 0:
                entry = &self.entries[slot[0] - 1]
                entry.seen = plus(entry.seen, weight)
            elif weight.high > 0:
                self.append(slot, keys + row, weight, self.ceiling)
        return used

    cdef int reserve(self, Py_ssize_t count, double mass) except -1:
        return check_room(self.total.high + mass)

    cdef Py_ssize_t add_rows(self, Rows rows) except -1 nogil:
        return self.add_block(rows.keys, rows.weights, rows.count)

    def add(self, Keys keys not None, Weights weights):
        cdef Key scratch[BLOCK]
        cdef Py_ssize_t start = 0, count, used = 0
        cdef bint whole = True
        cdef double mass = keys.size if weights is None else weights.check(keys, False, &whole)
        cdef const Sum* amounts = <const Sum*>NULL if weights is None else weights.values
        self.wait()
        self.reserve(keys.size, mass)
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

    cdef inline const uint8_t* name_of(self, const Entry* entry) noexcept nogil:
        return <const uint8_t*>self.names.data() + entry.start

    def merge(self, MisraGries other not None):
        cdef size_t i
        cdef const Entry* theirs
        cdef Entry* ours
        cdef uint32_t* slot
        cdef Key key
        self.wait(other)
        check_room(self.total.high + other.total.high)
        # Our keys that the other lacks may have weighed up to its ceiling there.
        cdef vector[bint] shared = vector[bint](self.entries.size() if other.ceiling.high else 0)
        for i in range(other.entries.size()):
            theirs = &other.entries[i]
            key = Key(theirs.low, theirs.high, other.name_of(theirs), theirs.size, theirs.kind)
            slot = self.slot_of(&key)
            if slot[0] == 0:
                self.append(slot, &key, theirs.seen, plus(theirs.missed, self.ceiling))
            else:
                if not shared.empty():
                    shared[slot[0] - 1] = True
                ours = &self.entries[slot[0] - 1]
                ours.seen = plus(ours.seen, theirs.seen)
                ours.missed = plus(ours.missed, theirs.missed)
        for i in range(shared.size()):
            if not shared[i]:
                self.entries[i].missed = plus(self.entries[i].missed, other.ceiling)
        self.total = plus(self.total, other.total)
        self.ceiling = plus(self.ceiling, other.ceiling)
        if self.entries.size() > 2 * self.capacity:
            self.purge()

    def total_weight(self):
        self.wait()
        return number_of(self.total)

    def max_error(self):
        self.wait()
        return number_of(self.ceiling)

    def bounds(self, Keys keys not None):
        """The least and the most that the first key weighs."""
        cdef Key scratch
        cdef const Key* key = keys.read(0, 1, &scratch)
        if key.kind == MISSING:
            return 0, 0
        self.wait()
        cdef uint32_t found = self.slot_of(key)[0]
        if found == 0:
            return 0, number_of(self.ceiling)
        cdef Entry entry = self.entries[found - 1]
        return number_of(entry.seen), number_of(plus(entry.seen, entry.missed))

    def top(self, size_t count):
        """The heaviest keys, each with the least and the most that it weighs."""
        cdef vector[Ranked] ranked
        cdef const Entry* entry
        cdef size_t i
        self.wait()
        ranked.reserve(self.entries.size())
        for i in range(self.entries.size()):
            ranked.push_back(Ranked(&self.entries[i], self.name_of(&self.entries[i])))
        count = min(count, ranked.size())
        partial_sort(ranked.begin(), ranked.begin() + count, ranked.end(), heavier)
        found = []
        self.busy = True  # Making Python objects can let another thread run.
        try:
            for i in range(count):
                entry = ranked[i].entry
                lower = upper = number_of(entry.seen)
                if entry.missed.high != 0:
                    upper = number_of(plus(entry.seen, entry.missed))
                found.append((decode(entry.kind, ranked[i].data, entry.size), lower, upper))
        finally:
            self.busy = False
        return found

    def top_records(self, size_t count):
        """The same, as the entries of an output row's list."""
        return [
            {"key": key, "value": lower, "lower": lower, "upper": upper}
            for key, lower, upper in self.top(count)
        ]

    def columns(self):
        """Every key, and the weight seen of each."""
        cdef Keys keys = Keys.__new__(Keys)
        cdef const Entry* entry
        cdef vector[double] seen
        cdef size_t i
        self.wait()
        keys.begin_encoding(self.entries.size())
        for i in range(self.entries.size()):
            entry = &self.entries[i]
            keys.own_data.append(<const char*>self.name_of(entry), entry.size)
            keys.own_offsets.push_back(keys.own_data.size())
            keys.own_kinds.push_back(entry.kind)
            seen.push_back(entry.seen.high)
        keys.end_encoding()
        return keys, np.frombuffer((<char*>seen.data())[:8 * seen.size()]).copy()

    cdef vector[Placed] by_hash(self) except *:
        """Hashes are uniform, so dealing them by their first bits leaves little to sort."""
        cdef size_t i, at, count = self.entries.size()
        cdef vector[Placed] order = vector[Placed](count)
        cdef vector[uint32_t] ends = vector[uint32_t](count + 2)
        cdef uint64_t name
        for i in range(count):
            ends[below(self.entries[i].low + self.entries[i].kind, count) + 2] += 1
        for i in range(2, count + 2):
            ends[i] += ends[i - 1]
        for i in range(count):
            name = self.entries[i].low + self.entries[i].kind
            at = below(name, count) + 1
            order[ends[at]] = Placed(name, i)
            ends[at] += 1
        for i in range(count):
            if ends[i + 1] - ends[i] > 1:
                sort(order.begin() + ends[i], order.begin() + ends[i + 1])
        return order

    def write(self, Writer out not None):
        """Entries go in the order of their hashes, so equal tables have equal bytes."""
        cdef const Entry* entry
        cdef size_t i
        self.wait()
        cdef vector[Placed] order = self.by_hash()
        out.sum(self.total)
        out.sum(self.ceiling)
        out.count(order.size())
        for i in range(order.size()):
            entry = &self.entries[order[i].second]
            out.varint(<uint64_t>entry.size << 2 | (entry.kind - 1))
            out.raw(self.name_of(entry), entry.size)
            out.sum(entry.seen)
            if self.ceiling.high != 0:
                out.sum(entry.missed)

    def read(self, Reader source not None):
        cdef Key key
        cdef Sum seen, missed = sum_of(0)
        cdef uint64_t code
        cdef uint32_t* slot
        self.total = source.sum()
        self.ceiling = source.sum()
        cdef size_t count = source.length(2)
        source.require(count <= 2 * self.capacity, "there are too many keys")
        source.require(self.total.high >= 0 and self.ceiling.high >= 0, "a weight is negative")
        self.expect(count)
        for _ in range(count):
            code = source.varint()
            key.data = source.raw(code >> 2)
            key.size = code >> 2
            key.kind = (code & 3) + 1
            if not is_canonical(key.kind, key.data, key.size):
                source.require(False, "a key is malformed")
            murmur(key.data, key.size, &key.low, &key.high)
            seen = source.sum()
            if self.ceiling.high != 0:
                missed = source.sum()
            if not (seen.high > 0 and missed.high >= 0):
                source.require(False, "a weight is negative")
            slot = self.slot_of(&key)
            if slot[0] != 0:
                source.require(False, "a key is listed twice")
            self.append(slot, &key, seen, missed)
