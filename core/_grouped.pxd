from ._kernel cimport Kernel
from ._keys cimport Key
from ._sums cimport Sum
from .exact._decimal cimport int128

# One group's rows of a batch. A kernel reads the one kind of column that it takes.
cdef struct Rows:
    Py_ssize_t count
    const Key* keys
    const double* values
    const int128* digits  # Exact numbers, each its digits over 10^scale.
    int scale
    bint are_times  # The digits are microseconds since 1970.
    const Sum* weights  # NULL if each weighs 1.


cdef class GroupKernel(Kernel):
    cdef bint clear(self) noexcept
    cdef int reserve(self, Py_ssize_t count, double mass) except -1
    cdef Py_ssize_t add_rows(self, Rows rows) except -1 nogil
