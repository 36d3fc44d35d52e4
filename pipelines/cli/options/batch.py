"""The flags of `summarize` for any input."""

from dataclasses import dataclass

from ....transforms.io.errors import UsageError
from ..flags import Ranks, flag, fraction, not_empty, not_negative, whole
from .shared import StableOptions


@dataclass(frozen=True, kw_only=True)
class BatchOptions(StableOptions):
    output: str = flag("The folder for the results", type=not_empty, metavar="FOLDER")
    overwrite: bool = flag(
        "Replace the results in that folder, once the new ones are whole",
        False,
        action="store_true",
    )
    resume_from: str | None = flag(
        "The output folder of the run before, whose lists, samples and totals go on in this one",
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
    deletions: bool = flag(
        "Let a row with a negative weight take back an earlier one", False, action="store_true"
    )
    operation_column: str | None = flag(
        "The column that says whether a row is an insert, update or delete; it implies --deletions",
        None,
        type=not_empty,
        metavar="NAME",
    )
    cumulative: bool = flag(
        "Answer for all the windows so far, and not for each alone", False, action="store_true"
    )
    changes: int | None = flag(
        "Give each window's distance from the last, and this many risers and fallers",
        None,
        type=whole(0, 10**6),
        metavar="K",
    )
    quantiles: tuple[str, ...] = flag(
        "The ranks to report", ("0.5", "0.9", "0.99"), nargs="+", action=Ranks, metavar="RANKS"
    )
    sample: int = flag(
        "How many whole rows to sample, by weight if they have one; 0 for none",
        5,
        type=whole(0, 10**6),
        metavar="K",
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
    frequency_size: int | None = flag(
        "Store a sketch of frequencies that is exact up to this many keys; without it, --deletions "
        "and --changes take 4096, or 64 times their list's length",
        None,
        type=whole(1, 2**20),
        metavar="N",
    )
    quantile_sketch: str | None = flag(
        "kll errs in rank; ddsketch errs by a share of the value, and suits the tails; without it, "
        "kll unless there are --deletions",
        None,
        choices=["kll", "ddsketch"],
    )
    quantile_size: int = flag("The k of the KLL sketch", 200, type=whole(8, 65535), metavar="K")
    relative_error: float = flag("The error of the DDSketch", 0.01, type=fraction, metavar="SHARE")
    num_shards: int | None = flag(
        "The most files of summaries to write; without it, one for each 256MB of input",
        None,
        type=whole(1, 10**4),
        metavar="N",
    )

    def __post_init__(self) -> None:
        vars(self)["deletions"] |= bool(self.operation_column)
        vars(self)["quantile_sketch"] = self.quantile_sketch or (
            "ddsketch" if self.deletions else "kll"
        )
        super().__post_init__()
        self._require("key_column", "price", "max_changes", "changes", "frequency_size")
        if not self.cumulative:
            self._require("key_column", "resume_from")
        if self.changes:
            self._require("time_column", "changes")
        self._check_sketches()
        self._require("stable_sample", "stable_sample_price", "stable_sample_max_changes")
        if self.top_capacity is not None and self.top_capacity < self.top:
            raise UsageError(f"--top_capacity {self.top_capacity} cannot hold --top {self.top}")

    def _check_sketches(self) -> None:
        if not 1e-6 <= self.relative_error <= 0.5:
            raise UsageError(
                f"--relative_error must be from 1e-06 to 0.5, not {self.relative_error}"
            )
        if self.quantile_sketch == "kll" and self.relative_error != BatchOptions.relative_error:
            raise UsageError("--relative_error needs --quantile_sketch ddsketch")
        if self.cumulative and self.windows and self.windows.slide < self.windows.size:
            raise UsageError("--cumulative would count a row once in each window of a --slide")
        if not self.deletions:
            return
        for is_given, problem in [
            (self.stable_sample, "--stable_sample draws by weight, which cannot be negative"),
            (self.quantile_sketch == "kll", "kll cannot forget a value; take ddsketch"),
            (self.top_capacity, "--frequency_size takes the place of --top_capacity"),
            (
                not (self.weight_column or self.operations),
                "give --weight_column or --operation_column",
            ),
        ]:
            if is_given:
                raise UsageError(f"with --deletions, {problem}")

    @property
    def operations(self) -> str | None:
        return self.operation_column

    @property
    def takes_deletions(self) -> bool:
        return self.deletions

    @property
    def keeps_rows(self) -> bool:
        return self.sample > 0

    @property
    def sample_steadiness(self) -> tuple[float | None, float | None]:
        """The price and the most changes of the stable sample."""
        own = self.stable_sample_price, self.stable_sample_max_changes
        return (self.price, self.max_changes) if own == (None, None) else own
