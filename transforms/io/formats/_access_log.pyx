"""Takes apart the lines of access logs."""

from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memcmp
from libcpp.string cimport string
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
    MOST_BEFORE_TIME = 12  # Words. A user's name may have spaces.

# What a field of a format string may hold.
cpdef enum Content:
    WORD  # Or a list of words, as in `0.1, 0.2 : 0.3`.
    TWO_WORDS
    COUNT
    TEXT
    QUOTED

cdef struct Span:
    const char* at
    const char* end


cdef inline const char* word_end(const char* at, const char* end) noexcept nogil:
    """nginx parts the items of a list by a comma and a space, or by a colon between spaces."""
    cdef const char* start = at
    while True:
        at = find(at, end, end, b" ")
        if start < at < end - 1 and (at - 1)[0] == b"," and at[1] not in b'"[':
            at += 1
        elif end - at > 3 and memcmp(at, b" : ", 3) == 0:
            at += 3
        else:
            return at


cdef inline bint is_ipv6_with_port(const char* at, const char* end) noexcept nogil:
    if at[0] != b"[":
        return False
    at = find(at, min(at + 48, end), end, b"]")
    return end - at > 1 and at[0] == b"]" and at[1] == b":"


cdef inline bint ends_field(const char* at, const char* end) noexcept nogil:
    """A quote may open the next field, unless it is the second of `""agent""`, as S3 logs one."""
    if at < end and at[0] == b'"':
        return end - at > 1 and at[1] != b" "
    return at == end or at[0] in b" \t"


cdef inline Span take(Span* line) noexcept nogil:
    """The next word, or what is between the next quotes or brackets. It is NULL if unclosed."""
    cdef const char* start
    while line.at < line.end and line.at[0] == b" ":
        line.at += 1
    start = line.at
    if start == line.end or start[0] not in b'"[' or is_ipv6_with_port(start, line.end):
        line.at = word_end(start, line.end)
        return Span(start, line.at)
    cdef char closer = b'"' if start[0] == b'"' else b"]"
    line.at += 1
    while line.at < line.end and not (line.at[0] == closer and ends_field(line.at + 1, line.end)):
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
    cdef Span before[MOST_BEFORE_TIME]
    cdef int count = 0, field
    for field in range(FIELDS):
        fields[field] = Span(line.at, line.at)
    while line.at < line.end and (count < 3 or line.at[0] != b"["):
        if count == MOST_BEFORE_TIME:
            return False
        before[count] = take(&line)
        if before[count].at == NULL:
            return False
        count += 1
        while line.at < line.end and line.at[0] == b" ":
            line.at += 1
    if count < 3:
        return False
    # The identity, between the client and the user, is all but always a dash.
    cdef bint has_vhost = count > 3 and (is_dash(before[2]) or not is_dash(before[1]))
    if count > 4 and not is_dash(before[1 + has_vhost]):
        return False
    if has_vhost:
        fields[VHOST] = before[0]
    fields[CLIENT] = before[has_vhost]  # Of a forwarded request's addresses, the first.
    fields[CLIENT].end = find(fields[CLIENT].at, fields[CLIENT].end, line.end, b",")
    fields[USER] = Span(before[2 + has_vhost].at, before[count - 1].end)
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
    """The buffers of the COLUMNS numbered in `wanted`, and which lines are not of such a log.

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


cdef class FieldSplitter:
    """For lines whose fields go by their places. A dash is a missing value."""

    cdef vector[Span] fields

    cdef bint read(self, Span line) noexcept nogil:
        return False

    def split(self, bytes block not None, const int32_t[::1] starts, list wanted):
        """As `split_log`."""
        cdef const char* data = block
        cdef Py_ssize_t rows = starts.shape[0] - 1, row
        cdef vector[size_t] numbers = wanted
        cdef vector[Column] columns
        cdef Span span
        cdef size_t i
        if not all(0 <= number < self.fields.size() for number in wanted):
            raise IndexError("the log has no such field")
        buffers = allocate(columns, len(wanted), rows, len(block))
        faults_array = np.zeros(rows, np.uint8)
        cdef uint8_t[::1] faults = faults_array
        with nogil:
            for row in range(rows):
                begin_row(columns, row)
                span.at = data + starts[row]
                span.end = record_end(span.at, data + starts[row + 1])
                self.fields.assign(self.fields.size(), Span(span.at, span.at))
                faults[row] = not self.read(span)
                for i in range(0 if faults[row] else numbers.size()):
                    span = self.fields[numbers[i]]
                    if not is_dash(span):
                        append(columns[i], row, span.at, span.end - span.at, NULL)
        return buffers, faults_array.view(bool)


cdef class WordSplitter(FieldSplitter):
    """A field is a word, or is in quotes or brackets. A line has `least` fields, or any more.

    The field numbered `status` must be a number or a dash.
    """

    cdef size_t least, status

    def __cinit__(self, size_t count, size_t least, size_t status):
        if not status < least <= count:
            raise ValueError("the status must be among the fields that every line has")
        self.fields.resize(count)
        self.least, self.status = least, status

    cdef bint read(self, Span line) noexcept nogil:
        cdef size_t count = 0, after_quoted = 0
        cdef Span field
        while line.at < line.end and count < self.fields.size():
            field = take(&line)
            if field.at == NULL:
                return False
            if field.end == line.at and after_quoted and (field.end - 1)[0] == b'"':
                # A client's own quote seemed to end the last quoted field, which ends only here.
                self.fields[after_quoted - 1].end = field.end - 1
                while count > after_quoted:
                    count -= 1
                    self.fields[count] = Span(field.at, field.at)
                continue
            self.fields[count] = field
            count += 1
            if field.end < line.at and field.end[0] == b'"':
                after_quoted = count
        return count >= self.least and is_count(self.fields[self.status])


cdef inline bint starts_with(const char* at, const char* end, string& text) noexcept nogil:
    return <size_t>(end - at) >= text.size() and memcmp(at, text.data(), text.size()) == 0


cdef class TemplateSplitter(FieldSplitter):
    """`texts` come before, between and after the fields, and `contents` has each one's Content."""

    cdef vector[string] texts
    cdef vector[int] contents

    def __cinit__(self, list texts not None, list contents not None):
        if not contents or len(texts) != len(contents) + 1:
            raise ValueError("there must be a field, and one more text than fields")
        self.texts, self.contents = texts, contents
        self.fields.resize(len(contents))

    cdef bint read(self, Span line) noexcept nogil:
        cdef const char* at = line.at
        cdef const char* stop
        cdef size_t i
        for i in range(self.fields.size()):
            if not starts_with(at, line.end, self.texts[i]):
                return False
            at += self.texts[i].size()
            stop = self.field_end(i, at, line.end)
            self.fields[i], at = Span(at, stop), stop
            if self.contents[i] == COUNT and not is_count(self.fields[i]):
                return False
        if not starts_with(at, line.end, self.texts.back()):
            return False
        return at + self.texts.back().size() == line.end

    cdef const char* field_end(self, size_t i, const char* at, const char* end) noexcept nogil:
        """Where the next text first comes, unless that is a space of the field's own."""
        cdef string* after = &self.texts[i + 1]
        cdef int content = self.contents[i]
        cdef const char* limit = end
        if content == TWO_WORDS:
            at = min(find(at, end, end, b" ") + 1, end)
        if content != TEXT and content != QUOTED:
            limit = word_end(at, end)
        if after.empty() or (after[0][0] == b" " and content != TEXT):
            return limit
        while at < limit and not (at[0] == after[0][0] and starts_with(at, end, after[0])):
            at += 1 + (content == QUOTED and at[0] == b"\\" and at + 1 < end)
        return at
