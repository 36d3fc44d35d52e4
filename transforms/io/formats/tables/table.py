"""A table's Parquet files, under the names that its columns have now, less their deleted rows."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ...errors import DataError
from ..arrow_rows import column_names, flat_schema, owner_of, scalar_names
from ..names import require_columns
from ..parquet import ParquetSource
from ..partitions import Partition, PartitionedSource
from ..source import Pruner, RawBatch, Source, fingerprint_of

FIELD_ID = b"PARQUET:field_id"


class Stored(NamedTuple):
    """How a field is found in a file: by its id if the file has ids, or else by a name."""

    id: int | None
    names: tuple[str, ...]


@dataclass(frozen=True)
class TableFile(PartitionedSource):
    """
    Args:
        schema: The table's, flat.
        stored: For each of its fields and the structs around them, by dotted name.
        deleted: A compressed bitmap of the file's deleted rows, or no bytes.
    """

    schema: pa.Schema = field(kw_only=True)
    stored: dict[str, Stored] = field(kw_only=True)
    deleted: bytes = field(kw_only=True)

    def columns(self, wanted: list[str]) -> list[str] | None:
        return column_names(self.schema, wanted, self.name)

    def scalar_columns(self) -> list[str]:
        return scalar_names(self.schema)

    def pruned(
        self, start: int, stop: int, names: list[str], is_useless: Pruner
    ) -> tuple[Source, int]:
        """A row group's count would take in its deleted rows."""
        return (self, 0) if self.deleted else super().pruned(start, stop, names, is_useless)

    @cached_property
    def _names(self) -> dict[str, str]:
        """The file's name for each field that it has."""
        assert isinstance(self.file, ParquetSource)
        fields = dict(each_field(self.file.schema()))
        by_id = {id_of(own): name for name, own in fields.items() if id_of(own) is not None}
        found = {}
        for name, (number, names) in self.stored.items():
            own = by_id.get(number) if by_id and number is not None else None
            if not by_id or number is None:
                own = next((x for x in names if x in fields), None)
            if own is not None:
                found[name] = own
        return found

    @cached_property
    def _deleted_rows(self) -> NDArray[np.int64]:
        return np.flatnonzero(np.unpackbits(np.frombuffer(zlib.decompress(self.deleted), np.uint8)))

    def _in_file(self, wanted: list[str]) -> dict[str, str]:
        owners = {name: owner_of(name, self.schema) or "" for name in super()._in_file(wanted)}
        return {
            x: self._names[own] + x[len(own) :] for x, own in owners.items() if own in self._names
        }

    def _completed(self, wanted: list[str], names: dict[str, str], raw: RawBatch) -> RawBatch:
        raw = super()._completed(wanted, names, raw)
        if not (self.deleted and len(raw.positions)):
            return raw
        first, last = self._deleted_rows.searchsorted([raw.positions[0] - 1, raw.positions[-1]])
        return raw.only(~np.isin(raw.positions - 1, self._deleted_rows[first:last]))

    def _whole_rows(self, rows: pa.Array) -> pa.Array:
        return super()._whole_rows(self._renamed(rows, "", ""))

    def _renamed(self, rows: pa.StructArray, stored_prefix: str, prefix: str) -> pa.StructArray:
        current, columns = {own: name for name, own in self._names.items()}, {}
        for number, own in enumerate(rows.type):
            if (name := current.get(path := stored_prefix + own.name)) is not None:
                column = rows.field(number)
                if pa.types.is_struct(column.type):
                    column = self._renamed(column, f"{path}.", f"{name}.")
                columns[name.removeprefix(prefix)] = column
        if not columns:
            return pa.array([{}] * len(rows), pa.struct([]))
        return pa.StructArray.from_arrays(
            list(columns.values()), list(columns), mask=rows.is_null()
        )


@dataclass
class Table:
    """
    Args:
        place: Its folder, for messages.
        schema: Its columns.
        stored: As for a TableFile.
    """

    place: str
    schema: pa.Schema
    stored: dict[str, Stored]
    files: list[TableFile] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add(self, uri: str, size: int, partition: Partition, deleted: NDArray[np.int64]) -> None:
        """`deleted` has the numbers of rows, from 0. A file never changes, so its name tells it."""
        bitmap = np.zeros(deleted.max(initial=-1) + 1, bool)
        bitmap[deleted] = True
        packed = zlib.compress(np.packbits(bitmap).tobytes(), 1) if len(deleted) else b""
        file = ParquetSource(uri, size, fingerprint=fingerprint_of(uri.rpartition("/")[2]))
        more = {"schema": self._flat_schema, "stored": self.stored, "deleted": packed}
        self.files.append(TableFile.of(file, partition, **more))

    def require(self, wanted: list[str]) -> None:
        require_columns(wanted, column_names(self._flat_schema, wanted, self.place), self.place)

    @cached_property
    def _flat_schema(self) -> pa.Schema:
        return flat_schema(self.schema)


def unsupported(place: str, feature: str) -> DataError:
    return DataError(f"the table {place} has {feature}, which cannot be read; rewrite it without")


def beam_path(uri: str, is_escaped: bool) -> str:
    """
    >>> beam_path("file:///tables/a%20b", True), beam_path("s3a://bucket/a", False)
    ('/tables/a b', 's3://bucket/a')
    """
    uri = unquote(uri) if is_escaped else uri
    if uri.startswith("file:"):
        return "/" + uri.removeprefix("file:").lstrip("/")
    return "s3" + uri[3:] if uri.startswith(("s3a://", "s3n://")) else uri


def each_field(
    fields: pa.Schema | pa.StructType, prefix: str = ""
) -> Iterator[tuple[str, pa.Field]]:
    """By dotted name, with the structs and all that is in them."""
    for own in fields:
        yield prefix + own.name, own
        if pa.types.is_struct(own.type):
            yield from each_field(own.type, f"{prefix}{own.name}.")


def id_of(own: pa.Field, key: bytes = FIELD_ID) -> int | None:
    text = (own.metadata or {}).get(key)
    return None if text is None else int(text)
