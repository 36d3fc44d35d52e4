"""Transforms that output the sketches themselves, to be stored, merged or queried later."""

from typing import Any

import apache_beam as beam

from ..core import Summary
from .aggregate import Aggregate
from .combine import MergeCombineFn, SketchCombineFn
from .keyed import MaybeKeyed


class Sketch(Aggregate):
    """Summarizes each window's elements.

    Args:
        prototype: A sketch such as `core.HyperLogLog()`. Only its parameters are used.
        weighted: Whether a tuple is `(item, weight)`, and not an item. By default it is, if the
            sketch takes weights, and a NamedTuple then causes a warning.
    """

    def __init__(self, prototype: Summary, weighted: bool | None = None) -> None:
        super().__init__(SketchCombineFn(prototype, weighted))
        self._result = type(prototype)

    def expand(self, elements: beam.PCollection[Any]) -> beam.PCollection[MaybeKeyed[Summary]]:
        summaries: beam.PCollection[MaybeKeyed[Summary]] = self._summaries(elements)
        return summaries


class MergeSketches(Aggregate):
    """Merges each window's sketches, which may come as objects or as bytes."""

    _result = Summary

    def __init__(self) -> None:
        super().__init__(MergeCombineFn())

    def expand(
        self, summaries: beam.PCollection[MaybeKeyed[Summary | bytes]]
    ) -> beam.PCollection[MaybeKeyed[Summary]]:
        per_key = self._per_key
        not_empty = beam.Filter(lambda result: (result[1] if per_key else result) is not None)
        drop = "DropEmptyPanes" >> not_empty.with_output_types(
            self._result_type(summaries, Summary)
        )
        merged: beam.PCollection[MaybeKeyed[Summary]] = self._summaries(summaries) | drop
        return merged
