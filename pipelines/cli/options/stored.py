"""The flags of the commands that start from an output folder: `rollup`, `query` and `report`."""

from dataclasses import dataclass
from typing import Any

from ....core.deletions.named_sums import LISTED, sum_name
from ....core.windows import microseconds
from ....transforms.io.errors import UsageError
from ..flags import Ranks, condition, finite, flag, not_empty, not_negative, whole

CALENDAR = ("month", "quarter", "year", "all")

_SEVERAL: dict[str, Any] = {"nargs": "+", "action": "extend"}
_AS_STORED = "; as it was stored without it"


@dataclass(frozen=True, kw_only=True)
class StoredOptions:
    input: list[str] = flag(
        "Files or globs of stored sketches, or output folders",
        type=not_empty,
        metavar="GLOB",
        **_SEVERAL,
    )

    def _check_window(self, window: str | None) -> None:
        if window is not None and window not in CALENDAR:
            try:
                microseconds("--window", window)
            except ValueError as error:
                raise UsageError(f"{error}; or give one of {', '.join(CALENDAR)}") from None


@dataclass(frozen=True, kw_only=True)
class RollupOptions(StoredOptions):
    output: str = flag("The folder for the results", type=not_empty, metavar="FOLDER")
    overwrite: bool = flag("Replace the results in that folder", False, action="store_true")
    window: str | None = flag(
        f"The length of the new windows, or month, quarter, year or all{_AS_STORED}",
        None,
        metavar="DURATION",
    )
    merge_groups: bool = flag("Merge all groups into one", False, action="store_true")
    top: int | None = flag(
        f"How many of the heaviest keys to list{_AS_STORED}",
        None,
        type=whole(0, 10**6),
        metavar="K",
    )
    quantiles: tuple[str, ...] | None = flag(
        f"The ranks to report{_AS_STORED}", None, nargs="+", action=Ranks, metavar="RANKS"
    )
    price: float | None = flag(
        f"As for summarize{_AS_STORED}", None, type=not_negative, metavar="WEIGHT"
    )
    max_changes: float | None = flag(
        f"As for summarize{_AS_STORED}", None, type=not_negative, metavar="N"
    )
    changes: int | None = flag(
        f"As for summarize{_AS_STORED}", None, type=whole(0, 10**6), metavar="K"
    )
    cumulative: bool = flag(f"As for summarize{_AS_STORED}", False, action="store_true")

    def __post_init__(self) -> None:
        self._check_window(self.window)


@dataclass(frozen=True, kw_only=True)
class QueryOptions(StoredOptions):
    start: str | None = flag(
        "The start of the range, in ISO 8601; UTC unless it names a zone", None, metavar="TIME"
    )
    end: str | None = flag("The end of the range, which is not in it", None, metavar="TIME")
    window: str | None = flag(
        "Answer for each window of this length, or each month, quarter or year",
        None,
        metavar="DURATION",
    )
    group: list[str] | None = flag("Take only these groups", None, metavar="GROUP", **_SEVERAL)
    by_group: bool = flag("Answer for each group apart", False, action="store_true")
    distinct: bool = flag("Ask how many distinct keys there were", False, action="store_true")
    top: int | None = flag("Ask for the heaviest keys", None, type=whole(1, 10**6), metavar="K")
    key: list[str] | None = flag("Ask what these keys weigh", None, metavar="KEY", **_SEVERAL)
    quantiles: tuple[str, ...] | None = flag(
        "Ask for the values at these ranks", None, nargs="+", action=Ranks, metavar="RANKS"
    )
    rank: list[str] | None = flag(
        "Ask what share of the values are at most these",
        None,
        type=finite,
        metavar="VALUE",
        **_SEVERAL,
    )
    sum: list[str] | None = flag(
        f"Ask about the keys' frequencies: {LISTED}",
        None,
        type=sum_name,
        metavar="NAME",
        **_SEVERAL,
    )
    where: list[str] | None = flag(
        "Ask for the total weight of the rows that meet all of these, such as 'status>=500'",
        None,
        type=condition,
        metavar="CONDITION",
        **_SEVERAL,
    )
    format: str = flag("A table, or a JSON object on each line", "table", choices=["table", "json"])

    def __post_init__(self) -> None:
        self._check_window(self.window)


@dataclass(frozen=True, kw_only=True)
class ReportOptions:
    input: str = flag("The output folder of a run", type=not_empty, metavar="FOLDER")
    output: str | None = flag(
        "Where to write the page; report.html in that folder without it",
        None,
        type=not_empty,
        metavar="FILE",
    )
    group: list[str] | None = flag("Show only these groups", None, metavar="GROUP", **_SEVERAL)
