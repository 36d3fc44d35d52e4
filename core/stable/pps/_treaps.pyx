"""A pool of balanced search trees that keep sums over their subtrees.

Priorities come from the nodes' hashes, so a tree's shape depends on its content alone. Sums are
always made anew from the children, never by subtraction, so a huge value leaves no trace.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport uint32_t


@cython.final
cdef class Treaps:
    def __cinit__(self):
        self.nodes.resize(1)
        self.nodes[0].least_outside = INFINITY
        self.nodes[0].most_inside = -INFINITY

    cdef Id allocate(self) except -1:
        if self.unused.empty():
            if self.nodes.size() >= 2**31 - 1:
                raise OverflowError("there are too many keys to update one at a time")
            self.nodes.resize(self.nodes.size() + 1)
            return self.nodes.size() - 1
        cdef Id node = self.unused.back()
        self.unused.pop_back()
        return node

    cdef int release(self, Id node) except -1:
        self.unused.push_back(node)
        return 0

    cdef int init_node(
        self, Id node, double order, uint64_t key_hash, double value, double rank, bint inside
    ) except -1:
        """Makes the node a tree of its own."""
        if <size_t>node >= self.nodes.size():
            self.nodes.resize(node + 1)
        cdef Node* at = &self.nodes[node]
        at.order, at.key_hash, at.value, at.rank, at.inside = order, key_hash, value, rank, inside
        at.left = at.right = at.parent = 0
        self.refresh(node)
        return 0

    cdef void refresh(self, Id node) noexcept:
        cdef Node* at = &self.nodes[node]
        cdef Node* left = &self.nodes[at.left]
        cdef Node* right = &self.nodes[at.right]
        left.parent = right.parent = node
        at.count = left.count + 1 + right.count
        at.total = left.total + at.value + right.total
        at.squares = left.squares + at.value * at.value + right.squares
        at.least_outside = min(left.least_outside, right.least_outside)
        at.most_inside = max(left.most_inside, right.most_inside)
        if at.inside:
            at.most_inside = max(at.most_inside, at.rank)
        else:
            at.least_outside = min(at.least_outside, at.rank)

    cdef Id rooted(self, Id tree) noexcept:
        self.nodes[tree].parent = 0
        return tree

    cdef Id join(self, Id low, Id high) noexcept:
        """Everything in `low` comes before everything in `high`."""
        if low == 0 or high == 0:
            return self.rooted(low or high)
        if <uint32_t>self.nodes[low].key_hash > <uint32_t>self.nodes[high].key_hash:
            self.nodes[low].right = self.join(self.nodes[low].right, high)
            high = low
        else:
            self.nodes[high].left = self.join(low, self.nodes[high].left)
        self.refresh(high)
        return self.rooted(high)

    cdef void split(self, Id tree, Id pivot, Id* low, Id* high) noexcept:
        cdef Node* at = &self.nodes[tree]
        cdef Node* cut = &self.nodes[pivot]
        if tree == 0:
            low[0] = high[0] = 0
            return
        if at.order < cut.order or (at.order == cut.order and at.key_hash < cut.key_hash):
            low[0] = tree
            self.split(at.right, pivot, &at.right, high)
        else:
            high[0] = tree
            self.split(at.left, pivot, low, &at.left)
        self.refresh(tree)

    cdef Id union_of(self, Id first, Id second) noexcept:
        """Takes O(log n) time for each run of one tree's nodes between the other's."""
        cdef Id low, high
        if first == 0 or second == 0:
            return self.rooted(first or second)
        if <uint32_t>self.nodes[first].key_hash < <uint32_t>self.nodes[second].key_hash:
            first, second = second, first
        self.split(second, first, &low, &high)
        if low:
            self.nodes[first].left = self.union_of(self.nodes[first].left, low)
        if high:
            self.nodes[first].right = self.union_of(self.nodes[first].right, high)
        self.refresh(first)
        return self.rooted(first)

    cdef Id remove(self, Id node) noexcept:
        """Returns what is left of the node's tree."""
        cdef Id parent = self.nodes[node].parent
        cdef Id rest = self.join(self.nodes[node].left, self.nodes[node].right)
        if parent and self.nodes[parent].left == node:
            self.nodes[parent].left = rest
        elif parent:
            self.nodes[parent].right = rest
        while parent:
            self.refresh(parent)
            rest, parent = parent, self.nodes[parent].parent
        return rest

    cdef Id root_of(self, Id node) noexcept:
        while self.nodes[node].parent:
            node = self.nodes[node].parent
        return node

    cdef Id first(self, Id tree) noexcept:
        while self.nodes[tree].left:
            tree = self.nodes[tree].left
        return tree

    cdef Id last(self, Id tree) noexcept:
        while self.nodes[tree].right:
            tree = self.nodes[tree].right
        return tree

    cdef Id find(self, Id tree, double order) noexcept:
        cdef Node* at = &self.nodes[tree]
        while tree and at.order != order:
            tree = at.left if order < at.order else at.right
            at = &self.nodes[tree]
        return tree

    cdef int select_below(self, Id tree, double rank, vector[Id]& flipped) except -1:
        """Puts just the nodes below a rank inside, in O(log n) time for each that changes."""
        cdef Node* at = &self.nodes[tree]
        if at.most_inside < rank <= at.least_outside:
            return 0
        self.select_below(at.left, rank, flipped)
        self.select_below(at.right, rank, flipped)
        if at.inside != (at.rank < rank):
            at.inside = not at.inside
            flipped.push_back(tree)
        self.refresh(tree)
        return 0
