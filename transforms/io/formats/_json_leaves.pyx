"""Takes every field out of JSON objects, with no list of names to look for."""

from cython cimport final
from libc.stdint cimport int32_t, uint8_t
from libcpp.string cimport string
from libcpp.unordered_map cimport unordered_map
from libcpp.vector cimport vector

from ._json_tokens cimport (
    MAX_DEPTH, Text, read_string, skip_space, skip_value, view_string, without_zero_fraction
)

import numpy as np

cdef enum:
    LONGEST_PATH = 1000  # As in `each_leaf`, a longer one is not led into.


@final
cdef class Flattener:
    cdef unordered_map[string, size_t] numbers
    cdef vector[string] paths
    cdef vector[string] texts
    cdef vector[vector[int32_t]] ends
    cdef vector[Py_ssize_t] last_rows
    cdef vector[size_t] following  # The field that last came after each. Records seldom differ.
    cdef size_t previous
    cdef size_t most
    cdef string path
    cdef string scratch
    cdef Py_ssize_t row

    cdef const char* read_text(self, const char* at, const char* end, Text* text) noexcept nogil:
        """Half a surrogate pair has no UTF-8, so such a string keeps its escapes."""
        cdef const char* stop = view_string(at, end, &self.scratch, text)
        if stop == NULL and (stop := read_string(at, end, NULL)) != NULL:
            text[0] = Text(at + 1, stop - at - 2)
        return stop

    cdef int read_object(self, const char** cursor, const char* end, int depth) except -1 nogil:
        cdef const char* at = cursor[0]
        cdef size_t outer = self.path.size()
        cdef Text name
        while at != NULL and at < end and at[0] != b"}":
            at = self.read_text(skip_space(at + 1, end), end, &name)
            if at == NULL or (at := skip_space(at, end)) == end:
                break
            self.path.append(name.data, name.size)
            at = skip_space(at + 1, end)
            self.read_value(&at, end, depth)
            self.path.resize(outer)
            if at != NULL:
                at = skip_space(at, end)
        cursor[0] = <const char*>NULL if at == NULL or at == end else at + 1
        return 0

    cdef int read_value(self, const char** cursor, const char* end, int depth) except -1 nogil:
        cdef const char* at = cursor[0]
        cdef const char* inside
        cdef Text text = Text(at, 0)
        cdef bint is_empty = False
        if at < end and at[0] == b"{":
            inside = skip_space(at + 1, end)
            is_empty = inside < end and inside[0] == b"}"
            if not is_empty and depth < MAX_DEPTH and self.path.size() < LONGEST_PATH:
                self.path.push_back(b".")
                return self.read_object(cursor, end, depth + 1)
        if at < end and at[0] == b'"':
            cursor[0] = self.read_text(at, end, &text)
        else:
            cursor[0] = skip_value(at, end, 0)
            if cursor[0] != NULL and not is_empty and at[0] not in b"nN":
                text.size = without_zero_fraction(at, cursor[0])
        return 0 if cursor[0] == NULL else self.add(text)

    cdef int add(self, Text text) except -1 nogil:
        cdef size_t field = 0 if self.paths.empty() else self.following[self.previous]
        if self.paths.empty() or self.paths[field] != self.path:
            if self.numbers.count(self.path):
                field = self.numbers[self.path]
            elif self.paths.size() < self.most:
                field = self.add_field()
            else:
                return 0
            self.following[self.previous] = field
        self.previous = field
        if self.last_rows[field] == self.row:  # The last of two fields with one name wins.
            self.ends[field].pop_back()
            self.texts[field].resize(self.ends[field].back())
        self.last_rows[field] = self.row
        self.texts[field].append(text.data, text.size)
        self.ends[field].push_back(self.texts[field].size())
        return 0

    cdef Py_ssize_t add_field(self) except -1 nogil:
        cdef size_t field = self.paths.size()
        self.numbers[self.path] = field
        self.paths.push_back(self.path)
        self.texts.resize(field + 1)
        self.ends.resize(field + 1)
        self.ends[field].push_back(0)
        self.last_rows.push_back(-1)
        self.following.push_back(0)
        return field

    cdef tuple leaf(self, size_t field):
        cdef bytes name = self.paths[field], text = self.texts[field]
        cdef bytes ends = (<char*>self.ends[field].data())[:4 * self.ends[field].size()]
        buffers = np.frombuffer(ends, np.int32), np.frombuffer(text, np.uint8)
        return name.decode(errors="replace"), buffers


def json_leaves(
    bytes block not None, const int32_t[::1] starts, const uint8_t[::1] is_usable, size_t most
):
    """The buffers of up to `most` fields, by their dotted names.

    The usable records are valid objects. A field has a value only for each record that names it.
    A list is its JSON text, and null is empty.
    """
    cdef const char* data = block
    cdef const char* at
    cdef const char* end
    cdef Py_ssize_t row
    cdef Flattener flattener = Flattener()
    flattener.most = most
    with nogil:
        for row in range(starts.shape[0] - 1):
            if is_usable[row]:
                end = data + starts[row + 1]
                at, flattener.row = skip_space(data + starts[row], end), row
                flattener.read_object(&at, end, 1)
    return dict([flattener.leaf(field) for field in range(flattener.paths.size())])
