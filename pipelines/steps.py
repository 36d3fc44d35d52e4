"""The stable steps that the flags call for, and their state in each group."""

from typing import Any

from ..core.stored import Stored
from ..transforms import WindowSummary
from ..transforms.stateful.stable_sample import StableSampleStep
from ..transforms.stateful.stable_top import StableTopStep
from ..transforms.stateful.step import Step
from .options import Options, StableOptions

WEIGHTS = "weights"  # The name of the summary that has every key's exact weight.


def sample_step(options: StableOptions, price: float | None, limit: float | None) -> Step:
    settings = options.stable_sample_seed, options.stable_sample_method
    return StableSampleStep(options.stable_sample or 0, price, limit, *settings)


class GroupSteps:
    def __init__(self, options: Options) -> None:
        # By the field of the output: the summary that it reads, and its step.
        self._steps: dict[str, tuple[str, Step]] = {}
        if options.key_column and options.top:
            top = StableTopStep(options.top, options.price, options.max_changes)
            self._steps["stable_top"] = "top", top
        if options.stable_sample:
            self._steps["stable_sample"] = WEIGHTS, sample_step(options, *options.sample_steadiness)
        self._states: dict[Any, dict[str, Stored]] = {}

    def apply(self, summary: WindowSummary) -> dict[str, Any]:
        """Each group's windows must come in order."""
        if summary.group not in self._states:
            self._states[summary.group] = {
                name: step.start() for name, (_, step) in self._steps.items()
            }
        states, window = self._states[summary.group], (summary.window_start, summary.window_end)
        return {
            name: step.apply(states[name], summary.sketches[source], *window)
            for name, (source, step) in self._steps.items()
        }

    def to_store(self, group: Any, last: bool) -> dict[str, Stored]:
        """A sample's state has every key, so it is stored only after a group's last window."""
        if last:
            return self._states.pop(group)
        return {name: x for name, x in self._states[group].items() if name != "stable_sample"}
