"""The summaries and the steps across windows that the flags of `summarize` call for."""

from dataclasses import replace
from typing import Any, NamedTuple

from ... import core
from ...core._numbers import Weights, add_totals, total_as_number
from ...core.sizes import capacity_for_top_k, frequent_items_for
from ...core.stable.records import Record
from ...core.steps.changes import ChangesStep
from ...core.steps.stable_sample import StableSampleStep, exact_weights
from ...core.steps.stable_top import StableTopStep
from ...core.steps.step import Step
from ...core.stored import Stored
from ...transforms import WindowSummary
from ...transforms.io.parsing import parser as clean
from ..cli.options import Options

WEIGHTS = "weights"  # The name of the summary that has every key's exact weight.
FREQUENCIES = "frequencies"  # That of the summary of keys that can be subtracted.
_SO_FAR = "so_far"


def sketches_for(options: Options) -> dict[str, Any]:
    sketches: dict[str, Any] = {}
    if options.key_column and not options.deletions:
        sketches["distinct"] = core.HyperLogLog(options.distinct_precision), clean.KEY
        if options.top:
            sketches["top"] = frequent_items_for(options.top, options.top_capacity), clean.KEY
    if size := frequency_size(vars(options)):
        sketches[FREQUENCIES] = core.ChangeSketch(size), clean.KEY
    if options.stable_sample:
        sketches[WEIGHTS] = exact_weights(), clean.KEY
    if options.value_column and options.quantile_sketch == "ddsketch":
        signs = clean.SIGN if options.deletions else None
        sketches["quantiles"] = core.DDSketch(options.relative_error), clean.VALUE, signs
    elif options.value_column:
        sketches["quantiles"] = core.KLL(options.quantile_size), clean.VALUE
    if options.sample:
        by_weight = options.weight_column and not options.deletions
        sampler = core.WeightedReservoir if by_weight else core.Reservoir
        sketches["sample"] = sampler(options.sample), clean.ROW
    return sketches


def frequency_size(flags: dict[str, Any]) -> int | None:
    """None where no flag calls for that summary."""
    changes, given = flags.get("changes") or 0, flags.get("frequency_size")
    if not (flags["key_column"] and (flags.get("deletions") or changes or given)):
        return None
    return given or capacity_for_top_k(max(changes, flags["top"] if flags.get("deletions") else 0))


def listing(sketches: Any) -> str:
    """Which of these summaries has the heaviest keys."""
    return "top" if "top" in sketches else FREQUENCIES


class Stepped(NamedTuple):
    shown: WindowSummary  # With --cumulative, it holds all the windows so far.
    fields: dict[str, Any]


class Steps:
    """A group's states, like its selections, go by the name of their field in the output."""

    def __init__(self, options: Options) -> None:
        sketches = sketches_for(options)
        self._steps: dict[str, tuple[str, Step]] = {}  # With the summary that each one reads.
        if options.key_column and options.top:
            top = StableTopStep(options.top, options.price, options.max_changes)
            self._steps["stable_top"] = listing(sketches), top
        if options.stable_sample:
            draws = options.stable_sample_seed, options.stable_sample_method
            sample = StableSampleStep(options.stable_sample, *options.sample_steadiness, *draws)
            self._steps["stable_sample"] = WEIGHTS, sample
        if options.changes:
            self._steps["changes"] = FREQUENCIES, ChangesStep(options.changes)
        self._summed = [name for name in sketches if options.cumulative and name != "sample"]
        self.names = list(self._steps)
        self.sources = list(dict.fromkeys([*(x for x, _ in self._steps.values()), *self._summed]))

    def start(self) -> dict[str, Stored]:
        states = {name: step.start() for name, (_, step) in self._steps.items()}
        return states | ({_SO_FAR: Record()} if self._summed else {})

    def apply(self, states: dict[str, Any], summary: WindowSummary) -> Stepped:
        shown, window = self._so_far(states, summary), (summary.window_start, summary.window_end)
        fields = {
            name: step.apply(states[name], shown.sketches[source], *window)
            for name, (source, step) in self._steps.items()
        }
        return Stepped(shown, fields)

    def pass_over(self, states: dict[str, Any], summary: WindowSummary) -> Stepped:
        """For a window that comes after its turn. It takes no step, but counts in the totals."""
        return Stepped(self._so_far(states, summary), dict.fromkeys(self.names))

    @staticmethod
    def to_store(states: dict[str, Stored]) -> dict[str, bytes]:
        """The other states are large, so they are not stored with each window."""
        return {"stable_top": states["stable_top"].to_bytes()} if "stable_top" in states else {}

    def _so_far(self, states: dict[str, Any], summary: WindowSummary) -> WindowSummary:
        if not self._summed:
            return summary
        held, sketches = states[_SO_FAR].entries, dict(summary.sketches)
        for name in self._summed:
            if name in held:
                sketches[name] = core.from_bytes(held[name])
                sketches[name].merge(summary.sketches[name])
            held[name] = sketches[name].to_bytes()
        own = Weights.from_objects([summary.total_weight]).total()
        held["total_weight"] = total = add_totals(held.get("total_weight", (0.0, 0.0)), own)
        return replace(summary, total_weight=total_as_number(total), sketches=sketches)
