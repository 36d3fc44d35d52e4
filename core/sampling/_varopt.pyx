"""VarOpt's choices (Cohen, Duffield, Kaplan, Lund and Thorup, 2009). Items go by their slots.

A heavy item is sure to be in the sample, and stands for its own weight. The light ones each stand
for the threshold, which is the weight of all light items ever seen over the number kept.
"""

from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t
from libcpp.algorithm cimport pop_heap, push_heap
from libcpp.vector cimport vector

from .._bits cimport below, mix, random_word, uniform
from .._codec cimport Reader, Writer
from .._numbers cimport Weights
from .._sums cimport MAX_WEIGHT, Sum, number_of, plus, sum_of

cdef struct Member:
    double adjusted  # What it stood for when it came, which a merge makes more than its weight.
    double weight
    uint64_t slot


cdef bint heavier(const Member& left, const Member& right) noexcept nogil:
    return left.adjusted > right.adjusted


cdef class VarOpt:
    cdef size_t k
    cdef vector[Member] heavy  # A heap, with the lightest first.
    cdef vector[Member] light
    cdef double light_weight
    cdef Sum total
    cdef readonly uint64_t count
    cdef public uint64_t stream

    def __cinit__(self, size_t k):
        self.k = k

    def __len__(self):
        return self.heavy.size() + self.light.size()

    cdef int push(self, Member member) except -1 nogil:
        self.heavy.push_back(member)
        push_heap(self.heavy.begin(), self.heavy.end(), heavier)
        return 0

    cdef int64_t take(self, double adjusted, double weight, uint64_t turn) except -2 nogil:
        """The slot that an item goes to, or -1."""
        cdef size_t held = self.heavy.size() + self.light.size(), lights = self.light.size(), i
        if held < self.k:
            self.push(Member(adjusted, weight, held))
            return held
        cdef uint64_t word = random_word(self.stream, turn)
        cdef double pool = self.light_weight + adjusted, chance = uniform(word)
        cdef double lightest = INFINITY if self.heavy.empty() else self.heavy[0].adjusted
        if adjusted * lights < pool <= lightest * lights and lights:  # No heavy item is touched.
            self.light_weight = pool
            if chance * pool >= adjusted * lights:
                return -1
            i = below(mix(word), lights)
            self.light[i].weight = weight
            return self.light[i].slot
        return self.insert_and_evict(Member(adjusted, weight, self.k), word)

    cdef int64_t insert_and_evict(self, Member incoming, uint64_t word) except -2 nogil:
        """Moves the items under the new threshold to `light`, then evicts one light item."""
        cdef size_t lights = self.light.size(), place = self.k + 1, i
        cdef double chance = uniform(word)
        cdef bint is_next
        cdef Member lightest
        while place > self.k or not self.heavy.empty():
            is_next = place > self.k and (self.heavy.empty() or heavier(self.heavy[0], incoming))
            lightest = incoming if is_next else self.heavy[0]
            if self.light.size() > 1 and (
                lightest.adjusted * (self.light.size() - 1) >= self.light_weight
            ):
                break
            if is_next:
                place = self.light.size()
            else:
                pop_heap(self.heavy.begin(), self.heavy.end(), heavier)
                self.heavy.pop_back()
            self.light_weight += lightest.adjusted
            self.light.push_back(lightest)
        cdef double threshold = self.light_weight / (self.light.size() - 1)
        cdef size_t dropped = below(mix(word), lights)
        for i in range(lights, self.light.size()):
            chance -= 1 - self.light[i].adjusted / threshold
            if chance < 0:
                dropped = i
                break
        incoming.slot = self.light[dropped].slot
        if place > self.k:
            self.push(incoming)
        else:
            self.light[place].slot = incoming.slot
        self.light[dropped] = self.light.back()
        self.light.pop_back()
        return -1 if dropped == place else <int64_t>incoming.slot

    def offer(self, const int64_t[::1] rows not None, Weights weights):
        """Takes checked weights, and returns the row that now belongs in each changed slot."""
        cdef const Sum* amounts = <const Sum*>NULL if weights is None else weights.values
        cdef vector[int64_t] slots, chosen
        cdef Sum weight = sum_of(1)
        cdef Sum[2] totals = [self.total, sum_of(0)]  # Two, so that the additions overlap.
        cdef int64_t slot
        cdef Py_ssize_t i
        for i in range(rows.shape[0]):
            if rows[i] < 0:
                continue
            if amounts != NULL:
                weight = amounts[i]
            totals[i & 1] = plus(totals[i & 1], weight)
            self.count += 1
            if weight.high > 0 and (slot := self.take(weight.high, weight.high, self.count)) >= 0:
                slots.push_back(slot)
                chosen.push_back(rows[i])
        self.total = plus(totals[0], totals[1])
        return {slots[i]: chosen[i] for i in range(<Py_ssize_t>slots.size())}

    def merge(self, VarOpt other not None):
        """Returns the other's slot for each of ours that changed."""
        cdef uint64_t turn = 0
        cdef int64_t slot
        cdef Member member
        self.total = plus(self.total, other.total)
        if self.count == 0:
            self.heavy, self.light, self.light_weight = other.heavy, other.light, other.light_weight
            self.count, self.stream = other.count, other.stream
            return {place: place for place in range(len(other))}
        moved = {}
        if other.count:
            self.stream = mix(mix(self.stream + self.count) + other.stream) + other.count
            for member in other.by_slot():
                turn += 1
                if (slot := self.take(member.adjusted, member.weight, turn)) >= 0:
                    moved[slot] = member.slot
            self.count += other.count
            self.stream = mix(self.stream)
        return moved

    def total_weight(self):
        return number_of(self.total)

    def threshold(self):
        return self.light_weight / self.light.size() if self.light.size() else 0.0

    def members(self):
        """Each slot's weight, and what it stands for."""
        return [(member.weight, member.adjusted) for member in self.by_slot()]

    cdef vector[Member] by_slot(self) except *:
        cdef vector[Member] found = vector[Member](len(self))
        cdef double threshold = self.threshold()
        cdef Member member
        for member in self.heavy:
            found[member.slot] = member
        for member in self.light:
            found[member.slot] = Member(max(threshold, member.weight), member.weight, member.slot)
        return found

    def write(self, Writer out not None):
        cdef Member member
        out.count(self.count)
        out.word(self.stream)
        out.sum(self.total)
        out.real(self.light_weight)
        out.count(self.heavy.size())
        out.count(self.light.size())
        for member in self.heavy:
            out.count(member.slot)
            out.sum(sum_of(member.weight))
            out.sum(sum_of(0 if member.adjusted == member.weight else member.adjusted))
        for member in self.light:
            out.count(member.slot)
            out.sum(sum_of(member.weight))

    def read(self, Reader source not None):
        cdef Member member
        cdef size_t heavy, held, i
        self.count, self.stream = source.count(), source.word()
        self.total, self.light_weight = source.sum(), source.real()
        heavy = source.length(3)
        held = heavy + source.length(2)
        source.require(
            held <= min(self.k, self.count) and self.count >> 63 == 0 and held in (heavy, self.k),
            "the sample has the wrong size",
        )
        source.require(
            0 <= self.light_weight <= 2 * MAX_WEIGHT and (self.light_weight > 0) == (held > heavy),
            "the threshold is out of range",
        )
        cdef vector[bint] is_taken = vector[bint](held)
        for i in range(held):
            member.slot, member.weight = source.count(), source.sum().high
            member.adjusted = max(member.weight, source.sum().high if i < heavy else 0)
            source.require(
                member.slot < held and not is_taken[member.slot] and member.weight > 0,
                "a member is out of range",
            )
            is_taken[member.slot] = True
            if i < heavy:
                self.push(member)
            else:
                self.light.push_back(member)
