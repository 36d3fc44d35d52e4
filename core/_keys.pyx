"""A column of keys, read in place and hashed a block at a time."""

from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport int32_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

from ._bits cimport murmur, murmur_within, prefetch
from ._identity cimport (
    COMPOUND, INTEGER, MISSING, TEXT, append_member, begin_tuple, encode, encode_real
)

cdef enum:
    INTEGERS, STRINGS, LARGE_STRINGS, ENCODED, HASHED

cdef enum:
    AHEAD = 16  # Rows, for which memory is fetched before they are hashed.

ctypedef fused Offset:
    int32_t
    int64_t


cdef inline void fill(Key* key, const uint8_t* data, size_t size, uint32_t kind) noexcept nogil:
    key.data = data
    key.size = size
    key.kind = kind
    murmur(data, size, &key.low, &key.high)


cdef inline void fill_texts(
    Key* keys, const uint8_t* data, const Offset* offsets, Py_ssize_t count, Offset data_size
) noexcept nogil:
    cdef const uint8_t* text
    cdef Py_ssize_t i
    cdef size_t size
    for i in range(count):
        text, size = data + offsets[i], offsets[i + 1] - offsets[i]
        keys[i].data, keys[i].size, keys[i].kind = text, size, TEXT
        murmur_within(text, size, offsets[i + 1] <= data_size - 16, &keys[i].low, &keys[i].high)


cdef const uint8_t* address(object buffer, Py_ssize_t needed) except? NULL:
    """The start of a buffer that the caller keeps alive."""
    cdef Py_buffer view
    PyObject_GetBuffer(buffer, &view, PyBUF_SIMPLE)
    cdef const uint8_t* start = <const uint8_t*>view.buf
    cdef Py_ssize_t size = view.len
    PyBuffer_Release(&view)
    if size < needed:
        raise ValueError(f"an array's buffer has {size} bytes where {needed} are needed")
    return start


cdef class Keys:
    def __dealloc__(self):
        free(self.own_hashed)

    @staticmethod
    def from_objects(list items not None):
        cdef Keys keys = Keys.__new__(Keys)
        keys.begin_encoding(len(items))
        for item in items:
            keys.own_kinds.push_back(encode(item, keys.own_data))
            keys.own_offsets.push_back(keys.own_data.size())
        keys.end_encoding()
        return keys

    @staticmethod
    def from_reals(const double[::1] values not None):
        cdef Keys keys = Keys.__new__(Keys)
        cdef Py_ssize_t i
        keys.begin_encoding(values.shape[0])
        for i in range(values.shape[0]):
            keys.own_kinds.push_back(encode_real(values[i], keys.own_data))
            keys.own_offsets.push_back(keys.own_data.size())
        keys.end_encoding()
        return keys

    @staticmethod
    def from_buffers(list buffers not None, Py_ssize_t start, Py_ssize_t size, int offset_size=0):
        """Arrow's buffers: validity and int64 values, or validity, offsets and text."""
        cdef Keys keys = Keys.__new__(Keys)
        if size == 0:
            return keys
        keys.owner = tuple(buffers)
        keys.size = size
        if buffers[0] is not None:
            keys.present = address(buffers[0], (start + size + 7) // 8)
            keys.first_bit = start
        if offset_size == 0:
            keys.layout = INTEGERS
            keys.data = address(buffers[1], 8 * (start + size)) + 8 * start
        else:
            keys.layout = STRINGS if offset_size == 4 else LARGE_STRINGS
            keys.offsets = (
                address(buffers[1], offset_size * (start + size + 1)) + offset_size * start
            )
            keys.data = address(buffers[2] or b"", 0)
        return keys

    @staticmethod
    def from_parts(int kind, const uint8_t[:, ::1] rows not None):
        """Each row is the data of a `key_types.Part` of this kind."""
        cdef Keys keys = Keys.__new__(Keys)
        cdef Py_ssize_t i
        keys.begin_encoding(rows.shape[0])
        for i in range(rows.shape[0]):
            keys.own_data.push_back(<char>0xFF)
            append_member(kind, &rows[i, 0], rows.shape[1], keys.own_data)
            keys.own_kinds.push_back(COMPOUND)
            keys.own_offsets.push_back(keys.own_data.size())
        keys.end_encoding()
        return keys

    @staticmethod
    def from_columns(list columns not None):
        """Each row's keys as one, the same as the tuple of them."""
        cdef Keys keys = Keys.__new__(Keys), column
        cdef Py_ssize_t i, size = min([len(column) for column in columns])
        cdef const Key* key
        cdef Key scratch
        keys.begin_encoding(size)
        for i in range(size):
            begin_tuple(len(columns), keys.own_data)
            for column in columns:
                key = column.read(i, 1, &scratch)
                append_member(key.kind, key.data, key.size, keys.own_data)
            keys.own_kinds.push_back(COMPOUND)
            keys.own_offsets.push_back(keys.own_data.size())
        keys.end_encoding()
        return keys

    cdef int begin_encoding(self, Py_ssize_t size) except -1:
        self.layout = ENCODED
        self.own_kinds.reserve(size)
        self.own_offsets.reserve(size + 1)
        self.own_data.reserve(12 * size)
        self.own_offsets.push_back(0)
        return 0

    cdef int end_encoding(self) except -1:
        self.size = self.own_kinds.size()
        self.data = <const uint8_t*>self.own_data.data()
        self.offsets = self.own_offsets.data()
        return 0

    cdef const Key* read(self, Py_ssize_t start, Py_ssize_t count, Key* scratch) noexcept nogil:
        """`count` keys with their hashes. They are put in `scratch` unless already hashed."""
        cdef const uint8_t* data = self.data
        cdef const int32_t* narrow
        cdef const int64_t* wide
        cdef Py_ssize_t i, bit
        if self.layout == HASHED:
            return self.hashed + start
        if self.layout == INTEGERS:
            for i in range(count):
                fill(scratch + i, data + 8 * (start + i), 8, INTEGER)
        elif self.layout == STRINGS:
            narrow = <const int32_t*>self.offsets
            fill_texts(scratch, data, narrow + start, count, narrow[self.size])
        else:
            wide = <const int64_t*>self.offsets
            fill_texts(scratch, data, wide + start, count, wide[self.size])
            if self.layout == ENCODED:
                for i in range(count):
                    scratch[i].kind = self.own_kinds[start + i]
        if self.present != NULL:
            for i in range(count):
                bit = self.first_bit + start + i
                if not (self.present[bit >> 3] >> (bit & 7)) & 1:
                    scratch[i].kind = MISSING
        return scratch

    def __len__(self):
        return self.size

    def take(self, const int64_t[::1] rows not None):
        """These rows, hashed once for every summary that reads them. Row -1 is a missing key."""
        cdef Keys taken = Keys.__new__(Keys)
        cdef Key* out = <Key*>malloc(sizeof(Key) * (rows.shape[0] + 1))
        if out == NULL:
            raise MemoryError()
        taken.own_hashed = out
        taken.hashed = out
        taken.layout = HASHED
        taken.owner = self
        taken.size = rows.shape[0]
        with nogil:
            self.gather(&rows[0], rows.shape[0], out)
        return taken

    cdef void gather(self, const int64_t* rows, Py_ssize_t count, Key* out) noexcept nogil:
        cdef const int32_t* narrow = <const int32_t*>self.offsets
        cdef const Key* keys
        cdef Py_ssize_t i = 0, run
        while i < count:
            if not 0 <= rows[i] < self.size:
                fill(out + i, NULL, 0, MISSING)
                i += 1
                continue
            if self.layout == STRINGS and i + 2 * AHEAD < count:
                prefetch(narrow + rows[i + 2 * AHEAD])
                if 0 <= rows[i + AHEAD] < self.size:
                    prefetch(self.data + narrow[rows[i + AHEAD]])
            run = 1
            while i + run < count and rows[i + run] == rows[i] + run < self.size:
                run += 1
            keys = self.read(rows[i], run, out + i)
            if keys != out + i:
                memcpy(out + i, keys, run * sizeof(Key))
            i += run

    def __getitem__(self, slice rows not None):
        """A run of rows of a column that came from `take`."""
        cdef Keys part = Keys.__new__(Keys)
        cdef Py_ssize_t start, stop
        if self.layout != HASHED:
            raise TypeError("only hashed keys can be sliced")
        start, stop, _ = rows.indices(self.size)
        part.layout = HASHED
        part.owner = self
        part.hashed = self.hashed + start
        part.size = max(stop - start, 0)
        return part

    def hashes(self):
        """Each key's hash as two 64-bit halves, or None for a missing key."""
        cdef Key scratch
        cdef const Key* key
        found = []
        for i in range(self.size):
            key = self.read(i, 1, &scratch)
            found.append(None if key.kind == MISSING else (key.low, key.high))
        return found
