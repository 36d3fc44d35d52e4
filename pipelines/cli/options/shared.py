"""The flags that `summarize` and `tradeoff` both take."""

import re
import zoneinfo
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ....core.stable.pps.draws import METHODS
from ....core.windows import Windows
from ....transforms.io.connectors.address import is_kafka, is_pubsub
from ....transforms.io.errors import UsageError
from ..flags import byte_size, delimiter, flag, not_empty, text_encoding, time_format, whole

DEFAULT_WINDOW = "1h"
DEFAULT_SPLIT_SIZE = 2**26

_COLUMN: dict[str, Any] = {"metavar": "NAME", "type": not_empty}


@dataclass(frozen=True, kw_only=True)
class InputOptions:
    """How rows are read and put in windows."""

    input: list[str] = flag(
        "Files or globs of CSV, JSON, access logs, Avro or Parquet, compressed or not; or, for "
        "summarize, kafka://HOST:PORT/TOPIC or a Pub/Sub topic or subscription",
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
        "Each row's time; without it, all rows are one window", None, **_COLUMN
    )
    time_format: str | None = flag(
        "How times are spelled, where the file leaves a doubt: dmy, mdy or ymd; s, ms, us or ns "
        "since 1970; excel; or a strptime pattern such as %Y%m%d",
        None,
        type=time_format,
        metavar="FORMAT",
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
        choices=["csv", "tsv", "jsonl", "access_log", "avro", "parquet"],
    )
    encoding: str | None = flag(
        "The code page of text with no byte-order mark, such as cp1252; UTF-8 without it",
        None,
        type=text_encoding,
        metavar="NAME",
    )
    delimiter: str | None = flag(
        "What parts the fields, if not a comma, tab, semicolon or bar",
        None,
        type=delimiter,
        metavar="CHARACTER",
    )
    header_line: int | None = flag(
        "The line of the header, where what is above it looks like a table too",
        None,
        type=whole(1, 10**4),
        metavar="N",
    )
    decimal: str | None = flag(
        "The decimal mark, where the file leaves a doubt", None, choices=["point", "comma"]
    )
    missing: str | None = flag(
        "Words that mean a missing value in any column, such as NA,-999",
        None,
        metavar="WORDS",
    )
    exact_keys: bool = flag(
        "Keep the spaces around keys and groups, and their Unicode form", False, action="store_true"
    )
    max_summaries: int = flag(
        "Stop if one task meets more windows times groups than this",
        2_000_000,
        type=whole(1, 10**15),
        metavar="N",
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
        self._require("time_column", "window", "slide", "time_format")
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
        return list(dict.fromkeys([*self.named_columns, *self.images.values()]))

    @property
    def named_columns(self) -> list[str]:
        roles = ("time", "key", "weight", "value", "group")
        names = [*(getattr(self, f"{role}_column") for role in roles)]
        names += self.operations, self.other_end
        return list(dict.fromkeys(name for name in names if name))

    @property
    def operations(self) -> str | None:
        """The column that says what each row does."""
        return None

    @property
    def other_end(self) -> str | None:
        """The column that makes an edge with the key column."""
        return None

    @property
    def takes_deletions(self) -> bool:
        return False

    @property
    def images(self) -> dict[str, str]:
        """In a change-data feed's envelope, `after.X` has its earlier value in `before.X`."""
        names = self.named_columns if self.operations else []
        earlier = {name: re.sub(r"(^|\.)after\.", r"\1before.", name, count=1) for name in names}
        return {name: other for name, other in earlier.items() if other != name}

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
