"""A reversible CountSketch: its heavy keys can be found without a list of candidates.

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
from ._net_weights cimport Entry, NetWeights
from ._rows cimport ROWS, CountSketchRows, line_of, median_of_five, sign_of

import numpy as np

cdef enum:
    MAX_ROUNDS = 150

cdef double MIN_SIGNAL_TO_NOISE = 4  # A weight must be this many times the noise to be found.

cdef struct KeyCells:
    size_t at[ROWS]
    double sign[ROWS]

ctypedef pair[double, uint64_t] Ranked


cdef inline KeyCells cells_of(uint64_t line, size_t width) noexcept nogil:
    cdef KeyCells cells
    cdef size_t row, column = line >> 32, step = line & 0xFFFFFFFFULL
    cdef uint64_t signs = mix(line + 1)
    for row in range(ROWS):
        cells.at[row] = row * width + column
        cells.sign[row] = 1 - 2 * <int>(signs >> row & 1)
        column += step
        column = min(column, column - width)  # The second is huge unless the line wraps.
    return cells


cdef class ReversibleCountSketch(CountSketchRows):
    def add(self, NetWeights net not None):
        cdef const Entry* entry
        cdef KeyCells cells
        cdef Sum weight
        cdef size_t i, row
        self.reserve_for(net, 1)
        with nogil:
            for i in range(net.entries.size()):
                entry = &net.entries[i]
                weight = signed_by(entry.weight, sign_of(entry.id))
                cells = cells_of(line_of(entry.id, self.width), self.width)
                for row in range(ROWS):
                    self.increment(cells.at[row], signed_by(weight, cells.sign[row]))


cdef class HeavyHitterSearch:
    """Subtracts the heavy keys from a table, heaviest first, and leaves the residual in it."""

    cdef double[::1] residual
    cdef size_t width
    cdef map[uint64_t, double] found  # By line. A weight here has its key's sign on it.

    def __cinit__(self, table):
        self.residual = table.reshape(-1)
        self.width = table.shape[1]

    cdef double estimate_weight(self, const KeyCells* cells, double* gain) noexcept nogil:
        """A line's weight, and how much of its counters' sizes that explains."""
        cdef double seen[ROWS]
        cdef size_t row, agreeing = 0
        for row in range(ROWS):
            seen[row] = cells.sign[row] * self.residual[cells.at[row]]
        cdef double weight = median_of_five(seen)
        gain[0] = 0
        for row in range(ROWS):
            gain[0] += fabs(seen[row]) - fabs(seen[row] - weight)
            agreeing += 2 * fabs(seen[row] - weight) <= fabs(weight)
        if agreeing < ROWS - 1:
            gain[0] = 0
        return weight

    cdef void take(self, const KeyCells* cells, double weight) noexcept nogil:
        cdef size_t row
        for row in range(ROWS):
            self.residual[cells.at[row]] -= cells.sign[row] * weight

    cdef double noise_floor(self) except -1 nogil:
        """The least size that stands out from the counters under it. At most one in six does."""
        cdef vector[double] sizes = vector[double](self.residual.shape[0])
        cdef size_t i, count = 0, before = 1, most = sizes.size() * 5 // 6
        cdef double size, squares
        for i in range(sizes.size()):
            sizes[i] = fabs(self.residual[i])
        nth_element(sizes.begin(), sizes.begin() + most, sizes.end())
        cdef double limit = sizes[most]
        while count != before:
            before, count, squares = count, 0, 0
            for size in sizes:
                count += size <= limit
                squares += size * size if size <= limit else 0
            limit = max(limit, MIN_SIGNAL_TO_NOISE * sqrt(squares / count))
        return limit

    cdef size_t propose(self, size_t first, double least) except? 0 nogil:
        """Tries the lines through the large counters of one row and the next."""
        cdef vector[size_t] large[2]
        cdef vector[Ranked] lines
        cdef size_t width = self.width, side, column, one, other, step, taken = 0
        cdef uint64_t line
        cdef double gain, weight
        cdef KeyCells cells
        cdef Ranked ranked
        for side in range(2):
            for column in range(width):
                if fabs(self.residual[(first + side) * width + column]) > 0.75 * least:
                    large[side].push_back(column)
        if large[0].size() * large[1].size() > width * width // 16:
            return 0
        for one in large[0]:
            for other in large[1]:
                step = other - one if other >= one else other + width - one
                column = other + step - (width if other + step >= width else 0)
                if first + 2 < ROWS and (
                    2 * fabs(self.residual[(first + 2) * width + column]) < least
                ):
                    continue
                line = <uint64_t>((one + first * (width - step)) % width) << 32 | step
                cells = cells_of(line, width)
                if fabs(self.estimate_weight(&cells, &gain)) > least and gain > 0:
                    lines.push_back(Ranked(-gain, line))
        sort(lines.begin(), lines.end())
        for ranked in lines:  # A false line loses its weight once the real keys are subtracted.
            cells = cells_of(ranked.second, width)
            weight = self.estimate_weight(&cells, &gain)
            if fabs(weight) > least and gain > 0:
                self.take(&cells, weight)
                self.found[ranked.second] += weight
                taken += 1
        return taken

    cdef int refine(self, double least) except -1 nogil:
        """Estimates each key again with the others subtracted, and drops those under `least`."""
        cdef map[uint64_t, double] kept
        cdef pair[uint64_t, double] key
        cdef KeyCells cells
        cdef double gain, weight
        for key in self.found:
            cells = cells_of(key.first, self.width)
            self.take(&cells, -key.second)
            weight = self.estimate_weight(&cells, &gain)
            if fabs(weight) > least:
                self.take(&cells, weight)
                kept[key.first] = weight
        self.found.swap(kept)
        return 0

    def run(self):
        """The lines that were found, in order, and their weights."""
        cdef double least = np.abs(self.residual).max(), floor
        cdef double rounding = least * 2.0**-45
        cdef size_t turn, idle = 0
        with nogil:
            for turn in range(MAX_ROUNDS):
                floor = max(self.noise_floor(), rounding)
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
        cdef KeyCells cells
        cdef uint64_t line
        cdef Py_ssize_t i
        for i in range(ids.shape[0]):
            line = line_of(ids[i], self.width)
            cells = cells_of(line, self.width)
            out[i] = self.estimate_weight(&cells, &gain)
            if self.found.count(line):
                out[i] += self.found[line]
            out[i] = out[i] * sign_of(ids[i]) + 0.0
        return weights
