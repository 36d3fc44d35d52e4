"""The flags of `plan`."""

from dataclasses import dataclass

from ....core.deletions.named_sums import LISTED
from ....transforms.io.errors import UsageError
from ..flags import flag, fraction, large_count, sum_name, whole


@dataclass(frozen=True, kw_only=True)
class PlanOptions:
    keys: int = flag("The most keys with a net weight, such as 1e7", type=large_count, metavar="N")
    length: int | None = flag(
        "The most that their frequencies add up to (default: ten times the keys)",
        None,
        type=large_count,
        metavar="N",
    )
    sum: list[str] | None = flag(
        f"The sums to size: {LISTED} (default: the common ones)",
        None,
        nargs="+",
        action="extend",
        type=sum_name,
        metavar="NAME",
    )
    period: int | None = flag(
        "Size the count of keys whose weight is no multiple of this",
        None,
        type=whole(2, 10**6),
        metavar="N",
    )
    epsilon: float = flag("The relative error wanted", 0.05, type=fraction, metavar="SHARE")
    delta: float = flag("The chance of a larger error", 0.05, type=fraction, metavar="SHARE")
    heavy: float | None = flag(
        "Size the search for the keys that have this share of each sum, and not the sum itself",
        None,
        type=fraction,
        metavar="SHARE",
    )
    format: str = flag("A table, or a JSON object on each line", "table", choices=["table", "json"])

    def __post_init__(self) -> None:
        if self.length is not None and self.length < self.keys:
            raise UsageError(f"--keys {self.keys:,} cannot add up to --length {self.length:,}")
