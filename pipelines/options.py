"""The one definition of each command's flags. It feeds the parser and the reference page."""

import zoneinfo
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

from ..core.stable.pps.draws import METHODS
from ..core.windows import Windows
from .errors import UsageError
from .flags import Ranks, byte_size, flag, not_empty, not_negative, whole

DEFAULT_WINDOW = "1h"
DEFAULT_SPLIT_SIZE = 2**26

_COLUMN: dict[str, Any] = {"metavar": "NAME", "type": not_empty}


@dataclass(frozen=True, kw_only=True)
class InputOptions:
    """How rows are read and put in windows."""

    input: list[str] = flag(
        "Files or globs of CSV, JSON Lines, Avro or Parquet, plain or gzipped",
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
class Options(StableOptions):
    """The flags of `summarize`."""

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

    def settings(self) -> dict[str, Any]:
        """The flags that shape the answers, as they are recorded beside them."""
        unrecorded = {"input", "output", "overwrite", "input_format", "split_size", "num_shards"}
        settings = {name: value for name, value in asdict(self).items() if name not in unrecorded}
        return settings | {"window": self.window_length}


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
        if not (self.top or self.stable_sample):
            raise UsageError("there is nothing to sweep; give --top, --stable_sample or both")
