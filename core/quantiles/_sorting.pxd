"""Sorting and merging without data-dependent branches, which random values would mispredict."""

from libc.math cimport INFINITY
from libc.string cimport memcpy
from libcpp.vector cimport vector

from ._bitonic cimport sort_wide


cdef inline double smaller(double a, double b) noexcept nogil:
    return a if a < b else b


cdef inline double larger(double a, double b) noexcept nogil:
    return a if a > b else b


cdef inline void order(double* values, int first, int second) noexcept nogil:
    cdef double a = values[first], b = values[second]
    values[first] = smaller(a, b)
    values[second] = larger(a, b)


cdef inline void sort_eight(double* v) noexcept nogil:
    """Batcher's odd-even merge network."""
    order(v, 0, 1); order(v, 2, 3); order(v, 4, 5); order(v, 6, 7)
    order(v, 0, 2); order(v, 1, 3); order(v, 4, 6); order(v, 5, 7)
    order(v, 1, 2); order(v, 5, 6)
    order(v, 0, 4); order(v, 1, 5); order(v, 2, 6); order(v, 3, 7)
    order(v, 2, 4); order(v, 3, 5)
    order(v, 1, 2); order(v, 3, 4); order(v, 5, 6)


cdef inline void merge_runs(
    const double* a, Py_ssize_t a_size, const double* b, Py_ssize_t b_size, double* out
) noexcept nogil:
    """Works from both ends at once, so that the processor has two chains of loads to overlap."""
    cdef Py_ssize_t i = 0, j = 0, last_a = a_size - 1, last_b = b_size - 1, step, from_b
    for step in range(min(a_size, b_size)):
        out[step] = smaller(a[i], b[j])
        from_b = b[j] < a[i]
        j += from_b
        i += 1 - from_b
        out[a_size + b_size - 1 - step] = larger(a[last_a], b[last_b])
        from_b = b[last_b] >= a[last_a]
        last_b -= from_b
        last_a -= 1 - from_b
    while i <= last_a and j <= last_b:
        out[i + j] = smaller(a[i], b[j])
        from_b = b[j] < a[i]
        j += from_b
        i += 1 - from_b
    if i <= last_a:
        memcpy(out + i + j, a + i, 8 * (last_a - i + 1))
    elif j <= last_b:
        memcpy(out + i + j, b + j, 8 * (last_b - j + 1))


cdef inline int sort_values(vector[double]& values, vector[double]& scratch) except -1 nogil:
    cdef Py_ssize_t size = values.size(), padded = (size + 7) & ~7, run = 8, start, left
    values.resize(padded, INFINITY)
    if sort_wide(values.data(), padded):
        values.resize(size)
        return 0
    scratch.resize(padded)
    for start in range(0, padded, 8):
        sort_eight(values.data() + start)
    while run < padded:
        start = 0
        while start < padded:
            left = min(run, padded - start)
            merge_runs(
                values.data() + start, left,
                values.data() + start + left, min(run, padded - start - left),
                scratch.data() + start,
            )
            start += 2 * run
        values.swap(scratch)
        run *= 2
    values.resize(size)
    return 0
