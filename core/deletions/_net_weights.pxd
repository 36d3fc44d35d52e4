from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libcpp.string cimport string
from libcpp.vector cimport vector

from .._bits cimport mix
from .._keys cimport Key
from .._sums cimport Sum

cdef enum:
    ID_BITS = 60

cdef struct Entry:
    uint64_t id
    uint64_t high  # Tells stored keys apart where their ids agree.
    Sum weight
    size_t start  # Of the key's bytes in `key_bytes`.
    uint32_t size
    uint32_t kind


cdef inline uint64_t id_of(const Key* key, uint64_t salt) noexcept nogil:
    return mix(mix(key.low ^ salt) + key.high + key.kind) >> (64 - ID_BITS)


cdef class NetWeights:
    cdef uint64_t salt
    cdef bint stores_keys
    cdef vector[Entry] entries
    cdef vector[uint32_t] slots  # Open addressing: an entry's index plus one, or zero.
    cdef string key_bytes
    cdef uint64_t max_id  # A key with a higher id is ignored.
    cdef Sum total

    cdef int add_weight(self, uint64_t id, const Key* key, Sum weight) except -1 nogil
    cdef int reindex(self, size_t size) except -1 nogil
    cdef Key key_of(self, const Entry* entry) noexcept nogil
    cdef int rebuild(self, size_t period) except -1
