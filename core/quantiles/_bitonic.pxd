"""Batcher's bitonic sort, four values at a time, on processors that turn out to have AVX2."""

cdef extern from *:
    """
    #if defined(__x86_64__) && defined(__GNUC__)
    #include <immintrin.h>
    #define BEAMSKETCH_WIDE __attribute__((target("avx2"))) static inline
    #define BEAMSKETCH_EXCHANGE(v, other, larger) \\
        _mm256_blend_pd(_mm256_min_pd(v, other), _mm256_max_pd(v, other), larger)

    BEAMSKETCH_WIDE __m256d beamsketch_pairs(__m256d v) {
        __m256d other = _mm256_permute_pd(v, 5);
        return BEAMSKETCH_EXCHANGE(v, other, 10);
    }

    BEAMSKETCH_WIDE void beamsketch_bitonic(double* values, size_t size) {
        for (size_t at = 0; at < size; at += 4) {
            __m256d v = beamsketch_pairs(_mm256_loadu_pd(values + at));
            __m256d other = _mm256_permute4x64_pd(v, 27);
            _mm256_storeu_pd(values + at, beamsketch_pairs(BEAMSKETCH_EXCHANGE(v, other, 12)));
        }
        // Places past the end count as infinite, so their exchanges are left out.
        for (size_t run = 4; run < size; run *= 2) {
            for (size_t at = run; at < size; at = (at + 4) | run) {
                double* mirror = values + (at ^ (2 * run - 4));
                __m256d low = _mm256_loadu_pd(mirror);
                __m256d high = _mm256_permute4x64_pd(_mm256_loadu_pd(values + at), 27);
                _mm256_storeu_pd(mirror, _mm256_min_pd(low, high));
                _mm256_storeu_pd(values + at, _mm256_permute4x64_pd(_mm256_max_pd(low, high), 27));
            }
            for (size_t gap = run / 2; gap >= 4; gap /= 2) {
                for (size_t at = gap; at < size; at = (at + 4) | gap) {
                    __m256d low = _mm256_loadu_pd(values + at - gap);
                    __m256d high = _mm256_loadu_pd(values + at);
                    _mm256_storeu_pd(values + at - gap, _mm256_min_pd(low, high));
                    _mm256_storeu_pd(values + at, _mm256_max_pd(low, high));
                }
            }
            for (size_t at = 0; at < size; at += 4) {
                __m256d v = _mm256_loadu_pd(values + at), other = _mm256_permute2f128_pd(v, v, 1);
                _mm256_storeu_pd(values + at, beamsketch_pairs(BEAMSKETCH_EXCHANGE(v, other, 12)));
            }
        }
    }

    static inline int beamsketch_sort_wide(double* values, size_t size) {
        if (!__builtin_cpu_supports("avx2")) return 0;
        beamsketch_bitonic(values, size);
        return 1;
    }
    #else
    static inline int beamsketch_sort_wide(double* values, size_t size) { return 0; }
    #endif
    """
    # Whether it could. The size is a multiple of four, and no value is NaN or -0.0.
    bint sort_wide "beamsketch_sort_wide"(double* values, size_t size) noexcept nogil
