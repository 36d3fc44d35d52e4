"""What to read and how to parse it, as plain data."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import pyarrow as pa

from ...core.conditions import Condition
from ...core.schema import Column, Kind
from ...core.windows import Windows
from .connectors.address import is_kafka, is_pubsub
from .formats.log_formats import log_format
from .formats.pipes import is_pipe

DEFAULT_SPLIT_SIZE = 2**26
INPUT_FORMATS = (
    "csv",
    "tsv",
    "jsonl",
    "access_log",
    "w3c",
    "logfmt",
    "avro",
    "parquet",
    "orc",
    "arrow",
)
QUOTINGS = ("double", "backslash", "none", "escape")
TIME_FORMATS = ("dmy", "mdy", "ymd", "s", "ms", "us", "ns", "days", "excel")

# The fields of Debezium's `source` that name a change's table, and its place in the log.
TABLE_FIELDS = ("db", "schema", "table", "collection")
POSITION_FIELDS = ("ts_ms", "lsn", "file", "pos", "ord")

_AFTER = re.compile(r"(^|.*?\.)after\.", re.IGNORECASE)


class Requirement(NamedTuple):
    """A row is rejected, for this reason, if all of these columns are missing."""

    columns: tuple[Column, ...]
    reason: str


@dataclass(frozen=True, kw_only=True)
class ParseOptions:
    """How rows become events.

    Args:
        columns: The columns that events have.
        types: What is known of their types, by label.
        where: Rows that do not match it are filtered out.
        required: What a row must have to be an event.
        time_column: The column of event times.
        windows: A time whose window could not be written is rejected.
        time_format: How times are written, where they leave a doubt.
        timezone: The zone of times that name none.
        decimal: The decimal mark, "point" or "comma", where numbers leave a doubt.
        missing: Words, separated by commas, that mean a missing value in any column.
        keys_as_text: Whether keys are read as text, or keep their types.
        exact_keys: Whether keys that are text keep their spaces and their Unicode form.
        operation_column: The column that says whether a row inserts, updates or deletes.
        primary_key: The columns that tell a change feed's rows apart. Whoever parses then passes
            each batch through LiveRows, in order.
        has_whole_images: Whether a null in a deleted row is known to be that row's own.
        takes_truncates: Whether whoever parses takes back the rows that came before a truncate.
        signed_weight: The column whose negative weights delete.
        skips_bad_values: Whether an unreadable value is missing, or has its row rejected.
    """

    columns: tuple[Column, ...] = ()
    types: Mapping[str, pa.DataType] = field(default_factory=dict)
    where: Condition | None = None
    required: tuple[Requirement, ...] = ()
    time_column: str | None = None
    windows: Windows | None = None
    time_format: str | None = None
    timezone: str = "UTC"
    decimal: str | None = None
    missing: str | None = None
    keys_as_text: bool = True
    exact_keys: bool = False
    operation_column: str | None = None
    primary_key: tuple[str, ...] = ()
    has_whole_images: bool = False
    takes_truncates: bool = False
    signed_weight: str | None = None
    skips_bad_values: bool = False

    @cached_property
    def all_columns(self) -> tuple[Column, ...]:
        """With those that only the filter or the signs need."""
        signs = [Column(self.signed_weight, Kind.WEIGHT)] if self.signed_weight else []
        return tuple(
            dict.fromkeys([*self.columns, *signs, *(self.where.columns if self.where else ())])
        )

    @property
    def named_columns(self) -> list[str]:
        """The names that the input must have."""
        names = [self.time_column, *(x.name for x in self.all_columns), self.operation_column]
        names += [own[0] for own in self.key_columns if len(own) == 1]
        return list(dict.fromkeys(name for name in names if name))

    @property
    def is_change_feed(self) -> bool:
        return bool(self.operation_column or self.primary_key)

    @property
    def is_flattened(self) -> bool:
        """Whether it is a feed of Debezium's with no envelope, whose own fields start with `__`."""
        return (self.operation_column or "").startswith("__")

    @property
    def after_columns(self) -> list[str]:
        """The named columns that are in the new row of a change feed's envelope."""
        return list(filter(_AFTER.match, self.named_columns))

    @cached_property
    def images(self) -> dict[str, str]:
        """In a change-data feed's envelope, `after.X` has its earlier value in `before.X`."""
        names = self.after_columns if self.operation_column and not self.primary_key else []
        return {name: _before(name) for name in names}

    @property
    def has_time_in_image(self) -> bool:
        """Whether the time is a value of the row, and not that of the change."""
        return bool(self.operation_column and _AFTER.match(self.time_column or ""))

    @cached_property
    def key_columns(self) -> list[tuple[str, ...]]:
        """For each part of the primary key, the columns that may have it.

        Those are the envelope's two images and then the name as it is given, or else that alone.
        """
        found: list[tuple[str, ...]] = []
        for name in self.primary_key:
            after = name if _AFTER.match(name) else f"{self._envelope}after.{name}"
            is_plain = not self.operation_column or name.startswith(("_kafka_", "_pubsub_"))
            found.append((name,) if is_plain else (after, _before(after), name))
        return found

    def source_columns(self, name: str) -> tuple[str, ...]:
        """Those that may have one of TABLE_FIELDS or POSITION_FIELDS."""
        if not self.is_flattened:
            return (f"{self._envelope}source.{name}",)
        # Debezium's `__ts_ms` is when it read the change, and not the source's time.
        return (f"__source_{name}",) if name == "ts_ms" else (f"__source_{name}", f"__{name}")

    @property
    def optional_columns(self) -> list[str]:
        """The names that are read where the input has them."""
        fields = [*TABLE_FIELDS] if self.primary_key or self.takes_truncates else []
        fields += POSITION_FIELDS if self.primary_key else ()
        keys = (name for own in self.key_columns for name in own)
        sources = (x for name in fields if self.operation_column for x in self.source_columns(name))
        return [*keys, *sources]

    @property
    def _envelope(self) -> str:
        """What comes before the names of an envelope's fields."""
        return "".join((self.operation_column or "").rpartition(".")[:2])

    def names_of(self, *kinds: Kind) -> list[str]:
        """The columns that must be readable as one of these kinds."""
        return list(dict.fromkeys(x.name for x in self.all_columns if x.kind in kinds and x.strict))


def _before(name: str) -> str:
    return _AFTER.sub(r"\1before.", name, count=1)


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Where rows come from.

    Args:
        input: Files or globs, or the address of one topic or subscription.
        parsing: How they become events.
        input_format: The format, where a file's name and first bytes mislead.
        log_format: The name or the format string of an access log's layout.
        encoding: The code page of text with no byte-order mark.
        delimiter: The field delimiter.
        quoting: One of QUOTINGS.
        header_line: The line of the header.
        column_names: The names of the fields of delimited text, in place of a header.
        watch: Whether to keep reading new files.
        ignored: A regular expression for the paths that a watched glob passes over.
        start_from: "earliest" or "latest".
        readers: How many readers share a Kafka topic's partitions.
        kafka_config: A file of settings for the Kafka client.
        avro_schema: A file with the schema of messages that are single Avro records.
        avro_header_size: The bytes to skip before each such record.
        schema_registry: The URL of the registry that has the schemas of framed messages.
    """

    input: tuple[str, ...]
    parsing: ParseOptions = field(default_factory=ParseOptions)
    input_format: str | None = None
    log_format: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    quoting: str | None = None
    header_line: int | None = None
    column_names: tuple[str, ...] = ()
    watch: bool = False
    ignored: str | None = None
    start_from: str = "earliest"
    readers: int = 1
    kafka_config: str | None = None
    avro_schema: str | None = None
    avro_header_size: int = 0
    schema_registry: str | None = None

    @property
    def columns(self) -> list[str]:
        """The columns to read, each once."""
        return list(dict.fromkeys([*self.required_columns, *self.parsing.optional_columns]))

    @property
    def required_columns(self) -> list[str]:
        """Those that a file with a header or a schema must have."""
        return list(dict.fromkeys([*self.parsing.named_columns, *self.parsing.images.values()]))

    def check(self) -> None:
        """Raises ValueError for settings that cannot be right, where no flag has checked them."""
        topics = [address for address in self.input if is_kafka(address) or is_pubsub(address)]
        if not self.input or (topics and (self.watch or len(self.input) > 1)):
            raise ValueError("input must be some files, or else one topic, which is not watched")
        for name, value, choices in [
            ("input_format", self.input_format, INPUT_FORMATS),
            ("quoting", self.quoting, QUOTINGS),
            ("decimal", self.parsing.decimal, ("point", "comma")),
            ("start_from", self.start_from, ("earliest", "latest")),
        ]:
            if value is not None and value not in choices:
                raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
        if self.delimiter is not None and not (
            len(self.delimiter) == 1 and self.delimiter.isascii()
        ):
            raise ValueError(f"delimiter must be one ASCII character, not {self.delimiter!r}")
        if self.watch and any(map(is_pipe, self.input)):
            raise ValueError("a pipe is read once, to its end, and cannot be watched")
        if self.log_format is not None:
            log_format(self.log_format)
        if self.schema_registry and not topics:
            raise ValueError("schema_registry is for messages; an Avro file has its own schema")
        time_format = self.parsing.time_format
        if time_format and time_format not in TIME_FORMATS and "%" not in time_format:
            raise ValueError(
                f"time_format must be one of {', '.join(TIME_FORMATS)} or a strptime pattern, "
                f"not {time_format!r}"
            )

    @property
    def keeps_rows(self) -> bool:
        return any(column.kind is Kind.ROW for column in self.parsing.columns)

    @property
    def is_live(self) -> bool:
        return self.watch or any(is_kafka(x) or is_pubsub(x) for x in self.input)
