"""Decodes messages into rows, in batches of a bounded decoded size."""

import logging
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ....core.schema import Column
from ..change_feeds.positions import TOMBSTONE_KEY
from ..errors import UsageError
from ..formats.avro import records_batch, schema_columns
from ..formats.avro_container import MAGIC
from ..formats.limits import BATCH_BYTES, MAX_RECORD_SIZE, mebibytes
from ..formats.names import match_columns
from ..formats.source import TOMBSTONE, RawBatch
from ..options import ParseOptions, ReadOptions
from ..parsing.text import as_text, joined_bytes
from .address import is_kafka
from .avro_messages import AvroSchema, container_records
from .column_check import ColumnCheck
from .connector import Position
from .interleave import Rows, interleaved
from .json_messages import JsonMessages
from .metadata import metadata_of
from .registry import HEADER_SIZE, Registry

_NOT_AVRO = "the message is not an Avro record"
_TOO_LARGE = f"the message is over {mebibytes(MAX_RECORD_SIZE)} once decoded"
_FRAMED = "the message seems to be in Confluent's framing; add --schema_registry"
_SHOWN = 1000  # Bytes of a message that is too large, in its reject.
_SCHEMA_ID = "schema_id:"  # With an id, the key in a position of what --avro_schema stands for.
_LOG = logging.getLogger(__name__)

Numbers = NDArray[np.intp]


class Decoded(NamedTuple):
    end: int  # How many of the messages have been decoded so far.
    rows: Rows | None  # None if there were none, or the registry is being waited for.


class _Bodies(NamedTuple):
    """Messages that are read in the same way, without their headers."""

    numbers: Numbers
    values: pa.Array
    schema: AvroSchema | None  # None for JSON.
    schema_id: int | None = None  # Where it has not been looked up.


@dataclass
class _Plan:
    """How each of some messages is to be read. They go by their numbers among these."""

    values: pa.Array
    sizes: NDArray[np.int64]  # Once decoded.
    end: int  # The messages from here on are left for later.
    bodies: list[_Bodies] = field(default_factory=list)
    containers: dict[int, tuple[list[Any], dict[str, str]]] = field(default_factory=dict)
    reasons: dict[int, str] = field(default_factory=dict)

    def reject(self, numbers: Numbers, reason: str) -> None:
        self.reasons.update(dict.fromkeys(numbers.tolist(), reason))

    def cut(self) -> None:
        """Leaves for later what does not fit in a batch."""
        self.end = min(self.end, _fitting(self.sizes))


class Decoder:
    """One reader's. `position` is where it starts, with what an earlier one had learnt."""

    def __init__(self, options: ReadOptions, position: Position | None = None) -> None:
        self._metadata, position = metadata_of(options.input[0]), position or {}
        kind = self._metadata
        self._around = [x for x in options.columns if kind and kind.type_of(x) is not None]
        self._wanted = [name for name in options.columns if name not in self._around]
        self._whole_rows, self._header = options.keeps_rows, options.avro_header_size
        self.check = ColumnCheck(options.parsing.named_columns, position, options.input[0])
        required = [name for name in self._wanted if name in options.required_columns]
        optional = [name for name in self._wanted if name not in required]
        self._json = JsonMessages(self._wanted, optional, self._whole_rows, self.check)
        self._schema = self._registry = None
        if options.avro_schema:
            self._schema = AvroSchema.read(options.avro_schema, required)
        if options.schema_registry:
            self._registry = Registry(options.schema_registry, options.kafka_config)
        self._primary_key = options.parsing.primary_key
        self._keys: Decoder | None = None
        if self._primary_key and is_kafka(options.input[0]):
            fields = tuple(Column(name.rpartition("after.")[2]) for name in self._primary_key)
            parsing = ParseOptions(columns=fields)
            self._keys = Decoder(
                replace(options, parsing=parsing, avro_schema=None, input_format=None)
            )
        self._is_avro = options.input_format == "avro" or bool(self._schema)
        ids = [int(x.removeprefix(_SCHEMA_ID)) for x in map(str, position) if _SCHEMA_ID in x]
        if len(ids) > 1 and not self._registry:
            raise UsageError(
                f"the messages have the schema ids {ids[0]} and {ids[1]}, and --avro_schema is "
                "only one of them; add --schema_registry"
            )
        self._schema_id, self._has_warned = next(iter(ids), None), False

    @property
    def position(self) -> Position:
        """What a later decoder has to know."""
        known = {} if self._schema_id is None else {f"{_SCHEMA_ID}{self._schema_id}": True}
        return self.check.position | known

    def decode(self, messages: list[bytes | None]) -> Iterator[Rows]:
        """All the batches at once, for messages that need no registry and no metadata."""
        return (part.rows for part in self.batches(messages) if part.rows)

    def batches(
        self, messages: list[bytes | None], envelopes: Sequence[Any] = ()
    ) -> Iterator[Decoded]:
        """Each is decoded when it is asked for. `envelopes` are the client's own messages."""
        values = pa.array(messages, pa.large_binary()).fill_null(b"")
        sizes, start = pc.binary_length(values).to_numpy(), 0
        while start < len(values):
            end = start + _fitting(sizes[start:])
            plan = self._plan(values.slice(start, end - start), sizes[start:end].copy())
            rows = self._rows(plan)
            if rows is not None:
                rows = Rows(rows.raw, rows.messages + start)
                self._add_metadata(rows, envelopes)
                if self._keys and envelopes:
                    self._add_tombstone_keys(rows, envelopes)
            start += plan.end
            yield Decoded(start, rows)

    def _plan(self, values: pa.Array, sizes: NDArray[np.int64]) -> _Plan:
        if sizes[0] > MAX_RECORD_SIZE:
            start = pa.array([values[0].as_buffer()[:_SHOWN].to_pybytes()], pa.binary())
            return _Plan(start, sizes, 1, reasons={0: _TOO_LARGE})
        plan = _Plan(values := values.cast(pa.binary()), sizes, len(sizes))
        is_container, is_framed = (np.asarray(pc.starts_with(values, x)) for x in (MAGIC, b"\0"))
        is_framed = is_framed & (sizes >= HEADER_SIZE)
        if self._schema and not self._registry and self._header != HEADER_SIZE:
            is_framed[:] = False
        for schema_id, numbers in _by_schema_id(values, np.flatnonzero(is_framed)):
            if numbers[0] < plan.end:
                self._plan_framed(plan, schema_id, numbers)
        plan.reject(np.flatnonzero(sizes == 0), TOMBSTONE)
        if len(plain := np.flatnonzero(~is_container & ~is_framed & (sizes > 0))):
            if self._is_avro and not self._schema:
                plan.reject(plain, _NOT_AVRO)
            else:
                _plan_bodies(plan, plain, self._header if self._schema else 0, self._schema)
        plan.cut()
        total = 0
        for number in np.flatnonzero(is_container).tolist():
            if number >= plan.end or total >= BATCH_BYTES:
                plan.end = min(plan.end, number)
                break
            records, types, size = container_records(values[number].as_py())
            if records is None:
                plan.reasons[number] = _TOO_LARGE if size > MAX_RECORD_SIZE else _NOT_AVRO
            else:
                plan.containers[number] = records, types
            total += size
        return plan

    def _plan_framed(self, plan: _Plan, schema_id: int, numbers: Numbers) -> None:
        if self._registry is None and self._schema is None:
            plan.reject(numbers, _FRAMED)
        elif self._registry is None:
            _plan_bodies(plan, numbers, HEADER_SIZE, self._schema, schema_id)
        elif (found := self._registry.find(schema_id)) is None:
            plan.end = int(numbers[0])
        elif found.problem:
            plan.reject(numbers, found.problem)
        else:
            _plan_bodies(plan, numbers, HEADER_SIZE, found.avro)

    def _rows(self, plan: _Plan) -> Rows | None:
        parts = []
        for bodies in plan.bodies:
            if count := int(bodies.numbers.searchsorted(plan.end)):
                own = bodies._replace(numbers=bodies.numbers[:count], values=bodies.values[:count])
                parts.append(self._body_rows(plan, own))
        by_fields: defaultdict[tuple[tuple[str, str], ...], list[int]] = defaultdict(list)
        for number, (_, types) in plan.containers.items():
            by_fields[tuple(types.items())].append(number)
        for fields, numbers in by_fields.items():
            lists = [plan.containers[number][0] for number in numbers]
            records = [record for own in lists for record in own]
            parts.append(
                self._avro(records, np.repeat(numbers, list(map(len, lists))), dict(fields))
            )
        if rejected := sorted(number for number in plan.reasons if number < plan.end):
            parts.append(self._rejects(plan, rejected))
        parts = [part for part in parts if len(part.messages)]
        return interleaved(parts) if parts else None

    def _body_rows(self, plan: _Plan, bodies: _Bodies) -> Rows:
        numbers, values, schema, schema_id = bodies
        if schema is None:
            return Rows(self._json.batch(values), numbers)
        if schema_id is not None and self._schema_id not in (None, schema_id):
            self._reject_other_schema(plan, numbers, schema_id)
            return self._avro([], numbers[:0], {})
        records = schema.records(values)
        if None in records:
            is_read = np.array([record is not None for record in records])
            plan.reject(numbers[~is_read], _NOT_AVRO)
            records, numbers = [x for x in records if x is not None], numbers[is_read]
        if records and schema_id is not None:
            self._schema_id = schema_id
        return self._avro(records, numbers, schema.types)

    def _reject_other_schema(self, plan: _Plan, numbers: Numbers, schema_id: int) -> None:
        reason = (
            f"the message's schema id is not {self._schema_id}, the first that --avro_schema was "
            "used for; add --schema_registry"
        )
        plan.reject(numbers, reason)
        if not self._has_warned:
            _LOG.warning("Rejecting messages with schema id %d: %s.", schema_id, reason)
        self._has_warned = True

    def _avro(self, records: list[Any], numbers: Numbers, types: dict[str, str]) -> Rows:
        names = schema_columns(types, self._wanted)
        self.check.see(names)
        fields = dict(zip(self._wanted, match_columns(self._wanted, names), strict=True))
        return Rows(records_batch(records, 0, fields, self._whole_rows, types), numbers)

    def _rejects(self, plan: _Plan, numbers: list[int]) -> Rows:
        def raw_text(row: int) -> str:
            message: bytes = plan.values[numbers[row]].as_py()
            shown = message[:_SHOWN] if plan.reasons[numbers[row]] == _TOO_LARGE else message
            return shown.decode(errors="backslashreplace")

        empty = self._avro([{}] * len(numbers), np.array(numbers), {})
        raw: RawBatch = empty.raw
        raw.raw_text, raw.reasons = (
            raw_text,
            dict(enumerate(map(plan.reasons.__getitem__, numbers))),
        )
        return empty

    def _add_metadata(self, rows: Rows, envelopes: Sequence[Any]) -> None:
        if self._metadata and self._around:
            own = [envelopes[number] for number in rows.messages.tolist()]
            columns, names = self._metadata.read(self._around, own)
            rows.raw.columns.update(columns)
            is_readable = len(rows.raw.reasons) < len(own)
            self.check.see(names if is_readable else ())

    def _add_tombstone_keys(self, rows: Rows, envelopes: Sequence[Any]) -> None:
        """A tombstone has only the message's key: a record of the key's parts, or its one part."""
        assert self._keys is not None
        raw = rows.raw
        numbers = sorted(row for row, reason in raw.reasons.items() if reason == TOMBSTONE)
        keys = [envelopes[rows.messages[row]].key() for row in numbers]
        found: dict[str, list[str | None]] = {
            x: [None] * len(rows.messages) for x in self._primary_key
        }
        for _, part in self._keys.batches(keys):
            if part is None:
                time.sleep(0.1)  # The registry is down.
                continue
            for name, texts in found.items():
                column = part.raw.columns.get(
                    name.rpartition("after.")[2], pa.nulls(len(part.messages))
                )
                for row, (number, text) in enumerate(
                    zip(part.messages, as_text(column).to_pylist(), strict=True)
                ):
                    if row in part.raw.reasons:
                        text = _plain_key(keys[number]) if len(found) == 1 else None
                    texts[numbers[number]] = text
        for name, texts in found.items() if numbers else ():
            raw.columns[TOMBSTONE_KEY + name] = pa.array(texts, pa.string())


def _plain_key(key: bytes | None) -> str:
    return (key or b"").decode(errors="backslashreplace").removeprefix('"').removesuffix('"')


def _fitting(sizes: NDArray[np.int64]) -> int:
    """How many of the first fit in a batch. One always does."""
    return max(int(np.cumsum(sizes).searchsorted(BATCH_BYTES, "right")), 1)


def _by_schema_id(values: pa.Array, framed: Numbers) -> list[tuple[int, Numbers]]:
    """In order of each id's first message."""
    if not len(framed):
        return []
    ids = np.frombuffer(
        joined_bytes(pc.binary_slice(values.take(framed), 1, HEADER_SIZE))[1], ">u4"
    )
    order = np.argsort(ids, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(ids[order])) + 1)
    return [(int(ids[own[0]]), framed[own]) for own in sorted(groups, key=lambda own: own[0])]


def _plan_bodies(
    plan: _Plan,
    numbers: Numbers,
    header: int,
    schema: AvroSchema | None,
    schema_id: int | None = None,
) -> None:
    values = plan.values if len(numbers) == len(plan.values) else plan.values.take(numbers)
    if header:
        values = pc.binary_slice(values, header, MAX_RECORD_SIZE)
    if schema is not None:
        sizes = schema.decoded_sizes(values)
        plan.reject(numbers[sizes < 0], _NOT_AVRO)
        plan.reject(numbers[sizes > MAX_RECORD_SIZE], _TOO_LARGE)
        kept = (sizes >= 0) & (sizes <= MAX_RECORD_SIZE)
        if not kept.all():
            numbers, values = numbers[kept], values.filter(kept)
        plan.sizes[numbers] = sizes[kept]
    plan.bodies.append(_Bodies(numbers, values, schema, schema_id))
