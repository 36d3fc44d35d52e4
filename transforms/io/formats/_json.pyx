"""Takes JSON objects apart, and puts those of an array or an indented file on a line each."""

from libc.stdint cimport int32_t
from libcpp.string cimport string
from libcpp.vector cimport vector

from ._columns cimport Column, allocate, append, begin_row
from ._json_tokens cimport MAX_DEPTH, read_string, skip_space, skip_value

import numpy as np

DEEPEST = MAX_DEPTH

cpdef enum Fault:
    NOT_JSON = -1
    NOT_OBJECT = -2


cdef inline size_t index_of(vector[string]& names, string& name) noexcept nogil:
    cdef size_t at = 0
    while at < names.size() and names[at] != name:
        at += 1
    return at


cdef inline Py_ssize_t without_zero_fraction(const char* start, const char* end) noexcept nogil:
    """The size of a literal, less any ".0": 7.0 and 7 are one key, as they are in Parquet."""
    cdef const char* at = end
    while at > start and (at - 1)[0] == b"0":
        at -= 1
    return at - 1 - start if at > start and (at - 1)[0] == b"." else end - start


cdef class Splitter:
    cdef vector[string] names
    cdef vector[string] parents  # The objects that hold a wanted field.
    cdef vector[Column] columns
    cdef string path  # Of the object that is being read, with a dot after it.
    cdef string name
    cdef string text
    cdef Py_ssize_t row
    cdef int nested  # One more than the number of a wanted field that is not a plain value.

    cdef int read_record(self, const char* at, const char* end) except -3 nogil:
        at = skip_space(at, end)
        cdef bint is_object = at < end and at[0] == b"{"
        self.nested = 0
        self.path.clear()
        at = self.read_object(at, end, 1) if is_object else skip_value(at, end, 0)
        if at == NULL or skip_space(at, end) != end:
            return NOT_JSON
        return self.nested if is_object else <int>NOT_OBJECT

    cdef const char* read_object(self, const char* at, const char* end, int depth) noexcept nogil:
        at = skip_space(at + 1, end)
        if at < end and at[0] == b"}":
            return at + 1
        while True:
            at = read_string(at, end, &self.name)
            if at == NULL:
                return NULL
            at = skip_space(at, end)
            if at == end or at[0] != b":":
                return NULL
            at = self.read_value(skip_space(at + 1, end), end, depth)
            if at == NULL:
                return NULL
            at = skip_space(at, end)
            if at < end and at[0] == b"}":
                return at + 1
            if at == end or at[0] != b",":
                return NULL
            at = skip_space(at + 1, end)

    cdef inline const char* read_value(
        self, const char* value, const char* end, int depth
    ) noexcept nogil:
        cdef const char* at
        cdef size_t before = self.path.size()
        if value == end or depth > MAX_DEPTH:
            return NULL
        if before:
            self.name.insert(0, self.path)
        cdef size_t target = index_of(self.names, self.name)
        if target == self.names.size():
            if value[0] != b"{" or index_of(self.parents, self.name) == self.parents.size():
                return skip_value(value, end, depth)
            self.path = self.name
            self.path.push_back(b".")
            at = self.read_object(value, end, depth + 1)
            self.path.resize(before)
            return at
        cdef Column column = self.columns[target]
        # As in most parsers, the last of two fields with one name wins.
        column.offsets[self.row + 1] = column.offsets[self.row]
        if value[0] == b'"':
            at = read_string(value, end, &self.text)
            append(column, self.row, self.text.data(), self.text.size(), NULL)
            return at
        at = skip_value(value, end, depth)
        if value[0] == b"{" or value[0] == b"[":
            self.nested = target + 1
        elif at != NULL and value[0] != b"n" and value[0] != b"N":
            append(column, self.row, value, without_zero_fraction(value, at), end)
        return at


def split_json(bytes block not None, const int32_t[::1] starts, list wanted):
    """The buffers of the fields in `wanted`, where a dot leads into an object, and a status.

    A record's status is 0, a Fault, or one more than the number of a field with several values.
    """
    cdef const char* data = block
    cdef Py_ssize_t rows = starts.shape[0] - 1, row
    cdef Splitter splitter = Splitter()
    for name in wanted:
        splitter.names.push_back(name.encode(errors="surrogatepass"))
        while "." in name:
            name = name.rpartition(".")[0]
            splitter.parents.push_back(name.encode(errors="surrogatepass"))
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
    """Rewrites arrays of values, or values that span lines, as one value on each line."""

    cdef Py_ssize_t depth  # Within the value that is being copied.
    cdef bint in_array, in_string, escaped, in_line

    @property
    def is_whole(self):
        return not (self.depth or self.in_array or self.in_string)

    def feed(self, bytes data not None):
        cdef string out
        cdef char byte
        out.reserve(len(data))
        for byte in data:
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
