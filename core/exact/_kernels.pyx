"""The kernels of the exact aggregates. A row whose weight is negative is taken out."""

from libc.math cimport NAN, fabs, fma, isfinite, powl, sqrt
from libc.stdint cimport int64_t, uint64_t
from libcpp.algorithm cimport lower_bound
from libcpp.vector cimport vector

from .._codec cimport Reader, Writer
from .._grouped cimport GroupKernel, Rows
from .._sums cimport Sum, check_room, exact_sum, number_of, plus, signed_by, sum_of
from ._decimal cimport MAX_DIGITS, TOO_LARGE, add_digits, int128, rescale

from decimal import Decimal

from ..windows import as_datetime

cdef enum:
    REAL = -1  # In place of a scale, for a float.

cdef struct Number:
    int128 digits
    int scale
    double real

cdef int64_t MAX_COUNT = 1LL << 62


cdef inline int sign_of(Rows rows, Py_ssize_t row) noexcept nogil:
    return -1 if rows.weights != NULL and rows.weights[row].high < 0 else 1


cdef inline int check_count(int64_t count, int64_t more) except -1:
    if fabs(<double>count) + fabs(<double>more) >= MAX_COUNT:
        raise OverflowError("an aggregate counts at most 2^62 values")
    return 0


cdef inline long double approximate(Number number) noexcept nogil:
    if number.scale == REAL:
        return number.real
    return <long double>number.digits / powl(10, number.scale)


cdef inline bint align(Number* left, Number* right) noexcept nogil:
    """Gives two decimals one scale, if their digits allow."""
    cdef int scale = max(left.scale, right.scale)
    if not rescale(&left.digits, scale - left.scale):
        return False
    left.scale = scale
    if not rescale(&right.digits, scale - right.scale):
        return False
    right.scale = scale
    return True


cdef inline bint is_less(Number left, Number right) noexcept nogil:
    if left.scale != REAL and right.scale != REAL and align(&left, &right):
        return left.digits < right.digits
    return approximate(left) < approximate(right)


cdef Number shortest(Number number) noexcept nogil:
    while number.scale > 0 and number.digits % 10 == 0:
        number.digits //= 10
        number.scale -= 1
    return number


cdef object integer_of(int128 digits):
    cdef int64_t high = <int64_t>(digits >> 64)
    if digits == <int64_t>digits:
        return <int64_t>digits
    return (<object>high << 64) + <object><uint64_t>digits


cdef object object_of(Number number):
    if number.scale == REAL:
        return number.real
    number = shortest(number)
    whole = integer_of(number.digits)
    return Decimal(f"{whole}e-{number.scale}") if number.scale else whole


cdef int write_number(Writer out, Number number) except -1:
    number = shortest(number)
    out.count(number.scale + 1)
    if number.scale == REAL:
        return out.real(number.real)
    cdef int128 size = -number.digits if number.digits < 0 else number.digits
    out.count(<uint64_t>size)
    return out.count(<uint64_t>(size >> 64) << 1 | (number.digits < 0))


cdef Number read_number(Reader source) except *:
    cdef uint64_t form = source.count(), low, high
    source.require(form <= MAX_DIGITS + 1, "a scale is out of range")
    cdef Number number = Number(0, <int>form - 1, 0)
    if number.scale == REAL:
        number.real = source.real()
        return number
    low = source.count()
    high = source.count()
    number.digits = <int128>(high >> 1) << 64 | <int128>low
    source.require(number.digits < TOO_LARGE, "a number has too many digits")
    if high & 1:
        number.digits = -number.digits
    return number


cdef int write_count(Writer out, int64_t count) except -1:
    return out.count((<uint64_t>count << 1) ^ <uint64_t>(count >> 63))


cdef int64_t read_count(Reader source) except? -1:
    cdef uint64_t code = source.count()
    source.require(code >> 63 == 0, "a count is out of range")
    return <int64_t>(code >> 1) ^ -<int64_t>(code & 1)


cdef int write_pair(Writer out, Sum value) except -1:
    out.real(value.high)
    return out.real(value.low)


cdef Sum read_pair(Reader source) except *:
    cdef Sum value = sum_of(source.real())
    value.low = source.real()
    return value


cdef inline Sum times(Sum left, Sum right) noexcept nogil:
    cdef double high = left.high * right.high
    cdef double low = fma(left.high, right.high, -high)
    return exact_sum(high, low + (left.high * right.low + left.low * right.high))


cdef class BinCounters(GroupKernel):
    """The weight up to each edge from the one before, and over the last."""

    takes_negative_weights = True

    cdef vector[double] edges
    cdef vector[Sum] weights

    def __cinit__(self, edges):
        self.edges = edges
        self.weights.assign(self.edges.size() + 1, sum_of(0))

    cdef double mass(self) noexcept:
        cdef double mass = 0
        cdef Sum weight
        for weight in self.weights:
            mass += fabs(weight.high)
        return mass

    cdef int reserve(self, Py_ssize_t count, double mass) except -1:
        return check_room(self.mass() + mass)

    cdef Py_ssize_t add_rows(self, Rows rows) except -1 nogil:
        cdef Py_ssize_t i, at = 0, used = 0
        if rows.values == NULL and rows.weights == NULL:
            self.weights[0] = plus(self.weights[0], sum_of(rows.count))
            return rows.count
        for i in range(rows.count):
            if rows.values != NULL:
                if rows.values[i] != rows.values[i]:
                    continue
                at = (
                    lower_bound(self.edges.begin(), self.edges.end(), rows.values[i])
                    - self.edges.begin()
                )
            self.weights[at] = plus(
                self.weights[at], sum_of(1) if rows.weights == NULL else rows.weights[i]
            )
            used += 1
        return used

    def merge(self, BinCounters other not None):
        cdef size_t i
        self.reserve(0, other.mass())
        for i in range(min(self.weights.size(), other.weights.size())):
            self.weights[i] = plus(self.weights[i], other.weights[i])

    def counts(self):
        cdef size_t i
        return [number_of(self.weights[i]) for i in range(self.weights.size())]

    def write(self, Writer out not None):
        cdef Sum weight
        for weight in self.weights:
            out.sum(weight)

    def read(self, Reader source not None):
        cdef size_t i
        for i in range(self.weights.size()):
            self.weights[i] = source.sum()


cdef class Adder(GroupKernel):
    """Integers and decimals are added exactly. Floats, and any past 38 digits, are added apart."""

    takes_negative_weights = True

    cdef int64_t count
    cdef Number exact
    cdef Sum rest
    cdef bint has_rest

    cdef void add_exact(self, Number number) noexcept nogil:
        cdef long double rounded
        if not (align(&self.exact, &number) and add_digits(&self.exact.digits, number.digits)):
            rounded = approximate(number)
            self.add_rest(exact_sum(<double>rounded, <double>(rounded - <double>rounded)))

    cdef inline void add_rest(self, Sum value) noexcept nogil:
        self.rest, self.has_rest = plus(self.rest, value), True

    cdef int reserve(self, Py_ssize_t count, double mass) except -1:
        return check_count(self.count, count)

    cdef Py_ssize_t add_rows(self, Rows rows) except -1 nogil:
        cdef Number part = Number(0, rows.scale, 0)
        cdef Py_ssize_t i, used = 0
        cdef int sign
        for i in range(rows.count):
            sign = sign_of(rows, i)
            if rows.digits == NULL:
                if rows.values[i] != rows.values[i]:
                    continue
                self.add_rest(sum_of(sign * rows.values[i]))
            elif not add_digits(&part.digits, sign * rows.digits[i]):
                self.add_exact(part)
                part.digits = sign * rows.digits[i]
            self.count += sign
            used += 1
        self.add_exact(shortest(part))
        return used

    def merge(self, Adder other not None):
        check_count(self.count, other.count)
        self.count += other.count
        self.add_exact(other.exact)
        if other.has_rest:
            self.add_rest(other.rest)

    cdef double rounded(self) noexcept:
        cdef long double exact = approximate(self.exact)
        return plus(self.rest, exact_sum(<double>exact, <double>(exact - <double>exact))).high

    def total(self):
        """None if there is no value. An update leaves the count as it was, but not the sum."""
        total = self.rounded() if self.has_rest else object_of(self.exact)
        return total if self.count or total else None

    def mean(self):
        if self.count == 0:
            return None
        if self.has_rest:
            return self.rounded() / self.count
        return integer_of(self.exact.digits) / (self.count * 10 ** <object>self.exact.scale)

    def write(self, Writer out not None):
        write_count(out, self.count)
        write_number(out, self.exact)
        out.count(self.has_rest)
        if self.has_rest:
            write_pair(out, self.rest)

    def read(self, Reader source not None):
        self.count = read_count(source)
        self.exact = read_number(source)
        source.require(self.exact.scale != REAL, "the exact part of a sum is a float")
        self.has_rest = source.count() != 0
        if self.has_rest:
            self.rest = read_pair(source)


cdef class MinMax(GroupKernel):
    cdef bint has_values
    cdef bint are_times
    cdef Number least
    cdef Number most

    cdef int widen(self, Number least, Number most, bint are_times) except -1 nogil:
        if self.has_values and are_times != self.are_times:
            raise ValueError("min and max cannot compare a column's times with its numbers")
        if not self.has_values or is_less(least, self.least):
            self.least = least
        if not self.has_values or is_less(self.most, most):
            self.most = most
        self.has_values, self.are_times = True, are_times
        return 0

    cdef object value_of(self, Number number):
        if not self.has_values:
            return None
        return as_datetime(object_of(number)) if self.are_times else object_of(number)

    cdef Py_ssize_t add_rows(self, Rows rows) except -1 nogil:
        cdef Number least = Number(0, REAL if rows.digits == NULL else rows.scale, NAN)
        cdef Number most = least
        cdef Py_ssize_t i, used = 0
        for i in range(rows.count):
            if rows.digits != NULL:
                least.digits = min(least.digits, rows.digits[i]) if used else rows.digits[i]
                most.digits = max(most.digits, rows.digits[i]) if used else rows.digits[i]
            elif rows.values[i] == rows.values[i]:
                least.real = min(least.real, rows.values[i]) if used else rows.values[i]
                most.real = max(most.real, rows.values[i]) if used else rows.values[i]
            else:
                continue
            used += 1
        if used:
            self.widen(least, most, rows.are_times)
        return used

    def merge(self, MinMax other not None):
        if other.has_values:
            self.widen(other.least, other.most, other.are_times)

    def min(self):
        return self.value_of(self.least)

    def max(self):
        return self.value_of(self.most)

    def write(self, Writer out not None):
        out.count(self.has_values + self.are_times)
        if self.has_values:
            write_number(out, self.least)
            write_number(out, self.most)

    def read(self, Reader source not None):
        cdef uint64_t form = source.count()
        source.require(form <= 2, "the extremes are of an unknown type")
        self.has_values, self.are_times = form > 0, form == 2
        if self.has_values:
            self.least = read_number(source)
            self.most = read_number(source)
            source.require(not is_less(self.most, self.least), "the extremes are out of order")


cdef class PowerSums(GroupKernel):
    """The sums of the values' distances from the first one, and of their squares.

    With that origin and about 104 bits, a large mean does not drown a small deviation. Unlike
    Welford's method, it lets a value be taken out again.
    """

    takes_negative_weights = True

    cdef int64_t count
    cdef bint has_origin
    cdef double origin
    cdef Sum first
    cdef Sum second

    cdef int reserve(self, Py_ssize_t count, double mass) except -1:
        return check_count(self.count, count)

    cdef Py_ssize_t add_rows(self, Rows rows) except -1 nogil:
        cdef Py_ssize_t i, used = 0
        cdef Sum distance
        cdef int sign
        for i in range(rows.count):
            if rows.values[i] != rows.values[i]:
                continue
            if not self.has_origin:
                self.origin, self.has_origin = rows.values[i], True
            sign, distance = sign_of(rows, i), exact_sum(rows.values[i], -self.origin)
            self.first = plus(self.first, signed_by(distance, sign))
            self.second = plus(self.second, signed_by(times(distance, distance), sign))
            self.count += sign
            used += 1
        return used

    def merge(self, PowerSums other not None):
        check_count(self.count, other.count)
        if not other.has_origin:
            return
        if not self.has_origin:
            self.origin, self.has_origin = other.origin, True
        cdef Sum shift = exact_sum(other.origin, -self.origin)
        cdef Sum first = plus(other.first, times(shift, sum_of(other.count)))
        self.second = plus(self.second, plus(other.second, times(shift, plus(other.first, first))))
        self.first = plus(self.first, first)
        self.count += other.count

    def stddev(self):
        """Of a sample, so None for under two values. Also None if the squares overflowed."""
        if self.count < 2:
            return None
        cdef double count = self.count
        cdef Sum spread = plus(
            times(self.second, sum_of(count)), signed_by(times(self.first, self.first), -1)
        )
        return sqrt(max(spread.high, 0.0) / count / (count - 1)) if isfinite(spread.high) else None

    def write(self, Writer out not None):
        out.count(self.has_origin)
        if self.has_origin:
            write_count(out, self.count)
            out.real(self.origin)
            write_pair(out, self.first)
            write_pair(out, self.second)

    def read(self, Reader source not None):
        self.has_origin = source.count() != 0
        if self.has_origin:
            self.count = read_count(source)
            self.origin = source.real()
            self.first = read_pair(source)
            self.second = read_pair(source)
