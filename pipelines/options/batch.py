"""The flags of `summarize` for any input."""

from dataclasses import dataclass

from ..errors import UsageError
from ..flags import Ranks, flag, not_empty, not_negative, whole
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
        "The output folder of the run before, whose stable lists and samples go on in this one",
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
        self._require("key_column", "price", "max_changes", "resume_from")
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
