"""The summaries and the stable steps that the flags of `summarize` call for."""

from typing import Any

from .. import core
from ..core.stored import Stored
from ..transforms import WindowSummary
from ..transforms.answers import frequent_items_for
from ..transforms.stateful.stable_sample import StableSampleStep, exact_weights
from ..transforms.stateful.stable_top import StableTopStep
from ..transforms.stateful.step import Step
from .events import clean
from .options import Options

WEIGHTS = "weights"  # The name of the summary that has every key's exact weight.


def sketches_for(options: Options) -> dict[str, Any]:
    sketches: dict[str, Any] = {}
    if options.key_column:
        sketches["distinct"] = core.HyperLogLog(options.distinct_precision), clean.KEY
    if options.key_column and options.top:
        sketches["top"] = frequent_items_for(options.top, options.top_capacity), clean.KEY
    if options.stable_sample:
        sketches[WEIGHTS] = exact_weights(), clean.KEY
    if options.value_column:
        sketches["quantiles"] = core.KLL(options.quantile_size), clean.VALUE
    if options.sample:
        sketches["sample"] = core.Reservoir(options.sample), clean.ROW
    return sketches


class Steps:
    """A group's states, like its selections, go by the name of their field in the output."""

    def __init__(self, options: Options) -> None:
        self._steps: dict[str, tuple[str, Step]] = {}  # With the summary that each one reads.
        if options.key_column and options.top:
            top = StableTopStep(options.top, options.price, options.max_changes)
            self._steps["stable_top"] = "top", top
        if options.stable_sample:
            draws = options.stable_sample_seed, options.stable_sample_method
            sample = StableSampleStep(options.stable_sample, *options.sample_steadiness, *draws)
            self._steps["stable_sample"] = WEIGHTS, sample
        self.names = list(self._steps)
        self.sources = [source for source, _ in self._steps.values()]

    def start(self) -> dict[str, Stored]:
        return {name: step.start() for name, (_, step) in self._steps.items()}

    def apply(self, states: dict[str, Stored], summary: WindowSummary) -> dict[str, Any]:
        window = summary.window_start, summary.window_end
        return {
            name: step.apply(states[name], summary.sketches[source], *window)
            for name, (source, step) in self._steps.items()
        }

    @staticmethod
    def to_store(states: dict[str, Stored]) -> dict[str, Stored]:
        """A sample's state has every key, so it is not stored with each window."""
        return {name: x for name, x in states.items() if name != "stable_sample"}
