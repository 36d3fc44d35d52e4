from libc.stdint cimport int32_t
from libc.string cimport memcpy
from libcpp.vector cimport vector

cdef struct Column:
    int32_t* offsets
    char* text


cdef list allocate(vector[Column]& columns, size_t count, Py_ssize_t rows, Py_ssize_t size)


cdef inline void append(
    Column column, Py_ssize_t row, const char* text, Py_ssize_t size, const char* block_end
) noexcept nogil:
    if size <= 16 and text + 16 <= block_end:
        memcpy(column.text + column.offsets[row + 1], text, 16)
    else:
        memcpy(column.text + column.offsets[row + 1], text, size)
    column.offsets[row + 1] += size


cdef inline void begin_row(vector[Column]& columns, Py_ssize_t row) noexcept nogil:
    cdef size_t i
    for i in range(columns.size()):
        columns[i].offsets[row + 1] = columns[i].offsets[row]


cdef inline const char* record_end(const char* start, const char* end) noexcept nogil:
    """Drops the line break, and any blank lines that follow it."""
    cdef const char* at = end
    while at > start and (at - 1)[0] in b"\n\r ":
        at -= 1
    while at < end and at[0] == b" ":
        at += 1
    return at


cdef extern from *:
    """
    #ifdef __SSE2__
    #include <emmintrin.h>
    #endif
    static inline const char* beamsketch_find(
        const char* at, const char* end, const char* block_end, char wanted
    ) {
    #ifdef __SSE2__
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
    """
    # The first `wanted` before `end`, or `end`. Fields are too short to pay for calling memchr.
    const char* find "beamsketch_find"(
        const char* at, const char* end, const char* block_end, char wanted
    ) noexcept nogil
