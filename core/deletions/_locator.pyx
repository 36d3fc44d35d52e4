"""A CountSketch whose heavy keys can be found without a list of candidates.

A key's five columns lie on a line, modulo the prime width. Any two of them give the line, so two
large counters propose a key and the other three rows confirm it. No two lines meet twice.
"""

from libc.math cimport fabs, sqrt
from libc.stdint cimport uint64_t
from libcpp.algorithm cimport nth_element, sort
from libcpp.map cimport map
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from .._bits cimport mix
from .._sums cimport Sum, signed_by
from ._ledger cimport Entry, Ledger
from ._rows cimport ROWS, Rows, line_of, middle, sign_of

import numpy as np

cdef enum:
    MAX_ROUNDS = 150

cdef double CLEAR = 4  # So many times the noise, a weight stands out.

cdef struct Spots:
    size_t at[ROWS]
    double sign[ROWS]

ctypedef pair[double, uint64_t] Ranked


cdef inline Spots spots_of(uint64_t line, size_t width) noexcept nogil:
    cdef Spots spots
    cdef size_t row, column = line >> 32, step = line & 0xFFFFFFFFULL
    cdef uint64_t signs = mix(line + 1)
    for row in range(ROWS):
        spots.at[row] = row * width + column
        spots.sign[row] = 1 - 2 * <int>(signs >> row & 1)
        column += step
        column = min(column, column - width)  # The second is huge unless the line wraps.
    return spots


cdef class Locator(Rows):
    def add(self, Ledger ledger not None):
        cdef const Entry* entry
        cdef Spots spots
        cdef Sum weight
        cdef size_t i, row
        self.admit_ledger(ledger, 1)
        with nogil:
            for i in range(ledger.entries.size()):
                entry = &ledger.entries[i]
                weight = signed_by(entry.weight, sign_of(entry.id))
                spots = spots_of(line_of(entry.id, self.width), self.width)
                for row in range(ROWS):
                    self.bump(spots.at[row], signed_by(weight, spots.sign[row]))


cdef class Search:
    """Takes the heavy keys out of a table, heaviest first, and leaves the rest in it."""

    cdef double[::1] rest
    cdef size_t width
    cdef map[uint64_t, double] found  # By line. A weight here has its key's sign on it.

    def __cinit__(self, table):
        self.rest = table.reshape(-1)
        self.width = table.shape[1]

    cdef double reading(self, const Spots* spots, double* gain) noexcept nogil:
        """A line's weight, and how much of its counters' sizes that explains."""
        cdef double seen[ROWS]
        cdef size_t row, agreeing = 0
        for row in range(ROWS):
            seen[row] = spots.sign[row] * self.rest[spots.at[row]]
        cdef double weight = middle(seen)
        gain[0] = 0
        for row in range(ROWS):
            gain[0] += fabs(seen[row]) - fabs(seen[row] - weight)
            agreeing += 2 * fabs(seen[row] - weight) <= fabs(weight)
        if agreeing < ROWS - 1:
            gain[0] = 0
        return weight

    cdef void take(self, const Spots* spots, double weight) noexcept nogil:
        cdef size_t row
        for row in range(ROWS):
            self.rest[spots.at[row]] -= spots.sign[row] * weight

    cdef double floor(self) except -1 nogil:
        """The least size that stands out from the counters under it. At most one in six does."""
        cdef vector[double] sizes = vector[double](self.rest.shape[0])
        cdef size_t i, count = 0, before = 1, most = sizes.size() * 5 // 6
        cdef double size, squares
        for i in range(sizes.size()):
            sizes[i] = fabs(self.rest[i])
        nth_element(sizes.begin(), sizes.begin() + most, sizes.end())
        cdef double limit = sizes[most]
        while count != before:
            before, count, squares = count, 0, 0
            for size in sizes:
                count += size <= limit
                squares += size * size if size <= limit else 0
            limit = max(limit, CLEAR * sqrt(squares / count))
        return limit

    cdef size_t propose(self, size_t first, double least) except? 0 nogil:
        """Tries the lines through the large counters of one row and the next."""
        cdef vector[size_t] large[2]
        cdef vector[Ranked] lines
        cdef size_t width = self.width, side, column, one, other, step, taken = 0
        cdef uint64_t line
        cdef double gain, weight
        cdef Spots spots
        cdef Ranked ranked
        for side in range(2):
            for column in range(width):
                if fabs(self.rest[(first + side) * width + column]) > 0.75 * least:
                    large[side].push_back(column)
        if large[0].size() * large[1].size() > width * width // 16:
            return 0
        for one in large[0]:
            for other in large[1]:
                step = other - one if other >= one else other + width - one
                column = other + step - (width if other + step >= width else 0)
                if first + 2 < ROWS and 2 * fabs(self.rest[(first + 2) * width + column]) < least:
                    continue
                line = <uint64_t>((one + first * (width - step)) % width) << 32 | step
                spots = spots_of(line, width)
                if fabs(self.reading(&spots, &gain)) > least and gain > 0:
                    lines.push_back(Ranked(-gain, line))
        sort(lines.begin(), lines.end())
        for ranked in lines:  # A line through other keys' counters fades once those are taken.
            spots = spots_of(ranked.second, width)
            weight = self.reading(&spots, &gain)
            if fabs(weight) > least and gain > 0:
                self.take(&spots, weight)
                self.found[ranked.second] += weight
                taken += 1
        return taken

    cdef int refine(self, double least) except -1 nogil:
        """Reads each key again with the others out of the way, and drops those that fade."""
        cdef map[uint64_t, double] kept
        cdef pair[uint64_t, double] key
        cdef Spots spots
        cdef double gain, weight
        for key in self.found:
            spots = spots_of(key.first, self.width)
            self.take(&spots, -key.second)
            weight = self.reading(&spots, &gain)
            if fabs(weight) > least:
                self.take(&spots, weight)
                kept[key.first] = weight
        self.found.swap(kept)
        return 0

    def run(self):
        """The lines that were found, in order, and their weights."""
        cdef double least = np.abs(self.rest).max(), floor
        cdef double rounding = least * 2.0**-45
        cdef size_t turn, idle = 0
        with nogil:
            for turn in range(MAX_ROUNDS):
                floor = max(self.floor(), rounding)
                least = max(least / 2, floor)
                if self.propose(turn % (ROWS - 1), least):
                    idle = 0
                else:
                    idle += least == floor
                self.refine(0.75 * floor if least > floor else 0.9 * floor)
                if idle == ROWS - 1 or 4 * self.found.size() > self.width:
                    break
        found = <dict>self.found
        return np.array(list(found), np.uint64), np.array(list(found.values()), float)

    def lines(self, const uint64_t[::1] ids not None):
        lines = np.empty(ids.shape[0], np.uint64)
        cdef uint64_t[::1] out = lines
        cdef Py_ssize_t i
        for i in range(ids.shape[0]):
            out[i] = line_of(ids[i], self.width)
        return lines

    def weights(self, const uint64_t[::1] ids not None):
        """Any keys' weights, whether or not they were found."""
        weights = np.empty(ids.shape[0])
        cdef double[::1] out = weights
        cdef double gain
        cdef Spots spots
        cdef uint64_t line
        cdef Py_ssize_t i
        for i in range(ids.shape[0]):
            line = line_of(ids[i], self.width)
            spots = spots_of(line, self.width)
            out[i] = self.reading(&spots, &gain)
            if self.found.count(line):
                out[i] += self.found[line]
            out[i] = out[i] * sign_of(ids[i]) + 0.0
        return weights
