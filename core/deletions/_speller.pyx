"""A CountSketch of the keys' letters, from which a heavy key's name is read once its line is known.

Each byte of a key is an item of the key's weight. So is its end, which also tells its kind. The
items for one place in one key lie side by side, and the one that stands out is the letter.
"""

from libc.math cimport fabs
from libc.stdint cimport uint8_t, uint64_t
from libcpp.algorithm cimport sort
from libcpp.string cimport string
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from .._bits cimport murmur, random_word
from .._identity cimport decode, is_canonical
from .._keys cimport Key
from .._sums cimport Sum, signed_by
from ._ledger cimport Entry, Ledger, id_of
from ._rows cimport ROWS, Rows, line_of, sign_of

cdef enum:
    END = 256  # The end of a key of the first kind.
    LETTERS = END + 4
    SPREAD = 8  # Counters in a row, for each one in a row of the locator.
    LONGEST = 1024  # A longer key is left out.
    RETRIES = 8

cdef struct Run:
    size_t start[ROWS]
    double sign[ROWS]


cdef inline Run run_of(uint64_t line, size_t place, size_t width) noexcept nogil:
    """Where the letters of one place start in each row."""
    cdef Run run
    cdef uint64_t word = random_word(line << 10, place), row
    for row in range(ROWS):
        word = word * 0xD1342543DE82EF95ULL + 1
        run.start[row] = row * width + ((word >> 33) * (width - LETTERS + 1) >> 31)
        run.sign[row] = 1 - 2 * <int>(word >> 32 & 1)
    return run


def speller_width(size_t locator_width):
    return SPREAD * locator_width + LETTERS


cdef class Speller(Rows):
    def add(self, Ledger ledger not None):
        cdef size_t i, place, row, letter, lines = (self.width - LETTERS) // SPREAD
        cdef const Entry* entry
        cdef uint64_t line
        cdef Sum weight
        cdef Key key
        cdef Run run
        self.admit_ledger(ledger, LONGEST + 1)
        with nogil:
            for i in range(ledger.entries.size()):
                entry = &ledger.entries[i]
                key, line = ledger.key_of(entry), line_of(entry.id, lines)
                weight = signed_by(entry.weight, sign_of(entry.id))
                for place in range(key.size + 1 if key.size <= LONGEST else 0):
                    run = run_of(line, place, self.width)
                    letter = key.data[place] if place < key.size else END + key.kind - 1
                    for row in range(ROWS):
                        self.bump(run.start[row] + letter, signed_by(weight, run.sign[row]))


cdef class Spelling:
    """Reads names from a table and takes them out of it, so the heaviest should be asked first."""

    cdef double[::1] rest
    cdef size_t width
    cdef uint64_t salt
    cdef vector[size_t] letters

    def __cinit__(self, table, Ledger ledger not None):
        self.rest = table.reshape(-1)
        self.width = table.shape[1]
        self.salt = ledger.salt

    cdef double choose(self, uint64_t line, size_t place, double weight, size_t* best) noexcept:
        """Puts the likeliest two letters in `best`, and returns the lead of the first."""
        cdef Run run = run_of(line, place, self.width)
        cdef double misfit, least = 1e300, second = 1e300, off
        cdef size_t letter, row
        for letter in range(LETTERS):
            misfit = 0
            for row in range(ROWS):
                off = fabs(run.sign[row] * self.rest[run.start[row] + letter] / weight - 1)
                misfit += min(off, 1)
            if misfit < least:
                best[1], second = best[0], least
                best[0], least = letter, misfit
            elif misfit < second:
                best[1], second = letter, misfit
        return second - least if least < ROWS - 1 else -1

    cdef bint read_on(self, uint64_t line, double weight, vector[pair[double, size_t]]* doubts):
        """Adds letters up to the end, and notes each one's lead over the runner-up."""
        cdef size_t best[2]
        cdef double lead
        best[0] = best[1] = 0
        while self.letters.empty() or self.letters.back() < END:
            lead = self.choose(line, self.letters.size(), weight, best)
            if lead < 0 or self.letters.size() > LONGEST:
                return False
            if doubts != NULL:
                doubts.push_back(
                    pair[double, size_t](lead, self.letters.size() * LETTERS + best[1])
                )
            self.letters.push_back(best[0])
        return True

    cdef object checked(self, uint64_t line, double weight):
        """The key and its weight, if these letters do make a key on this line."""
        cdef string name
        cdef size_t place, row
        cdef Run run
        for place in range(self.letters.size() - 1):
            name.push_back(<char>self.letters[place])
        cdef const uint8_t* data = <const uint8_t*>name.data()
        cdef Key key = Key(0, 0, data, name.size(), self.letters.back() - 255)
        murmur(key.data, key.size, &key.low, &key.high)
        cdef uint64_t id = id_of(&key, self.salt)
        if line_of(id, (self.width - LETTERS) // SPREAD) != line:
            return None
        try:
            if not is_canonical(key.kind, key.data, key.size):
                return None
        except ValueError:
            return None
        for place in range(self.letters.size()):
            run = run_of(line, place, self.width)
            for row in range(ROWS):
                self.rest[run.start[row] + self.letters[place]] -= run.sign[row] * weight
        return decode(key.kind, key.data, key.size), weight * sign_of(id)

    def name(self, uint64_t line, double weight):
        """The key on a line that a search found, with its weight; or None if it cannot be read."""
        cdef vector[pair[double, size_t]] doubts
        cdef size_t place, letter, attempt
        self.letters.clear()
        if self.read_on(line, weight, &doubts) and (found := self.checked(line, weight)):
            return found
        cdef vector[size_t] first = self.letters
        sort(doubts.begin(), doubts.end())
        for attempt in range(min(doubts.size(), <size_t>RETRIES)):
            place, letter = doubts[attempt].second // LETTERS, doubts[attempt].second % LETTERS
            self.letters = first
            self.letters[place] = letter
            if letter >= END:
                self.letters.resize(place + 1)
            if self.read_on(line, weight, NULL) and (found := self.checked(line, weight)):
                return found
        return None
