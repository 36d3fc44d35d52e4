"""The samplers' random choices. Those of items depend on a stream and a count, not on batches."""

from libc.math cimport ceil, exp, log, log1p
from libc.stdint cimport int64_t, uint64_t
from libcpp.vector cimport vector

from .._bits cimport below, mix, random_word, uniform

import numpy as np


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


def merge_reservoirs(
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


def merged_stream(uint64_t ours, uint64_t our_count, uint64_t theirs, uint64_t their_count):
    """The random stream of the merge of two samples."""
    return mix(mix(mix(ours + our_count) + theirs) + their_count)


def uniforms(uint64_t stream, uint64_t start, Py_ssize_t count):
    """A stream's numbers, from a position on."""
    numbers = np.empty(count)
    cdef double[::1] out = numbers
    cdef Py_ssize_t i
    for i in range(count):
        out[i] = uniform(random_word(stream, start + i))
    return numbers


def morris_add(uint64_t exponent, double events, double growth, uint64_t stream):
    """Morris's counter after so many events, by the waits between its steps; and a new stream."""
    cdef double chance, wait
    while True:
        stream = random_word(stream, 0)
        chance = exp(-growth * exponent)
        wait = 1 if exponent == 0 else ceil(log(uniform(stream)) / log1p(-chance))
        if wait > events:
            return exponent, stream
        events -= wait
        exponent += 1


def morris_merge(uint64_t larger, uint64_t smaller, double growth, uint64_t stream):
    """Replays one counter's steps on another, as if that had seen its events (Nelson and Yu)."""
    cdef uint64_t step
    for step in range(smaller):
        larger += uniform(random_word(stream, step)) < exp(-growth * (larger - step))
    return larger
