"""Avro's binary form of our records. fastavro takes ten times as long to choose from unions."""

from libc.stdint cimport INT64_MIN, int64_t, uint64_t

from ...core._codec cimport Reader, Writer


cdef inline int put_long(Writer out, int64_t number) except -1:
    return out.varint((<uint64_t>number << 1) ^ <uint64_t>(number >> 63))


cdef int put_value(Writer out, value) except -1:
    if isinstance(value, str):
        value = (<str>value).encode()
    if isinstance(value, bytes):
        put_long(out, len(<bytes>value))
        out.raw(<const char*>value, len(<bytes>value))
    elif isinstance(value, float):
        out.real(value)
    elif isinstance(value, (tuple, dict)):
        put_block(out, value)
    elif value is not None:
        put_long(out, value)
    return 0


cdef int put_block(Writer out, items) except -1:
    """A dict is a map, and a tuple is an array whose items may be null."""
    if items:
        put_long(out, len(items))
    for item in items:
        if isinstance(items, dict):
            put_value(out, item)
            put_value(out, items[item])
        else:
            put_long(out, item is not None)
            put_value(out, item)
    return put_long(out, 0)


cdef class BlockWriter:
    """`unions` has a letter for each field: n for null or other, d for long or double, or -."""

    cdef bytes unions
    cdef Writer records
    cdef Py_ssize_t count

    def __cinit__(self, bytes unions not None):
        self.unions, self.records = unions, Writer.__new__(Writer)

    def fill(self, records, Py_ssize_t size):
        """Takes from an iterator until the block has `size` bytes. False if it ended first."""
        cdef Writer out = self.records
        cdef char union
        for values in records:
            for value, union in zip(values, self.unions, strict=True):
                if union != b"-":
                    put_long(out, value is not None if union == b"n" else isinstance(value, float))
                put_value(out, value)
            self.count += 1
            if out.at - out.start >= size:
                return True
        return False

    def take(self, bytes marker not None):
        """The block as a file has it, or no bytes if it has no record."""
        cdef Writer head = Writer.__new__(Writer), out = self.records
        if not self.count:
            return b""
        put_long(head, self.count)
        put_long(head, out.at - out.start)
        block = b"".join([head.finish(), out.finish(), marker])
        out.at, self.count = out.start, 0
        return block


cpdef enum Field:
    NULL_VALUE, LONG, DOUBLE, BYTES, TEXT
    TEXTS  # An array whose items are null or text.
    BYTES_BY_NAME  # A map.

cdef bytes NULL_OR_TEXT = bytes([NULL_VALUE, TEXT])
cdef str UNEVEN = "its records differ in their groups or sketches"


cdef inline int64_t get_long(Reader source) except? -1:
    cdef uint64_t code = source.count()
    return <int64_t>(code >> 1) ^ -<int64_t>(code & 1)


cdef inline int64_t get_block_length(Reader source) except? -1:
    cdef int64_t count = get_long(source)
    if count < 0:
        get_long(source)  # Its size in bytes.
    source.require(count != INT64_MIN, "a block is too long")
    return -count if count < 0 else count


cdef inline bytes get_bytes(Reader source):
    cdef size_t size = get_long(source)
    cdef const char* data = <const char*>source.raw(size)
    return data[:size]


cdef object get_value(Reader source, bytes branches):
    cdef uint64_t branch = get_long(source) if len(branches) > 1 else 0
    source.require(branch < <uint64_t>len(branches), "a union has no such branch")
    cdef char field = branches[branch]
    if field == LONG:
        return get_long(source)
    if field == DOUBLE:
        return source.real()
    if field == BYTES:
        return get_bytes(source)
    if field == TEXT:
        return get_bytes(source).decode()


cdef int get_items(Reader source, dict columns, bint is_map, Py_ssize_t row) except -1:
    """Puts each in the column of its name or its place. All rows must have the same ones."""
    cdef Py_ssize_t place = 0
    cdef int64_t count
    cdef list column
    while count := get_block_length(source):
        for _ in range(count):
            key = get_bytes(source) if is_map else place
            if (column := columns.get(key)) is None:
                source.require(row == 0, UNEVEN)
                column = columns[key] = []
            source.require(len(column) == row, UNEVEN)
            column.append(get_bytes(source) if is_map else get_value(source, NULL_OR_TEXT))
            place += 1
    return source.require(place == len(columns), UNEVEN)


def decode_columns(bytes block not None, Py_ssize_t count, list fields not None):
    """A list of each field's values. An array gives one for each place, and a map for each name.

    Each of `fields` has the Fields of a union's branches as bytes, or just one.
    """
    cdef Reader source = Reader.__new__(Reader, block, 0, len(block))
    cdef list columns = [{} if TEXTS <= branches[0] else [] for branches in fields]
    cdef Py_ssize_t row, number
    cdef bytes own
    source.require(count <= len(block), "a block claims more records than it can hold")
    for row in range(count):
        for number in range(len(fields)):
            own = fields[number]
            if type(columns[number]) is dict:
                get_items(source, columns[number], own[0] == BYTES_BY_NAME, row)
            else:
                (<list>columns[number]).append(get_value(source, own))
    source.require(source.at == source.end, "a block has more bytes than its records take")
    return columns
