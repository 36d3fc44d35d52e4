"""One kernel for each of many groups, all updated, merged or serialized in one call."""

from cpython.list cimport PyList_GET_ITEM
from cpython.ref cimport PyObject
from libc.math cimport fabs
from libc.stdint cimport int64_t, uint8_t, uint32_t
from libc.string cimport memcmp, memcpy, memset
from libcpp.vector cimport vector

from ._bits cimport prefetch
from ._codec cimport Reader, Writer
from ._envelope cimport checksum_of, has_checksum
from ._keys cimport Keys
from ._numbers cimport Weights

from .errors import FormatError

cdef enum:
    AHEAD = 4  # Stored sketches, whose bytes are fetched before they are loaded.


cdef class Decimals:
    """A column of exact numbers, each 16 bytes of digits over 10^scale, as Arrow's decimal128."""

    cdef vector[int128] digits
    cdef int scale
    cdef bint are_times

    @staticmethod
    def from_integers(const int64_t[::1] values not None, bint are_times=False):
        cdef Decimals column = Decimals.__new__(Decimals)
        cdef Py_ssize_t i
        column.are_times = are_times
        column.digits.resize(values.shape[0])
        for i in range(values.shape[0]):
            column.digits[i] = values[i]
        return column

    @staticmethod
    def from_buffer(const uint8_t[::1] data not None, int scale):
        cdef Decimals column = Decimals.__new__(Decimals)
        if not 0 <= scale <= 38:
            raise ValueError(f"a decimal's scale must be from 0 to 38, not {scale}")
        column.scale = scale
        column.digits.resize(data.shape[0] // 16)
        if not column.digits.empty():
            memcpy(column.digits.data(), &data[0], 16 * column.digits.size())
        return column

    def __len__(self):
        return self.digits.size()

    def take(self, const int64_t[::1] rows not None):
        cdef Decimals taken = Decimals.__new__(Decimals)
        cdef Py_ssize_t i
        taken.scale, taken.are_times = self.scale, self.are_times
        taken.digits.resize(rows.shape[0])
        for i in range(rows.shape[0]):
            taken.digits[i] = self.digits.at(rows[i])
        return taken


cdef Rows rows_of(object column, Weights weights) except *:
    """`column` is hashed Keys, Decimals, an array of floats, or a range that only has a length."""
    cdef const double[::1] values
    cdef Rows rows
    memset(&rows, 0, sizeof(rows))
    rows.count = len(column)
    if isinstance(column, Keys):
        rows.keys = (<Keys>column).hashed
        if rows.keys == NULL and rows.count:
            raise TypeError("the keys must be hashed first, by `take`")
    elif isinstance(column, Decimals):
        rows.digits, rows.scale = (<Decimals>column).digits.data(), (<Decimals>column).scale
        rows.are_times = (<Decimals>column).are_times
    elif not isinstance(column, range):
        values = column
        rows.values = &values[0]
    if weights is not None:
        rows.weights = weights.values
    return rows


cdef inline Rows part_of(Rows rows, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    rows.count = stop - start
    if rows.keys != NULL:
        rows.keys += start
    if rows.values != NULL:
        rows.values += start
    if rows.digits != NULL:
        rows.digits += start
    if rows.weights != NULL:
        rows.weights += start
    return rows


cdef double mass_of(Rows rows) noexcept nogil:
    cdef double mass = 0
    cdef Py_ssize_t i
    if rows.weights == NULL:
        return rows.count
    for i in range(rows.count):
        if rows.weights[i].high == rows.weights[i].high:
            mass += fabs(rows.weights[i].high)
    return mass


cdef class GroupKernel(Kernel):
    """A kernel that a KernelArray can hold. It also has `merge`, `write` and `read`."""

    takes_negative_weights = False

    cdef bint clear(self) noexcept:
        """Makes it ready for `read` again, with the memory that it has. False if it cannot."""
        return False

    cdef int reserve(self, Py_ssize_t count, double mass) except -1:
        """Raises if so many rows, whose weights' sizes add up to `mass`, cannot be added."""
        return 0

    cdef Py_ssize_t add_rows(self, Rows rows) except -1 nogil:
        """Returns how many of them were not missing."""
        return 0

    def add_column(self, column, Weights weights):
        cdef bint whole = False
        cdef Py_ssize_t used
        cdef Rows rows = rows_of(column, weights)
        if weights is not None:
            weights.check(column, self.takes_negative_weights, &whole)
        self.wait()
        self.reserve(rows.count, mass_of(rows))
        self.busy = True
        try:
            with nogil:
                used = self.add_rows(rows)
        finally:
            self.busy = False
        return used


cdef class KernelArray:
    """`make` gives an empty kernel, and `header` is what its sketch's bytes have before its own.

    It is for one thread at a time.
    """

    cdef list held  # None for a group that nothing has been added to.
    cdef object make
    cdef bytes header
    cdef bint signed

    def __cinit__(self, make, bytes header not None):
        self.held, self.make, self.header = [], make, header
        self.signed = (<GroupKernel?>make()).takes_negative_weights

    def resize(self, Py_ssize_t count):
        self.held += [None] * (count - len(self.held))

    cdef GroupKernel kernel(self, Py_ssize_t group):
        if not 0 <= group < len(self.held):
            raise IndexError(f"there is no group {group}")
        if self.held[group] is None:
            self.held[group] = self.make()
        return self.held[group]

    def kernels(self):
        return [self.kernel(group) for group in range(len(self.held))]

    def split_off(self, const int64_t[::1] groups not None):
        """Moves these groups, in this order, to a new array. Here they are left empty."""
        cdef KernelArray taken = KernelArray(self.make, self.header)
        for group in groups:
            taken.held.append(self.kernel(group))
            self.held[group] = None
        return taken

    def add(self, const int64_t[::1] groups, const int64_t[::1] offsets, column, Weights weights):
        """The rows from offsets[i] to offsets[i + 1] belong to groups[i]."""
        cdef Rows rows = rows_of(column, weights), part
        cdef vector[PyObject*] targets
        cdef GroupKernel kernel
        cdef bint whole = False
        cdef Py_ssize_t i
        if offsets.shape[0] != groups.shape[0] + 1:
            raise ValueError("there must be one more offset than groups")
        if weights is not None:
            weights.check(column, self.signed, &whole)
        for i in range(groups.shape[0]):
            if not 0 <= offsets[i] <= offsets[i + 1] <= rows.count:
                raise ValueError("the offsets are out of range")
            kernel, part = self.kernel(groups[i]), part_of(rows, offsets[i], offsets[i + 1])
            kernel.reserve(part.count, mass_of(part))
            targets.push_back(<PyObject*>kernel)
        with nogil:
            for i in range(groups.shape[0]):
                (<GroupKernel>targets[i]).add_rows(part_of(rows, offsets[i], offsets[i + 1]))

    def merge(self, const int64_t[::1] groups not None, list stored not None):
        cdef Reader source = Reader.__new__(Reader, b"", 0, 0)
        cdef GroupKernel loaded, spare = None
        cdef Py_ssize_t i
        if groups.shape[0] != len(stored):
            raise ValueError("there must be one group for each stored sketch")
        for i in range(groups.shape[0]):
            if i + AHEAD < len(stored):
                prefetch(PyList_GET_ITEM(stored, i + AHEAD))
                prefetch(<const char*>PyList_GET_ITEM(stored, i + AHEAD) + 64)
            if 0 <= groups[i] < len(self.held) and self.held[groups[i]] is None:
                self.held[groups[i]] = self.load(stored[i], source, self.make())
            else:
                loaded = spare if spare is not None and spare.clear() else self.make()
                spare = self.load(stored[i], source, loaded)
                self.kernel(groups[i]).merge(loaded)

    cdef GroupKernel load(self, bytes data, Reader source, GroupKernel kernel):
        cdef Py_ssize_t size = len(self.header)
        if data is None or len(data) < size or memcmp(<char*>data, <char*>self.header, size):
            raise FormatError("the bytes are damaged, or hold a sketch of another kind or size")
        source.open(data, size, len(data) - 4)
        source.require(has_checksum(data), "the checksum does not match")
        try:
            kernel.read(source)
        except FormatError:
            raise
        except (ArithmeticError, TypeError, ValueError) as error:
            raise FormatError(f"the bytes are damaged: {error}") from error
        source.require(source.at == source.end, "they go on past the end of the sketch")
        return kernel

    def serialize(self):
        """Each group's bytes, as its sketch's `to_bytes` would give them."""
        cdef Writer out = Writer.__new__(Writer)
        cdef uint32_t checksum
        cdef list stored = []
        for group in range(len(self.held)):
            out.at = out.start
            out.raw(<const char*>self.header, len(self.header))
            self.kernel(group).write(out)
            checksum = checksum_of(out.start, out.at - out.start)
            out.raw(&checksum, 4)
            stored.append((<char*>out.start)[:out.at - out.start])
        return stored
