"""The one definition of the flags of `summarize`. It feeds the parser and the reference page."""

import zoneinfo
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

from ..core.windows import Windows
from .errors import UsageError
from .flags import Ranks, byte_size, flag, not_empty, not_negative, whole

DEFAULT_WINDOW = "1h"
DEFAULT_SPLIT_SIZE = 2**26

_COLUMN: dict[str, Any] = {"metavar": "NAME", "type": not_empty}


@dataclass(frozen=True)
class Options:
    input: list[str] = flag(
        "Files or globs of CSV, JSON Lines, Avro or Parquet, plain or gzipped",
        nargs="+",
        action="extend",
        type=not_empty,
        metavar="GLOB",
    )
    output: str = flag("The folder for the results", type=not_empty, metavar="FOLDER")
    overwrite: bool = flag(
        "Replace the results in that folder, once the new ones are whole",
        False,
        action="store_true",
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
    top: int = flag(
        "How many of the heaviest keys to list; 0 for none", 10, type=whole(0, 10**6), metavar="K"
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
    num_shards: int | None = flag(
        "The most files of summaries to write; without it, one for each 256MB of input",
        None,
        type=whole(1, 10**4),
        metavar="N",
    )

    def __post_init__(self) -> None:
        if not (self.key_column or self.value_column):
            raise UsageError("give --key_column, --value_column or both")
        for name, needed in [
            ("window", "time_column"),
            ("slide", "time_column"),
            ("price", "key_column"),
            ("max_changes", "key_column"),
        ]:
            if getattr(self, name) is not None and getattr(self, needed) is None:
                raise UsageError(f"--{name} needs --{needed}")
        if self.top_capacity is not None and self.top_capacity < self.top:
            raise UsageError(f"--top_capacity {self.top_capacity} cannot hold --top {self.top}")
        if self.timezone != "UTC" and self.timezone not in zoneinfo.available_timezones():
            raise UsageError(f"--timezone {self.timezone!r} is no zone such as America/New_York")
        try:
            _ = self.windows
        except ValueError as error:
            raise UsageError(str(error)) from None

    @cached_property
    def windows(self) -> Windows | None:
        if self.time_column is None:
            return None
        return Windows.of(DEFAULT_WINDOW if self.window is None else self.window, self.slide)

    @property
    def columns(self) -> list[str]:
        """The columns to read, each once."""
        roles = ("time", "key", "weight", "value", "group")
        names = (getattr(self, f"{role}_column") for role in roles)
        return list(dict.fromkeys(name for name in names if name))

    def settings(self) -> dict[str, Any]:
        """The flags that shape the answers, as they are recorded beside them."""
        unrecorded = {"input", "output", "overwrite", "input_format", "split_size", "num_shards"}
        settings = {name: value for name, value in asdict(self).items() if name not in unrecorded}
        if self.time_column:
            settings["window"] = self.window or DEFAULT_WINDOW
        return settings
