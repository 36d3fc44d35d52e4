"""The flags of `summarize` for live input."""

import re
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar

from ....core.windows import microseconds
from ....transforms.io.connectors.address import KafkaTopic, is_kafka, is_pubsub
from ....transforms.io.errors import UsageError
from ....transforms.io.formats.pipes import is_pipe
from ....transforms.io.options import ReadOptions
from ...folder import own_files
from ...settings import Settings
from ...spec import JobSpec, LiveSpec
from ..flags import byte_size, flag, host_and_port, size_text, whole
from .batch import BatchOptions

_DURATION: dict[str, Any] = {"metavar": "DURATION"}
_MAY_BE_ZERO = ("max_delay", "allowed_lateness", "roll_every")
_SPANS = (*_MAY_BE_ZERO, "idle_partition", "early_every", "stop_when_idle", "retention")
_OF_FOLDER_STATE = (
    "roll_every",
    "roll_size",
    "retention",
    "metrics_address",
    "max_rejects",
    "primary_key",
)
_OF_SOURCE = (
    "watch",
    "start_from",
    "readers",
    "kafka_config",
    "avro_schema",
    "avro_header_size",
    "schema_registry",
)


@dataclass(frozen=True, kw_only=True)
class Options(BatchOptions):
    """All the flags of `summarize`. Those defined here are for live input."""

    _closes_windows: ClassVar[bool] = True

    watch: bool = flag("Keep reading new files that match --input", False, action="store_true")
    state: str = flag(
        "Where open windows are kept: in a checkpoint in the output folder, through one writer, or "
        "in the runner's own state, with no limit on groups",
        "folder",
        choices=["folder", "runner"],
    )
    max_delay: str = flag(
        "How far out of order events come; the watermark trails the slowest active partition "
        "by this",
        "1m",
        **_DURATION,
    )
    allowed_lateness: str = flag(
        "How long a closed window still accepts late events", "0s", **_DURATION
    )
    idle_partition: str = flag(
        "A partition with nothing to read for this long no longer holds the watermark",
        "10s",
        **_DURATION,
    )
    early_every: str | None = flag(
        "Also write the open windows that have changed, this often", None, **_DURATION
    )
    stop_when_idle: str | None = flag(
        "After this long with no message, write the open windows, and exit",
        None,
        **_DURATION,
    )
    start_from: str = flag(
        "Where a first run starts in a Kafka topic or a watched folder",
        "earliest",
        choices=["earliest", "latest"],
    )
    readers: int = flag(
        "How many readers share a Kafka topic's partitions on a runner",
        1,
        type=whole(1, 256),
        metavar="N",
    )
    kafka_config: str | None = flag(
        "A file of name=value settings for the Kafka client, as for TLS and SASL",
        None,
        metavar="FILE",
    )
    avro_schema: str | None = flag(
        "The schema of messages that are single Avro records", None, metavar="FILE"
    )
    avro_header_size: int = flag(
        "The bytes to skip before each such record; 5 for Confluent's framing",
        0,
        type=whole(0, 1000),
        metavar="N",
    )
    schema_registry: str | None = flag(
        "The schema registry of messages in Confluent's framing, Avro or JSON. Each message is "
        "read with its own schema",
        None,
        metavar="URL",
    )
    output_topic: str | None = flag(
        "Also send each row to this Kafka or Pub/Sub topic", None, metavar="TOPIC"
    )
    roll_every: str = flag(
        "The age at which a new output file is started; 0s gives each commit its own files",
        "10m",
        **_DURATION,
    )
    roll_size: str = flag(
        "The size at which a new output file is started", "8MB", type=size_text, metavar="SIZE"
    )
    retention: str | None = flag(
        "Delete files of rows, sketches and rejects this long after their last row was written",
        None,
        **_DURATION,
    )
    metrics_address: str | None = flag(
        "Serve the job's health to Prometheus at this PORT of loopback, or at HOST:PORT",
        None,
        metavar="ADDRESS",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if is_kafka(self.output) or is_pubsub(self.output):
            raise UsageError("--output is a folder, which also holds the state; add --output_topic")
        if not self.is_live:
            for field in fields(self)[len(fields(BatchOptions)) :]:
                if getattr(self, field.name) != field.default:
                    raise UsageError(f"--{field.name} is for live input: a topic, or --watch")
            return
        if self.resume_from:
            raise UsageError("--resume_from is for files; a live job goes on from its own --output")
        if self._closes_windows and not self.time_column:
            raise UsageError(
                "live input needs --time_column, since its windows close by event time"
            )
        for name in _SPANS:
            self.span(name)
        if self.cumulative and self.span("allowed_lateness"):
            raise UsageError(
                "--cumulative cannot correct the totals of closed windows; in place of "
                "--allowed_lateness, give a longer --max_delay"
            )
        for name in _OF_FOLDER_STATE if self.state == "runner" else ():
            if getattr(self, name) != getattr(Options, name):
                raise UsageError(f"--{name} needs --state folder, which has one writer")
        self._check_source()
        if (topic := self.output_topic) and is_kafka(topic):
            KafkaTopic.of(topic)
        elif topic is not None and not (is_pubsub(topic) and "/topics/" in topic):
            raise UsageError(
                "--output_topic must be kafka://HOST:PORT/TOPIC or projects/P/topics/T"
            )
        if topic in self.input:
            raise UsageError("--output_topic is also the input, so the job would read its own rows")

    def _check_source(self) -> None:
        is_topic, address = super().is_live, self.input[0]
        if is_topic and (self.watch or len(self.input) > 1):
            raise UsageError("a topic must be the only --input, with no --watch")
        if is_kafka(address):
            KafkaTopic.of(address)
        elif self.readers > 1:
            raise UsageError("--readers is for Kafka")
        if self.readers > 1 and self.primary_key:
            raise UsageError("--primary_key keeps the rows in one reader; leave out --readers")
        if self.watch and any(map(is_pipe, self.input)):
            raise UsageError("a pipe is read once, to its end; leave out --watch")
        if self.readers > 1 and self.state == "runner":
            raise UsageError(
                "--state runner has one reader, as a runner may let the fastest of several move "
                "the watermark and drop the others' events; leave out --readers"
            )
        if is_pubsub(address) and self.start_from == "latest":
            raise UsageError("Pub/Sub has no --start_from; seek the subscription instead")
        if is_topic and self.input_format not in (None, "jsonl", "avro"):
            raise UsageError(f"messages are JSON or Avro, not {self.input_format}")
        if self.watch and (self.avro_schema or self.schema_registry):
            name = "avro_schema" if self.avro_schema else "schema_registry"
            raise UsageError(f"--{name} is for messages; an Avro file has its own schema")

    @property
    def is_live(self) -> bool:
        return self.watch or super().is_live

    def span(self, name: str) -> int:
        """A flag's duration in microseconds, or 0 if it is not given."""
        text = getattr(self, name)
        if text is None or (name in _MAY_BE_ZERO and re.fullmatch(r"0+(ms|[smhdw])?", text)):
            return 0
        try:
            return microseconds(f"--{name}", text)
        except ValueError as error:
            raise UsageError(str(error)) from None

    def settings(self) -> Settings:
        names = ("input", "max_delay", "allowed_lateness") if self.is_live else ()
        return super().settings() | {name: getattr(self, name) for name in names}

    def read_options(self) -> ReadOptions:
        same = {name: getattr(self, name) for name in _OF_SOURCE}
        return replace(super().read_options(), ignored=own_files(self.output), **same)

    def job(self) -> JobSpec:
        job = super().job()
        if self.is_live:
            live = LiveSpec(
                state=self.state,
                roll_size=byte_size(self.roll_size),
                metrics_address=host_and_port(self.metrics_address)
                if self.metrics_address
                else None,
                **{name: self.span(name) for name in _SPANS},
            )
            job = replace(job, live=live, output=replace(job.output, topic=self.output_topic))
        try:
            if not job.has_released_row:
                job.schema()
        except ValueError as error:
            raise UsageError(str(error)) from None
        return job
