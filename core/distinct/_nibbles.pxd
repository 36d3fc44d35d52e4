"""Loops over all the registers, which are compiled a second time for processors with AVX2."""

from libc.stdint cimport uint8_t

cdef extern from *:
    r"""
    #if defined(__x86_64__) && defined(__GNUC__)
    #define BEAMSKETCH_LOOP(name, parameters, arguments, ...) \
        __attribute__((target("avx2"))) static inline uint8_t name##_wide parameters { __VA_ARGS__ } \
        static inline uint8_t name parameters { \
            if (__builtin_cpu_supports("avx2")) return name##_wide arguments; \
            __VA_ARGS__ \
        }
    #else
    #define BEAMSKETCH_LOOP(name, parameters, arguments, ...) \
        static inline uint8_t name parameters { __VA_ARGS__ }
    #endif

    BEAMSKETCH_LOOP(beamsketch_least, (const uint8_t* ranks, size_t size), (ranks, size),
        uint8_t least = 255;
        for (size_t i = 0; i < size; i++) least = ranks[i] < least ? ranks[i] : least;
        return least;
    )

    BEAMSKETCH_LOOP(beamsketch_most, (const uint8_t* ranks, size_t size), (ranks, size),
        uint8_t most = 0;
        for (size_t i = 0; i < size; i++) most = ranks[i] > most ? ranks[i] : most;
        return most;
    )

    BEAMSKETCH_LOOP(
        beamsketch_pack,
        (const uint8_t* __restrict ranks, size_t size, uint8_t least, uint8_t* __restrict pairs),
        (ranks, size, least, pairs),
        uint8_t most = 0;
        for (size_t i = 0; i < size / 2; i++) {
            uint8_t low = ranks[2 * i] - least, high = ranks[2 * i + 1] - least;
            low = low < 15 ? low : 15;
            high = high < 15 ? high : 15;
            pairs[i] = low | (uint8_t)(high << 4);
            low = low > high ? low : high;
            most = low > most ? low : most;
        }
        return most;
    )

    BEAMSKETCH_LOOP(
        beamsketch_unpack,
        (const uint8_t* __restrict pairs, size_t size, uint8_t least, uint8_t* __restrict ranks),
        (pairs, size, least, ranks),
        uint8_t most = 0;
        for (size_t i = 0; i < size / 2; i++) {
            uint8_t low = pairs[i] & 15, high = pairs[i] >> 4;
            ranks[2 * i] = least + low;
            ranks[2 * i + 1] = least + high;
            low = low > high ? low : high;
            most = low > most ? low : most;
        }
        return most;
    )
    """
    uint8_t least_of "beamsketch_least"(const uint8_t* ranks, size_t size) noexcept nogil
    uint8_t most_of "beamsketch_most"(const uint8_t* ranks, size_t size) noexcept nogil

    # A nibble is a rank's excess over `least`, up to 15. Both return the largest nibble.
    uint8_t pack "beamsketch_pack"(
        const uint8_t* ranks, size_t size, uint8_t least, uint8_t* pairs
    ) noexcept nogil
    uint8_t unpack "beamsketch_unpack"(
        const uint8_t* pairs, size_t size, uint8_t least, uint8_t* ranks
    ) noexcept nogil
