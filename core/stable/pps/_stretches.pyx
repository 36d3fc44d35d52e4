"""A stable PPS step for one changed weight, in amortized O(log^2 n) time.

A stretch is a tree of the keys that share a rate, so all their probabilities move at once. A step
merges the stretches with the lowest rates into one, and those with the highest into another. An
update starts at most one new stretch, which pays for the merges.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport uint8_t, uint64_t
from libcpp.vector cimport vector

from ..._bits cimport mix
from ._balance cimport (
    CERTAIN, MAX_RATE, ROUNDING_ERROR, Mass, Masses, Move, ceiling_at, coarse, floor_at,
    random_number, room_left,
)
from ._treaps cimport Id, Node, Treaps

import numpy as np

from .._key_table import hash_of_key, table_of

NEARLY_CERTAIN = CERTAIN

cdef struct Parts:  # Of a tree at some rate.
    double certain  # How many keys have probability 1.
    double weight  # This and `squares` cover the rest.
    double squares

cdef struct Pool:  # Stretches that have been merged, and wait for their new rate.
    Id tree
    double held  # The probability that they had.
    double rate  # Of the last one to join.


cdef Parts parts_of(const Node* nodes, Id tree, double rate) noexcept nogil:
    cdef Parts parts = Parts(0, 0, 0)
    cdef const Node* at
    while tree:
        at = nodes + tree
        if at.value * rate > CERTAIN:
            parts.certain += 1 + nodes[at.right].count
            tree = at.left
        else:
            parts.weight += at.value + nodes[at.left].total
            parts.squares += at.value * at.value + nodes[at.left].squares
            tree = at.right
    return parts


@cython.final
cdef class Stretches(Masses):
    cdef double k, filled
    cdef uint64_t seed
    cdef dict ids
    cdef list keys  # By id, with None for an id that is not in use.
    cdef Treaps by_stretch  # Each key, in its stretch or among the absent. A root links to `rates`.
    cdef Treaps by_weight  # Each key with weight, under the same id, for the best fit.
    cdef Treaps rates  # Each stretch, with its variance. It links to its root in `by_stretch`.
    cdef Id absent_root, weight_root, rate_root
    cdef Pool rising, falling
    cdef vector[Id] flipped

    def __cinit__(self, table, double k, uint64_t seed):
        self.k, self.seed, self.filled = k, seed, table.carried.sum()
        self.by_stretch, self.by_weight, self.rates = Treaps(), Treaps(), Treaps()
        # Ids in order of weight let each tree be built by appending, and keep its nodes close.
        order = np.lexsort((table.hashes, table.weights))
        order = order[(table.weights[order] > 0) | (table.carried[order] > 0)]
        self.keys = [None, *table.keys(order)]
        self.ids = dict(zip(self.keys[1:], range(1, len(self.keys))))
        self.by_stretch.nodes.reserve(len(self.keys))
        self.by_weight.nodes.reserve(len(self.keys))
        self.load(
            table.hashes[order], table.weights[order], table.carried[order],
            table.inside[order].view(np.uint8),
        )

    cdef int load(
        self, uint64_t[::1] hashes, object weights, object probabilities, uint8_t[::1] inside
    ) except -1:
        cdef double[::1] w = weights, p = probabilities
        rates = np.minimum(probabilities / np.where(weights > 0, weights, 1), MAX_RATE)
        shared = np.unique(rates[weights > 0])
        shared = shared[np.diff(shared, prepend=-1) > 1e-14 * shared]  # The rest is rounding.
        cdef Py_ssize_t[::1] stretch = np.searchsorted(shared, rates, "right") - 1
        cdef vector[Id] trees = vector[Id](len(shared))
        cdef Py_ssize_t i
        cdef Id key
        for i in range(w.shape[0]):
            key = self.by_stretch.allocate()
            self.init_node(key, hashes[i], w[i], p[i], inside[i])
            if w[i] > 0:
                trees[stretch[i]] = self.by_stretch.join(trees[stretch[i]], key)
                self.weight_root = self.by_weight.join(self.weight_root, key)
        for i, rate in enumerate(shared.tolist()):
            self.place(trees[i], rate)
        return 0

    cdef int init_node(
        self, Id key, uint64_t key_hash, double weight, double p, bint inside
    ) except -1:
        """Makes a key's nodes, and files it if it is absent."""
        cdef double number = random_number(key_hash, self.seed, 0)
        if weight > 0:
            self.by_stretch.init_node(key, weight, key_hash, weight, number / weight, inside)
            self.by_weight.init_node(key, weight, key_hash, weight, 0, False)
        else:
            self.by_stretch.init_node(key, coarse(p), key_hash, p, number, inside)
            self.absent_root = self.by_stretch.union_of(self.absent_root, key)
        return 0

    cdef int place(self, Id tree, double rate) except -1:
        """Files a tree as a stretch, merged with any that has the same rate."""
        if tree == 0:
            return 0
        cdef Id stretch = self.rates.find(self.rate_root, rate)
        if stretch:
            tree = self.by_stretch.union_of(tree, self.take(stretch))
        cdef Parts parts = parts_of(self.by_stretch.nodes.data(), tree, rate)
        cdef double variance = max(0.0, parts.weight / rate - parts.squares) if rate else INFINITY
        stretch = self.rates.allocate()
        self.rates.init_node(
            stretch, rate, mix(stretch), variance,
            rate if rate and parts.weight else INFINITY, False,
        )
        self.rates.nodes[stretch].link, self.by_stretch.nodes[tree].link = tree, stretch
        self.rate_root = self.rates.union_of(self.rate_root, stretch)
        return 0

    cdef Id take(self, Id stretch) except -1:
        self.rate_root = self.rates.remove(stretch)
        self.rates.release(stretch)
        return self.rates.nodes[stretch].link

    cdef inline Mass mass_of(self, Id tree, double rate) noexcept nogil:
        cdef Parts parts = parts_of(self.by_stretch.nodes.data(), tree, rate)
        return Mass(parts.certain + parts.weight * rate, parts.weight)

    cdef Mass gained(self, double floor) noexcept nogil:
        cdef Mass now = self.mass_of(self.rising.tree, max(floor, self.rising.rate))
        return Mass(max(0.0, now.amount - self.rising.held), now.slope * (floor >= self.rising.rate))

    cdef Mass lost(self, double ceiling) noexcept nogil:
        cdef Mass now = self.mass_of(self.falling.tree, min(ceiling, self.falling.rate))
        return Mass(
            max(0.0, self.falling.held - now.amount), now.slope * (ceiling <= self.falling.rate)
        )

    cdef double weight_of(self, Id key) noexcept:
        if self.by_stretch.root_of(key) == self.absent_root:
            return 0
        return self.by_stretch.nodes[key].value

    cdef double rate_of(self, Id key) noexcept:
        return self.rates.nodes[self.by_stretch.nodes[self.by_stretch.root_of(key)].link].order

    cdef double detach(self, Id key) except -1:
        """Takes a key out of its trees, and returns its probability."""
        cdef Id root = self.by_stretch.root_of(key), stretch = self.by_stretch.nodes[root].link
        cdef double value = self.by_stretch.nodes[key].value
        if root == self.absent_root:
            self.absent_root = self.by_stretch.remove(key)
            return value
        cdef double rate = self.rates.nodes[stretch].order
        self.take(stretch)
        self.place(self.by_stretch.remove(key), rate)
        self.weight_root = self.by_weight.remove(key)
        return 1 if value * rate > CERTAIN else value * rate

    cdef int forget(self, Id key) except -1:
        del self.ids[self.keys[key]]
        self.keys[key] = None
        return self.by_stretch.release(key)

    cdef int pool(self, Pool* pool, Id stretch) except -1:
        pool.rate = self.rates.nodes[stretch].order
        cdef Id tree = self.take(stretch)
        pool.held += self.mass_of(tree, pool.rate).amount
        pool.tree = self.by_stretch.union_of(pool.tree, tree)
        return 0

    cdef int sweep(self, double room, double price, double budget) except -1:
        """Pools each stretch that is sure to move. A merge cannot be undone, so none is a guess."""
        cdef Id lowest, highest
        cdef double low, high, up, down, paired
        cdef bint rises, falls
        while self.rate_root:
            lowest, highest = self.rates.first(self.rate_root), self.rates.last(self.rate_root)
            low, high = self.rates.nodes[lowest].order, self.rates.nodes[highest].order
            # The replacements that will have been made when each of the two starts to move.
            up, down = self.gained(low).amount - room, self.absent + self.lost(high).amount
            paired = floor_at(high, price)
            if up < 0:
                rises, falls = True, False
            elif paired > low:
                rises, falls = up <= down, up > down
            else:
                rises = low < floor_at(MAX_RATE, price) and (
                    up < self.absent + self.lost(ceiling_at(low, price)).amount
                )
                falls = self.gained(paired).amount - room > down
            if rises and up <= budget:
                self.pool(&self.rising, lowest)
            elif falls and down <= budget:
                self.pool(&self.falling, highest)
            else:
                break
        return 0

    cdef Move rebalance(self, double price, double budget, double* replaced) except *:
        cdef double room = room_left(self.k, self.filled), guess
        self.rising, self.falling = Pool(0, 0, 0), Pool(0, 0, MAX_RATE)
        self.absent = self.by_stretch.nodes[self.absent_root].total
        self.sweep(room, price, budget)
        self.noise = 4e-16 * (self.rising.held + self.falling.held)
        self.most_ceiling = self.falling.rate
        # The margin is for rounding, which this function magnifies when a price is high.
        self.least_ceiling = min(ceiling_at(self.rising.rate * CERTAIN, price), self.most_ceiling)
        guess = self.rising.rate or self.falling.rate
        if guess == MAX_RATE:
            guess = self.k / max(self.by_weight.nodes[self.weight_root].total, 1 / MAX_RATE)
        cdef Move move = self.balance(room, price, budget, guess)
        # Where no probability moves, the rates found may reach past stretches that were not pooled.
        move.floor = max(move.floor, self.rising.rate) if self.rising.tree else 0
        move.ceiling = min(move.ceiling, self.falling.rate) if self.falling.tree else MAX_RATE
        if self.rate_root:
            move.floor = min(move.floor, self.rates.nodes[self.rates.first(self.rate_root)].order)
            move.ceiling = max(move.ceiling, self.rates.nodes[self.rates.last(self.rate_root)].order)
        move.ceiling = max(move.floor, move.ceiling)
        replaced[0] = move.shed + self.lost(move.ceiling).amount
        self.filled += self.gained(move.floor).amount - replaced[0]
        self.by_stretch.select_below(self.rising.tree, move.floor, self.flipped)
        self.by_stretch.select_below(self.falling.tree, move.ceiling, self.flipped)
        self.place(self.rising.tree, move.floor)
        self.place(self.falling.tree, move.ceiling)
        return move

    cdef int shed(self, double amount, list changes) except -1:
        cdef double tolerance = ROUNDING_ERROR * amount, rest
        cdef Id key
        cdef Node old
        while self.absent_root and amount > 0:
            key = self.by_stretch.first(self.absent_root)
            old = self.by_stretch.nodes[key]
            if old.value <= amount + tolerance:
                rest = 0
            else:
                rest = old.value - amount * (amount > tolerance)
            amount -= old.value
            self.absent_root = self.by_stretch.remove(key)
            if old.inside and old.rank >= rest:
                changes.append((self.keys[key], 0.0, None))
            if rest:
                self.init_node(key, old.key_hash, 0, rest, old.inside and old.rank < rest)
            else:
                self.forget(key)
        return 0

    def update(self, key, double weight, double price, double budget):
        """Returns the floor, the ceiling, the expected replacements, and changes to the sample.

        A change is a key, its weight, and its rate, or None if it has left. The last item is the
        given key in that form, if it was in the sample before and is still known.
        """
        cdef Id node = self.ids.get(key, 0), other
        cdef double p = 0, replaced = 0
        cdef bint inside = False
        cdef uint64_t key_hash
        if node:
            key_hash = self.by_stretch.nodes[node].key_hash
            inside = self.by_stretch.nodes[node].inside
            p = self.detach(node)
        else:
            key_hash, node = hash_of_key(key), self.by_stretch.allocate()
            if node == len(self.keys):
                self.keys.append(None)
            self.ids[key], self.keys[node] = node, key
        if weight == 0 and p == 0:
            self.forget(node)
        else:
            self.init_node(node, key_hash, weight, p, inside)
        if weight > 0:
            self.weight_root = self.by_weight.union_of(self.weight_root, node)
            self.place(node, p / weight)
        self.flipped.clear()
        cdef Move move = self.rebalance(price, budget, &replaced)
        changes = [self.change(other) for other in self.flipped]
        self.shed(move.shed, changes)
        return move.floor, move.ceiling, replaced, changes, self.entry(key) if inside else None

    def weight(self, key):
        return self.weight_of(self.ids[key]) if key in self.ids else 0.0

    cdef tuple change(self, Id key):
        cdef bint inside = self.by_stretch.nodes[key].inside
        return self.keys[key], self.weight_of(key), self.rate_of(key) if inside else None

    cdef tuple entry(self, object key):
        cdef Id node = self.ids.get(key, 0)
        return self.change(node) if node else None

    def measure(self):
        """The variance, the least variance possible, the sums of the weights and their squares,
        the weight with no chance, and the threshold.
        """
        cdef Node* stretches = &self.rates.nodes[self.rate_root]
        cdef Node* all_keys = &self.by_weight.nodes[self.weight_root]
        cdef Id uncovered = self.rates.nodes[self.rates.find(self.rate_root, 0)].link
        return (
            stretches.total, self.least_variance(), all_keys.total, all_keys.squares,
            self.by_stretch.nodes[uncovered].total, 1 / stretches.least_outside,
        )

    cdef double least_variance(self) noexcept:
        cdef Node* nodes = self.by_weight.nodes.data()
        cdef Node* at
        cdef Parts parts = Parts(0, 0, 0)
        cdef Id tree = self.weight_root
        cdef double places, lighter
        if nodes[tree].count <= self.k:
            return 0
        while tree:
            at = nodes + tree
            places = self.k - parts.certain - nodes[at.right].count
            lighter = parts.weight + nodes[at.left].total + at.value
            if places > 1 and places * at.value >= lighter:
                parts.certain += 1 + nodes[at.right].count
                tree = at.left
            else:
                parts.weight = lighter
                parts.squares += at.value * at.value + nodes[at.left].squares
                tree = at.right
        return max(0.0, parts.weight * parts.weight / (self.k - parts.certain) - parts.squares)

    def to_table(self):
        weights, probabilities = np.zeros(len(self.ids)), np.zeros(len(self.ids))
        inside = np.zeros(len(self.ids), np.uint8)
        cdef double[::1] w = weights, p = probabilities
        cdef uint8_t[::1] sampled = inside
        cdef Py_ssize_t i
        cdef Id key
        for i, key in enumerate(self.ids.values()):
            w[i], sampled[i] = self.weight_of(key), self.by_stretch.nodes[key].inside
            p[i] = w[i] * self.rate_of(key) if w[i] else self.by_stretch.nodes[key].value
            p[i] = 1 if p[i] > CERTAIN else p[i]
        return table_of(list(self.ids), weights, probabilities, inside.view(bool))
