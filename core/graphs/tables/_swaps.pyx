"""A Markov chain on tables that keeps their sums: two 1s trade columns where there is room."""

from libc.stdint cimport int64_t, uint8_t, uint64_t

from ..._bits cimport random_word


def swap(
    uint8_t[:, ::1] table not None, const int64_t[::1] rows not None, int64_t[::1] columns not None,
    uint64_t steps, uint64_t stream,
):
    """Moves the table and its 1s' columns, and returns how many steps made a change."""
    cdef uint64_t step, word, one, other, made = 0, count = rows.shape[0]
    cdef int64_t top, bottom, left, right
    with nogil:
        for step in range(steps if count else 0):
            word = random_word(stream, step)
            one, other = (word >> 32) * count >> 32, (word & 0xFFFFFFFFULL) * count >> 32
            top, bottom, left, right = rows[one], rows[other], columns[one], columns[other]
            if not (table[top, right] | table[bottom, left]):
                table[top, left] = table[bottom, right] = 0
                table[top, right] = table[bottom, left] = 1
                columns[one], columns[other] = right, left
                made += 1
    return made
