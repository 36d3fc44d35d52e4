"""The base of every combining transform: summaries, answers and hot-key fanout."""

import random
from collections.abc import Callable, Iterator
from typing import Any, Generic, TypeVar

import apache_beam as beam
from apache_beam.transforms import trigger
from apache_beam.transforms.window import GlobalWindows
from apache_beam.typehints import typehints

from ..core.parameters import whole_number
from .combine import AnswerCombineFn, MergeCombineFn, SketchCombineFn, warn_of_records
from .keyed import Keyed, MaybeKeyed
from .rewindow import WithWindowing, retriggered

_Self = TypeVar("_Self", bound="Aggregate")
_Element = TypeVar("_Element")
_Result = TypeVar("_Result")
_Fanout = int | Callable[[Any], int]


class Aggregate(Keyed):
    """Combines each window's elements into a sketch.

    A window with no elements has no result. Globally, an empty, bounded input in the global window
    gives the result of an empty sketch.
    """

    def __init__(self, combine_fn: SketchCombineFn | MergeCombineFn) -> None:
        super().__init__()
        self._combine_fn = combine_fn
        self._fanout: _Fanout | None = None
        self._defaults = isinstance(combine_fn, SketchCombineFn)

    def with_hot_key_fanout(self: _Self, fanout: _Fanout) -> _Self:
        """Combines each group on several workers first.

        Args:
            fanout: The most workers for one group, or a function from a group to that number.
        """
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

    def _warn_of_records(self, elements: Any) -> None:
        """Workers warn too, where the type is not known, but few people read their logs."""
        if getattr(self._combine_fn, "pairing", False) is None:
            warn_of_records(self._value_type(elements))

    def _summaries(self, elements: Any) -> Any:
        """A summary for each window, or `(group, summary)` for each group and window."""
        combine_fn = self._combine_fn
        self._warn_of_records(elements)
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


class Answer(Aggregate, Generic[_Element, _Result]):
    """Combines each window's elements into a sketch, then asks the sketch one question."""

    _prepare: Callable[[Any], Any] | None = None

    def __init__(
        self, sketch: SketchCombineFn, ask: Callable[[Any], _Result], result: Any, **settings: Any
    ) -> None:
        super().__init__(sketch)
        self._sketch, self._ask, self._result, self._settings = sketch, ask, result, settings

    def expand(
        self, elements: beam.PCollection[MaybeKeyed[_Element]]
    ) -> beam.PCollection[MaybeKeyed[_Result]]:
        ask, prepare = self._ask, self._prepare
        if prepare is not None:
            elements |= "Identify" >> self._map_values(elements, prepare, Any)
        answer = "Answer" >> self._map_values(elements, ask, self._result)
        answers: beam.PCollection[MaybeKeyed[_Result]] = self._summaries(elements) | answer
        return answers

    def combine_fn(self) -> AnswerCombineFn:
        """A plain CombineFn with the same elements and the same answer.

        It suits `beam.CombinePerKey`, `beam.CombineGlobally` and `GroupBy(...).aggregate_field`.
        Grouping, fanout and the result for an empty input are then up to that transform.
        """
        return AnswerCombineFn(self._sketch, self._ask, self._result, self._prepare, self._settings)

    def display_data(self) -> dict[str, Any]:
        return {**super().display_data(), **self._settings}

    def _map_values(self, elements: Any, function: Callable[[Any], Any], result: Any) -> Any:
        if self._per_key:
            mapped = beam.Map(lambda pair: (pair[0], function(pair[1])))
        else:
            mapped = beam.Map(lambda value: function(value))
        return mapped.with_output_types(self._result_type(elements, result))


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
