"""The flags of the commands that start from an output folder: `rollup`, `query` and `report`."""

import re
from dataclasses import dataclass

from ....core.deletions.named_sums import LISTED
from ....core.measures import Measure
from ....core.windows import Windows
from ....transforms.io.errors import UsageError
from ...settings import ALL_WINDOWS
from ...spec import OUTPUT_FORMATS
from ..flags import Ranks, finite, flag, not_empty, not_negative, sum_name, whole
from .measures import (
    SEVERAL,
    check_output_name,
    check_zone,
    config_flag,
    parsed_measures,
    plugin_flag,
)

_AS_STORED = " (default: as stored)"


@dataclass(frozen=True, kw_only=True)
class StoredOptions:
    input: list[str] = flag(
        "Files or globs of stored sketches, or output folders",
        type=not_empty,
        metavar="GLOB",
        **SEVERAL,
    )
    measure: list[str] | None = flag(
        "The name of a stored measure, or NAME=MEASURE for another answer from a stored sketch "
        "(default: all)",
        None,
        type=not_empty,
        metavar="MEASURES",
        **SEVERAL,
    )
    timezone: str | None = flag(
        f"The time zone of calendar windows, and of times with no offset{_AS_STORED}",
        None,
        metavar="ZONE",
    )
    config: str | None = config_flag()
    plugin: list[str] | None = plugin_flag()

    def measures(self) -> dict[str, Measure | None]:
        """By name, with None for one that is only named."""
        measures: dict[str, Measure | None] = {}
        for text in self.measure or []:
            if "=" in text or "(" in text:
                measures |= parsed_measures([text])
            else:
                measures |= dict.fromkeys(filter(None, map(str.strip, re.split("[,;]", text))))
        return measures

    def _check(self, window: str | None) -> None:
        self.measures()
        check_zone(self.timezone or "UTC")
        if window not in (None, ALL_WINDOWS):
            try:
                Windows.of(str(window))
            except ValueError as error:
                raise UsageError(f"--{error}; or give {ALL_WINDOWS}") from None


@dataclass(frozen=True, kw_only=True)
class RollupOptions(StoredOptions):
    output: str = flag("The output folder", type=not_empty, metavar="FOLDER")
    overwrite: bool = flag("Replace the results in that folder", False, action="store_true")
    window: str | None = flag(
        f"The new windows: a duration, or day, week, month, quarter, year or all{_AS_STORED}",
        None,
        metavar="WINDOW",
    )
    group_by: list[str] | None = flag(
        "The group columns to keep (default: all)", None, metavar="NAMES", **SEVERAL
    )
    where: list[str] | None = flag(
        "Take only the groups that meet this SQL condition on the group columns",
        None,
        type=not_empty,
        action="append",
        metavar="CONDITION",
    )
    output_format: str | None = flag(
        f"The format of the output rows{_AS_STORED}", None, choices=list(OUTPUT_FORMATS)
    )
    export_sketches: bool = flag(
        "Add the measures' sketches to each row, in the formats of Apache DataSketches",
        False,
        action="store_true",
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
        check_output_name(self.output, self.output_format)
        if self.merge_groups and self.group_by:
            raise UsageError("give --group_by or --merge_groups, not both")
        self._check(self.window)


@dataclass(frozen=True, kw_only=True)
class QueryOptions(StoredOptions):
    start: str | None = flag("The start of the range, in ISO 8601", None, metavar="TIME")
    end: str | None = flag("The end of the range, exclusive", None, metavar="TIME")
    window: str | None = flag(
        "Answer for each window of this length, or each day, week, month, quarter or year",
        None,
        metavar="WINDOW",
    )
    group_by: list[str] | None = flag(
        "Answer for each combination of these group columns", None, metavar="NAMES", **SEVERAL
    )
    group: list[str] | None = flag("Take only these groups", None, metavar="GROUP", **SEVERAL)
    by_group: bool = flag("Answer for each group", False, action="store_true")
    distinct: bool = flag("Ask how many distinct keys there were", False, action="store_true")
    top: int | None = flag("Ask for the heaviest keys", None, type=whole(1, 10**6), metavar="K")
    key: list[str] | None = flag(
        "Ask for the weights of these keys", None, metavar="KEY", **SEVERAL
    )
    quantiles: tuple[str, ...] | None = flag(
        "Ask for the values at these ranks", None, nargs="+", action=Ranks, metavar="RANKS"
    )
    rank: list[str] | None = flag(
        "Ask what share of the values are at most these",
        None,
        type=finite,
        metavar="VALUE",
        **SEVERAL,
    )
    sum: list[str] | None = flag(
        f"Ask about the keys' frequencies: {LISTED}",
        None,
        type=sum_name,
        metavar="NAME",
        **SEVERAL,
    )
    where: list[str] | None = flag(
        "Take only the groups that meet this SQL condition on the group columns. For a run with "
        "--key_column, a test of any column, such as 'status>=500', is estimated from its sample",
        None,
        type=not_empty,
        metavar="CONDITION",
        **SEVERAL,
    )
    overlap: list[str] | None = flag(
        "Count a union, intersection or difference of stored sets, such as \"users(app='web') & "
        "users(app='ios') - users(end='2024-01-08')\"",
        None,
        type=not_empty,
        action="append",
        metavar="SETS",
    )
    cohorts: bool = flag(
        "Ask how many of each window's new keys came back in each later one",
        False,
        action="store_true",
    )
    format: str = flag("A table, or a JSON object on each line", "table", choices=["table", "json"])

    def __post_init__(self) -> None:
        self._check(self.window)
        others = self.distinct, self.top, self.key, self.quantiles, self.rank, self.sum
        if bool(self.overlap) + self.cohorts + any(others) > 1:
            raise UsageError("--overlap and --cohorts each need a query of their own")
        if self.cohorts and self.window == ALL_WINDOWS:
            raise UsageError(f"--cohorts needs windows, not --window {ALL_WINDOWS}")


@dataclass(frozen=True, kw_only=True)
class ReportOptions:
    input: str = flag("The output folder of a run", type=not_empty, metavar="FOLDER")
    output: str | None = flag(
        "Where to write the page (default: report.html in that folder)",
        None,
        type=not_empty,
        metavar="FILE",
    )
    group: list[str] | None = flag(
        "Show only these groups, each as its values joined by commas",
        None,
        metavar="GROUP",
        **SEVERAL,
    )
