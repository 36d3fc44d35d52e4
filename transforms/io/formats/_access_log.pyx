"""Takes apart the lines of an access log in the Common or the Combined Log Format."""

from libc.stdint cimport int32_t, uint8_t
from libcpp.vector cimport vector

from ._columns cimport Column, allocate, append, begin_row, record_end
from ._scanning cimport find

import numpy as np

COLUMNS = [
    "vhost", "client", "user", "time", "request", "method", "url", "path", "protocol", "status",
    "bytes", "referrer", "user_agent", "extra1", "extra2", "extra3", "extra4",
]

cdef enum:
    VHOST, CLIENT, USER, TIME, REQUEST, METHOD, URL, PATH, PROTOCOL, STATUS, BYTES, REFERRER
    FIELDS = 17

cdef struct Span:
    const char* at
    const char* end


cdef inline Span take(Span* line) noexcept nogil:
    """The next word, or what is between the next quotes or brackets. It is NULL if unclosed."""
    cdef const char* start
    while line.at < line.end and line.at[0] == b" ":
        line.at += 1
    start = line.at
    if start == line.end or start[0] not in b'"[':
        line.at = find(start, line.end, line.end, b" ")
        return Span(start, line.at)
    cdef char closer = b'"' if start[0] == b'"' else b"]"
    line.at += 1
    while line.at < line.end and line.at[0] != closer:
        line.at += 1 + (line.at[0] == b"\\" and line.at + 1 < line.end)
    if line.at == line.end:
        return Span(NULL, NULL)
    line.at += 1
    return Span(start + 1, line.at - 1)


cdef inline bint is_count(Span span) noexcept nogil:
    cdef const char* at = span.at
    while at < span.end and <uint8_t>(at[0] - 48) < 10:
        at += 1
    return span.at != span.end and (at == span.end or is_dash(span))


cdef inline bint is_dash(Span span) noexcept nogil:
    return span.end - span.at == 1 and span.at[0] == b"-"


cdef void read_request(Span request, Span* fields) noexcept nogil:
    """A client may send anything, so a request that is no "GET /path" only lacks these parts."""
    cdef const char* first = find(request.at, request.end, request.end, b" ")
    cdef const char* last = request.end
    if first == request.end:
        return
    while (last - 1)[0] != b" ":
        last -= 1
    fields[METHOD] = Span(request.at, first)
    fields[URL] = Span(first + 1, request.end)
    if last - 1 > first:
        fields[URL].end = last - 1
        fields[PROTOCOL] = Span(last, request.end)
    fields[PATH] = Span(first + 1, find(first + 1, fields[URL].end, request.end, b"?"))


cdef bint read_line(Span line, Span* fields) noexcept nogil:
    cdef Span before[4]
    cdef int count = 0, field
    for field in range(FIELDS):
        fields[field] = Span(line.at, line.at)
    while line.at + 1 < line.end and (count < 3 or line.at[1] != b"["):
        if count == 4:
            return False
        before[count] = take(&line)
        count += 1
    if count < 3:
        return False
    if count == 4:
        fields[VHOST] = before[0]
    fields[CLIENT], fields[USER] = before[count - 3], before[count - 1]
    fields[TIME] = take(&line)
    fields[REQUEST] = take(&line)
    for field in range(STATUS, FIELDS):
        fields[field] = take(&line)
    for field in range(FIELDS):
        if fields[field].at == NULL:
            return False
    read_request(fields[REQUEST], fields)
    return is_count(fields[STATUS]) and is_count(fields[BYTES])


def split_log(bytes block not None, const int32_t[::1] starts, list wanted):
    """The buffers of the COLUMNS numbered in `wanted`, and which lines are not of a log.

    A dash is a missing value, except that it is 0 bytes.
    """
    cdef const char* data = block
    cdef Py_ssize_t rows = starts.shape[0] - 1, row
    cdef vector[int] numbers = wanted
    cdef vector[Column] columns
    cdef Span fields[FIELDS]
    cdef Span span
    cdef size_t i
    if not all(0 <= number < FIELDS for number in wanted):
        raise IndexError("an access log has no such column")
    buffers = allocate(columns, len(wanted), rows, len(block))
    faults_array = np.zeros(rows, np.uint8)
    cdef uint8_t[::1] faults = faults_array
    with nogil:
        for row in range(rows):
            begin_row(columns, row)
            span = Span(data + starts[row], record_end(data + starts[row], data + starts[row + 1]))
            faults[row] = not read_line(span, fields)
            for i in range(0 if faults[row] else numbers.size()):
                span = fields[numbers[i]]
                if not is_dash(span):
                    append(columns[i], row, span.at, span.end - span.at, NULL)
                elif numbers[i] == BYTES:
                    append(columns[i], row, b"0", 1, NULL)
    return buffers, faults_array.view(bool)
