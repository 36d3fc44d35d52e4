"""Takes JSON objects apart, and puts those of an array or an indented file on a line each."""

from cython cimport final
from libc.stdint cimport int32_t, uint8_t, uint64_t
from libcpp.string cimport string
from libcpp.vector cimport vector

from ....core._bits cimport first_bytes, load64
from ._columns cimport Column, allocate, append, begin_row
from ._json_tokens cimport (
    MAX_DEPTH, Text, read_string, skip_space, skip_value, view_string, without_zero_fraction
)

import numpy as np

DEEPEST = MAX_DEPTH

cpdef enum Fault:
    NOT_JSON = -1
    NOT_OBJECT = -2
    IS_NULL = -3


cdef enum:
    UNWANTED = -1
    KNOWN_MEMBERS = 256
    PREFIX_WORDS = 4

# The text that led to one member's value in an earlier record, such as `, "name": `. Records
# mostly have the same members in the same order, so one comparison takes the place of parsing it.
cdef struct Prefix:
    uint64_t words[PREFIX_WORDS]
    uint64_t masks[PREFIX_WORDS]
    Py_ssize_t size  # 0 if there is none.
    Py_ssize_t target


cdef inline bint starts_with(const char* at, const Prefix* prefix) noexcept nogil:
    cdef uint64_t differs = 0
    cdef int i
    for i in range(PREFIX_WORDS):
        differs |= (load64(<const uint8_t*>at + 8 * i) ^ prefix.words[i]) & prefix.masks[i]
    return not differs


cdef inline void remember(
    Prefix* prefix, const char* at, Py_ssize_t size, Py_ssize_t target
) noexcept nogil:
    cdef int i
    prefix.size, prefix.target = size, target
    for i in range(PREFIX_WORDS):
        prefix.words[i] = load64(<const uint8_t*>at + 8 * i)
        prefix.masks[i] = first_bytes(~0ULL, min(max(size - 8 * i, 0), 8))


cdef inline bint is_named(string& name, Text text) noexcept nogil:
    """Names are too short to pay for calling memcmp."""
    cdef size_t at = 0
    if name.size() != text.size:
        return False
    while at < text.size and name[at] == text.data[at]:
        at += 1
    return at == text.size


@final
cdef class Splitter:
    # The wanted fields, and then the objects that hold one. A target is a place in this list.
    cdef vector[string] names
    cdef Prefix prefixes[KNOWN_MEMBERS]
    cdef vector[Column] columns
    cdef string path  # Of the object that is being read, with a dot after it.
    cdef string dotted_name
    cdef string scratch
    cdef const char* block_end
    cdef Py_ssize_t row
    cdef bint nested  # Whether a wanted field is a list or an object.
    cdef bint verbatim

    cdef int read_record(self, const char* at, const char* end) except -4 nogil:
        at = skip_space(at, end)
        cdef bint is_object = at < end and at[0] == b"{"
        cdef Fault fault = IS_NULL if at < end and at[0] == b"n" else NOT_OBJECT
        self.nested = False
        self.path.clear()
        at = self.read_object(at, end, 1) if is_object else skip_value(at, end, 0)
        if at == NULL or skip_space(at, end) != end:
            return NOT_JSON
        return self.nested if is_object else <int>fault

    cdef const char* read_object(self, const char* at, const char* end, int depth) noexcept nogil:
        cdef Py_ssize_t member = 0, target
        cdef const char* start
        cdef Prefix* prefix
        while at != NULL:
            prefix = NULL
            if depth == 1 and member < KNOWN_MEMBERS and at + 8 * PREFIX_WORDS <= self.block_end:
                prefix = &self.prefixes[member]
            if prefix != NULL and 0 < prefix.size < end - at and starts_with(at, prefix):
                at, target = skip_space(at + prefix.size, end), prefix.target
            else:
                start, at = at, skip_space(at + (member == 0), end)
                if at < end and at[0] == b"}":
                    return at + 1
                if member and (at == end or at[0] != b","):
                    return NULL
                at = self.read_name(skip_space(at + (member > 0), end), end, &target)
                if at == NULL:
                    return NULL
                if prefix != NULL and at - start <= 8 * PREFIX_WORDS:
                    remember(prefix, start, at - start, target)
            at = self.read_value(target, at, end, depth)
            member += 1
        return NULL

    cdef const char* read_name(
        self, const char* at, const char* end, Py_ssize_t* target
    ) noexcept nogil:
        """Returns where the member's value starts."""
        cdef Text name
        cdef size_t i
        at = view_string(at, end, &self.scratch, &name)
        if at == NULL:
            return NULL
        at = skip_space(at, end)
        if at == end or at[0] != b":":
            return NULL
        if not self.path.empty():
            self.dotted_name.assign(self.path).append(name.data, name.size)
            name = Text(self.dotted_name.data(), self.dotted_name.size())
        target[0] = UNWANTED
        for i in range(self.names.size()):
            if is_named(self.names[i], name):
                target[0] = i
                break
        return skip_space(at + 1, end)

    cdef const char* read_parent(
        self, Py_ssize_t target, const char* at, const char* end, int depth
    ) noexcept nogil:
        cdef size_t before = self.path.size()
        self.path.assign(self.names[target]).push_back(b".")
        at = self.read_object(at, end, depth + 1)
        self.path.resize(before)
        return at

    cdef inline const char* read_value(
        self, Py_ssize_t target, const char* value, const char* end, int depth
    ) noexcept nogil:
        cdef const char* at
        cdef Text text
        if value == end or depth > MAX_DEPTH:
            return NULL
        if not 0 <= target < <Py_ssize_t>self.columns.size():
            if value[0] == b'"':
                return read_string(value, end, NULL)
            if value[0] == b"{" and target != UNWANTED:
                return self.read_parent(target, value, end, depth)
            return skip_value(value, end, depth)
        cdef Column column = self.columns[target]
        # As in most parsers, the last of two fields with one name wins.
        column.offsets[self.row + 1] = column.offsets[self.row]
        if self.verbatim:
            at = skip_value(value, end, depth)
            if at != NULL and value[0] != b"n":
                append(column, self.row, value, at - value, self.block_end)
            return at
        if value[0] == b'"':
            at = view_string(value, end, &self.scratch, &text)
            if text.data == value + 1:
                append(column, self.row, text.data, text.size, self.block_end)
            else:
                append(column, self.row, text.data, text.size, NULL)
            return at
        at = skip_value(value, end, depth)
        if value[0] == b"{" or value[0] == b"[":
            self.nested = True
        elif at != NULL and value[0] != b"n" and value[0] != b"N":
            append(column, self.row, value, without_zero_fraction(value, at), self.block_end)
        return at


def split_json(bytes block not None, const int32_t[::1] starts, list wanted, bint verbatim=False):
    """The buffers of the fields in `wanted`, where a dot leads into an object, and a status.

    A record's status is 0, a Fault, or 1 if a field is a list or an object. Such a field is left
    empty, unless `verbatim`, which gives every value but null as its JSON text.
    """
    cdef const char* data = block
    cdef Py_ssize_t rows = starts.shape[0] - 1, row
    cdef Splitter splitter = Splitter()
    splitter.block_end, splitter.verbatim = data + len(block), verbatim
    for name in wanted:
        splitter.names.push_back(name.encode(errors="surrogatepass"))
    for name in wanted:
        while "." in name:
            name = name.rpartition(".")[0]
            splitter.names.push_back(name.encode(errors="surrogatepass"))
    buffers = allocate(splitter.columns, len(wanted), rows, len(block))
    statuses_array = np.empty(rows, np.int32)
    cdef int32_t[::1] statuses = statuses_array
    with nogil:
        for row in range(rows):
            begin_row(splitter.columns, row)
            splitter.row = row
            statuses[row] = splitter.read_record(data + starts[row], data + starts[row + 1])
    return buffers, statuses_array


cdef class Unfolder:
    """Rewrites arrays of values, or values that span lines, as one value on each line.

    If `member` is given, the values are those of the array that each object has under that name.
    """

    cdef Py_ssize_t depth  # Within the value that is being copied.
    cdef bint in_array, in_string, escaped, in_line
    cdef string member
    cdef string name  # The start of the last string in the object around the array.
    cdef Py_ssize_t outer_depth
    cdef bint had_array

    def __cinit__(self, bytes member=b""):
        self.member = member

    @property
    def is_whole(self):
        return not (self.depth or self.outer_depth or self.in_array or self.in_string)

    cdef int pass_over(self, char byte, string& out) except -1:
        """Takes a byte of the object around the array. One with no array is left to be rejected."""
        if self.in_string:
            self.in_string = self.escaped or byte != b'"'
            self.escaped = not self.escaped and byte == b"\\"
            if self.in_string and self.name.size() <= self.member.size():
                self.name.push_back(byte)
        elif byte == b'"':
            self.in_string = True
            self.name.clear()
        elif byte == b"[" and self.outer_depth == 1 and self.name == self.member:
            self.in_array = self.had_array = True
        elif byte in b"{[":
            self.outer_depth += 1
        elif byte in b"}]" and self.outer_depth:
            self.outer_depth -= 1
            if self.outer_depth == 0 and not self.had_array:
                out.append(b"(an object with no ").append(self.member).append(b")\n")
            self.had_array &= self.outer_depth > 0
        return 0

    def feed(self, bytes data not None):
        cdef string out
        cdef char byte
        out.reserve(len(data))
        for byte in data:
            if not (self.in_array or self.member.empty()):
                self.pass_over(byte, out)
                continue
            if self.in_string:
                self.in_string = self.escaped or byte != b'"'
                self.escaped = not self.escaped and byte == b"\\"
            elif byte in b" \t\r\n":
                if self.in_line and out.size() and out.back() == b" " or not self.in_line:
                    continue
                byte = b" "
            elif self.depth == 0 and byte == (<char>b"]" if self.in_array else <char>b"["):
                self.in_array = not self.in_array
                byte = b"\n"
            elif self.depth == 0 and byte == b",":
                byte = b"\n"
            else:
                self.in_string = byte == b'"'
                if byte in b"{[":
                    self.depth += 1
                elif byte in b"}]" and self.depth:
                    self.depth -= 1
                    if self.depth == 0:
                        out.push_back(byte)
                        byte = b"\n"
            if byte != b"\n" or self.in_line:
                out.push_back(byte)
            self.in_line = byte != b"\n"
        return <bytes>out
