"""Takes apart lines of `name=value` pairs, where a value in quotes has JSON's escapes."""

from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memcmp
from libcpp.string cimport string
from libcpp.vector cimport vector

from ._columns cimport Column, allocate, append, begin_row, record_end
from ._json_tokens cimport Text, skip_space, view_string
from ._scanning cimport find_unescaped_quote

import numpy as np

cdef struct Pair:
    Text name
    Text value
    bint has_value


cdef inline const char* read_pair(
    const char* at, const char* end, string* scratch, Pair* pair
) noexcept nogil:
    """Returns where the next one starts, or NULL if a quote is not closed."""
    cdef const char* start = at
    while at < end and at[0] not in b" \t=":
        at += 1
    pair.name, pair.has_value = Text(start, at - start), at < end and at[0] == b"="
    start = at = at + pair.has_value
    if pair.has_value and at < end and at[0] == b'"':
        at = view_string(start, end, scratch, &pair.value)
        if at == NULL:  # An escape that JSON lacks stays as it is written.
            at = find_unescaped_quote(start + 1, end)
            if at == end:
                return NULL
            pair.value = Text(start + 1, at - start - 1)
            at += 1
    else:
        while at < end and at[0] not in b" \t":
            at += 1
        pair.value = Text(start, at - start)
    return skip_space(at, end)


def logfmt_fields(bytes record not None):
    """The pairs of one line. A name that has no equals sign is passed over."""
    cdef const char* at = record
    cdef const char* end = record_end(at, at + len(record))
    cdef string scratch
    cdef Pair pair
    fields = {}
    while at < end and (at := read_pair(at, end, &scratch, &pair)) != NULL:
        if pair.has_value:
            name = (<bytes>pair.name.data[:pair.name.size]).decode(errors="replace")
            fields[name] = (<bytes>pair.value.data[:pair.value.size]).decode(errors="replace")
    return fields


def split_logfmt(bytes block not None, const int32_t[::1] starts, list wanted):
    """The buffers of the names in `wanted`, and which lines have no pair or an unclosed quote."""
    cdef const char* data = block
    cdef const char* at
    cdef const char* end
    cdef Py_ssize_t rows = starts.shape[0] - 1, row
    cdef vector[string] names = [name.encode(errors="surrogatepass") for name in wanted]
    cdef vector[Column] columns
    cdef string scratch
    cdef Pair pair
    cdef size_t i
    buffers = allocate(columns, len(wanted), rows, len(block))
    faults_array = np.ones(rows, np.uint8)
    cdef uint8_t[::1] faults = faults_array
    with nogil:
        for row in range(rows):
            begin_row(columns, row)
            at = data + starts[row]
            end = record_end(at, data + starts[row + 1])
            while at < end:
                at = read_pair(at, end, &scratch, &pair)
                if at == NULL:
                    faults[row] = True
                    break
                if not pair.has_value:
                    continue
                faults[row] = False
                for i in range(names.size()):
                    if names[i].size() == pair.name.size and not memcmp(
                        names[i].data(), pair.name.data, pair.name.size
                    ):
                        columns[i].offsets[row + 1] = columns[i].offsets[row]
                        append(columns[i], row, pair.value.data, pair.value.size, NULL)
    return buffers, faults_array.view(bool)
