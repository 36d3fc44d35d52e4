"""Columns of numbers: values to rank, and the weights of keys."""

from cpython.float cimport PyFloat_AsDouble
from libc.math cimport INFINITY, NAN, fabs
from libc.stdint cimport int64_t

from ._identity cimport MISSING
from ._keys cimport Key, Keys
from ._sums cimport check_room, exact_sum, is_whole, number_of, plus, sum_of

from decimal import Decimal

import numpy as np

from .key_types import is_missing_marker

cdef tuple NOT_NUMBERS = (str, bytes, np.datetime64, np.timedelta64, np.ndarray, np.complexfloating)
cdef tuple FLOATS = (float, np.floating)
cdef tuple EXACT = (int, np.integer, Decimal)


cpdef double real_of(object value, str role) except? -1:
    """The value as a float, and NaN for a missing one. Text is never taken for a number."""
    if value is None:
        return NAN
    if isinstance(value, (float, int)) or not isinstance(value, NOT_NUMBERS):
        try:
            return PyFloat_AsDouble(value)
        except TypeError:
            pass
    if is_missing_marker(value):
        return NAN
    raise TypeError(f"{role} must be a number, not the {type(value).__name__} {value!r:.60}")


def reals_of(list values not None):
    result = np.empty(len(values))
    cdef double[::1] out = result
    cdef Py_ssize_t i = 0
    for value in values[:out.shape[0]]:
        out[i] = real_of(value, "a value")
        i += 1
    return result


def missing_among(list items not None):
    result = np.zeros(len(items), bool)
    cdef unsigned char[::1] out = result.view(np.uint8)
    cdef Py_ssize_t i
    for i in range(out.shape[0]):
        item = items[i] if i < len(items) else None
        if isinstance(item, FLOATS):
            out[i] = item != item
        elif not isinstance(item, (str, int, tuple, dict, list, bytes)):
            out[i] = item is None or is_missing_marker(item)
    return result


cdef Sum weight_of(object value) except *:
    cdef Sum weight = sum_of(real_of(value, "a weight"))
    if 2.0**53 <= fabs(weight.high) < INFINITY and isinstance(value, EXACT):
        weight.low = int(value) - int(weight.high)
    return weight


cdef class Weights:
    """One weight for each key. NaN stands for a missing weight."""

    cdef Sum* allocate(self, Py_ssize_t size) except? NULL:
        self.own_values.resize(size)
        self.values = self.own_values.data()
        self.size = size
        return self.own_values.data()

    @staticmethod
    def from_objects(list values not None):
        cdef Weights weights = Weights.__new__(Weights)
        cdef Sum* out = weights.allocate(len(values))
        cdef Py_ssize_t i = 0
        for value in values[:weights.size]:
            out[i] = weight_of(value)
            i += 1
        return weights

    @staticmethod
    def from_reals(const double[::1] values not None):
        cdef Weights weights = Weights.__new__(Weights)
        cdef Sum* out = weights.allocate(values.shape[0])
        cdef Py_ssize_t i
        for i in range(values.shape[0]):
            out[i] = sum_of(values[i])
        return weights

    @staticmethod
    def from_integers(const int64_t[::1] values not None):
        cdef Weights weights = Weights.__new__(Weights)
        cdef Sum* out = weights.allocate(values.shape[0])
        cdef Py_ssize_t i
        for i in range(values.shape[0]):
            out[i] = exact_sum(<double>(values[i] & ~0xFFFF), <double>(values[i] & 0xFFFF))
        return weights

    def __len__(self):
        return self.size

    def take(self, const int64_t[::1] rows not None):
        cdef Weights taken = Weights.__new__(Weights)
        cdef Sum* out = taken.allocate(rows.shape[0])
        cdef Py_ssize_t i
        for i in range(rows.shape[0]):
            out[i] = self.values[rows[i]] if 0 <= rows[i] < self.size else sum_of(NAN)
        return taken

    def __getitem__(self, slice rows not None):
        cdef Weights part = Weights.__new__(Weights)
        cdef Py_ssize_t start, stop
        start, stop, _ = rows.indices(self.size)
        part.owner = self
        part.values = self.values + start
        part.size = max(stop - start, 0)
        return part

    def pairs(self):
        """Each weight, as two floats that add up to it."""
        return [(self.values[i].high, self.values[i].low) for i in range(self.size)]

    def total(self):
        """The sum, as two floats that add up to it."""
        cdef Sum total = sum_of(0)
        cdef Py_ssize_t i
        for i in range(self.size):
            total = plus(total, self.values[i])
        return total.high, total.low

    cdef double check(self, object column, bint signed, bint* whole) except -1:
        """Refuses any weight that a summary cannot take, and returns the sum of magnitudes."""
        cdef double mass = 0, weight
        cdef Py_ssize_t i
        cdef bint all_whole = whole[0]
        if self.size != len(column):
            kind = "keys" if isinstance(column, Keys) else "items"
            raise ValueError(f"there are {len(column)} {kind} but {self.size} weights")
        for i in range(self.size):
            weight = self.values[i].high
            if fabs(weight) < INFINITY and (signed or weight >= 0):
                mass += fabs(weight)
                all_whole = all_whole and is_whole(self.values[i])
            elif not is_missing(column, i):
                refuse(weight, i, self.size)
        whole[0] = all_whole
        return mass


cdef bint is_missing(object column, Py_ssize_t row) except -1:
    cdef Key scratch
    if isinstance(column, Keys):
        return (<Keys>column).read(row, 1, &scratch).kind == MISSING
    if isinstance(column, np.ndarray):
        return column[row] != column[row]
    return hasattr(column, "rows") and column.rows[row] < 0


def measure(column, Weights weights, bint signed):
    """Checks a column's weights, and returns the sum of their sizes and whether all are whole."""
    cdef bint whole = True
    cdef double mass = len(column) if weights is None else weights.check(column, signed, &whole)
    return mass, whole


cdef int refuse(double weight, Py_ssize_t position, Py_ssize_t size) except -1:
    subject = "the weight" if size == 1 else f"the weight at position {position}"
    if weight != weight:
        raise ValueError(f"{subject} is missing or NaN; each needs a finite weight")
    if fabs(weight) == INFINITY:
        raise ValueError(f"{subject} is {weight}; each needs a finite weight")
    raise ValueError(
        f"{subject} is {weight:g}, and this summary takes no negative weights; "
        "CountSketch, HeavyKeys, UniversalSketch and DDSketch do"
    )


def check_total(double total):
    check_room(total)


def add_totals(tuple left not None, tuple right not None):
    """Adds two results of `Weights.total`."""
    cdef Sum total = plus(Sum(left[0], left[1]), Sum(right[0], right[1]))
    return total.high, total.low


def total_as_number(tuple total not None):
    return number_of(Sum(total[0], total[1]))
