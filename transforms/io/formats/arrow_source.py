"""What the formats share that pyarrow reads from start to end, as record batches."""

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Any, ClassVar

import pyarrow as pa

from .arrow_rows import column_names, flat_schema, owner_of, raw_batch, scalar_names
from .batch_sizes import cut
from .source import END, RangeScan, RawBatch, Source

_BATCH_ROWS = 2**17


@dataclass(frozen=True)
class ArrowSource(Source):
    _damage: ClassVar[tuple[type[Exception], ...]] = (pa.ArrowException, ValueError)
    _takes_appends: ClassVar = False

    @property
    def can_split(self) -> bool:
        return False

    def columns(self, wanted: list[str]) -> list[str] | None:
        return column_names(flat_schema(self._schema()), wanted, self.name)

    def scalar_columns(self) -> list[str]:
        return scalar_names(flat_schema(self._schema()))

    def scan(self, start: int, stop: int, exact: bool) -> RangeScan:
        return RangeScan({0: 0}, END, 0)

    def preview(self, wanted: list[str], size: int) -> Iterator[RawBatch]:
        return islice(self._read(wanted, False, size // 64), 1)

    def read(
        self, start: int, stop: int, skipped: int, wanted: list[str], whole_rows: bool
    ) -> Iterator[RawBatch]:
        return self._read(wanted, whole_rows, _BATCH_ROWS)

    def _read(self, wanted: list[str], whole_rows: bool, most_rows: int) -> Iterator[RawBatch]:
        names, skipped = self._holding(wanted), 0
        for whole in self._batches(names, whole_rows):
            for start in range(0, len(whole), most_rows):
                for batch in cut(whole.slice(start, most_rows)):
                    yield raw_batch(batch, skipped, wanted, whole_rows)
                    skipped += len(batch)

    def _holding(self, wanted: list[str]) -> list[str] | None:
        """The outermost columns that hold the wanted ones. None, for all, if a name is repeated."""
        schema = self._schema()
        if len(set(schema.names)) < len(schema):
            return None
        owners = {owner_of(name, flat_schema(schema)) for name in wanted}
        found = [x.name for x in schema if owners.intersection(flat_schema(pa.schema([x])).names)]
        return found or schema.names[:1]

    @contextmanager
    def _as_damage(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:  # With no number, it is pyarrow's for what it cannot decode.
            if error.errno:
                raise
            raise ValueError(str(error).strip()) from error

    def _schema(self) -> pa.Schema:
        with self._reader() as reader:
            _decode_names(pa.struct(schema := reader.schema))
        return schema

    @abstractmethod
    def _reader(self) -> AbstractContextManager[Any]:
        """One of pyarrow's, which has a schema."""

    @abstractmethod
    def _batches(self, names: list[str] | None, whole_rows: bool) -> Iterator[pa.RecordBatch]:
        """Of these outermost columns, or of all. For whole rows, of all that can be read."""


def _decode_names(kind: pa.DataType) -> list[str | None]:
    """pyarrow decodes a name only when it is asked for, and then raises if it is damaged."""
    kind = getattr(kind, "storage_type", kind)
    if pa.types.is_dictionary(kind):
        return _decode_names(kind.value_type)
    fields = map(kind.field, range(kind.num_fields))
    return [
        getattr(kind, "tz", None),
        *(x for own in fields for x in (own.name, *_decode_names(own.type))),
    ]
