"""KLL for weighted values. A level holds the weights from one power of two up to the next.

Compacting a level joins each pair of neighbours, and keeps either value by its share of their
weight. That moves a rank between them by nothing on average, with the product of the weights as
its variance.
"""

from cython.operator cimport dereference, preincrement
from libc.math cimport INFINITY, ilogb
from libc.stdint cimport uint8_t, uint64_t
from libcpp.algorithm cimport sort
from libcpp.map cimport map
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from .._bits cimport load64, mix, uniform
from .._codec cimport Reader, Writer
from .._numbers cimport Weights
from .._sums cimport MAX_WEIGHT, Sum, check_room, plus

import numpy as np

cdef enum:
    MIN_WIDTH = 8

ctypedef pair[double, double] Point  # A value and its weight.
ctypedef map[int, vector[Point]].iterator Place


cdef class WeightedLevels:
    """It never releases the GIL, so threads take turns."""

    cdef size_t k
    cdef map[int, vector[Point]] levels
    cdef size_t held
    cdef uint64_t coins
    cdef Sum weight
    cdef double variance
    cdef double least
    cdef double most

    def __cinit__(self, size_t k, uint64_t seed):
        self.k = k
        self.coins = seed
        self.least = INFINITY
        self.most = -INFINITY

    def __len__(self):
        return self.held

    cdef int place(self, Point point) except -1:
        self.levels[ilogb(point.second)].push_back(point)
        self.held += 1
        return 0

    cdef int compact(self, int height) except -1:
        cdef vector[Point] points
        cdef Point low, high
        cdef double widest = 0
        cdef size_t i
        points.swap(self.levels[height])
        self.held -= points.size()
        sort(points.begin(), points.end())
        if points.size() & 1:
            self.place(points[0])
        for i in range(points.size() & 1, points.size(), 2):
            low, high = points[i], points[i + 1]
            # Coins come from the values, so they repeat for one stream and differ between streams.
            self.coins = mix(self.coins + 0x9E3779B97F4A7C15ULL) ^ load64(<uint8_t*>&low.first)
            widest = max(widest, low.second * high.second)
            high.second += low.second
            if uniform(mix(self.coins)) * high.second < low.second:
                high.first = low.first
            self.place(high)
        self.variance += widest
        return 0

    cdef int shrink(self) except -1:
        """The top level may hold k values, and each lower one two thirds of the one above."""
        cdef Place level
        cdef int top
        while self.held > 3 * self.k:
            top = dereference(self.levels.rbegin()).first
            level = self.levels.begin()
            while level != self.levels.end() and dereference(level).second.size() < max(
                <double>MIN_WIDTH, self.k * (2.0 / 3) ** <double>(top - dereference(level).first)
            ):
                preincrement(level)
            if level == self.levels.end():
                break
            self.compact(dereference(level).first)
        return 0

    def add(self, const double[::1] values not None, Weights weights not None, double mass):
        """Takes checked weights, and hands back the values whose weight is 1."""
        cdef vector[double] plain
        cdef Py_ssize_t i
        cdef double value, weight
        check_room(self.weight.high + mass)
        for i in range(values.shape[0]):
            value, weight = values[i] + 0.0, weights.values[i].high
            if weight == 1:
                plain.push_back(value)
            elif value == value and weight > 0:
                self.weight = plus(self.weight, weights.values[i])
                self.least, self.most = min(self.least, value), max(self.most, value)
                self.place(Point(value, weight))
                self.shrink()
        return np.frombuffer((<char*>plain.data())[:8 * plain.size()])

    cdef vector[Point] points(self) except *:
        cdef vector[Point] found
        cdef Place level = self.levels.begin()
        cdef vector[Point]* own
        while level != self.levels.end():
            own = &dereference(level).second
            found.insert(found.end(), own.begin(), own.end())
            preincrement(level)
        return found

    def merge(self, WeightedLevels other not None):
        cdef Point point
        cdef bint is_copy = self.held == 0
        check_room(self.weight.high + other.weight.high)
        self.coins = other.coins if is_copy else mix(self.coins + 1) + other.coins
        self.weight = plus(self.weight, other.weight)
        self.variance += other.variance
        self.least, self.most = min(self.least, other.least), max(self.most, other.most)
        for point in other.points():
            self.place(point)
        if not is_copy:
            self.shrink()

    def total(self):
        return self.weight.high, self.weight.low

    def totals(self):
        """The least and greatest values, and the variance of a rank."""
        return self.least, self.most, self.variance

    def arrays(self):
        """The values and their weights."""
        cdef vector[Point] points = self.points()
        table = np.frombuffer((<char*>points.data())[:16 * points.size()]).reshape(-1, 2)
        return table[:, 0], table[:, 1]

    def write(self, Writer out not None):
        cdef vector[Point] points = self.points()
        out.sum(self.weight)
        for number in (self.least, self.most, self.variance):
            out.real(number)
        out.word(self.coins)
        out.count(points.size())
        out.raw(points.data(), 16 * points.size())

    def read(self, Reader source not None):
        cdef Point point
        self.weight = source.sum()
        self.least, self.most, self.variance = source.real(), source.real(), source.real()
        self.coins = source.word()
        for _ in range(source.length(16)):
            point.first, point.second = source.real(), source.real()
            source.require(
                self.least <= point.first <= self.most and 0 < point.second <= 2 * MAX_WEIGHT,
                "a weighted value is out of range",
            )
            self.place(point)
        source.require(
            self.held > 0 and self.weight.high > 0 and 0 <= self.variance < INFINITY,
            "the weighted values are out of range",
        )
