"""A Markov chain on tables within bounds, which moves one unit round a random cycle of cells.

Where cells are ruled out, swaps among four cells do not reach every table, and cycles do.
"""

from libc.stdint cimport int64_t, uint64_t
from libcpp.vector cimport vector

from ..._bits cimport below, random_word, uniform


cdef class Cycles:
    """A node is a row, from whose cell a walk takes a unit, or a column, to whose cell it adds one.

    `cells[starts[node] : starts[node + 1]]` are a node's cells, and `others` their other nodes.
    """

    cdef const int64_t[::1] starts, cells, others, bounds
    cdef int64_t[::1] values
    cdef int64_t rows
    cdef uint64_t stream, position

    def __cinit__(self, rows, starts, cells, others, bounds, values):
        self.rows, self.starts, self.cells, self.others = rows, starts, cells, others
        self.bounds, self.values = bounds, values

    cdef inline uint64_t word(self) noexcept nogil:
        self.position += 1
        return random_word(self.stream, self.position)

    cdef inline bint can_move(self, int64_t node, int64_t place) noexcept nogil:
        cdef int64_t cell = self.cells[place]
        return self.values[cell] > 0 if node < self.rows else self.values[cell] < self.bounds[cell]

    cdef inline int64_t choices(self, int64_t node) noexcept nogil:
        cdef int64_t place, count = 0
        for place in range(self.starts[node], self.starts[node + 1]):
            count += self.can_move(node, place)
        return count

    cdef inline int64_t chosen(self, int64_t node) noexcept nogil:
        """A random place of the node that can move, or -1."""
        cdef int64_t place = self.starts[node], count = self.choices(node)
        if not count:
            return -1
        count = below(self.word(), count)
        while count or not self.can_move(node, place):
            count -= self.can_move(node, place)
            place += 1
        return place

    cdef bint turn(self, const int64_t* nodes, const int64_t* places, size_t size) noexcept nogil:
        """Moves a unit round a cycle. Metropolis's rule makes that as likely as the way back."""
        cdef double odds = 1
        cdef vector[int64_t] before = vector[int64_t](size)
        cdef size_t i
        for i in range(size):
            before[i] = self.choices(nodes[i])
        for i in range(size):
            self.values[self.cells[places[i]]] += -1 if nodes[i] < self.rows else 1
        for i in range(size):
            odds *= <double>before[i] / self.choices(nodes[i])
        if uniform(self.word()) < odds:
            return True
        for i in range(size):
            self.values[self.cells[places[i]]] -= -1 if nodes[i] < self.rows else 1
        return False

    def walk(self, uint64_t steps, uint64_t stream):
        """Changes the values, and returns how many cells it has changed."""
        cdef vector[int64_t] nodes, places, order = vector[int64_t](self.starts.shape[0], -1)
        cdef int64_t node, place, first
        cdef uint64_t moved = 0
        self.stream, self.position = stream, 0
        with nogil:
            for _ in range(steps if self.rows else 0):
                node = below(self.word(), self.rows)
                while order[node] < 0 and (place := self.chosen(node)) >= 0:
                    order[node] = nodes.size()
                    nodes.push_back(node)
                    places.push_back(place)
                    node = self.others[place]
                first = order[node]
                # Half the steps stay, or else a chain of just two tables would alternate.
                if first >= 0 and nodes.size() - first > 2 and self.word() & 1:
                    if self.turn(&nodes[first], &places[first], nodes.size() - first):
                        moved += nodes.size() - first
                for node in nodes:
                    order[node] = -1
                nodes.clear()
                places.clear()
        return moved
