"""The flags of `summarize` for any input."""

from dataclasses import dataclass, replace
from functools import cached_property

from ....core.aggregation.aggregation import Aggregation
from ....core.aggregation.steps import MeasureSteps
from ....core.conditions import parse_condition
from ....core.errors import ParseError
from ....core.measures.text import locate_column
from ....core.windows import CALENDAR_UNITS
from ....transforms.io.errors import UsageError
from ....transforms.io.json_text import to_jsonable
from ....transforms.io.options import ParseOptions
from ...health import RejectLimit
from ...settings import Settings, aggregation_of, with_added
from ...shorthand.measures import DEFAULTS
from ...spec import OUTPUT_FORMATS, JobSpec, OutputSpec
from ..flags import Ranks, flag, fraction, not_empty, not_negative, whole
from .measures import (
    SEVERAL,
    check_output_name,
    column_names,
    config_flag,
    joined_conditions,
    parsed_measures,
    plugin_flag,
    zone_notes,
)
from .shared import StableOptions

_RECORDED = (
    *DEFAULTS,
    *("group_column", "time_column", "time_format", "timezone", "window", "slide"),
    *("decimal", "missing", "exact_keys"),
)
_OF_COLUMN = {
    "key_column": ("top", "top_capacity", "distinct_precision"),
    "value_column": ("quantiles", "quantile_sketch", "quantile_size", "relative_error"),
}


@dataclass(frozen=True, kw_only=True)
class BatchOptions(StableOptions):
    measure: list[str] | None = flag(
        "What to compute, as NAME=MEASURE, such as 'users=distinct(user)'; separate several with "
        "semicolons, or repeat the flag",
        None,
        type=not_empty,
        metavar="MEASURES",
        **SEVERAL,
    )
    group_by: list[str] | None = flag(
        "The comma-separated columns to group by",
        None,
        type=not_empty,
        metavar="NAMES",
        **SEVERAL,
    )
    where: list[str] | None = flag(
        "Count only the rows that meet this SQL condition",
        None,
        type=not_empty,
        action="append",
        metavar="CONDITION",
    )
    bad_values: str = flag(
        "On an unreadable value, reject the row, or skip the value and count it as missing",
        "reject",
        choices=["reject", "skip"],
    )
    redact_rejects: bool = flag(
        "Record where each reject was and why, but not its text", False, action="store_true"
    )
    max_rejects: str | None = flag(
        "Fail, and keep the old results, if more rows are rejected than this count or share, such "
        "as 100 or 0.5%. A live job goes on, but `status` reports it as unhealthy",
        None,
        type=not_empty,
        metavar="LIMIT",
    )
    config: str | None = config_flag()
    plugin: list[str] | None = plugin_flag()
    output_format: str | None = flag(
        "The format of the output rows (default: jsonl)", None, choices=list(OUTPUT_FORMATS)
    )
    export_sketches: bool = flag(
        "Add the measures' sketches to each row, in the formats of Apache DataSketches",
        False,
        action="store_true",
    )
    output: str = flag("The output folder", type=not_empty, metavar="FOLDER")
    overwrite: bool = flag(
        "Replace the results in the output folder, once the new ones are complete",
        False,
        action="store_true",
    )
    resume_from: str | None = flag(
        "A previous run's output folder. Its stable lists, samples and running totals continue in "
        "this run",
        None,
        type=not_empty,
        metavar="FOLDER",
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
    memory: float | None = flag(
        "Apply the list's price to a forecast of each key's weight, from about this many windows",
        None,
        type=not_negative,
        metavar="WINDOWS",
    )
    smoothing: float | None = flag(
        "Have the stable list follow moving averages over this many windows, with no price",
        None,
        type=not_negative,
        metavar="WINDOWS",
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
    stable_sample_memory: float | None = flag(
        "As --memory, for the stable sample", None, type=not_negative, metavar="WINDOWS"
    )
    stable_sample_smoothing: float | None = flag(
        "As --smoothing, for the stable sample", None, type=not_negative, metavar="WINDOWS"
    )
    deletions: bool = flag(
        "Let a row with a negative weight retract an earlier one", False, action="store_true"
    )
    operation_column: str | None = flag(
        "The column that says whether a row is an insert, update or delete; it implies --deletions",
        None,
        type=not_empty,
        metavar="NAME",
    )
    primary_key: list[str] | None = flag(
        "The primary key of a change feed's table. Each row's last values are kept, so the feed "
        "needs no before-images; it implies --deletions",
        None,
        type=not_empty,
        metavar="NAMES",
        **SEVERAL,
    )
    replica_identity: str | None = flag(
        "Trust that each before-image is a whole row, even if it seems to hold only the key",
        None,
        choices=["full"],
    )
    cumulative: bool = flag(
        "Give running totals: each row covers its window and all earlier ones",
        False,
        action="store_true",
    )
    changes: int | None = flag(
        "Give each window's distance from the previous one, and this many risers and fallers",
        None,
        type=whole(0, 10**6),
        metavar="K",
    )
    quantiles: tuple[str, ...] = flag(
        "The ranks to report",
        tuple(DEFAULTS["quantiles"]),
        nargs="+",
        action=Ranks,
        metavar="RANKS",
    )
    sample: int | None = flag(
        "How many whole rows to sample, by weight if they have one (default: "
        f"{DEFAULTS['sample']}, or 0 with --measure)",
        None,
        type=whole(0, 10**6),
        metavar="K",
    )
    distinct_precision: int = flag(
        "The precision of the HyperLogLog",
        DEFAULTS["distinct_precision"],
        type=whole(4, 21),
        metavar="P",
    )
    top_capacity: int | None = flag(
        "The top list is exact up to this many keys in a window (default: 4096, or 4 times --top)",
        None,
        type=whole(1, 2**26),
        metavar="N",
    )
    frequency_size: int | None = flag(
        "Store a sketch of frequencies that is exact up to this many keys; without it, --deletions "
        "and --changes take 4096, or 64 times their list's length",
        None,
        type=whole(1, 2**20),
        metavar="N",
    )
    quantile_sketch: str | None = flag(
        "kll bounds the rank error; ddsketch bounds the relative error, and suits the tails "
        "(default: kll, or ddsketch with --deletions)",
        None,
        choices=["kll", "ddsketch"],
    )
    quantile_size: int = flag(
        "The k of the KLL sketch", DEFAULTS["quantile_size"], type=whole(8, 65535), metavar="K"
    )
    relative_error: float = flag(
        "The relative error of the DDSketch",
        DEFAULTS["relative_error"],
        type=fraction,
        metavar="SHARE",
    )
    num_shards: int | None = flag(
        "The maximum number of output files (default: one for each 256MB of input)",
        None,
        type=whole(1, 10**4),
        metavar="N",
    )

    def __post_init__(self) -> None:
        vars(self)["deletions"] |= bool(self.operation_column or self.primary_key)
        super().__post_init__()
        self._require("operation_column", "replica_identity")
        if self.quantile_sketch is None:
            vars(self)["quantile_sketch"] = "ddsketch" if self.deletions else "kll"
        if self.sample is None:
            vars(self)["sample"] = 0 if self.measure else DEFAULTS["sample"]
        check_output_name(self.output, self.output_format)
        self._require("key_column", "price", "max_changes", "changes", "frequency_size")
        self._require("key_column", "memory", "smoothing")
        if not (self.cumulative or self.measure):
            self._require("key_column", "resume_from")
        if self.changes:
            self._require("time_column", "changes")
        self._check_sketches()
        self._require("stable_sample", "stable_sample_price", "stable_sample_max_changes")
        self._require("stable_sample", "stable_sample_memory", "stable_sample_smoothing")
        if self.top_capacity is not None and self.top_capacity < self.top:
            raise UsageError(f"--top_capacity {self.top_capacity} cannot hold --top {self.top}")
        if self.resume_from and self.measure and not MeasureSteps(self.aggregation()):
            raise UsageError("--resume_from needs --cumulative, or a measure such as stable_top")

    def _check_sketches(self) -> None:
        if not 1e-6 <= self.relative_error <= 0.5:
            raise UsageError(
                f"--relative_error must be from 1e-06 to 0.5, not {self.relative_error}"
            )
        if self.quantile_sketch == "kll" and self.relative_error != BatchOptions.relative_error:
            raise UsageError("--relative_error needs --quantile_sketch ddsketch")
        if self.cumulative and self.windows and self.windows.overlap > 1:
            raise UsageError("--cumulative would count a row once in each window of a --slide")
        if not self.deletions:
            return
        for is_given, problem in [
            (self.stable_sample, "--stable_sample draws by weight, which cannot be negative"),
            (self.quantile_sketch == "kll", "kll cannot forget a value; take ddsketch"),
            (self.top_capacity, "--frequency_size takes the place of --top_capacity"),
            (
                not (self.weight_column or self.operation_column or self.primary_key),
                "give --weight_column or --operation_column",
            ),
        ]:
            if is_given:
                raise UsageError(f"with --deletions, {problem}")

    @property
    def is_flat(self) -> bool:
        """Whether a flag that the nested row cannot hold is given."""
        return bool(
            self.measure or self.group_by or self.export_sketches
        ) or self.output_format in ("parquet", "csv")

    def settings(self) -> Settings:
        """What shapes the answers, as it is recorded beside them."""
        released = {name: getattr(self, name) for name in _RECORDED}
        is_local_time = self.is_flat or self.window in CALENDAR_UNITS
        settings = with_added(
            released | {"window": self.window_length},
            measure={name: x.text for name, x in parsed_measures(self.measure or []).items()}
            or None,
            group_by=column_names(self.group_by) or None,
            where=joined_conditions(self.where, self.timezone),
            primary_key=column_names(self.primary_key) or None,
            bad_values=self.bad_values,
            export_sketches=self.export_sketches,
            output_format=self.output_format or "jsonl",
            window_timezone=self.timezone if is_local_time else "UTC",
        )
        return dict(to_jsonable(settings))

    def aggregation(self) -> Aggregation:
        return self._aggregation

    def locate(self, column: str) -> str:
        for text in self.measure or []:
            if (offset := locate_column(text, column)) is not None:
                return f"--measure {ParseError.at(text, offset, '')}"
        for condition in map(parse_condition, self.where or []):
            if any(own.name == column for own in condition.columns):
                problem = "this is read as a column, as text is in single quotes. "
                return (
                    f"--where {ParseError.at(condition.text, condition.offset_of(column), problem)}"
                )
        return ""

    def job(self) -> JobSpec:
        output = OutputSpec(
            path=self.output,
            format=self.output_format or "jsonl",
            overwrite=self.overwrite,
            shards=self.num_shards,
            redacts_rejects=self.redact_rejects,
        )
        return JobSpec(
            source=self.read_options(),
            aggregation=self.aggregation(),
            output=output,
            settings=self.settings(),
            resume_from=self.resume_from,
            split_size=self.split_size,
            max_groups=self.max_summaries,
            max_rejects=RejectLimit.of(self.max_rejects) if self.max_rejects else None,
            notes=tuple(zone_notes(self.window_length, self.timezone)),
        )

    @cached_property
    def _aggregation(self) -> Aggregation:
        try:
            return aggregation_of(self.settings())
        except ValueError as error:
            raise UsageError(str(error)) from None

    def _parsing(self) -> ParseOptions:
        where = self.settings().get("where")
        return replace(
            super()._parsing(),
            where=where and parse_condition(where, self.timezone),
            operation_column=self.operation_column,
            primary_key=tuple(column_names(self.primary_key) or ()),
            has_whole_images=bool(self.replica_identity),
            signed_weight=self.weight_column if self.deletions else None,
            skips_bad_values=self.bad_values == "skip",
        )

    def _check_question(self) -> None:
        if not (self.measure or self.key_column or self.value_column):
            raise UsageError(
                "give --measure, such as 'users=distinct(user)'; or give --key_column, "
                "--value_column or both"
            )
        if not (self.measure or self.where):
            self._require("time_column", "time_format")
        if self.group_by and self.group_column:
            raise UsageError("give --group_by or --group_column, not both")
        if self.measure:
            self._check_unused()

    def _check_unused(self) -> None:
        """A flag that shapes the measures of --key_column or --value_column has no other effect."""
        for column, names in _OF_COLUMN.items():
            for name in names if not getattr(self, column) else ():
                if getattr(self, name) != getattr(BatchOptions, name):
                    raise UsageError(
                        f"--{name} is for --{column}; give it in the measure's own text"
                    )
        if self.weight_column and not (self.key_column or self.value_column or self.deletions):
            raise UsageError(
                f"--weight_column is for --key_column or --deletions; give a measure "
                f"weight={self.weight_column}"
            )
