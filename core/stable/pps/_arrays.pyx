"""A stable PPS step over arrays of weights and probabilities, in linear time."""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport uint64_t
from libcpp.algorithm cimport nth_element
from libcpp.vector cimport vector

from ._balance cimport CERTAIN, ROUNDING_ERROR, Mass, Masses, Move, coarse, random_number, room_left

import numpy as np

cdef enum:
    RUN = 1024  # Sums are made of runs, which keeps their rounding small.
    LANES = 4  # Partial sums that do not wait for each other.

cdef struct Absent:
    double order
    uint64_t key_hash
    Py_ssize_t row


cdef inline double smaller(double a, double b) noexcept nogil:
    return a if a < b else b


cdef inline double larger(double a, double b) noexcept nogil:
    return a if a > b else b


cdef inline void rise(double w, double p, double rate, double* mass, double* slope) noexcept nogil:
    cdef double wanted = w * rate
    mass[0] += larger(smaller(wanted, 1), p) - p
    slope[0] += w * ((wanted >= p) & (wanted < 1))


cdef inline void fall(double w, double p, double rate, double* mass, double* slope) noexcept nogil:
    cdef double wanted = w * rate, moves = (wanted < p) & (w > 0)
    mass[0] += (p - wanted) * moves
    slope[0] += w * moves


@cython.final
cdef class ArrayMasses(Masses):
    cdef const double* weights
    cdef const double* previous
    cdef Py_ssize_t size

    cdef Mass gained(self, double floor) noexcept nogil:
        return self.add_up(floor, True)

    cdef Mass lost(self, double ceiling) noexcept nogil:
        return self.add_up(ceiling, False)

    cdef inline Mass add_up(self, double rate, bint rising) noexcept nogil:
        cdef const double* w = self.weights
        cdef const double* p = self.previous
        cdef double masses[LANES]
        cdef double slopes[LANES]
        cdef Mass total = Mass(0, 0)
        cdef Py_ssize_t i = 0, lane, stop
        while i + LANES <= self.size:
            stop = min(i + RUN, self.size) - LANES
            for lane in range(LANES):
                masses[lane] = slopes[lane] = 0
            while i <= stop:
                for lane in range(LANES):
                    if rising:
                        rise(w[i + lane], p[i + lane], rate, masses + lane, slopes + lane)
                    else:
                        fall(w[i + lane], p[i + lane], rate, masses + lane, slopes + lane)
                i += LANES
            for lane in range(LANES):
                total.amount += masses[lane]
                total.slope += slopes[lane]
        for i in range(i, self.size):
            if rising:
                rise(w[i], p[i], rate, &total.amount, &total.slope)
            else:
                fall(w[i], p[i], rate, &total.amount, &total.slope)
        return total


def step(weights, previous, double k, double price, double budget, const uint64_t[:] hashes=None):
    """The new probabilities, and the expected replacements. `hashes` break ties, else rows do."""
    cdef const double[::1] w = weights, p = previous
    if w.shape[0] == 0 or k == 0:
        return previous.copy(), 0.0
    result = np.empty(w.shape[0])
    cdef double[::1] q = result
    cdef ArrayMasses masses = ArrayMasses()
    masses.weights, masses.previous, masses.size = &w[0], &p[0], w.shape[0]
    masses.absent = np.multiply(previous, weights == 0, out=result).sum()
    cdef double room = room_left(k, previous.sum()), total = weights.sum()
    cdef double value, wanted, lost = 0
    cdef Py_ssize_t i
    cdef Move move
    with nogil:
        move = masses.balance(room, price, budget, k / total if total else 1)
        for i in range(masses.size):
            wanted = larger(w[i] * move.floor, smaller(p[i], w[i] * move.ceiling))
            value = 1 if wanted > CERTAIN else wanted
            # A change that is only rounding is not made, so a repeated step moves nothing.
            q[i] = p[i] if (w[i] == 0) | (abs(value - p[i]) < 1e-14 * p[i]) else value
            lost += larger(p[i] - q[i], 0)
    if move.shed > 0:
        shed(w, q, hashes, move.shed, masses.absent)
    return result, lost + move.shed


cdef bint leaves_sooner(const Absent& a, const Absent& b) noexcept nogil:
    return a.order < b.order or (a.order == b.order and a.key_hash < b.key_hash)


cdef int shed(
    const double[::1] w, double[::1] q, const uint64_t[:] hashes, double amount, double held
) except -1:
    """Absent keys give up their probability, the least likely first, so that they never pile up."""
    cdef vector[Absent] absent
    cdef Py_ssize_t i, start = 0, middle
    cdef double part, tolerance = ROUNDING_ERROR * amount
    cdef bint all_keys = amount + tolerance >= held
    for i in range(w.shape[0]):
        if all_keys:
            q[i] *= w[i] != 0
        elif w[i] == 0 and q[i] > 0:
            absent.push_back(Absent(coarse(q[i]), i if hashes is None else hashes[i], i))
    cdef Py_ssize_t stop = absent.size()
    while start < stop:
        middle = (start + stop - 1) // 2
        nth_element(
            absent.begin() + start, absent.begin() + middle, absent.begin() + stop, leaves_sooner
        )
        part = 0
        for i in range(start, middle + 1):
            part += q[absent[i].row]
        if part <= amount + tolerance:
            amount -= part
            for i in range(start, middle + 1):
                q[absent[i].row] = 0
            start = middle + 1
        elif middle > start:
            stop = middle + 1
        else:
            q[absent[start].row] -= amount if amount > tolerance else 0
            break
    return 0


def measure(const double[::1] weights, const double[::1] probabilities):
    """The variance, the sum of squared weights, the weight with no chance, and the threshold."""
    cdef double variance = 0, squares = 0, uncovered = 0, threshold = 0, w, q, adjusted
    cdef Py_ssize_t i
    with nogil:
        for i in range(weights.shape[0]):
            w, q = weights[i], probabilities[i]
            squares += w * w
            if q == 0:
                uncovered += w
            elif q < 1:
                adjusted = w / q
                variance += w * (adjusted - w)
                threshold = larger(threshold, adjusted)
    return INFINITY if uncovered else variance, squares, uncovered, threshold


def random_numbers(const uint64_t[:] hashes, uint64_t seed, uint64_t draw):
    result = np.empty(hashes.shape[0])
    cdef double[::1] out = result
    cdef Py_ssize_t i
    with nogil:
        for i in range(hashes.shape[0]):
            out[i] = random_number(hashes[i], seed, draw)
    return result
