"""A CountSketch of the keys' bytes, from which a heavy key is decoded once its line is known.

A key is a run of symbols: its bytes, then an end marker that also gives its kind. Each symbol is
added with the key's weight. The counters for one position in one key are adjacent, one for each
possible symbol, and the one that best matches the key's weight gives the symbol.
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
from ._net_weights cimport Entry, NetWeights, id_of
from ._rows cimport ROWS, CountSketchRows, line_of, sign_of

cdef enum:
    END = 256  # The end of a key of the first kind.
    SYMBOLS = END + 4
    SPREAD = 8  # Counters in a row, for each one in a row of the reversible sketch.
    MAX_KEY_BYTES = 1024  # A longer key is left out.
    RETRIES = 8

cdef struct Run:
    size_t start[ROWS]
    double sign[ROWS]


cdef inline Run run_of(uint64_t line, size_t place, size_t width) noexcept nogil:
    """Where the counters for one position of a key start in each row."""
    cdef Run run
    cdef uint64_t word = random_word(line << 10, place), row
    for row in range(ROWS):
        word = word * 0xD1342543DE82EF95ULL + 1
        run.start[row] = row * width + ((word >> 33) * (width - SYMBOLS + 1) >> 31)
        run.sign[row] = 1 - 2 * <int>(word >> 32 & 1)
    return run


def decoder_width(size_t reversible_width):
    return SPREAD * reversible_width + SYMBOLS


cdef class KeyDecoder(CountSketchRows):
    def add(self, NetWeights net not None):
        cdef size_t i, place, row, symbol, lines = (self.width - SYMBOLS) // SPREAD
        cdef const Entry* entry
        cdef uint64_t line
        cdef Sum weight
        cdef Key key
        cdef Run run
        self.reserve_for(net, MAX_KEY_BYTES + 1)
        with nogil:
            for i in range(net.entries.size()):
                entry = &net.entries[i]
                key, line = net.key_of(entry), line_of(entry.id, lines)
                weight = signed_by(entry.weight, sign_of(entry.id))
                for place in range(key.size + 1 if key.size <= MAX_KEY_BYTES else 0):
                    run = run_of(line, place, self.width)
                    symbol = key.data[place] if place < key.size else END + key.kind - 1
                    for row in range(ROWS):
                        self.increment(run.start[row] + symbol, signed_by(weight, run.sign[row]))


cdef class DecodingPass:
    """Decodes keys and subtracts each from the table, so ask for the heaviest first."""

    cdef double[::1] residual
    cdef size_t width
    cdef uint64_t salt
    cdef vector[size_t] symbols

    def __cinit__(self, table, NetWeights net not None):
        self.residual = table.reshape(-1)
        self.width = table.shape[1]
        self.salt = net.salt

    cdef double choose(self, uint64_t line, size_t place, double weight, size_t* best) noexcept:
        """Puts the two likeliest symbols in `best`, and returns the margin between them."""
        cdef Run run = run_of(line, place, self.width)
        cdef double misfit, least = 1e300, second = 1e300, off
        cdef size_t symbol, row
        for symbol in range(SYMBOLS):
            misfit = 0
            for row in range(ROWS):
                off = fabs(run.sign[row] * self.residual[run.start[row] + symbol] / weight - 1)
                misfit += min(off, 1)
            if misfit < least:
                best[1], second = best[0], least
                best[0], least = symbol, misfit
            elif misfit < second:
                best[1], second = symbol, misfit
        return second - least if least < ROWS - 1 else -1

    cdef bint decode_rest(
        self, uint64_t line, double weight, vector[pair[double, size_t]]* alternatives
    ):
        """Appends symbols up to the end marker, and records each runner-up with its margin."""
        cdef size_t best[2]
        cdef double lead
        best[0] = best[1] = 0
        while self.symbols.empty() or self.symbols.back() < END:
            lead = self.choose(line, self.symbols.size(), weight, best)
            if lead < 0 or self.symbols.size() > MAX_KEY_BYTES:
                return False
            if alternatives != NULL:
                alternatives.push_back(
                    pair[double, size_t](lead, self.symbols.size() * SYMBOLS + best[1])
                )
            self.symbols.push_back(best[0])
        return True

    cdef object checked(self, uint64_t line, double weight):
        """The key and its weight, if the decoded symbols form a key that hashes to this line."""
        cdef string name
        cdef size_t place, row
        cdef Run run
        for place in range(self.symbols.size() - 1):
            name.push_back(<char>self.symbols[place])
        cdef const uint8_t* data = <const uint8_t*>name.data()
        cdef Key key = Key(0, 0, data, name.size(), self.symbols.back() - 255)
        murmur(key.data, key.size, &key.low, &key.high)
        cdef uint64_t id = id_of(&key, self.salt)
        if line_of(id, (self.width - SYMBOLS) // SPREAD) != line:
            return None
        try:
            if not is_canonical(key.kind, key.data, key.size):
                return None
        except ValueError:
            return None
        for place in range(self.symbols.size()):
            run = run_of(line, place, self.width)
            for row in range(ROWS):
                self.residual[run.start[row] + self.symbols[place]] -= run.sign[row] * weight
        return decode(key.kind, key.data, key.size), weight * sign_of(id)

    def decode_key(self, uint64_t line, double weight):
        """The key on a line that a search found, with its weight; or None if it cannot be read."""
        cdef vector[pair[double, size_t]] alternatives
        cdef size_t place, symbol, attempt
        self.symbols.clear()
        if self.decode_rest(line, weight, &alternatives) and (found := self.checked(line, weight)):
            return found
        cdef vector[size_t] first = self.symbols
        sort(alternatives.begin(), alternatives.end())
        for attempt in range(min(alternatives.size(), <size_t>RETRIES)):
            place = alternatives[attempt].second // SYMBOLS
            symbol = alternatives[attempt].second % SYMBOLS
            self.symbols = first
            self.symbols[place] = symbol
            if symbol >= END:
                self.symbols.resize(place + 1)
            if self.decode_rest(line, weight, NULL) and (found := self.checked(line, weight)):
                return found
        return None
