"""Works out from a row group's pages how many of its rows can be decoded at once.

The footer's sizes are those of encoded values. With a dictionary, a shared prefix or a run of
repeats, a few bytes can stand for gigabytes.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import IO, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from ._parquet_pages import longest_entry, page_header
from .limits import BATCH_BYTES, MAX_BLOCK_SIZE, MAX_RECORD_SIZE

_BATCH_ROWS = 2**17
_WORST_BATCH = 2**26  # Bytes, if every value were as long as the longest.
_TRUSTED_CHUNK = 2**26  # On an object store, reading the headers would fetch a chunk twice.
_SHORT_DICTIONARY = 128  # Bytes.
_WIDTHS = {"BOOLEAN": 1, "INT32": 4, "FLOAT": 4, "INT96": 12, "BYTE_ARRAY": 16}
_CODECS = {"LZ4": "lz4_raw"}
_DICTIONARY_PAGE, _DELTA_BYTE_ARRAY, _DICTIONARY_ENCODINGS = 2, 7, (2, 8)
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


def row_group_sizes(
    file: IO[bytes], metadata: pq.FileMetaData, group: int, names: list[str] | None, is_near: bool
) -> Sizes:
    """Of the columns with these dotted names, or of all. Raises ValueError for a damaged page."""
    row_group, found = metadata.row_group(group), [Sizes(0, 0, 0)]
    prefixes = tuple(f"{name}." for name in names or ())
    for number in range(metadata.num_columns if row_group.num_rows > 0 else 0):
        column = metadata.schema.column(number)
        if names is None or f"{column.path}.".startswith(prefixes):
            chunk = row_group.column(number)
            found.append(_chunk_sizes(file, column, chunk, row_group.num_rows, is_near))
    return Sizes._make(map(sum, zip(*found, strict=True)))


def _chunk_sizes(
    file: IO[bytes],
    column: pq.ColumnSchema,
    chunk: pq.ColumnChunkMetaData,
    rows: int,
    is_near: bool,
) -> Sizes:
    is_text, is_list = column.physical_type == "BYTE_ARRAY", column.max_repetition_level > 0
    width = max(column.length or 0, _WIDTHS.get(column.physical_type, 8)) + 8 * is_list
    may_expand = is_list or "DELTA_BYTE_ARRAY" in chunk.encodings
    is_trusted = not (is_near or may_expand) and chunk.total_uncompressed_size <= _TRUSTED_CHUNK
    usual = width + is_text * chunk.total_uncompressed_size / rows
    if is_trusted and not is_text:
        return Sizes(usual, width, width)
    dictionary = entry = largest = shared = total = 0
    for page in _pages(file, chunk):
        if page.is_dictionary:
            dictionary = 2 * page.size  # Arrow copies it.
            if is_text and dictionary <= MAX_BLOCK_SIZE:
                entry = _longest_entry(file, page, chunk.compression)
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


def _pages(file: IO[bytes], chunk: pq.ColumnChunkMetaData) -> Iterator[_Page]:
    at = chunk.data_page_offset
    if chunk.has_dictionary_page and 0 < chunk.dictionary_page_offset < at:
        at = chunk.dictionary_page_offset
    end, values = at + chunk.total_compressed_size, 0
    while at < end and values < chunk.num_values:
        page, at = _page_at(file, at)
        if page:
            values += 0 if page.is_dictionary else page.values
            yield page


def _page_at(file: IO[bytes], at: int) -> tuple[_Page | None, int]:
    """The page, unless it is of a type that holds no values, and where the next one starts."""
    for size in (2**10, 2**14, MAX_RECORD_SIZE):  # A header may hold a page's extreme values.
        file.seek(max(at, 0))
        with suppress(EOFError):
            fields, length = page_header(file.read(size))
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
    except (KeyError, TypeError):
        pass
    raise ValueError(f"the page at byte {at:,} has no valid header")


def _longest_entry(file: IO[bytes], page: _Page, compression: str) -> int:
    """The whole page's size, where that is small or the page cannot be decompressed here."""
    if page.size > _SHORT_DICTIONARY and page.stored_size <= MAX_BLOCK_SIZE:
        file.seek(page.offset)
        data = file.read(page.stored_size)
        with suppress(OSError, ValueError, pa.ArrowException):
            if compression != "UNCOMPRESSED":
                codec = _CODECS.get(compression, compression)
                data = pa.decompress(data, page.size, codec, asbytes=True)
            return longest_entry(data)
    return page.size
