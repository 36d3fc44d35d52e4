"""The flags that `summarize` and `tradeoff` both take."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ....core import Summary
from ....core.aggregation.aggregation import Aggregation
from ....core.measures import Aggregator, Column, Kind
from ....core.measures.stored_only import StoredOnly
from ....core.stable.pps.draws import METHODS
from ....core.windows import Windows
from ....transforms.io.connectors.address import is_kafka, is_pubsub
from ....transforms.io.errors import UsageError
from ....transforms.io.options import (
    DEFAULT_SPLIT_SIZE,
    INPUT_FORMATS,
    QUOTINGS,
    ParseOptions,
    ReadOptions,
)
from ...shorthand.measures import DEFAULTS, requirements
from ..flags import (
    byte_size,
    delimiter,
    flag,
    log_layout,
    not_empty,
    text_encoding,
    time_format,
    whole,
)
from .measures import SEVERAL, check_zone, column_names

DEFAULT_WINDOW = "1h"

_COLUMN: dict[str, Any] = {"metavar": "NAME", "type": not_empty}
_READ_AS_GIVEN = ("input_format", "log_format", "encoding", "delimiter", "quoting", "header_line")
_PARSED_AS_GIVEN = ("time_column", "time_format", "timezone", "decimal", "missing", "exact_keys")


@dataclass(frozen=True, kw_only=True)
class InputOptions:
    """How rows are read and put in windows."""

    input: list[str] = flag(
        "Files, globs or folders of CSV, JSON, logs, Avro, Parquet, ORC or Arrow, compressed or "
        "not; a Delta or Iceberg table; - for standard input; or, for summarize, "
        "kafka://HOST:PORT/TOPIC or a Pub/Sub topic or subscription",
        nargs="+",
        action="extend",
        type=not_empty,
        metavar="GLOB",
    )
    key_column: str | None = flag("The column to count distinct and top keys of", None, **_COLUMN)
    value_column: str | None = flag("The column of numbers to take quantiles of", None, **_COLUMN)
    weight_column: str | None = flag(
        "The column of each row's weight (default: 1)", None, **_COLUMN
    )
    group_column: str | None = flag("The one column to group by", None, **_COLUMN)
    time_column: str | None = flag(
        "The column of event times; without it, all rows are one window", None, **_COLUMN
    )
    time_format: str | None = flag(
        "The format of times, where it is ambiguous: dmy, mdy or ymd; s, ms, us, ns "
        "or days since 1970; excel; or a strptime pattern such as %Y%m%d",
        None,
        type=time_format,
        metavar="FORMAT",
    )
    timezone: str = flag(
        "The time zone of calendar windows, and of times with no offset", "UTC", metavar="ZONE"
    )
    window: str | None = flag(
        "A duration such as 30s, 5m, 1h or 7d, or a calendar day, week, month, quarter or year "
        f"(default: {DEFAULT_WINDOW})",
        None,
        metavar="WINDOW",
    )
    slide: str | None = flag("The period of sliding windows", None, metavar="DURATION")
    input_format: str | None = flag(
        "The format, where detection by name and first bytes gets it wrong",
        None,
        choices=list(INPUT_FORMATS),
    )
    log_format: str | None = flag(
        "The layout of an access log: combined, alb, elb, nlb or s3, or a format string of nginx "
        "or Apache",
        None,
        type=log_layout,
        metavar="FORMAT",
    )
    encoding: str | None = flag(
        "The encoding of text with no byte-order mark, such as cp1252 (default: UTF-8)",
        None,
        type=text_encoding,
        metavar="NAME",
    )
    delimiter: str | None = flag(
        "The field delimiter, if not a comma, tab, semicolon or bar",
        None,
        type=delimiter,
        metavar="CHARACTER",
    )
    quoting: str | None = flag(
        "How quotes inside quoted fields are escaped, where it is ambiguous; none if no field is "
        "quoted, or escape if a backslash then escapes a delimiter",
        None,
        choices=list(QUOTINGS),
    )
    columns: list[str] | None = flag(
        "The comma-separated column names of delimited text that has no header",
        None,
        type=not_empty,
        metavar="NAMES",
        **SEVERAL,
    )
    header_line: int | None = flag(
        "The header's line number, where the lines above it also look like a table",
        None,
        type=whole(1, 10**4),
        metavar="N",
    )
    decimal: str | None = flag(
        "The decimal separator, where it is ambiguous", None, choices=["point", "comma"]
    )
    missing: str | None = flag(
        "Words that mean a missing value in any column, such as NA,-999",
        None,
        metavar="WORDS",
    )
    exact_keys: bool = flag(
        "Do not trim or Unicode-normalize keys and groups", False, action="store_true"
    )
    max_summaries: int = flag(
        "Fail if one task has more output rows (windows times groups) than this",
        2_000_000,
        type=whole(1, 10**15),
        metavar="N",
    )
    split_size: int | None = flag(
        f"The bytes of a file that one task reads (default: {DEFAULT_SPLIT_SIZE >> 20}MB, or the "
        "whole file with no --runner)",
        None,
        type=byte_size,
        metavar="SIZE",
    )

    def __post_init__(self) -> None:
        self._check_question()
        self._require("time_column", "window", "slide")
        check_zone(self.timezone)
        try:
            _ = self.windows
        except ValueError as error:
            raise UsageError(str(error)) from None

    @cached_property
    def windows(self) -> Windows | None:
        length = self.window_length
        return None if length is None else Windows.of(length, self.slide, self.timezone)

    @property
    def window_length(self) -> str | None:
        return self.time_column and (DEFAULT_WINDOW if self.window is None else self.window)

    @property
    def is_live(self) -> bool:
        return any(is_kafka(address) or is_pubsub(address) for address in self.input)

    def aggregation(self) -> Aggregation:
        """What is computed for each window and group."""
        return self._aggregation_of({})

    def read_options(self) -> ReadOptions:
        """Where the rows come from, and how they are parsed for the aggregation."""
        same = {name: getattr(self, name) for name in _READ_AS_GIVEN}
        names = tuple(column_names(self.columns) or ())
        return ReadOptions(
            input=tuple(self.input), parsing=self._parsing(), column_names=names, **same
        )

    def locate(self, column: str) -> str:
        """The start of a message about a column, which says where in a flag's text it is."""
        return ""

    def _parsing(self) -> ParseOptions:
        required = requirements(self.key_column, self.value_column, self.weight_column)
        columns = [*self.aggregation().columns, *(x for own in required for x in own.columns)]
        same = {name: getattr(self, name) for name in _PARSED_AS_GIVEN}
        return ParseOptions(
            columns=tuple(dict.fromkeys(columns)), required=required, windows=self.windows, **same
        )

    def _aggregation_of(self, sketches: dict[str, tuple[Summary, list[str]]]) -> Aggregation:
        """Each sketch is of some columns of keys, under the rows' weights."""
        weight = Column(self.weight_column, Kind.WEIGHT) if self.weight_column else None
        measures = {
            name: StoredOnly(Aggregator.of_sketch(sketch, list(map(Column, keys)), weight=weight))
            for name, (sketch, keys) in sketches.items()
        }
        return Aggregation(
            measures, (self.group_column,) if self.group_column else (), self.windows
        )

    def _check_question(self) -> None:
        if not (self.key_column or self.value_column):
            raise UsageError("give --key_column, --value_column or both")
        self._require("time_column", "time_format")

    def _require(self, needed: str, *names: str) -> None:
        for name in names:
            if getattr(self, name) is not None and not getattr(self, needed):
                raise UsageError(f"--{name} needs --{needed}")


@dataclass(frozen=True, kw_only=True)
class StableOptions(InputOptions):
    """The stable lists and samples to make, apart from how stable they are."""

    top: int = flag(
        "How many of the heaviest keys to list; 0 for none",
        DEFAULTS["top"],
        type=whole(0, 10**6),
        metavar="K",
    )
    stable_sample: int | None = flag(
        "Keep a stable weighted sample of about this many keys",
        None,
        type=whole(0, 10**6),
        metavar="K",
    )
    stable_sample_method: str = flag(
        "How the stable sample is drawn from its probabilities",
        DEFAULTS["stable_sample_method"],
        choices=list(METHODS),
    )
    stable_sample_seed: int = flag(
        "The seed of the stable sample", 0, type=whole(0, 10**18 - 1), metavar="N"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.stable_sample:
            self._require("key_column", "stable_sample")
