"""Transforms that output the sketches themselves, to be stored, merged or queried later."""

from typing import Any

import apache_beam as beam

from ..core import Summary
from .aggregate import Aggregate
from .combine import MergeCombineFn, SketchCombineFn


class Sketch(Aggregate):
    """Summarizes each window's elements. Only the prototype's parameters are used.

    A summary that takes weights reads a tuple as `(item, weight)`, unless `weighted` is False.
    """

    def __init__(self, prototype: Summary, weighted: bool | None = None) -> None:
        super().__init__(SketchCombineFn(prototype, weighted))

    def expand(self, elements: Any) -> Any:
        return self._summaries(elements)


class MergeSketches(Aggregate):
    """Merges each window's summaries, which may come as objects or as bytes."""

    def __init__(self) -> None:
        super().__init__(MergeCombineFn())

    def expand(self, summaries: Any) -> Any:
        per_key = self._per_key
        not_empty = beam.Filter(lambda result: (result[1] if per_key else result) is not None)
        return self._summaries(summaries) | "DropEmptyPanes" >> not_empty.with_output_types(
            self._result_type(summaries, Summary)
        )
