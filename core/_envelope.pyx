"""The envelope of the byte format: magic, version, kind, parameters, payload and checksum."""

from cpython.buffer cimport PyBUF_READ
from cpython.memoryview cimport PyMemoryView_FromMemory
from libc.stdint cimport uint8_t, uint32_t

from ._codec cimport Reader, Writer
from ._values cimport read_value, write_value

from zlib_ng.zlib_ng import crc32

from .errors import FormatError

cdef enum:
    VERSION = 1

MAGIC = b"BSKT"
FORMAT_VERSION = VERSION

cdef uint32_t RESIDUE = 0x2144DF1C  # The CRC-32 of any bytes that end with their own CRC-32.


cdef uint32_t checksum_of(const uint8_t* data, Py_ssize_t size) except? 0:
    return crc32(PyMemoryView_FromMemory(<char*>data, size, PyBUF_READ))


cdef bint has_checksum(bytes data) except -1:
    return <uint32_t>crc32(data) == RESIDUE


cdef Writer begin(stored):
    cdef Writer out = Writer.__new__(Writer)
    out.raw(<const char*>MAGIC, 4)
    out.varint(VERSION)
    out.varint(stored._kind)
    write_value(out, tuple(stored.parameters.values()))
    return out


def header_of(stored):
    """What comes before the payload, which is the same for all objects with these parameters."""
    return begin(stored).finish()


def serialize(stored):
    cdef Writer out = begin(stored)
    stored._write(out)
    cdef uint32_t checksum = checksum_of(out.start, out.at - out.start)
    out.raw(&checksum, 4)
    return (<char*>out.start)[:out.at - out.start]


def deserialize(given, dict classes not None):
    """`classes` has the class of each kind."""
    if not isinstance(given, (bytes, bytearray, memoryview)):
        raise TypeError(f"expected bytes, not {type(given).__name__}")
    cdef bytes data = given if type(given) is bytes else bytes(given)
    if not data.startswith(MAGIC):
        raise FormatError(f"not a beamsketch summary: it starts with {data[:4]!r}, not {MAGIC!r}")
    cdef Reader source = Reader.__new__(Reader, data, 4, len(data) - 4)
    if (version := source.count()) != VERSION:
        raise FormatError(
            f"the bytes have format version {version}, and this beamsketch reads version "
            f"{FORMAT_VERSION}; upgrade it, unless the bytes are damaged"
        )
    source.require(has_checksum(data), "the checksum does not match")
    kind = source.count()
    if kind not in classes:
        raise FormatError(f"the bytes hold a summary of unknown kind {kind}; upgrade beamsketch")
    try:
        loaded = classes[kind](*read_value(source))
        loaded._read(source)
    except FormatError:
        raise
    except (ArithmeticError, TypeError, ValueError) as error:
        raise FormatError(f"the bytes are damaged: {error}") from error
    source.require(source.at == source.end, "they go on past the end of the summary")
    return loaded
