"""The base of every combining transform: summaries, answers and hot-key fanout."""

import random
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import apache_beam as beam
from apache_beam.transforms import trigger
from apache_beam.transforms.window import GlobalWindows
from apache_beam.typehints import typehints

from ..core.parameters import whole_number
from .combine import MergeCombineFn, SketchCombineFn
from .keyed import Keyed
from .rewindow import WithWindowing, retriggered

_Self = TypeVar("_Self", bound="Aggregate")
_Fanout = int | Callable[[Any], int]


class Aggregate(Keyed):
    """Combines each window's elements into a summary, then asks the summary a question.

    A window with no elements has no result. Globally, an empty, bounded input in the global window
    gives the result of an empty summary.
    """

    def __init__(self, combine_fn: SketchCombineFn | MergeCombineFn) -> None:
        super().__init__()
        self._combine_fn = combine_fn
        self._fanout: _Fanout | None = None
        self._defaults = isinstance(combine_fn, SketchCombineFn)

    def with_hot_key_fanout(self: _Self, fanout: _Fanout) -> _Self:
        """Spreads each group over this many workers. A function gives the number for a group."""
        return self._with(_fanout=fanout if callable(fanout) else _checked(fanout))

    with_fanout = with_hot_key_fanout

    def without_defaults(self: _Self) -> _Self:
        """Gives no result for an empty input."""
        return self._with(_defaults=False)

    def display_data(self) -> dict[str, Any]:
        shown = self._combine_fn.display_data()
        if self._fanout is not None:
            shown["fanout"] = "by key" if callable(self._fanout) else self._fanout
        return dict(shown)

    def _summaries(self, elements: Any) -> Any:
        """A summary for each window, or `(group, summary)` for each group and window."""
        combine_fn = self._combine_fn
        if elements.windowing.windowfn != GlobalWindows():
            self._refuse_on_dask(elements, "windows")
        if self._fanout is not None:
            self._refuse_on_dask(elements, "a change of trigger for its fanout")
            elements = self._partial_summaries(elements, self._fanout)
            combine_fn = MergeCombineFn(getattr(combine_fn, "prototype", None))
        if self._per_key:
            summaries = elements | "Combine" >> beam.CombinePerKey(combine_fn)
            summary = combine_fn.default_type_hints().simple_output_type(self.label)
            summaries.element_type = self._result_type(elements, summary)  # Beam forgets the key's.
            return summaries
        defaults = self._defaults and elements.is_bounded and elements.windowing.is_default()
        return elements | "Combine" >> beam.CombineGlobally(combine_fn).with_defaults(defaults)

    def _partial_summaries(self, elements: Any, fanout: _Fanout) -> Any:
        """Beam's own fanout refuses sliding windows, and counts accumulating panes twice."""
        windowing = elements.windowing
        group = self._group_type(elements)
        spread = WithWindowing(
            retriggered(windowing, windowing.triggerfn), _Spread(fanout, self._per_key)
        )
        # The first combine obeys the caller's trigger, and the second passes on what it fires.
        follow = windowing.triggerfn
        if follow != trigger.DefaultTrigger():
            follow = trigger.AfterWatermark(trigger.AfterCount(1), trigger.AfterCount(1))
        gather = WithWindowing(
            retriggered(windowing, follow, windowing.accumulation_mode), _Gather(self._per_key)
        )
        return (
            elements
            | "Spread" >> spread.with_output_types(typehints.KV[typehints.KV[group, int], Any])
            | "CombineShards" >> beam.CombinePerKey(self._combine_fn)
            | "Gather" >> gather.with_output_types(self._result_type(elements, Any))
        )

    def _answers(self, elements: Any, ask: Callable[[Any], Any], result: Any) -> Any:
        answer = beam.Map(lambda pair: (pair[0], ask(pair[1]))) if self._per_key else beam.Map(ask)
        return self._summaries(elements) | "Answer" >> answer.with_output_types(
            self._result_type(elements, result)
        )


def _checked(fanout: int) -> int:
    return whole_number("fanout", fanout, 1, 2**20)


class _Spread(beam.DoFn):
    def __init__(self, fanout: _Fanout, per_key: bool) -> None:
        self._fanout = fanout
        self._per_key = per_key

    def start_bundle(self) -> None:
        # One shard for a whole bundle lets the runner combine it before the shuffle.
        self._shard = random.SystemRandom().getrandbits(32)

    def process(self, element: Any) -> Iterator[Any]:
        group, value = element if self._per_key else (None, element)
        shards = _checked(self._fanout(group)) if callable(self._fanout) else self._fanout
        yield (group, self._shard % shards), value


class _Gather(beam.DoFn):
    def __init__(self, per_key: bool) -> None:
        self._per_key = per_key

    def process(self, element: Any) -> Iterator[Any]:
        (group, _), summary = element
        if summary is not None:  # A pane may be empty.
            yield (group, summary) if self._per_key else summary
