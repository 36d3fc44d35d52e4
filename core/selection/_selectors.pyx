"""One-pass algorithms that find the k-th largest of n values."""

from libc.math cimport INFINITY, ceil, fabs, log2, sqrt
from libcpp.algorithm cimport lower_bound, pop_heap, push_heap
from libcpp.vector cimport vector

from .._bits cimport random_word

cdef Item TOP = Item(INFINITY, <uint64_t>-1)


cdef Item item_at(double value, uint64_t stream, uint64_t position) noexcept:
    return Item(value + 0.0, random_word(stream, position) >> 1)


cdef int write_item(Writer out, Item item) except -1:
    out.real(item.value)
    return out.word(item.tag)


cdef Item read_item(Reader source) except *:
    cdef Item item
    item.value, item.tag = source.real(), source.word()
    source.require(item.value == item.value, "a value is NaN")
    return item


cdef int write_items(Writer out, const vector[Item]& items) except -1:
    out.count(items.size())
    return out.raw(items.data(), sizeof(Item) * items.size())


cdef int read_items(Reader source, vector[Item]& items, size_t most) except -1:
    for _ in range(source.length(sizeof(Item))):
        items.push_back(read_item(source))
    return source.require(items.size() <= most, "there are too many values")


cdef inline size_t place_of(vector[Item]& items, Item item) noexcept:
    """How many of these, which go largest first, are above the item."""
    return lower_bound(items.begin(), items.end(), item, above) - items.begin()


cdef int keep_largest(vector[Item]& items, Item item, size_t most) except -1:
    if items.size() < most or above(item, items.back()):
        items.insert(items.begin() + place_of(items, item), item)
        items.resize(min(items.size(), most))
    return 0


cdef class KthSelector:
    """With fewer than k values, the answer is the least."""

    def __cinit__(self, uint64_t n, uint64_t k):
        self.n, self.k, self.least = n, k, TOP

    cdef int push(self, Item item) except -1:
        self.seen += 1
        if above(self.least, item):
            self.least = item
        return self.take(item)

    def add(self, const double[::1] values not None, uint64_t stream):
        cdef Py_ssize_t i
        for i in range(values.shape[0]):
            self.add_one(values[i], stream)

    cpdef int add_one(self, double value, uint64_t stream) except -1:
        return self.push(item_at(value, stream, self.seen)) if value == value else 0

    def write(self, Writer out not None):
        out.count(self.seen)
        write_item(out, self.least)
        self.save(out)

    def read(self, Reader source not None):
        self.seen, self.least = source.count(), read_item(source)
        source.require(self.seen >> 63 == 0, "the count is out of range")
        self.load(source)

    cdef int take(self, Item item) except -1:
        raise NotImplementedError

    cdef Item estimate(self) except *:
        raise NotImplementedError

    cdef int save(self, Writer out) except -1:
        raise NotImplementedError

    cdef int load(self, Reader source) except -1:
        raise NotImplementedError


cdef class HeapSelector(KthSelector):
    """A heap of the k largest."""

    cdef vector[Item] heap

    cdef int take(self, Item item) except -1:
        if self.heap.size() == self.k:
            if not above(item, self.heap[0]):
                return 0
            pop_heap(self.heap.begin(), self.heap.end(), above)
            self.heap.pop_back()
        self.heap.push_back(item)
        push_heap(self.heap.begin(), self.heap.end(), above)
        return 0

    cdef Item estimate(self) except *:
        return self.least if self.heap.empty() else self.heap[0]

    cdef int save(self, Writer out) except -1:
        return write_items(out, self.heap)

    cdef int load(self, Reader source) except -1:
        return read_items(source, self.heap, self.k)


cdef class NeighbourSelector(KthSelector):
    """Values that are neighbours in sorted order, with the count of those above them."""

    cdef vector[Item] kept
    cdef uint64_t higher
    cdef size_t width

    def __cinit__(self, uint64_t n, uint64_t k):
        self.width = min(<uint64_t>(4.5 * sqrt(k) + 10), k)

    cdef int take(self, Item item) except -1:
        cdef uint64_t lower = self.seen - 1 - self.higher - self.kept.size()
        if self.higher and above(item, self.kept[0]):
            self.higher += 1
        elif not (lower and above(self.kept.back(), item)):
            self.kept.insert(self.kept.begin() + place_of(self.kept, item), item)
        if self.kept.size() <= self.width:
            return 0
        # In random order, the answer's rank among the values so far keeps pace with the stream.
        cdef double rank = self.k * min(1.0, <double>self.seen / self.n)
        if self.width < self.k and rank > self.higher + 1 + self.width / 2.0:
            self.kept.erase(self.kept.begin())
            self.higher += 1
        else:
            self.kept.pop_back()
        return 0

    cdef Item estimate(self) except *:
        if self.k >= self.seen:
            return self.least
        return self.kept[min(self.k - min(self.k, self.higher + 1), <uint64_t>self.kept.size() - 1)]

    def result(self):
        """The answer, or None if it is not among the values kept."""
        if self.k >= self.seen or self.higher < self.k <= self.higher + self.kept.size():
            return self.estimate().value

    cdef int save(self, Writer out) except -1:
        out.count(self.higher)
        return write_items(out, self.kept)

    cdef int load(self, Reader source) except -1:
        self.higher = source.count()
        read_items(source, self.kept, self.width)
        return source.require(
            self.kept.size() == min(<uint64_t>self.width, self.seen)
            and self.higher <= self.seen - self.kept.size(),
            "the counts do not add up",
        )


cdef struct Pivots:
    vector[Item] items  # Largest first.
    vector[uint64_t] gaps  # How many values lie from each item up to the one before it.


cdef int count_above(Pivots& pivots, Item item) except -1:
    if not pivots.items.empty() and above(item, pivots.items.back()):
        pivots.gaps[place_of(pivots.items, item)] += 1
    return 0


cdef int write_pivots(Writer out, Pivots& pivots) except -1:
    write_items(out, pivots.items)
    for gap in pivots.gaps:
        out.count(gap)
    return 0


cdef int read_pivots(Reader source, Pivots& pivots, size_t most) except -1:
    read_items(source, pivots.items, most)
    for _ in range(pivots.items.size()):
        pivots.gaps.push_back(source.count())
    return 0


cdef class HalvingSelector(KthSelector):
    """Each stage spends half of what is left to find a pivot just above the answer.

    The next stage looks for a far smaller rank under that pivot, and the last keeps the largest.
    The first stage's candidates go on being ranked, which gives bounds in any order.
    """

    cdef size_t width
    cdef uint64_t start  # The values before this stage.
    cdef uint64_t wanted  # The rank that it looks for, under the cap.
    cdef Item cap
    cdef Pivots pivots
    cdef Pivots markers  # The first stage's pivots.
    cdef double most

    def __cinit__(self, uint64_t n, uint64_t k):
        self.width = <size_t>ceil(8 * log2(max(k, <uint64_t>2)))
        self.wanted, self.cap, self.most = k, TOP, -INFINITY

    cdef uint64_t half(self) noexcept:
        return (self.n - min(self.n, self.start)) // 2

    cdef bint is_last(self) noexcept:
        return self.wanted <= self.width or self.half() == 0

    cdef int take(self, Item item) except -1:
        cdef uint64_t place = self.seen - self.start, half = self.half()
        cdef bint is_last = self.is_last()
        self.most = max(self.most, item.value)
        count_above(self.markers, item)
        if above(self.cap, item):
            if is_last or place <= ceil(half * 2.0 * self.width / (3.0 * self.wanted)):
                keep_largest(self.pivots.items, item, min(<uint64_t>self.width, self.wanted))
                self.pivots.gaps.resize(self.pivots.items.size(), 1)
            else:
                count_above(self.pivots, item)
        return self.narrow() if place == half and not is_last else 0

    cdef int narrow(self) except -1:
        cdef uint64_t rank = 0, wanted = self.wanted // 2
        cdef size_t i
        if self.start == 0:
            self.markers = self.pivots
        for i in range(self.pivots.items.size()):
            if rank + self.pivots.gaps[i] >= wanted:
                break
            rank += self.pivots.gaps[i]
            self.cap = self.pivots.items[i]
        self.start, self.wanted = self.seen, wanted - rank
        self.pivots.items.clear()
        self.pivots.gaps.clear()
        return 0

    cdef Item estimate(self) except *:
        if self.k >= self.seen or self.pivots.items.empty():
            return self.least
        return self.pivots.items.back()

    def result(self):
        """The estimate, and two values that the answer surely lies between."""
        cdef Pivots* markers = &self.markers if self.start else &self.pivots
        cdef double lower = self.least.value, upper = self.most, value = self.estimate().value
        cdef uint64_t rank = 0
        cdef size_t i
        if self.k >= self.seen:
            return value, value, value
        # A stream of another length moves the estimate's rank, and a marker may then be nearer.
        cdef double off = self.k * fabs(<double>self.seen / self.n - 1)
        if not self.is_last() or self.pivots.items.empty():
            off = INFINITY
        for i in range(markers.items.size()):
            rank += markers.gaps[i]
            if rank <= self.k:
                upper = markers.items[i].value
            if rank >= self.k:
                lower = max(lower, markers.items[i].value)
            if fabs(<double>rank - self.k) <= off:
                off, value = fabs(<double>rank - self.k), markers.items[i].value
        return min(max(value, lower), upper), lower, upper

    cdef int save(self, Writer out) except -1:
        out.count(self.start)
        out.count(self.wanted)
        write_item(out, self.cap)
        out.real(self.most)
        write_pivots(out, self.pivots)
        return write_pivots(out, self.markers)

    cdef int load(self, Reader source) except -1:
        self.start, self.wanted = source.count(), source.count()
        self.cap, self.most = read_item(source), source.real()
        source.require(self.start <= self.seen and 0 < self.wanted <= self.k, "a stage is wrong")
        read_pivots(source, self.pivots, min(<uint64_t>self.width, self.wanted))
        return read_pivots(source, self.markers, self.width)
