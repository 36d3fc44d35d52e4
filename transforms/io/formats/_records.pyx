"""Finds where the records of a text file start.

What a record holds never depends on the records before it, so a reader may start at any of them.
"""

from cpython.buffer cimport PyBUF_WRITE
from cpython.bytes cimport PyBytes_FromStringAndSize
from cpython.memoryview cimport PyMemoryView_FromMemory
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memchr, memcpy
from libcpp.vector cimport vector

from ._scanning cimport SCANNED, find_all, find_unescaped_quote

import numpy as np

cdef enum:
    NEED_MORE = -1
    BADLY_QUOTED = -2


cdef inline Py_ssize_t find(
    const char* data, char wanted, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    cdef const char* found = <const char*>memchr(data + start, wanted, stop - start)
    return stop if found == NULL else found - data


cdef inline Py_ssize_t after_spaces(
    const char* data, Py_ssize_t at, Py_ssize_t stop, char delimiter
) noexcept nogil:
    while at < stop and data[at] == b" " and delimiter != b" ":
        at += 1
    return at


cdef Py_ssize_t quoted_record_end(
    const char* data, Py_ssize_t at, Py_ssize_t stop, char delimiter, bint escapes, bint more
) noexcept nogil:
    """The line break that ends the record at `at`. `more` says that bytes follow `stop`."""
    while True:
        at = after_spaces(data, at, stop, delimiter)
        if at < stop and data[at] == b'"':
            while True:
                if escapes:
                    at = find_unescaped_quote(data + at + 1, data + stop) - data + 1
                else:
                    at = find(data, b'"', at + 1, stop) + 1
                if at > stop:
                    return NEED_MORE if more else BADLY_QUOTED
                if at == stop or data[at] != b'"':
                    break
            at = after_spaces(data, at, stop, delimiter)
            if at < stop and data[at] == b"\r" and (at + 1 == stop or data[at + 1] == b"\n"):
                at += 1
            if at < stop and data[at] != delimiter and data[at] != b"\n":
                return BADLY_QUOTED
        while at < stop and data[at] != delimiter and data[at] != b"\n":
            at += 1
        if at == stop:
            return NEED_MORE if more else stop
        if data[at] == b"\n":
            return at
        at += 1


cdef inline bint is_blank(const char* data, Py_ssize_t at, Py_ssize_t stop) noexcept nogil:
    while at < stop and (data[at] == b" " or data[at] == b"\r"):
        at += 1
    return at == stop


cdef Py_ssize_t count_lines(const char* data, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Py_ssize_t at, total = 0
    cdef uint8_t count
    while start < stop:
        count = 0  # Counting in bytes lets the compiler take sixteen at a time.
        for at in range(start, min(start + 240, stop)):
            count += data[at] == b"\n"
        total += count
        start += 240
    return total


cdef vector[int32_t] line_breaks(const char* data, Py_ssize_t size) except * nogil:
    """Their offsets, and then `size`."""
    cdef vector[int32_t] breaks
    cdef int32_t found[SCANNED]
    cdef Py_ssize_t start = 0
    while start < size:
        breaks.insert(
            breaks.end(), &found[0], find_all(data, start, min(start + SCANNED, size), b"\n", found)
        )
        start += SCANNED
    breaks.push_back(size)
    return breaks


def read_after(bytes head not None, file, Py_ssize_t size):
    """`head + file.read(size)`, without a second copy of what is read."""
    cdef bytes data = PyBytes_FromStringAndSize(NULL, len(head) + size)
    memcpy(<char*>data, <char*>head, len(head))
    with PyMemoryView_FromMemory(<char*>data + len(head), size, PyBUF_WRITE) as room:
        size = file.readinto(room)
    return data[:len(head) + size]


def is_ascii(bytes block not None):
    cdef const uint8_t* data = block
    cdef Py_ssize_t at, size = len(block)
    cdef uint8_t bits = 0
    with nogil:
        for at in range(size):
            bits |= data[at]
    return bits < 128


def plain_lines(bytes block not None, char delimiter):
    """How many line breaks there are, or -1 if a quote may hide some."""
    cdef const char* data = block
    if delimiter and find(data, b'"', 0, len(block)) < len(block):
        return -1
    return count_lines(data, 0, len(block))


def frame(
    bytes block not None, Py_ssize_t stop, bint final, char delimiter, Py_ssize_t longest,
    bint escapes=False,
):
    """Frames the whole records that start before `stop`. A delimiter of 0 means no quoting.

    `escapes` says that a backslash may escape a quote.

    Returns their offsets and the end of the last, each one's line counted from 0, which are badly
    quoted, and the number of lines used. Blank lines are passed over. A badly quoted record ends
    with its first line, so that one stray quote does not take the following rows with it.
    """
    cdef const char* data = block
    cdef Py_ssize_t size = len(block)
    cdef vector[int32_t] breaks
    with nogil:
        breaks = line_breaks(data, size)
    cdef Py_ssize_t most = breaks.size() + 1
    offsets_array, lines_array = np.empty(most, np.int32), np.empty(most, np.int64)
    faults_array = np.zeros(most, np.uint8)
    cdef int32_t[::1] offsets = offsets_array
    cdef int64_t[::1] lines = lines_array
    cdef uint8_t[::1] faults = faults_array
    cdef Py_ssize_t at = 0, count = 0, line = 0, quote = -1, end, reach, quoted_end, spanned
    with nogil:
        while at < min(stop, size):
            end = breaks[line]
            if (end == size and not final) or end - at > longest:
                break
            spanned = 1
            if quote < at:
                quote = find(data, b'"', at, size) if delimiter else size
            if quote < end:
                reach = min(size, at + longest)
                quoted_end = quoted_record_end(
                    data, at, reach, delimiter, escapes, reach < size or not final
                )
                if quoted_end == NEED_MORE and reach < at + longest:
                    break
                if quoted_end < 0:
                    faults[count] = True
                else:
                    spanned += count_lines(data, end, quoted_end)
                    end = quoted_end
            if not is_blank(data, at, end):
                offsets[count] = at
                lines[count] = line
                count += 1
            line += spanned
            at = min(end + 1, size)
    offsets[count] = at
    return offsets_array[:count + 1], lines_array[:count], faults_array[:count].view(bool), line
