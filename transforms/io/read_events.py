"""The public reader of files, topics and watched folders."""

import logging
import os
import uuid
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import apache_beam as beam
import pyarrow as pa

from ...core.measures.fields import TIMESTAMP
from ...core.parameters import whole_number
from ...core.schema import Column
from ...core.windows import Duration, find_zone, microseconds
from . import batch_coder  # noqa: F401  It registers itself.
from .connectors.avro_messages import schema_fields
from .connectors.choose import CANNOT_STREAM, connector_for
from .connectors.metadata import metadata_of
from .connectors.watch import existing_sources
from .errors import DataError, UsageError, as_arguments
from .formats.find import Input
from .formats.input_columns import check_columns
from .formats.names import folded, matching_names
from .formats.source import Source
from .formats.splits import Splits
from .options import DEFAULT_SPLIT_SIZE, ParseOptions, ReadOptions
from .parsing.text import is_blank
from .read_files import ReadFilesFn
from .read_stream import ReadStreamFn, StreamTiming
from .reject_output import RejectOutput, is_on_dask

_FILES_LOOKED_AT = 3
_SAMPLE_SIZE = 2**18
_LOG = logging.getLogger(__name__)


@dataclass(frozen=True)
class EventSource:
    """What ReadEvents has learnt of its input, for the transform that follows it.

    Args:
        options: What it reads.
        files: Its first files, if there are any.
        schema: The names and the types of the columns. A type that cannot be known is null.
    """

    options: ReadOptions
    files: list[Source]
    schema: pa.Schema


class ReadEvents(beam.PTransform[beam.pvalue.PBegin, beam.PCollection[pa.RecordBatch]]):
    """Reads files, Kafka, Pub/Sub or a watched folder as Arrow batches.

    The output's `rejects` is a PCollection of Reject, one for each row that could not be read.
    Columns of Parquet, ORC, Arrow and Avro keep their types. Those of CSV, JSON, logs and
    partitions are text, which Summarize parses as its measures need. Text is trimmed, and is null
    where it is empty.

    Args:
        input: A file, folder, glob, Delta or Iceberg table, or several; "-" for standard input; or
            kafka://HOST:PORT/TOPIC, or a Pub/Sub topic or subscription.
        columns: The columns to read. The default is all that the first rows have. A topic
            needs it, unless there is an `avro_schema`. It may name what is around a message, such
            as `_kafka_timestamp`, `_kafka_key` or `_kafka_headers.NAME`.
        time_column: The column of event times, which is given as timestamps. On a stream, the
            watermark follows it, and without it follows the clock.
        time_format: "dmy", "mdy", "ymd", "s", "ms", "us", "ns", "days", "excel" or a strptime
            pattern.
        timezone: The zone of times with no offset.
        input_format: "csv", "tsv", "jsonl", "access_log", "w3c", "logfmt", "avro", "parquet",
            "orc" or "arrow", where the name and the first bytes of a file mislead.
        log_format: The layout of an access log: "combined", "alb", "elb", "nlb" or "s3", or a
            format string of nginx or Apache.
        encoding: The encoding of text with no byte-order mark.
        delimiter: The field delimiter, if not a comma, tab, semicolon or bar.
        quoting: How a quote in a quoted field is written, "double" or "backslash"; "none" if
            no field is quoted; or "escape" if none is, and a backslash escapes a delimiter.
        header_line: The line of the header.
        column_names: The names of all the fields of delimited text that has no header.
        decimal: "point" or "comma", if the file is ambiguous.
        missing: Words that mean a missing value, separated by commas.
        exact_keys: Whether to keep the spaces around text, and its Unicode form.
        split_size: The bytes of a file that one task reads.
        watch: Whether to keep reading new files that match.
        max_delay: How far out of order events come. The watermark trails the slowest active
            partition by this.
        idle_partition: A partition with nothing to read for this long stops holding the watermark.
        stop_when_idle: End the stream after this long with no message.
        start_from: "earliest" or "latest", in a Kafka topic or a watched folder.
        kafka_config: A file of name=value settings for the Kafka client.
        avro_schema: A file with the schema of messages that are single Avro records.
        avro_header_size: The bytes to skip before each such record.
        schema_registry: The URL of the registry of messages in Confluent's framing, Avro or JSON.
            Its credentials go in `kafka_config`.
    """

    def __init__(
        self,
        input: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
        columns: Sequence[str] | None = None,
        *,
        time_column: str | None = None,
        time_format: str | None = None,
        timezone: str = "UTC",
        input_format: str | None = None,
        log_format: str | None = None,
        encoding: str | None = None,
        delimiter: str | None = None,
        quoting: str | None = None,
        header_line: int | None = None,
        column_names: Sequence[str] | None = None,
        decimal: str | None = None,
        missing: str | None = None,
        exact_keys: bool = False,
        split_size: int = DEFAULT_SPLIT_SIZE,
        watch: bool = False,
        max_delay: Duration = "1m",
        idle_partition: Duration = "10s",
        stop_when_idle: Duration | None = None,
        start_from: str = "earliest",
        kafka_config: str | None = None,
        avro_schema: str | None = None,
        avro_header_size: int = 0,
        schema_registry: str | None = None,
    ) -> None:
        super().__init__()
        find_zone(timezone)
        names = [columns] if isinstance(columns, str) else list(columns or ())
        parsing = ParseOptions(
            columns=tuple(map(Column, names)),
            time_column=time_column,
            time_format=time_format,
            timezone=timezone,
            decimal=decimal,
            missing=missing,
            exact_keys=exact_keys,
        )
        paths = [input] if isinstance(input, (str, os.PathLike)) else input
        self._options = ReadOptions(
            input=tuple(os.fspath(path) for path in paths),
            parsing=parsing,
            input_format=input_format,
            log_format=log_format,
            encoding=encoding,
            delimiter=delimiter,
            quoting=quoting,
            header_line=header_line,
            column_names=tuple(
                column_names.split(",") if isinstance(column_names, str) else column_names or ()
            ),
            watch=watch,
            start_from=start_from,
            kafka_config=kafka_config,
            avro_schema=avro_schema,
            avro_header_size=avro_header_size,
            schema_registry=schema_registry,
        )
        self._options.check()
        self._timing = StreamTiming(
            max_delay=0 if max_delay in (0, "0", "0s") else microseconds("max_delay", max_delay),
            idle_partition=microseconds("idle_partition", idle_partition),
            stop_when_idle=microseconds("stop_when_idle", stop_when_idle) if stop_when_idle else 0,
        )
        self._split_size, self._finds_columns = (
            whole_number("split_size", split_size, 1, 2**62),
            columns is None,
        )

    @classmethod
    def from_options(cls, options: ReadOptions, timing: StreamTiming) -> "ReadEvents":
        """For a caller that has a job as plain data, as the command does."""
        transform = cls(options.input, watch=options.watch)
        transform._options, transform._timing, transform._finds_columns = options, timing, False
        return transform

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection[pa.RecordBatch]:
        rejects = RejectOutput(fails=is_on_dask(begin))
        try:
            source, sources = self._look()
            if source.options.is_live:
                elements, fn = self._stream(begin, source.options, rejects)
            else:
                elements = begin | "Split" >> Splits(sources, self._split_size)
                fn = ReadFilesFn(source.options, source.schema, rejects)
        except (DataError, UsageError) as error:
            raise ValueError(as_arguments(str(error))) from error
        batches, rejected = rejects.apply(elements, "Read", fn, pa.RecordBatch)
        batches.event_source = source
        if rejected is not None:
            batches.rejects = rejected
            batches.is_bounded = rejected.is_bounded = not source.options.is_live
        result: beam.PCollection[pa.RecordBatch] = batches
        return result

    def display_data(self) -> dict[str, Any]:
        shown = {
            "input": " ".join(self._options.input),
            "columns": ", ".join(self._options.columns),
            "time_column": self._options.parsing.time_column,
            "max_delay_seconds": self._timing.max_delay / 1e6 if self._options.is_live else None,
        }
        return {name: value for name, value in shown.items() if value not in (None, "")}

    def _look(self) -> tuple[EventSource, list[Source]]:
        options, sources, notes = self._options, [], []
        if options.watch:
            with suppress(DataError):  # A damaged file goes to the rejects.
                sources = existing_sources(options)
        elif not options.is_live:
            found = Input.find(options)
            sources, notes = list(found.sources()), found.notes
        files = sources[:_FILES_LOOKED_AT]
        if self._finds_columns:
            names = (
                schema_fields(options.avro_schema) if options.avro_schema else _all_columns(sources)
            )
            if options.is_live and not names:
                raise UsageError("a stream has no start to find its columns in; give columns=[...]")
            columns = tuple(Column(x) for x in names if not matching_names(x, options.columns))
            options = replace(options, parsing=replace(options.parsing, columns=columns))
        if not options.is_live:
            for note in [*notes, *check_columns(sources, options)]:
                _LOG.warning("%s.", as_arguments(note))
        return EventSource(options, files, _schema(files, options)), sources

    def _stream(
        self, begin: Any, options: ReadOptions, rejects: RejectOutput
    ) -> tuple[Any, beam.DoFn]:
        runner = type(begin.pipeline.runner).__name__
        if runner in CANNOT_STREAM:
            raise UsageError(f"a stream cannot be read on {runner}: {CANNOT_STREAM[runner]}")
        stream_id = uuid.uuid4().hex
        start = connector_for(options).prepare(options, None, stream_id)
        return begin | beam.Impulse(), ReadStreamFn(
            options, self._timing, start, stream_id, rejects
        )


def _all_columns(files: list[Source]) -> list[str]:
    """Those that hold one value, in the first files, and in the last ones of a folder.

    Outside a folder, a file with a header or a schema has to have them all.
    """
    names: dict[str, str] = {}
    last = [x for x in files[_FILES_LOOKED_AT:][-_FILES_LOOKED_AT:] if x.folder is not None]
    for source in (x for file in [*files[:_FILES_LOOKED_AT], *last] for x in file.opened()):
        found = source.scalar_columns()
        if found and source.has_schema:
            found = [name for name in found if name and len(matching_names(name, found)) == 1]
            if source.folder is None:
                return found
        for name in found:
            names.setdefault(folded(name) if source.has_schema else name, name)
    return list(names.values())


def _schema(files: list[Source], options: ReadOptions) -> pa.Schema:
    has_no_types = options.is_live and not (
        files or options.avro_schema or options.schema_registry or options.input_format == "avro"
    )
    types = dict.fromkeys(options.columns, pa.string() if has_no_types else pa.null())
    if metadata := metadata_of(options.input[0]):
        types = {name: metadata.type_of(name) or kind for name, kind in types.items()}
    for source in files:
        for raw in source.preview(options.columns, _SAMPLE_SIZE):
            for name, column in raw.columns.items():
                is_text = column.type == pa.string() and not is_blank(column).all()
                if is_text or pa.types.is_null(types[name]):
                    types[name] = column.type
    if options.parsing.time_column:
        types[options.parsing.time_column] = TIMESTAMP
    return pa.schema(types)
