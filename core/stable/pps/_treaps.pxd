cimport cython
from libc.stdint cimport int32_t, uint64_t
from libcpp.vector cimport vector

ctypedef int32_t Id  # Of a node, or of the tree that it is the root of. 0 is the empty tree.

cdef struct Node:
    double order
    uint64_t key_hash  # Breaks ties in the order. Its low half is the node's priority.
    Id left
    Id right
    Id parent
    int32_t count  # This and the next four cover the node's whole subtree.
    double total
    double squares
    double least_outside
    double most_inside
    double value
    double rank
    bint inside
    Id link  # For the owner's use.


@cython.final
cdef class Treaps:
    cdef vector[Node] nodes
    cdef vector[Id] unused

    cdef Id allocate(self) except -1
    cdef int release(self, Id node) except -1
    cdef int init_node(
        self, Id node, double order, uint64_t key_hash, double value, double rank, bint inside
    ) except -1
    cdef Id join(self, Id low, Id high) noexcept
    cdef Id union_of(self, Id first, Id second) noexcept
    cdef Id remove(self, Id node) noexcept
    cdef Id root_of(self, Id node) noexcept
    cdef Id first(self, Id tree) noexcept
    cdef Id last(self, Id tree) noexcept
    cdef Id find(self, Id tree, double order) noexcept
    cdef int select_below(self, Id tree, double rank, vector[Id]& flipped) except -1
    cdef void refresh(self, Id node) noexcept
    cdef Id rooted(self, Id tree) noexcept
    cdef void split(self, Id tree, Id pivot, Id* low, Id* high) noexcept
