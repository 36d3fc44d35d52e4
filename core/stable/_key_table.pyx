"""Lines up one step's keys with those of the step before, by sorting their hashes.

The order of the rows depends on the keys alone, so sums over them round the same way however the
keys arrived.
"""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy
from libcpp.algorithm cimport stable_sort
from libcpp.vector cimport vector

from .._bits cimport murmur
from .._codec cimport Reader, Writer
from .._identity cimport MISSING, decode, is_canonical
from .._keys cimport BLOCK, Key, Keys

import numpy as np

cdef struct Row:
    uint64_t key_hash  # Half of the hash, with the key's kind mixed in.
    uint64_t check  # The other half.
    uint64_t start  # Of the key in `text`: four bytes for its size and kind, then its own.

cdef struct InputRow:
    Row row
    double weight


cdef inline uint64_t hash_of(const Key* key) noexcept nogil:
    return key.low + key.kind * 0x9E3779B97F4A7C15ULL


cdef inline bint before(const Row* a, const Row* b) noexcept nogil:
    return a.key_hash < b.key_hash or (a.key_hash == b.key_hash and a.check < b.check)


cdef bint input_before(const InputRow& a, const InputRow& b) noexcept nogil:
    return before(&a.row, &b.row)


cdef inline uint32_t header(const uint8_t* text) noexcept nogil:
    cdef uint32_t code
    memcpy(&code, text, 4)
    return code


cdef void* address(object array) except? NULL:
    cdef const uint8_t[::1] view = array.reshape(-1).view(np.uint8)
    return <void*>&view[0] if view.shape[0] else NULL


cdef class Text:
    """The bytes of keys, end to end, in an array that grows."""

    cdef object array
    cdef uint8_t* data
    cdef size_t used, capacity

    def __cinit__(self, size_t capacity):
        self.array = np.empty(capacity + 1, np.uint8)
        self.data, self.capacity = <uint8_t*>address(self.array), capacity + 1

    cdef inline int64_t append(self, uint32_t code, const uint8_t* data) except -1 nogil:
        cdef size_t start = self.used, size = code >> 2
        if start + 4 + size > self.capacity:
            with gil:
                self.grow(2 * (start + 4 + size))
        memcpy(self.data + start, &code, 4)
        if size == 8:
            memcpy(self.data + start + 4, data, 8)
        else:
            memcpy(self.data + start + 4, data, size)
        self.used += 4 + size
        return start

    cdef int grow(self, size_t capacity) except -1:
        larger = np.empty(capacity, np.uint8)
        memcpy(address(larger), self.data, self.used)
        self.array, self.data, self.capacity = larger, <uint8_t*>address(larger), capacity
        return 0


cdef int sort_bucket(
    const InputRow* source, size_t size, int used_bits, vector[InputRow]& out, vector[size_t]& ends
) except -1 nogil:
    """Hashes are uniform, so their next bits all but sort them. Equal keys keep their order."""
    cdef int bits = 1
    cdef size_t i, j, total = 0, longest = 0
    cdef InputRow moving
    while <size_t>1 << bits < 2 * size and bits < 16:
        bits += 1
    if out.size() < size:
        out.resize(size)
    ends.assign(<size_t>1 << bits, 0)
    for i in range(size):
        ends[source[i].row.key_hash << used_bits >> (64 - bits)] += 1
    for i in range(ends.size()):
        longest = max(longest, ends[i])
        ends[i], total = total, total + ends[i]
    for i in range(size):
        j = source[i].row.key_hash << used_bits >> (64 - bits)
        out[ends[j]] = source[i]
        ends[j] += 1
    if longest > 32:
        stable_sort(out.begin(), out.begin() + size, input_before)
        return 0
    for i in range(1, size):
        if before(&out[i].row, &out[i - 1].row):
            moving, j = out[i], i
            while j and before(&moving.row, &out[j - 1].row):
                out[j] = out[j - 1]
                j -= 1
            out[j] = moving
    return 0


cdef class KeyTable:
    """Keys, each with its `weights`, a number `carried` from step to step, and a flag `inside`."""

    cdef readonly object weights, carried, inside
    cdef object row_array
    cdef Text text
    cdef Row* rows
    cdef double* weight_at
    cdef double* carried_at
    cdef uint8_t* inside_at
    cdef Py_ssize_t size
    cdef bint keep_weights

    def __cinit__(self, Py_ssize_t capacity=0):
        self.text = Text(12 * capacity)
        self.row_array = np.empty((capacity, 3), np.uint64)
        self.weights, self.carried = np.empty(capacity), np.empty(capacity)
        self.inside = np.empty(capacity, bool)
        self.rows = <Row*>address(self.row_array)
        self.weight_at = <double*>address(self.weights)
        self.carried_at = <double*>address(self.carried)
        self.inside_at = <uint8_t*>address(self.inside)

    cdef inline void push(self, Row row, double weight, double carried, bint inside) noexcept nogil:
        self.rows[self.size] = row
        self.weight_at[self.size] = weight
        self.carried_at[self.size] = carried
        self.inside_at[self.size] = inside
        self.size += 1

    cdef KeyTable trimmed(self):
        self.weights, self.carried = self.weights[: self.size], self.carried[: self.size]
        self.inside = self.inside[: self.size]
        return self

    def __len__(self):
        return self.size

    def __reduce__(self):
        all_keys = np.arange(self.size)
        return table_of, (self.keys(all_keys), self.weights, self.carried, self.inside)

    @property
    def hashes(self):
        return self.row_array[: self.size, 0]

    def keys(self, const int64_t[::1] rows not None):
        cdef const uint8_t* text
        cdef Py_ssize_t i
        found = []
        for i in range(rows.shape[0]):
            if not 0 <= rows[i] < self.size:
                raise IndexError(rows[i])
            text = self.text.data + self.rows[rows[i]].start
            found.append(decode((header(text) & 3) + 1, text + 4, header(text) >> 2))
        return found

    def advance(
        self, Keys keys not None, const double[::1] weights not None, bint keep_weights=False
    ):
        """A new table of these keys, and of the old ones that carry anything.

        Those have weight 0, unless `keep_weights` is set. A key that comes twice has the sum of
        its weights. Missing keys are left out.
        """
        if keys.size != weights.shape[0]:
            raise ValueError(f"there are {keys.size} keys but {weights.shape[0]} weights")
        cdef KeyTable table = KeyTable(keys.size + self.size)
        table.keep_weights = keep_weights
        cdef int bits = min(11, max(1, (<object>keys.size).bit_length() - 11))
        cdef vector[size_t] ends = vector[size_t](<size_t>1 << bits), scratch_ends
        cdef vector[InputRow] bucket
        cdef Py_ssize_t old = 0
        cdef size_t i, number, start = 0
        input_array = np.empty((keys.size, 4), np.uint64)
        cdef InputRow* input_rows = <InputRow*>address(input_array)
        with nogil:
            table.gather(keys, weights, bits, input_rows, ends)
            for number in range(ends.size()):
                sort_bucket(input_rows + start, ends[number] - start, bits, bucket, scratch_ends)
                for i in range(ends[number] - start):
                    old = table.merge_row(&bucket[i], self, old)
                start = ends[number]
            for old in range(old, self.size):
                table.keep(self, old)
        return table.trimmed()

    cdef int gather(
        self, Keys keys, const double[::1] weights, int bits, InputRow* out, vector[size_t]& ends
    ) except -1 nogil:
        """Copies the keys' bytes, and deals their rows into buckets by the hash's first bits."""
        cdef Key scratch[BLOCK]
        cdef const Key* key
        cdef Row* row
        cdef Py_ssize_t start = 0, count, i
        cdef size_t total = 0, bucket
        while start < keys.size:
            count = min(keys.size - start, <Py_ssize_t>BLOCK)
            key = keys.read(start, count, scratch)
            for i in range(count):
                row = self.rows + start + i
                row.start = <uint64_t>-1
                if key[i].kind == MISSING:
                    continue
                if key[i].size >> 30:
                    with gil:
                        raise ValueError("a key has over 2^30 bytes")
                row.key_hash, row.check = hash_of(key + i), key[i].high
                row.start = self.text.append(key[i].size << 2 | (key[i].kind - 1), key[i].data)
                ends[row.key_hash >> (64 - bits)] += 1
            start += count
        for bucket in range(ends.size()):
            ends[bucket], total = total, total + ends[bucket]
        for i in range(keys.size):
            if self.rows[i].start != <uint64_t>-1:
                bucket = self.rows[i].key_hash >> (64 - bits)
                out[ends[bucket]].row = self.rows[i]
                out[ends[bucket]].weight = weights[i]
                ends[bucket] += 1
        return 0

    cdef inline Py_ssize_t merge_row(
        self, const InputRow* new, KeyTable last, Py_ssize_t old
    ) except -1 nogil:
        """Adds the old rows that come before a new one, then it. Returns the next old row."""
        if self.size and not before(self.rows + self.size - 1, &new.row):
            self.weight_at[self.size - 1] += new.weight
            return old
        while old < last.size and before(last.rows + old, &new.row):
            self.keep(last, old)
            old += 1
        if old == last.size or before(&new.row, last.rows + old):
            self.push(new.row, new.weight, 0, False)
            return old
        self.push(new.row, new.weight, last.carried_at[old], last.inside_at[old])
        return old + 1

    cdef inline int keep(self, KeyTable last, Py_ssize_t old) except -1 nogil:
        cdef Row row = last.rows[old]
        cdef const uint8_t* text = last.text.data + row.start
        cdef double weight = last.weight_at[old] if self.keep_weights else 0
        if weight != 0 or last.carried_at[old] != 0 or last.inside_at[old]:
            row.start = self.text.append(header(text), text + 4)
            self.push(row, weight, last.carried_at[old], last.inside_at[old])
        return 0

    def write(self, Writer out not None):
        cdef const uint8_t* text
        cdef Py_ssize_t i
        cdef const int64_t[::1] live = np.flatnonzero(
            (self.weights != 0) | (self.carried != 0) | self.inside
        )
        out.count(live.shape[0])
        for i in range(live.shape[0]):
            text = self.text.data + self.rows[live[i]].start
            out.count(<uint64_t>header(text) << 1 | self.inside_at[live[i]])
            out.raw(text + 4, header(text) >> 2)
            out.real(self.weight_at[live[i]])
            out.real(self.carried_at[live[i]])

    @staticmethod
    def read(Reader source not None):
        cdef Py_ssize_t count = source.length(17)
        cdef KeyTable table = KeyTable(count)
        cdef uint64_t code
        cdef double weight
        cdef Key key
        cdef Row row
        for _ in range(count):
            code = source.count()
            source.require(code >> 33 == 0, "a key is too long")
            key.data, key.size, key.kind = source.raw(code >> 3), code >> 3, (code >> 1 & 3) + 1
            source.require(is_canonical(key.kind, key.data, key.size), "a key is malformed")
            murmur(key.data, key.size, &key.low, &key.high)
            row = Row(hash_of(&key), key.high, table.text.append(code >> 1, key.data))
            source.require(
                table.size == 0 or before(table.rows + table.size - 1, &row),
                "the keys are out of order",
            )
            weight = source.real()
            table.push(row, weight, source.real(), code & 1)
        return table.trimmed()


def table_of(list keys, weights, carried, inside):
    """The table of distinct keys with these columns."""
    rows = np.arange(len(keys), dtype=np.float64)
    table = KeyTable().advance(Keys.from_objects(keys), rows)
    order = table.weights.astype(np.int64)
    table.weights[:], table.carried[:] = weights[order], carried[order]
    table.inside[:] = inside[order]
    return table


def hash_of_key(key):
    cdef Keys keys = Keys.from_objects([key])
    cdef Key scratch
    return hash_of(keys.read(0, 1, &scratch))
