"""MurmurHash3 x64 128, and the bit mixing that the kernels share."""

from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

cdef extern from *:
    """
    #define BEAMSKETCH_BELOW(word, limit) ((uint64_t)(((__uint128_t)(word) * (limit)) >> 64))
    """
    # Scales a random word to a whole number under `limit`.
    uint64_t below "BEAMSKETCH_BELOW"(uint64_t word, uint64_t limit) noexcept nogil
    int leading_zeros "__builtin_clzll"(uint64_t) noexcept nogil
    void prefetch "__builtin_prefetch"(const void*) noexcept nogil
    int trailing_zeros "__builtin_ctzll"(uint64_t) noexcept nogil


cdef inline uint64_t load64(const uint8_t* data) noexcept nogil:
    cdef uint64_t word
    memcpy(&word, data, 8)
    return word


cdef inline uint64_t load_short(const uint8_t* data, size_t size) noexcept nogil:
    """Up to seven bytes as a word. Overlapping reads need fewer branches than a byte loop."""
    cdef uint32_t first, last
    if size >= 4:
        memcpy(&first, data, 4)
        memcpy(&last, data + size - 4, 4)
        return first | (<uint64_t>last << (8 * (size - 4)))
    if size == 0:
        return 0
    return (
        data[0]
        | (<uint64_t>data[size >> 1] << (8 * (size >> 1)))
        | (<uint64_t>data[size - 1] << (8 * (size - 1)))
    )


cdef inline uint64_t rotate(uint64_t word, int by) noexcept nogil:
    return (word << by) | (word >> (64 - by))


cdef inline uint64_t mix(uint64_t word) noexcept nogil:
    word = (word ^ (word >> 33)) * 0xFF51AFD7ED558CCDULL
    word = (word ^ (word >> 33)) * 0xC4CEB9FE1A85EC53ULL
    return word ^ (word >> 33)


cdef inline uint64_t random_word(uint64_t stream, uint64_t position) noexcept nogil:
    """One word of a random stream. Any position can be read without the ones before it."""
    return mix(stream + (position + 1) * 0x9E3779B97F4A7C15ULL)


cdef inline double uniform(uint64_t word) noexcept nogil:
    """Over 0 and under 1."""
    return (<long long>(word >> 12) + 0.5) * 2.0**-52


cdef inline uint64_t scramble_low(uint64_t word) noexcept nogil:
    return rotate(word * 0x87C37B91114253D5ULL, 31) * 0x4CF5AD432745937FULL


cdef inline uint64_t scramble_high(uint64_t word) noexcept nogil:
    return rotate(word * 0x4CF5AD432745937FULL, 33) * 0x87C37B91114253D5ULL


cdef inline uint64_t first_bytes(uint64_t word, size_t count) noexcept nogil:
    """Keeps from none to all eight of them."""
    return word & ~(~0ULL << 4 * count << 4 * count)


cdef inline void murmur_within(
    const uint8_t* data, size_t size, bint is_padded, uint64_t* low_out, uint64_t* high_out
) noexcept nogil:
    """`is_padded` says that 16 more bytes may be read, which saves branches on the size."""
    cdef uint64_t low = 9001, high = 9001  # The seed that Apache DataSketches uses.
    cdef size_t left = size, first
    while left >= 16:
        low = (rotate(low ^ scramble_low(load64(data)), 27) + high) * 5 + 0x52DCE729ULL
        high = (rotate(high ^ scramble_high(load64(data + 8)), 31) + low) * 5 + 0x38495AB5ULL
        data += 16
        left -= 16
    if is_padded:
        first = left ^ ((left ^ 8) & -(left >> 3))  # The lesser of it and 8.
        low ^= scramble_low(first_bytes(load64(data), first))
        high ^= scramble_high(first_bytes(load64(data + 8), left - first))
    elif left >= 8:
        low ^= scramble_low(load64(data))
        high ^= scramble_high(load64(data + left - 8) >> 8 >> (8 * (15 - left)))
    else:
        low ^= scramble_low(load_short(data, left))
    low ^= size
    high ^= size
    low += high
    high = mix(high + low)
    low = mix(low) + high
    low_out[0] = low
    high_out[0] = high + low


cdef inline void murmur(
    const uint8_t* data, size_t size, uint64_t* low_out, uint64_t* high_out
) noexcept nogil:
    murmur_within(data, size, False, low_out, high_out)
