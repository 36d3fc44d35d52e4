"""Reservoir's random choices. They depend on a stream and a count alone, never on batch sizes."""

from libc.stdint cimport int64_t, uint64_t
from libcpp.vector cimport vector

from .._bits cimport mix, random_word

cdef extern from *:
    """
    #define BEAMSKETCH_BELOW(word, limit) ((uint64_t)(((__uint128_t)(word) * (limit)) >> 64))
    """
    # Scales a random word to a whole number under `limit`.
    uint64_t below "BEAMSKETCH_BELOW"(uint64_t word, uint64_t limit) noexcept nogil


def stream_of(uint64_t seed):
    return random_word(0, seed)


def offer(const int64_t[::1] rows not None, uint64_t k, uint64_t count, uint64_t stream):
    """Returns the new count, and (slot, row) for each row that is to be kept, in order."""
    cdef vector[int64_t] slots, chosen
    cdef uint64_t slot
    cdef Py_ssize_t i
    with nogil:
        for i in range(rows.shape[0]):
            if rows[i] < 0:
                continue
            slot = count if count < k else below(random_word(stream, count), count + 1)
            count += 1
            if slot < k:
                slots.push_back(slot)
                chosen.push_back(rows[i])
    # A later row pushes an earlier one out of its slot.
    return count, {slots[i]: chosen[i] for i in range(<Py_ssize_t>slots.size())}


def blend(
    list ours not None, uint64_t our_count, uint64_t our_stream,
    list theirs not None, uint64_t their_count, uint64_t their_stream,
    uint64_t k,
):
    """Draws k of both streams' items without replacement, and returns them with a new stream."""
    cdef uint64_t stream = mix(mix(our_stream + our_count) + their_stream) + their_count
    cdef uint64_t draw, place
    cdef list pool, drawn = []
    if our_count + their_count <= k:
        return ours + theirs, mix(stream)
    ours, theirs = ours.copy(), theirs.copy()
    for draw in range(k):
        if below(random_word(stream, 2 * draw), our_count + their_count) < our_count:
            pool = ours
            our_count -= 1
        else:
            pool = theirs
            their_count -= 1
        place = below(random_word(stream, 2 * draw + 1), len(pool))
        drawn.append(pool[place])
        pool[place] = pool[len(pool) - 1]
        pool.pop()
    return drawn, mix(stream)
