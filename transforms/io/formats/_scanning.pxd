"""Finds bytes in text, with vector instructions where the processor has them."""

from libc.stdint cimport int32_t

cdef extern from *:
    r"""
    #if defined(__x86_64__) && defined(__GNUC__)
    #define BEAMSKETCH_X86 1
    #include <immintrin.h>
    #endif

    static inline const char* beamsketch_find(
        const char* at, const char* end, const char* block_end, char wanted
    ) {
    #ifdef BEAMSKETCH_X86
        for (; at < end && at + 16 <= block_end; at += 16) {
            __m128i bytes = _mm_loadu_si128((const __m128i*)at);
            int found = _mm_movemask_epi8(_mm_cmpeq_epi8(bytes, _mm_set1_epi8(wanted)));
            if (found) {
                at += __builtin_ctz(found);
                return at < end ? at : end;
            }
        }
    #endif
        while (at < end && *at != wanted) at++;
        return at < end ? at : end;
    }

    static inline const char* beamsketch_find_special(const char* at, const char* end) {
    #ifdef BEAMSKETCH_X86
        for (; at + 16 <= end; at += 16) {
            __m128i bytes = _mm_loadu_si128((const __m128i*)at);
            __m128i quotes = _mm_cmpeq_epi8(bytes, _mm_set1_epi8(34));
            __m128i backslashes = _mm_cmpeq_epi8(bytes, _mm_set1_epi8(92));
            __m128i controls = _mm_cmpeq_epi8(bytes, _mm_min_epu8(bytes, _mm_set1_epi8(31)));
            int found = _mm_movemask_epi8(_mm_or_si128(_mm_or_si128(quotes, backslashes), controls));
            if (found) return at + __builtin_ctz(found);
        }
    #endif
        while (at < end && *at != 34 && *at != 92 && (unsigned char)*at > 31) at++;
        return at;
    }

    #ifdef BEAMSKETCH_X86
    // Offsets are written four at a time, so that few branches depend on how many there are.
    __attribute__((target("avx2,bmi,popcnt"))) static inline int32_t* beamsketch_find_all_wide(
        const char* data, int32_t at, int32_t stop, char wanted, int32_t* out
    ) {
        __m256i pattern = _mm256_set1_epi8(wanted);
        for (; at < stop; at += 64) {
            __m256i low = _mm256_loadu_si256((const __m256i*)(data + at));
            __m256i high = _mm256_loadu_si256((const __m256i*)(data + at + 32));
            uint64_t found = (uint32_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8(low, pattern))
                | (uint64_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8(high, pattern)) << 32;
            int32_t* next = out + _mm_popcnt_u64(found);
            do {
                for (int i = 0; i < 4; i++) {
                    *out++ = at + _tzcnt_u64(found);
                    found = _blsr_u64(found);
                }
            } while (found);
            out = next;
        }
        return out;
    }
    #endif

    static inline int32_t* beamsketch_find_all(
        const char* data, int32_t at, int32_t stop, char wanted, int32_t* out
    ) {
    #ifdef BEAMSKETCH_X86
        if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi")) {
            int32_t rest = stop - (stop - at) % 64;
            out = beamsketch_find_all_wide(data, at, rest, wanted, out);
            at = rest;
        }
    #endif
        while ((at = beamsketch_find(data + at, data + stop, data + stop, wanted) - data) < stop) {
            *out++ = at++;
        }
        return out;
    }
    """
    # The first `wanted` before `end`, or `end`. Fields are too short to pay for calling memchr.
    const char* find "beamsketch_find"(
        const char* at, const char* end, const char* block_end, char wanted
    ) noexcept nogil

    # The first quote, backslash or control character before `end`, or `end`.
    const char* find_special "beamsketch_find_special"(
        const char* at, const char* end
    ) noexcept nogil

    # Writes the offset of every `wanted` from `at` to `stop`, and returns the end of them in `out`,
    # which has room for an offset for each byte.
    int32_t* find_all "beamsketch_find_all"(
        const char* data, int32_t at, int32_t stop, char wanted, int32_t* out
    ) noexcept nogil

cdef enum:
    SCANNED = 16384  # Bytes for one `find_all`, which stay in the first-level cache.


cdef inline bint is_escape(const char* at, const char* end) noexcept nogil:
    """In delimited text, a backslash escapes only a quote or another backslash."""
    return at[0] == b"\\" and at + 1 < end and (at[1] == b'"' or at[1] == b"\\")


cdef inline const char* find_unescaped_quote(const char* at, const char* end) noexcept nogil:
    while at < end and at[0] != b'"':
        at += 1 + is_escape(at, end)
    return at
