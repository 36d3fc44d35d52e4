"""Reads Avro's container format, and checks every length and count before fastavro acts on it."""

import bz2
import io
import json
import lzma
from collections.abc import Iterator
from functools import cached_property
from typing import IO, Any, NamedTuple

import cramjam
import fastavro
import lz4.block
import numpy as np
from fastavro.schema import SchemaParseException
from numpy.typing import NDArray
from zlib_ng import zlib_ng

from ..errors import DataError
from ._avro_records import Node, measure_records
from .avro_types import with_safe_types
from .compression import zstd
from .limits import BATCH_BYTES, MAX_AVRO_BLOCK_SIZE, MAX_RECORD_SIZE, MAX_RECORD_VALUES, mebibytes
from .source import END

MAGIC = b"Obj\x01"
SYNC_SIZE = 16
DAMAGE = (
    *(ArithmeticError, IndexError, SchemaParseException, ValueError),
    *(cramjam.DecompressionError, lz4.block.LZ4BlockError),
)

_BATCH_ROWS = 2**14
_VALUE_SIZE = 16  # What a value adds to a batch, beside its bytes. In Python it takes more.
_DECIMAL_SURCHARGE = MAX_RECORD_VALUES // 2**14  # Converting one takes quadratic time.
_SIZES = {"null": 0, "boolean": 1, "float": 4, "double": 8}


class AvroBlock(NamedTuple):
    records: int
    data: bytes  # As the file has it, compressed.


class Oversized(NamedTuple):
    """In place of a record that is past the limits."""

    size: int


class AvroContainer:
    """An open file, from its first byte. The errors in DAMAGE mean that it is damaged.

    Args:
        file: It is left at the first block.
        name: The file's, for messages.
        is_limited: False to take blocks and records of any size that the file really has.
    """

    def __init__(self, file: IO[bytes], name: str, is_limited: bool = True) -> None:
        self._file, self._name, self._is_limited = file, name, is_limited
        if file.read(len(MAGIC)) != MAGIC:
            raise ValueError("it does not start as Avro does")
        self.metadata = self._read_metadata()
        self.marker = self._read(SYNC_SIZE)
        self._codec = self.metadata.get("avro.codec", "null")
        if "avro.schema" not in self.metadata:
            raise ValueError("its header has no schema")
        try:
            header = self._header(self.metadata["avro.schema"])
            self.schema: Any = fastavro.reader(io.BytesIO(header)).writer_schema
            self._nodes = schema_nodes(self.schema)
        except (AttributeError, KeyError, OverflowError, RecursionError, TypeError) as error:
            raise ValueError(f"its schema is not valid: {error!r:.200}") from error

    def blocks(self, stop: int) -> Iterator[AvroBlock]:
        """From the file's position, those that start before `stop`."""
        while self._file.tell() < stop and (first := self._file.read(1)):
            count, size = self._read_long(first), self._read_long()
            if self._is_limited and size > MAX_AVRO_BLOCK_SIZE:
                raise self._too_large()
            block = AvroBlock(count, self._read(size))
            if count < 0 or self._read(SYNC_SIZE) != self.marker:
                raise ValueError("a block does not end with the file's sync marker")
            yield block

    def plain_blocks(self) -> Iterator[tuple[int, bytes]]:
        """The number of records and the decompressed bytes of each block that is left."""
        return ((block.records, self._decompressed(block.data)) for block in self.blocks(END))

    def batches(self, stop: int) -> Iterator[tuple[list[Any], int]]:
        """The records of those blocks, in lists of bounded size, each with that size."""
        runs: list[bytes] = []
        rows = size = 0
        for count, data, cost in self._runs(stop):
            if runs and (isinstance(data, Oversized) or rows + count > _BATCH_ROWS):
                yield self._decoded(runs), size
                runs, rows, size = [], 0, 0
            if isinstance(data, Oversized):
                yield [data], cost
                continue
            runs += [_long(count), _long(len(data)), data, self.marker]
            rows, size = rows + count, size + cost
            if size >= BATCH_BYTES:
                yield self._decoded(runs), size
                runs, rows, size = [], 0, 0
        if runs:
            yield self._decoded(runs), size

    def _runs(self, stop: int) -> Iterator[tuple[int, bytes | Oversized, int]]:
        """Consecutive records of one block: their number, their bytes and their decoded size."""
        for block in self.blocks(stop):
            data, at = self._decompressed(block.data), 0
            if block.records > max(len(data), MAX_RECORD_VALUES):
                raise ValueError(f"a block of {len(data):,} bytes claims {block.records:,} records")
            for done in range(0, block.records, _BATCH_ROWS):
                count = min(block.records - done, _BATCH_ROWS)
                ends, values = measure_records(self._nodes, data, at, count)
                yield from self._cut(data, at, ends, values)
                at = int(ends[-1])
            if at != len(data):
                raise ValueError("a block has more bytes than its records take")
            del data  # Before the next block is decompressed.

    def _cut(
        self, data: bytes, start: int, ends: NDArray[np.int64], values: NDArray[np.int64]
    ) -> Iterator[tuple[int, bytes | Oversized, int]]:
        end = int(ends[-1])
        if (cost := end - start + _VALUE_SIZE * int(values.sum())) <= BATCH_BYTES:
            yield len(ends), data[start:end], cost
        elif (half := len(ends) // 2) > 0:
            yield from self._cut(data, start, ends[:half], values[:half])
            yield from self._cut(data, int(ends[half - 1]), ends[half:], values[half:])
        elif self._is_limited and (end - start > MAX_RECORD_SIZE or values[0] > MAX_RECORD_VALUES):
            yield 1, Oversized(end - start), cost
        else:
            yield 1, data[start:end], cost

    def _decoded(self, runs: list[bytes]) -> list[Any]:
        try:
            file = io.BytesIO(b"".join([self._safe_header, *runs]))
            return list(fastavro.reader(file, handle_unicode_errors="surrogateescape"))
        except (KeyError, RecursionError, TypeError) as error:
            raise ValueError(f"a value does not fit its schema: {error!r:.200}") from error

    @cached_property
    def _safe_header(self) -> bytes:
        return self._header(json.dumps(with_safe_types(json.loads(self.metadata["avro.schema"]))))

    def _header(self, schema: str) -> bytes:
        """That of a file with no codec."""
        entry = _sized(b"avro.schema") + _sized(schema.encode())
        return MAGIC + _long(1) + entry + _long(0) + self.marker

    def _decompressed(self, data: bytes) -> bytes:
        if self._codec == "null":
            return data
        if self._codec == "snappy":
            if cramjam.snappy.decompress_raw_len(data[:-4]) > MAX_AVRO_BLOCK_SIZE:
                raise self._too_large()
            return bytes(cramjam.snappy.decompress_raw(memoryview(data)[:-4]))
        if self._codec == "lz4":
            if int.from_bytes(data[:4], "little") > MAX_AVRO_BLOCK_SIZE:
                raise self._too_large()
            return bytes(lz4.block.decompress(data))
        decompressor = self._decompressor()
        try:
            plain: bytes = decompressor.decompress(data, MAX_AVRO_BLOCK_SIZE + 1)
        except OSError as error:  # How bzip2 reports damage.
            raise ValueError(str(error)) from error
        if len(plain) > MAX_AVRO_BLOCK_SIZE:
            raise self._too_large()
        return plain

    def _decompressor(self) -> Any:
        match self._codec:
            case "deflate":
                return zlib_ng.decompressobj(-15)
            case "bzip2":
                return bz2.BZ2Decompressor()
            case "xz":
                return lzma.LZMADecompressor(memlimit=MAX_AVRO_BLOCK_SIZE)
            case "zstandard":
                return zstd.ZstdDecompressor()
        raise ValueError(f"its codec, {self._codec!r:.40}, is not one of Avro's")

    def _too_large(self) -> DataError:
        return DataError(
            f"{self._name} has an Avro block of over {mebibytes(MAX_AVRO_BLOCK_SIZE)}, or is "
            "damaged; write it with a smaller sync interval"
        )

    def _read_metadata(self) -> dict[str, str]:
        metadata, left = {}, MAX_RECORD_SIZE
        while count := self._read_long():
            if count < 0:
                self._read_long()
            for _ in range(abs(count)):
                pair = []
                for _ in range(2):
                    size = self._read_long()
                    if (left := left - size - _VALUE_SIZE) < 0:
                        raise ValueError(f"its header claims over {mebibytes(MAX_RECORD_SIZE)}")
                    pair.append(self._read(size).decode(errors="replace"))
                metadata[pair[0]] = pair[1]
        return metadata

    def _read_long(self, first: bytes = b"") -> int:
        code = 0
        for shift in range(0, 70, 7):
            byte, first = (first or self._read(1))[0], b""
            code |= (byte & 127) << shift
            if byte < 128:
                return (code >> 1) ^ -(code & 1)
        raise ValueError("a number is over 64 bits long")

    def _read(self, size: int) -> bytes:
        """In pieces, so that little is allocated for a length that is only claimed."""
        pieces, left = [], size
        while left > 0 and (piece := self._file.read(min(left, MAX_AVRO_BLOCK_SIZE))):
            pieces.append(piece)
            left -= len(piece)
        if left:
            raise ValueError(f"it claims {size:,} bytes where it has {size - left:,}")
        return b"".join(pieces)


def schema_nodes(schema: Any) -> NDArray[np.int64]:
    """A schema that fastavro has parsed, as `measure_records` takes it."""
    nodes: list[int] = []
    named: dict[str, int] = {}

    def parent(node: Node, children: list[Any]) -> None:
        first = len(nodes) + 2
        nodes.extend([node, len(children), *[0] * len(children)])
        nodes[first : first + len(children)] = [add(child) for child in children]

    def add(kind: Any) -> int:
        place = len(nodes)
        if isinstance(kind, list):
            parent(Node.UNION, kind)
            return place
        kind = {"type": kind} if isinstance(kind, str) else kind
        name, is_decimal = kind["type"], kind.get("logicalType") == "decimal"
        if name in ("record", "error", "enum", "fixed") and "name" in kind:
            named[kind["name"]] = place
        if name in ("record", "error"):
            parent(Node.RECORD, [field["type"] for field in kind["fields"]])
        elif name == "array":
            parent(Node.ARRAY, [kind["items"]])
        elif name == "map":
            fields = [{"type": "string"}, {"type": kind["values"]}]
            parent(Node.ARRAY, [{"type": "record", "fields": fields}])
        elif name == "fixed" or name in _SIZES:
            size = kind["size"] if name == "fixed" else _SIZES[name]
            if type(size) is not int or (is_decimal and size > 2**14):
                raise ValueError(f"its schema has a fixed type of size {json.dumps(size):.40}")
            nodes.extend([Node.FIXED, size])
        elif name in ("int", "long", "enum"):
            nodes.extend(
                [Node.VARINT, max(map(len, kind.get("symbols", ())), default=0) // _VALUE_SIZE]
            )
        elif name in ("bytes", "string"):
            nodes.extend([Node.BYTES, _DECIMAL_SURCHARGE if is_decimal else 0])
        else:
            return named[name]
        return place

    add(schema)
    return np.array(nodes, np.int64)


def _long(number: int) -> bytes:
    """Of a number that is not negative."""
    code, encoded = number << 1, bytearray()
    while code > 127:
        encoded.append(code & 127 | 128)
        code >>= 7
    return bytes([*encoded, code])


def _sized(data: bytes) -> bytes:
    return _long(len(data)) + data
