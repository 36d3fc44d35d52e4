"""Avro container files, split at their sync markers."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from itertools import count
from typing import IO, Any, ClassVar

import fastavro
import numpy as np
import pyarrow as pa

from ..json_text import to_json, to_jsonable
from ..parsing.text import as_text, decimal_text
from .avro_container import DAMAGE, SYNC_SIZE, AvroContainer, Oversized
from .avro_types import COLUMN_TYPES, type_name
from .connect import VARIABLE_DECIMAL
from .limits import MAX_COLUMNS, MAX_RECORD_SIZE, MAX_RECORD_VALUES, mebibytes
from .names import each_leaf, match_columns, several_values
from .raw_rows import RawRows
from .source import END, RangeScan, RawBatch, Source

_TOO_LARGE = f"the record has over {mebibytes(MAX_RECORD_SIZE)}, or {MAX_RECORD_VALUES:,} values"
_LONGEST_NAME = 2000
_ITEM = "[]"  # After the name of an array or a map, that of its values.
_TYPED: list[set[type]] = [{str}, {bytes}, {int}, {int, float}, {datetime}, {date}]


@dataclass(frozen=True)
class AvroSource(Source):
    _damage: ClassVar = (*DAMAGE, RecursionError)

    def columns(self, wanted: list[str]) -> list[str] | None:
        return schema_columns(self._types(), wanted)

    def scalar_columns(self) -> list[str]:
        return scalar_fields(self._types())

    def scan(self, start: int, stop: int, exact: bool) -> RangeScan:
        with self._container() as (file, container):
            if not exact:
                start = self._next_block(file, container.marker, start)
            file.seek(max(start, file.tell()) if exact else start)
            rows = sum(block.records for block in container.blocks(stop))
            return RangeScan({start: 0}, file.tell(), rows)

    def read(
        self, start: int, stop: int, skipped: int, wanted: list[str], whole_rows: bool
    ) -> Iterator[RawBatch]:
        return (batch for batch, _ in self._batches(start, stop, skipped, wanted, whole_rows))

    def preview(self, wanted: list[str], size: int) -> Iterator[RawBatch]:
        left = size
        for batch, decoded_size in self._batches(0, size if self.can_split else END, 0, wanted):
            yield batch
            if (left := left - decoded_size) <= 0:
                return

    def _batches(
        self, start: int, stop: int, skipped: int, wanted: list[str], whole_rows: bool = False
    ) -> Iterator[tuple[RawBatch, int]]:
        with self._container() as (file, container):
            types = field_types(container.schema)
            fields = dict(zip(wanted, match_columns(wanted, list(types)), strict=True))
            file.seek(max(start, file.tell()))
            for records, size in container.batches(self._stop_at_snapshot(stop)):
                if records and isinstance(first := records[0], Oversized):
                    batch = records_batch([{}], skipped, fields, whole_rows, types)
                    batch.reasons[0], batch.raw_text = _TOO_LARGE, f"({first.size:,} bytes)".format
                else:
                    batch = records_batch(records, skipped, fields, whole_rows, types)
                yield batch, size
                skipped += len(records)

    def _types(self) -> dict[str, str]:
        with self._container() as (_, container):
            return field_types(container.schema)

    @contextmanager
    def _container(self) -> Iterator[tuple[IO[bytes], AvroContainer]]:
        with self.open() as file:
            yield file, AvroContainer(file, self.name)

    def _next_block(self, file: IO[bytes], marker: bytes, start: int) -> int:
        """The file is at the end of its header."""
        for offset in range(max(start, file.tell()) - SYNC_SIZE, self.size, 2**16):
            file.seek(offset)
            if (found := file.read(2**16 + SYNC_SIZE).find(marker)) >= 0:
                return offset + found + SYNC_SIZE
        return self.size


def field_types(schema: Any) -> dict[str, str]:
    """The type of each field by its dotted name. That of a union of several is "union"."""
    found: dict[str, str] = {}
    named: dict[str, Any] = {}
    visits = count()

    def visit(kind: Any, path: str, outer: tuple[str, ...]) -> None:
        if next(visits) > MAX_COLUMNS:
            raise ValueError(f"its schema has over {MAX_COLUMNS:,} fields")
        if len(path) > _LONGEST_NAME:
            raise ValueError(f"its schema has a field's name of over {_LONGEST_NAME:,} characters")
        for branch in kind if isinstance(kind, list) else [kind]:
            branch = named.get(branch, branch) if isinstance(branch, str) else branch
            name = type_name(branch) if isinstance(branch, dict) else str(branch)
            if isinstance(branch, dict) and "name" in branch:
                named[branch["name"]] = branch
            if isinstance(branch, dict) and branch["type"] == "record" and name != VARIABLE_DECIMAL:
                for field in branch["fields"] if branch["name"] not in outer else []:
                    visit(field["type"], f"{path}.{field['name']}", (*outer, branch["name"]))
            elif name != "null":
                is_several = found.setdefault(path[1:], name) != name
                found[path[1:]] = "union" if is_several and name not in ("array", "map") else name
                if isinstance(branch, dict) and name in ("array", "map"):
                    visit(branch.get("items") or branch["values"], path + _ITEM, outer)

    visit(fastavro.parse_schema(schema), "", ())
    return found


def scalar_fields(types: dict[str, str]) -> list[str]:
    return [
        name for name, kind in types.items() if kind not in ("array", "map") and _ITEM not in name
    ]


def schema_columns(types: dict[str, str], wanted: list[str]) -> list[str]:
    """A map may have any key."""
    keys = (name for name in wanted if _map_of(name, types) and name not in types)
    return [*(name for name in types if _ITEM not in name), *keys]


def _map_of(name: str, types: dict[str, str]) -> str | None:
    outer = (name[:at] for at, letter in enumerate(name) if letter == ".")
    return next((x for x in outer if types.get(x) == "map"), None)


def records_batch(
    records: list[Any],
    skipped: int,
    fields: dict[str, str],
    whole_rows: bool,
    types: dict[str, str],
) -> RawBatch:
    """`fields` has each wanted column's name in the records, and `types` is from `field_types`."""
    rows = None
    if whole_rows:
        texts = [to_json(record).encode(errors="backslashreplace") for record in records]
        rows = pa.ExtensionArray.from_storage(RawRows(), pa.array(texts, pa.binary()))
    positions = np.arange(len(records)) + skipped + 1
    batch = RawBatch({}, positions, lambda row: to_json(records[row]), rows)
    flat = [record if isinstance(record, dict) else {} for record in records]
    if any("." in field for field in fields.values()):
        named = set(fields.values())
        flat = [record | {x: own for x, own in each_leaf(record) if x in named} for record in flat]
    for name, field in fields.items():
        owner = field if field in types else _map_of(field, types)
        kind = types.get(f"{owner}{_ITEM}") or types.get(field, "")
        column = _column([record.get(field) for record in flat], name, batch)
        batch.columns[name] = _as_declared(column, kind, name, batch)
    return batch


def _column(values: list[Any], name: str, batch: RawBatch) -> pa.Array:
    """A union that mixes types gives text. A list of one item stands for that item."""
    if (column := _typed(values)) is not None:
        return column
    values = list(map(_only_item, values))
    batch.reject(np.array([isinstance(x, (dict, list)) for x in values]), several_values(name))
    batch.reject(np.array([_is_garbled(x) for x in values]), f"{name} is not UTF-8 text")
    values = [None if isinstance(x, (dict, list)) or _is_garbled(x) else x for x in values]
    if (column := _typed(values)) is not None:
        return column
    texts = list(map(_text, values))
    for kind in (float, bytes):
        rows = [row for row, value in enumerate(values) if type(value) is kind]
        for row, text in zip(rows, as_text(pa.array([values[x] for x in rows])), strict=True):
            texts[row] = text.as_py()
    return pa.array(texts, pa.string())


def _as_declared(column: pa.Array, kind: str, name: str, batch: RawBatch) -> pa.Array:
    if (declared := COLUMN_TYPES.get(kind)) is None or column.type not in (
        pa.int64(),
        pa.float64(),
    ):
        return column
    if pa.types.is_floating(declared):
        return column.cast(declared)
    if declared.bit_width == 32:
        batch.reject(abs(column.fill_null(0).to_numpy() + 0.5) > 2**31, f"{name} is no {kind}")
    return column.cast(f"int{declared.bit_width}", safe=False).view(declared)


def _typed(values: list[Any]) -> pa.Array | None:
    """The values as one Arrow type, if a union has not mixed them."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds == {datetime} and len({value.tzinfo is None for value in values if value}) > 1:
        return None
    try:
        return pa.array(values) if any(kinds <= typed for typed in _TYPED) else None
    except (pa.ArrowException, OverflowError, UnicodeEncodeError):
        return None


def _only_item(value: Any) -> Any:
    while isinstance(value, list) and len(value) < 2:
        value = value[0] if value else None
    return value


def _is_garbled(value: Any) -> bool:
    return (
        type(value) is str
        and not value.isascii()
        and value.encode(errors="ignore").decode() != value
    )


def _text(value: Any) -> str | None:
    value = decimal_text(value) if isinstance(value, Decimal) else to_jsonable(value)
    return value if value is None or isinstance(value, str) else to_json(value)
