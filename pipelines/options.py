"""The one definition of each command's flags. It feeds the parser and the reference page."""

import re
import zoneinfo
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

from ..core.stable.pps.draws import METHODS
from ..core.windows import Windows, microseconds
from .errors import UsageError
from .flags import Ranks, byte_size, flag, not_empty, not_negative, whole
from .live.address import KafkaTopic, is_kafka, is_pubsub

DEFAULT_WINDOW = "1h"
DEFAULT_SPLIT_SIZE = 2**26

_COLUMN: dict[str, Any] = {"metavar": "NAME", "type": not_empty}
_DURATION: dict[str, Any] = {"metavar": "DURATION"}
_SPANS = ("max_delay", "allowed_lateness", "idle_partition", "early_every", "stop_when_idle")


@dataclass(frozen=True, kw_only=True)
class InputOptions:
    """How rows are read and put in windows."""

    input: list[str] = flag(
        "Files or globs of CSV, JSON Lines, Avro or Parquet, plain or gzipped; or, for summarize, "
        "kafka://HOST:PORT/TOPIC or a Pub/Sub topic or subscription",
        nargs="+",
        action="extend",
        type=not_empty,
        metavar="GLOB",
    )
    key_column: str | None = flag("The column to count distinct and top keys of", None, **_COLUMN)
    value_column: str | None = flag("The column of numbers to take quantiles of", None, **_COLUMN)
    weight_column: str | None = flag("What each row weighs; 1 without it", None, **_COLUMN)
    group_column: str | None = flag("Summarize each value of this column apart", None, **_COLUMN)
    time_column: str | None = flag(
        "Each row's time, as ISO 8601 or since 1970; without it, all rows are one window",
        None,
        **_COLUMN,
    )
    timezone: str = flag("The zone of times that name none", "UTC", metavar="ZONE")
    window: str | None = flag(
        f"The length of a window, such as 30s, 5m, 1h or 7d; {DEFAULT_WINDOW} without it",
        None,
        metavar="DURATION",
    )
    slide: str | None = flag(
        "Start a window this often, so that windows overlap", None, metavar="DURATION"
    )
    input_format: str | None = flag(
        "The format, where a file's name and first bytes mislead",
        None,
        choices=["csv", "tsv", "jsonl", "avro", "parquet"],
    )
    split_size: int | None = flag(
        f"The bytes of a file that one task reads; {DEFAULT_SPLIT_SIZE >> 20}MB without it",
        None,
        type=byte_size,
        metavar="SIZE",
    )

    def __post_init__(self) -> None:
        if not (self.key_column or self.value_column):
            raise UsageError("give --key_column, --value_column or both")
        self._require("time_column", "window", "slide")
        if self.timezone != "UTC" and self.timezone not in zoneinfo.available_timezones():
            raise UsageError(f"--timezone {self.timezone!r} is no zone such as America/New_York")
        try:
            _ = self.windows
        except ValueError as error:
            raise UsageError(str(error)) from None

    @cached_property
    def windows(self) -> Windows | None:
        return None if self.window_length is None else Windows.of(self.window_length, self.slide)

    @property
    def columns(self) -> list[str]:
        """The columns to read, each once."""
        roles = ("time", "key", "weight", "value", "group")
        names = (getattr(self, f"{role}_column") for role in roles)
        return list(dict.fromkeys(name for name in names if name))

    @property
    def window_length(self) -> str | None:
        return self.time_column and (DEFAULT_WINDOW if self.window is None else self.window)

    @property
    def is_live(self) -> bool:
        return any(is_kafka(address) or is_pubsub(address) for address in self.input)

    @property
    def keeps_rows(self) -> bool:
        return False

    def _require(self, needed: str, *names: str) -> None:
        for name in names:
            if getattr(self, name) is not None and not getattr(self, needed):
                raise UsageError(f"--{name} needs --{needed}")


@dataclass(frozen=True, kw_only=True)
class StableOptions(InputOptions):
    """The stable lists and samples to make, apart from how steady they are."""

    top: int = flag(
        "How many of the heaviest keys to list; 0 for none", 10, type=whole(0, 10**6), metavar="K"
    )
    stable_sample: int | None = flag(
        "Keep a steady sample of about this many keys, by weight",
        None,
        type=whole(0, 10**6),
        metavar="K",
    )
    stable_sample_method: str = flag(
        "How that sample follows its probabilities", "permanent", choices=list(METHODS)
    )
    stable_sample_seed: int = flag(
        "The seed of that sample", 0, type=whole(0, 10**18 - 1), metavar="N"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.stable_sample:
            self._require("key_column", "stable_sample")


@dataclass(frozen=True, kw_only=True)
class BatchOptions(StableOptions):
    """The flags of `summarize` for any input."""

    output: str = flag("The folder for the results", type=not_empty, metavar="FOLDER")
    overwrite: bool = flag(
        "Replace the results in that folder, once the new ones are whole",
        False,
        action="store_true",
    )
    price: float | None = flag(
        "The weight that a key must gain to replace one in the stable top list; with neither "
        "this nor --max_changes, a tenth of the window's k-th largest weight",
        None,
        type=not_negative,
        metavar="WEIGHT",
    )
    max_changes: float | None = flag(
        "The most replacements in a stable list from one window to the next",
        None,
        type=not_negative,
        metavar="N",
    )
    stable_sample_price: float | None = flag(
        "The variance that a replacement in the stable sample must save, so a weight squared",
        None,
        type=not_negative,
        metavar="VARIANCE",
    )
    stable_sample_max_changes: float | None = flag(
        "The most expected replacements in the stable sample; with neither this nor its own "
        "price, it takes --price and --max_changes",
        None,
        type=not_negative,
        metavar="N",
    )
    quantiles: tuple[str, ...] = flag(
        "The ranks to report", ("0.5", "0.9", "0.99"), nargs="+", action=Ranks, metavar="RANKS"
    )
    sample: int = flag(
        "How many whole rows to sample; 0 for none", 5, type=whole(0, 10**6), metavar="K"
    )
    distinct_precision: int = flag(
        "The precision of the HyperLogLog", 14, type=whole(4, 21), metavar="P"
    )
    top_capacity: int | None = flag(
        "Up to this many keys in a window are weighed exactly; without it, 4096 or 4 times --top",
        None,
        type=whole(1, 2**26),
        metavar="N",
    )
    quantile_size: int = flag("The k of the KLL sketch", 200, type=whole(8, 65535), metavar="K")
    num_shards: int | None = flag(
        "The most files of summaries to write; without it, one for each 256MB of input",
        None,
        type=whole(1, 10**4),
        metavar="N",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require("key_column", "price", "max_changes")
        self._require("stable_sample", "stable_sample_price", "stable_sample_max_changes")
        if self.top_capacity is not None and self.top_capacity < self.top:
            raise UsageError(f"--top_capacity {self.top_capacity} cannot hold --top {self.top}")

    @property
    def keeps_rows(self) -> bool:
        return self.sample > 0

    @property
    def sample_steadiness(self) -> tuple[float | None, float | None]:
        """The price and the most changes of the stable sample."""
        own = self.stable_sample_price, self.stable_sample_max_changes
        return (self.price, self.max_changes) if own == (None, None) else own


@dataclass(frozen=True, kw_only=True)
class Options(BatchOptions):
    """All the flags of `summarize`. Those defined here are for live input."""

    watch: bool = flag("Keep reading new files that match --input", False, action="store_true")
    max_delay: str = flag(
        "How far out of order events come; the watermark trails the slowest active partition "
        "by this",
        "1m",
        **_DURATION,
    )
    allowed_lateness: str = flag(
        "How long a closed window still takes corrections", "0s", **_DURATION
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
        "After this long with no message, write the open windows as early, and exit",
        None,
        **_DURATION,
    )
    start_from: str = flag(
        "Where a first run starts in a Kafka topic or a watched folder",
        "earliest",
        choices=["earliest", "latest"],
    )
    readers: int = flag(
        "How many readers share a Kafka topic's partitions", 1, type=whole(1, 256), metavar="N"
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
    output_topic: str | None = flag(
        "Also send each row to this Kafka or Pub/Sub topic", None, metavar="TOPIC"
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
        if not self.time_column:
            raise UsageError(
                "live input needs --time_column, since its windows close by event time"
            )
        for name in _SPANS:
            self.span(name)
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
        if is_pubsub(address) and self.start_from == "latest":
            raise UsageError("Pub/Sub has no --start_from; seek the subscription instead")
        if is_topic and self.input_format not in (None, "jsonl", "avro"):
            raise UsageError(f"messages are JSON or Avro, not {self.input_format}")
        if self.watch and self.avro_schema:
            raise UsageError("--avro_schema is for messages; an Avro file has its own")

    @property
    def is_live(self) -> bool:
        return self.watch or super().is_live

    def span(self, name: str) -> int:
        """A flag's duration in microseconds, or 0 if it is not given."""
        text = getattr(self, name)
        if text is None or (name in _SPANS[:2] and re.fullmatch(r"0+(ms|[smhdw])?", text)):
            return 0
        try:
            return microseconds(f"--{name}", text)
        except ValueError as error:
            raise UsageError(str(error)) from None

    def settings(self) -> dict[str, Any]:
        """The flags that shape the answers, as they are recorded beside them."""
        unrecorded = {"input", "output", "overwrite", "input_format", "split_size", "num_shards"}
        names = [field.name for field in fields(BatchOptions) if field.name not in unrecorded]
        if self.is_live:
            names += ["input", "max_delay", "allowed_lateness"]
        return {name: getattr(self, name) for name in names} | {"window": self.window_length}


@dataclass(frozen=True, kw_only=True)
class TradeoffOptions(StableOptions):
    """The flags of `tradeoff`."""

    target_changes: float | None = flag(
        "The replacements that you want in an average window; without it, a tenth of K",
        None,
        type=not_negative,
        metavar="N",
    )
    output: str | None = flag(
        "The folder for the chart and the figures; without it, they are only printed",
        None,
        type=not_empty,
        metavar="FOLDER",
    )
    overwrite: bool = flag(
        "Replace the chart and figures in that folder", False, action="store_true"
    )
    max_windows: int = flag(
        "Sweep at most this many windows: the latest ones of the busiest groups",
        2000,
        type=whole(2, 10**9),
        metavar="N",
    )

    def __post_init__(self) -> None:
        if not (self.key_column and self.time_column):
            raise UsageError("give --key_column and --time_column, to follow keys through time")
        super().__post_init__()
        if self.is_live:
            raise UsageError("a sweep needs files, since it goes over its input many times")
        if not (self.top or self.stable_sample):
            raise UsageError("there is nothing to sweep; give --top, --stable_sample or both")
