"""The flags of `tradeoff`."""

from dataclasses import dataclass

from ....core.aggregation.aggregation import Aggregation
from ....core.steps.stable_sample import exact_weights
from ....transforms.io.errors import UsageError
from ...shorthand.measures import WEIGHTS
from ..flags import flag, not_empty, not_negative, whole
from .shared import StableOptions


@dataclass(frozen=True, kw_only=True)
class TradeoffOptions(StableOptions):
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
        if self.is_live:
            raise UsageError("a sweep needs files, since it goes over its input many times")
        if not (self.top or self.stable_sample):
            raise UsageError("there is nothing to sweep; give --top, --stable_sample or both")

    def aggregation(self) -> Aggregation:
        return self._aggregation_of({WEIGHTS: (exact_weights(), [str(self.key_column)])})
