"""Works out from a row group's pages how many of its rows can be decoded at once.

The footer's sizes are those of encoded values. With a dictionary, a shared prefix or a run of
repeats, a few bytes can stand for gigabytes.
"""

import os
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from ._parquet_pages import longest_entry, thrift_struct
from .limits import BATCH_BYTES, MAX_BLOCK_SIZE, MAX_RECORD_SIZE

_BATCH_ROWS = 2**17
_WORST_BATCH = 2**25  # Bytes, if every value were as long as the longest.
_TRUSTED_CHUNK = 2**26  # On an object store, reading the headers would fetch a chunk twice.
_SHORT_DICTIONARY = 128  # Bytes.
_LAST_OFFSET = 2**43  # Past any file, and within what file systems can seek to.
_WIDTHS = {"BOOLEAN": 1, "INT32": 4, "FLOAT": 4, "INT96": 12, "BYTE_ARRAY": 16}
_CODECS = {1: "snappy", 2: "gzip", 4: "brotli", 5: "lz4_raw", 6: "zstd", 7: "lz4_raw"}
_DICTIONARY_PAGE, _DELTA_BYTE_ARRAY, _DICTIONARY_ENCODINGS = 2, 7, (2, 8)
_READ_AS_DICTIONARY = (0, 2, 3, 4, 8)  # Those, plain values, and the encodings of levels.
_ENCODED_ROW = 2  # Bytes, with its share of the dictionary. A plain value takes at least four.
# By a page's type: the field that has its own header, and the field of that with its encoding.
_HEADER_FIELDS = {0: (5, 2), _DICTIONARY_PAGE: (7, 2), 3: (8, 4)}


class Sizes(NamedTuple):
    """Decoded bytes, of one column chunk or of several together."""

    usual_row: float  # The mean in the densest page.
    longest_row: float  # With every value that shares its bytes as long as it can be.
    held: int  # However few rows are read: a dictionary and a page.

    @property
    def usual_rows(self) -> int:
        return min(max(int(BATCH_BYTES / max(self.usual_row, 1)), 1), _BATCH_ROWS)

    @property
    def safe_rows(self) -> int:
        return min(max(int(_WORST_BATCH / max(self.longest_row, 1)), 1), self.usual_rows)


class _Page(NamedTuple):
    is_dictionary: bool
    encoding: int
    values: int
    size: int
    offset: int
    stored_size: int


class _Chunk(NamedTuple):
    start: int
    stored_size: int
    size: int
    values: int
    codec: int
    encodings: list[int]
    statistics: int | None  # Their offset in the footer.

    @classmethod
    def of(cls, fields: dict[int, Any]) -> "_Chunk":
        """From a ColumnMetaData."""
        start = fields[11] if 0 < fields.get(11, 0) < fields[9] else fields[9]
        numbers = [int(x) for x in (start, fields[7], fields[6], fields[5], fields[4])]
        return cls._make([*numbers, list(fields[2]), fields.get(12)])


class RowGroupSizes:
    """Raises ValueError or EOFError for a damaged file.

    Args:
        file: The open file.
        metadata: What pyarrow has read of its footer.
        is_near: Whether reading every page's header costs little.
    """

    def __init__(self, file: IO[bytes], metadata: pq.FileMetaData, is_near: bool) -> None:
        self._file, self._metadata, self._is_near = file, metadata, is_near
        file.seek(-8, os.SEEK_END)
        size = int.from_bytes(file.read(4), "little")
        file.seek(-8 - size, os.SEEK_END)
        self._footer = file.read(size)
        self._offsets = thrift_struct(self._footer, 0, 0)[0].get(4, [])

    def of(self, group: int, names: list[str] | None) -> Sizes:
        """Of the columns with these dotted names, or of all."""
        rows, found = self._metadata.row_group(group).num_rows, [Sizes(0, 0, 0)]
        prefixes = tuple(f"{name}." for name in names or ())
        for number, chunk in enumerate(self._chunks(group) if rows > 0 else []):
            column = self._metadata.schema.column(number)
            if names is None or f"{column.path}.".startswith(prefixes):
                found.append(_chunk_sizes(self._file, column, chunk, rows, self._is_near))
        return Sizes._make(map(sum, zip(*found, strict=True)))

    def mostly_encoded(self, group: int) -> set[str]:
        """The columns of byte arrays whose pages hold little but the numbers of a few values."""
        return {
            column.path
            for column, chunk in zip(self._metadata.schema, self._chunks(group), strict=True)
            if column.physical_type == "BYTE_ARRAY"
            and chunk.size <= _ENCODED_ROW * chunk.values
            and all(encoding in _READ_AS_DICTIONARY for encoding in chunk.encodings)
        }

    def statistics(self, group: int, column: int) -> dict[int, Any]:
        """The fields of a column chunk's Statistics, if it has any."""
        offset = self._chunks(group)[column].statistics
        is_there = type(offset) is int and 0 <= offset < len(self._footer)
        return thrift_struct(self._footer, offset, 0)[0] if offset and is_there else {}

    def _chunks(self, group: int) -> list[_Chunk]:
        with suppress(AttributeError, LookupError, TypeError):
            fields, _ = thrift_struct(self._footer, self._offsets[group], 2)
            if len(fields[1]) == self._metadata.num_columns:
                return [_Chunk.of(chunk[3]) for chunk in fields[1]]
        raise ValueError(f"its footer does not describe the columns of row group {group}")


def _chunk_sizes(
    file: IO[bytes], column: pq.ColumnSchema, chunk: _Chunk, rows: int, is_near: bool
) -> Sizes:
    is_text, is_list = column.physical_type == "BYTE_ARRAY", column.max_repetition_level > 0
    width = max(column.length or 0, _WIDTHS.get(column.physical_type, 8)) + 8 * is_list
    may_expand = is_list or _DELTA_BYTE_ARRAY in chunk.encodings
    is_trusted = not (is_near or may_expand) and chunk.size <= _TRUSTED_CHUNK
    usual = width + is_text * chunk.size / rows
    if is_trusted and not is_text:
        return Sizes(usual, width, width)
    dictionary = entry = largest = shared = total = 0
    for page in _pages(file, chunk):
        if page.is_dictionary:
            if page.values * (4 if is_text else 1) > page.size:  # Arrow allocates before it looks.
                raise ValueError(
                    f"a dictionary of {page.size:,} bytes claims {page.values:,} values"
                )
            dictionary = 4 * page.size  # Arrow copies it, and then each entry that it takes.
            if is_text and dictionary <= MAX_BLOCK_SIZE:
                entry = _longest_entry(file, page, chunk.codec)
        else:
            each = entry if page.encoding in _DICTIONARY_ENCODINGS else 0
            each = page.size if is_text and page.encoding == _DELTA_BYTE_ARRAY else each
            decoded = page.size + is_list * page.values * (width + each)
            shared, largest, total = max(shared, each), max(largest, decoded), total + decoded
            usual = max(usual, width + is_text * page.size / max(page.values, 1))
        if is_trusted:
            return Sizes(usual, width + entry, dictionary + largest)
    if is_list:  # A header does not say how its values fall into rows, so one row may have all.
        longest = largest if total > _WORST_BATCH else total / rows
        return Sizes(total / rows, longest, dictionary + largest)
    return Sizes(usual, width + shared, dictionary + max(largest, width))


def _pages(file: IO[bytes], chunk: _Chunk) -> Iterator[_Page]:
    at, values, end = chunk.start, 0, file.seek(0, os.SEEK_END)
    while at < chunk.start + chunk.stored_size and values < chunk.values:
        page, at = _page_at(file, at)
        if at > end:  # Arrow allocates what a page claims before it reads.
            raise ValueError(f"a page claims to go on to byte {at:,}, past the end")
        if page:
            values += 0 if page.is_dictionary else page.values
            yield page


def _page_at(file: IO[bytes], at: int) -> tuple[_Page | None, int]:
    """The page, unless it is of a type that holds no values, and where the next one starts."""
    for size in (2**10, 2**14, MAX_RECORD_SIZE):  # A header may hold a page's extreme values.
        file.seek(min(max(at, 0), _LAST_OFFSET))
        with suppress(EOFError):
            fields, length = thrift_struct(file.read(size), 0, 1)
            break
    else:
        raise ValueError(f"the page at byte {at:,} is cut short")
    try:
        page, stored_size = None, fields[3]
        if fields[1] in _HEADER_FIELDS:
            own, encoding = _HEADER_FIELDS[fields[1]]
            sizes = fields[own][1], fields[2], at + length, stored_size
            page = _Page(fields[1] == _DICTIONARY_PAGE, fields[own][encoding], *sizes)
        if all(0 <= x < 2**31 for x in (stored_size, *(page[1:4] if page else ()))):
            return page, at + length + stored_size
    except (LookupError, TypeError):
        pass
    raise ValueError(f"the page at byte {at:,} has no valid header")


def _longest_entry(file: IO[bytes], page: _Page, codec: int) -> int:
    """The whole page's size, where that is small or the page cannot be decompressed here."""
    if page.size > _SHORT_DICTIONARY and page.stored_size <= MAX_BLOCK_SIZE:
        file.seek(page.offset)
        data = file.read(page.stored_size)
        with suppress(KeyError, OSError, ValueError, pa.ArrowException):
            if codec:
                data = pa.decompress(data, page.size, _CODECS[codec], asbytes=True)
            return longest_entry(data)
    return page.size
