"""Invertible Bloom lookup tables (Goodrich and Mitzenmacher, 2011), one for each sampling level.

A cell adds up its keys' weights, and their weights times their ids, fingerprints and bytes. Where a
cell holds one key, division gives the key, and taking that out of its other cells frees the next.
Half the keys go to level 0, a quarter to level 1, and so on, so that however many survive, the
upper levels can be read.
"""

from libc.math cimport ceil, fabs, pow, sqrt
from libc.string cimport memcpy
from libcpp.string cimport string

from .._bits cimport leading_zeros, murmur, random_word
from .._sums cimport plus, signed_by
from ._field cimport PRIME, added, image_of, inverse, times
from ._net_weights cimport ID_BITS, Entry, id_of

cdef enum:
    PARTS = 5
    LIMB = 7  # The bytes of a key in one number of the field.
    SMALL = 1024

cdef uint64_t INVERSES[SMALL]
for _number in range(SMALL):
    INVERSES[_number] = inverse(_number)


def cells_for(size_t capacity):
    """Peeling needs 1.43 cells a key. Small tables need more, or two keys may share every cell."""
    cdef double keys = capacity
    return PARTS * <size_t>ceil(max(0.29 * keys + 0.8 * sqrt(keys), pow(keys * keys * 5e5, 0.2)))


cdef inline size_t cell_of(uint64_t id, size_t which, size_t part) noexcept nogil:
    return which * part + ((random_word(id, which) >> 32) * part >> 32)


cdef inline uint64_t reciprocal(uint64_t image) noexcept nogil:
    if image < SMALL:
        return INVERSES[image]
    return PRIME - INVERSES[PRIME - image] if PRIME - image < SMALL else inverse(image)


cdef inline int add_limbs(
    vector[uint64_t]& target, const vector[uint64_t]& limbs, bint negate
) except -1 nogil:
    cdef size_t i
    if target.size() < limbs.size():
        target.resize(limbs.size())
    for i in range(limbs.size()):
        target[i] = added(target[i], PRIME - limbs[i] if negate else limbs[i])
    while not target.empty() and target.back() == 0:
        target.pop_back()
    return 0


cdef class Levels:
    cdef size_t level_of(self, uint64_t id) noexcept nogil:
        return min(<size_t>leading_zeros(id << (64 - ID_BITS) | 1), self.levels.size() - 1)

    cdef int open(self, Level* level) except -1 nogil:
        if level.words.empty():
            level.words.resize(PARTS * self.part * self.stride)
            level.key_limbs.resize(PARTS * self.part if self.stores_keys else 0)
        return 0

    cdef bint is_zero(self, const Level* level, size_t cell) noexcept nogil:
        cdef size_t i
        for i in range(self.stride):
            if level.words[cell * self.stride + i] != 0:
                return False
        return not self.stores_keys or level.key_limbs[cell].empty()

    cdef int insert(self, Level* level, uint64_t id, Sum weight, const Key* key) except -1 nogil:
        cdef uint64_t words[MAX_WORDS]
        cdef uint64_t image, limb
        cdef size_t which, cell, at = 0
        self.fill(words, id, weight)
        if self.stores_keys:
            image = image_of(weight)
            self.limbs.assign(1, times(<uint64_t>key.size << 2 | (key.kind - 1), image))
            while at < key.size:
                limb = 0
                memcpy(&limb, key.data + at, min(key.size - at, <size_t>LIMB))
                self.limbs.push_back(times(limb + 1, image))  # So that no key ends in zeros.
                at += LIMB
        for which in range(PARTS):
            cell = cell_of(id, which, self.part)
            self.combine(&level.words[cell * self.stride], words, False)
            if self.stores_keys:
                add_limbs(level.key_limbs[cell], self.limbs, False)
        return 0

    def add(self, NetWeights net not None):
        cdef const Entry* entry
        cdef Level* level
        cdef Key key
        cdef size_t i
        with nogil:
            for i in range(net.entries.size()):
                entry = &net.entries[i]
                level = &self.levels[self.level_of(entry.id)]
                key = net.key_of(entry)
                self.open(level)
                self.insert(level, entry.id, entry.weight, &key)

    def merge(self, Levels other not None, double sign=1):
        cdef Level* ours
        cdef const Level* theirs
        cdef size_t number, cell, stride = self.stride
        for number in range(self.levels.size()):
            ours, theirs = &self.levels[number], &other.levels[number]
            if theirs.words.empty():
                continue
            self.open(ours)
            for cell in range(PARTS * self.part):
                self.combine(&ours.words[cell * stride], &theirs.words[cell * stride], sign < 0)
                if self.stores_keys:
                    add_limbs(ours.key_limbs[cell], theirs.key_limbs[cell], sign < 0)

    cdef bint peel(self, size_t number, NetWeights found) except -1:
        """Adds a level's keys to `found` if every one can be decoded, and otherwise none."""
        cdef vector[size_t] waiting
        cdef size_t cell, which, cells = PARTS * self.part, left = cells
        cdef uint64_t id
        cdef Sum weight
        cdef Key key
        cdef string name
        if self.levels[number].words.empty():
            return True
        for cell in range(cells):
            if not self.is_zero(&self.levels[number], cell):
                waiting.push_back(cell)
        if waiting.size() == cells:  # So full a table holds far too many.
            return False
        cdef Level level = self.levels[number]
        cdef NetWeights peeled = NetWeights(0, self.stores_keys)
        while not waiting.empty() and left:
            cell = waiting.back()
            waiting.pop_back()
            if not self.is_pure(&level.words[cell * self.stride], &id, &weight):
                continue
            if self.level_of(id) != number or cell_of(id, cell // self.part, self.part) != cell:
                continue
            if self.stores_keys and not (
                decode_key(level.key_limbs[cell], weight, name, &key)
                and id_of(&key, found.salt) == id
            ):
                continue
            peeled.add_weight(id, &key, weight)
            self.insert(&level, id, signed_by(weight, -1), &key)
            left -= 1
            for which in range(PARTS):
                if not self.is_zero(&level, cell_of(id, which, self.part)):
                    waiting.push_back(cell_of(id, which, self.part))
        for cell in range(cells):
            if not self.is_zero(&level, cell):
                return False
        found.merge(peeled)
        return True

    def recover(self, NetWeights found not None, size_t most):
        """Decodes every key into the empty `found`. False if that fails, or gives over `most`."""
        cdef size_t number
        for number in range(self.levels.size()):
            if not self.peel(number, found) or found.entries.size() > most:
                return False
        return True

    def sample(self, NetWeights found not None):
        """Adds the keys of the upper levels to `found`, and returns the sampling rate."""
        cdef size_t number = self.levels.size()
        while number and self.peel(number - 1, found):
            number -= 1
        return 0.5**number if number < self.levels.size() else 0.0

    def write(self, Writer out not None):
        """A level has a bit for each cell, which is set unless all its sums are zero."""
        cdef size_t number, cell, cells = PARTS * self.part
        cdef const Level* level
        cdef vector[uint8_t] marks
        cdef bint is_used
        for number in range(self.levels.size()):
            level, is_used = &self.levels[number], False
            if level.words.empty():
                continue
            marks.assign((cells + 7) // 8, 0)
            for cell in range(cells):
                if not self.is_zero(level, cell):
                    marks[cell >> 3] |= 1 << (cell & 7)
                    is_used = True
            if not is_used:
                continue
            out.count(number + 1)
            out.raw(marks.data(), marks.size())
            for cell in range(cells):
                if marks[cell >> 3] >> (cell & 7) & 1:
                    self.write_cell(out, &level.words[cell * self.stride])
                    if self.stores_keys:
                        out.count(level.key_limbs[cell].size())
                        out.raw(level.key_limbs[cell].data(), 8 * level.key_limbs[cell].size())
        out.count(0)

    def read(self, Reader source not None):
        cdef size_t cell, cells = PARTS * self.part
        cdef uint64_t number, last = 0
        cdef const uint8_t* marks
        cdef Level* level
        while number := source.count():
            source.require(last < number <= self.levels.size(), "a level is out of order")
            marks, level, last = source.raw((cells + 7) // 8), &self.levels[number - 1], number
            self.open(level)
            for cell in range(cells):
                if marks[cell >> 3] >> (cell & 7) & 1:
                    self.read_cell(source, &level.words[cell * self.stride])
                    if self.stores_keys:
                        self.limbs.clear()
                        for _ in range(source.length(8)):
                            self.limbs.push_back(read_number(source))
                        add_limbs(level.key_limbs[cell], self.limbs, False)
        source.require(last > 0, "the tables are empty")

    cdef void fill(self, uint64_t* cell, uint64_t id, Sum weight) noexcept nogil:
        pass

    cdef void combine(self, uint64_t* cell, const uint64_t* other, bint negate) noexcept nogil:
        pass

    cdef bint is_pure(self, const uint64_t* cell, uint64_t* id, Sum* weight) noexcept nogil:
        return False

    cdef int write_cell(self, Writer out, const uint64_t* cell) except -1:
        raise NotImplementedError

    cdef int read_cell(self, Reader source, uint64_t* cell) except -1:
        raise NotImplementedError


cdef uint64_t read_number(Reader source) except? 0:
    cdef uint64_t number = source.word()
    source.require(number < PRIME, "a sum is out of range")
    return number


cdef bint decode_key(const vector[uint64_t]& limbs, Sum weight, string& name, Key* key) except -1:
    """The key that has these limbs, if it is the only one in them."""
    cdef uint64_t scale = reciprocal(image_of(weight)), limb
    cdef size_t i
    if limbs.empty():
        return False
    cdef uint64_t code = times(limbs[0], scale)
    if code >> 2 > LIMB * limbs.size():
        return False
    name.clear()
    for i in range(1, limbs.size()):
        limb = times(limbs[i], scale) - 1
        name.append(<const char*>&limb, LIMB)
    name.resize(code >> 2)
    key[0] = Key(0, 0, <const uint8_t*>name.data(), code >> 2, (code & 3) + 1)
    murmur(key.data, key.size, &key.low, &key.high)
    return True


cdef inline Sum weight_in(const uint64_t* cell) noexcept nogil:
    cdef Sum weight
    memcpy(&weight, cell, sizeof(Sum))
    return weight


cdef inline void set_weight(uint64_t* cell, Sum weight) noexcept nogil:
    weight.high += 0.0  # Makes -0.0 into 0.0, so that an empty cell is all zeros.
    weight.low += 0.0
    memcpy(cell, &weight, sizeof(Sum))


cdef inline uint64_t fingerprint(uint64_t id) noexcept nogil:
    return random_word(id, PARTS) >> 4


cdef class ExactLevels(Levels):
    """A cell is the sum of the weights, then two sums in the field."""

    def __cinit__(self, size_t capacity, size_t levels, bint stores_keys):
        self.part = cells_for(capacity) // PARTS
        self.stride = 4
        self.stores_keys = stores_keys
        self.levels.resize(levels)

    cdef void fill(self, uint64_t* cell, uint64_t id, Sum weight) noexcept nogil:
        cdef uint64_t image = image_of(weight)
        set_weight(cell, weight)
        cell[2] = times(id, image)
        cell[3] = times(fingerprint(id), image)

    cdef void combine(self, uint64_t* cell, const uint64_t* other, bint negate) noexcept nogil:
        set_weight(cell, plus(weight_in(cell), signed_by(weight_in(other), -1 if negate else 1)))
        cell[2] = added(cell[2], PRIME - other[2] if negate else other[2])
        cell[3] = added(cell[3], PRIME - other[3] if negate else other[3])

    cdef bint is_pure(self, const uint64_t* cell, uint64_t* id, Sum* weight) noexcept nogil:
        weight[0] = weight_in(cell)
        cdef uint64_t image = image_of(weight[0])
        if image == 0:
            return False
        id[0] = times(cell[2], reciprocal(image))
        return id[0] >> ID_BITS == 0 and times(fingerprint(id[0]), image) == cell[3]

    cdef int write_cell(self, Writer out, const uint64_t* cell) except -1:
        out.sum(weight_in(cell))
        return out.raw(cell + 2, 16)

    cdef int read_cell(self, Reader source, uint64_t* cell) except -1:
        set_weight(cell, source.sum())
        cell[2] = read_number(source)
        cell[3] = read_number(source)
        return 0

    def add(self, NetWeights net not None):
        """The same as for any levels, with the calls inlined: this is the cost of a new key."""
        cdef uint64_t words[4]
        cdef const Entry* entry
        cdef Level* level
        cdef uint64_t* cell
        cdef size_t i, which, part = self.part
        if self.stores_keys:
            return Levels.add(self, net)
        with nogil:
            for i in range(net.entries.size()):
                entry = &net.entries[i]
                level = &self.levels[Levels.level_of(self, entry.id)]
                Levels.open(self, level)
                ExactLevels.fill(self, words, entry.id, entry.weight)
                for which in range(PARTS):
                    cell = &level.words[4 * cell_of(entry.id, which, part)]
                    ExactLevels.combine(self, cell, words, False)

    def max_magnitude(self):
        cdef double most = 0
        cdef size_t number, cell
        for number in range(self.levels.size()):
            for cell in range(self.levels[number].words.size() // self.stride):
                most = max(most, fabs(weight_in(&self.levels[number].words[4 * cell]).high))
        return most
