"""The CombineFns under every transform: one builds summaries, and one merges them."""

from collections.abc import Iterable
from typing import Any

import apache_beam as beam

from ..core import Summary
from ..core.columns import weights_of
from ..core.summary import WeightedSummary
from . import coders, counters

BUFFER_SIZE = 512


class Accumulator:
    """A summary, and the elements that wait to be added to it as one batch."""

    __slots__ = ("pending", "summary", "weighted")

    def __init__(self, summary: Summary, weighted: bool) -> None:
        self.summary = summary
        self.weighted = weighted
        self.pending: list[Any] = []

    def flushed(self) -> Summary:
        if self.pending:
            items, weights = unpair(self.pending) if self.weighted else (self.pending, None)
            used = self.summary._feed(
                type(self.summary)._column(items), None if weights is None else weights_of(weights)
            )
            counters.elements.inc(len(items))
            if used < len(items):
                counters.missing.inc(len(items) - used)
            self.pending = []
        return self.summary

    def __reduce__(self) -> tuple[Any, ...]:
        return Accumulator, (self.flushed(), self.weighted)


def unpair(elements: list[Any]) -> tuple[list[Any], list[Any] | None]:
    if not any(issubclass(kind, tuple) for kind in set(map(type, elements))):
        return elements, None
    pairs = [element if isinstance(element, tuple) else (element, 1) for element in elements]
    for pair in pairs:
        if len(pair) != 2 or isinstance(pair[1], (str, bytes, tuple)):
            raise TypeError(
                f"expected (item, weight), not {pair!r:.80}; "
                "pass weighted=False if the tuples are themselves the keys"
            )
    return [pair[0] for pair in pairs], [pair[1] for pair in pairs]


class AccumulatorCoder(beam.coders.Coder):
    def __init__(self, weighted: bool) -> None:
        self._weighted = weighted

    def encode(self, value: Accumulator) -> bytes:
        return coders.encode(value.flushed())

    def decode(self, encoded: bytes) -> Accumulator:
        return Accumulator(coders.decode(encoded), self._weighted)


class SketchCombineFn(beam.CombineFn):
    """Combines elements into a summary with the prototype's parameters.

    A summary that takes weights reads a tuple as `(item, weight)`, and gives any other element
    weight 1. With `weighted=False`, tuples are keys too.
    """

    def __init__(self, prototype: Summary, weighted: bool | None = None) -> None:
        if not isinstance(prototype, Summary):
            raise TypeError(f"expected a summary such as core.HyperLogLog(), not {prototype!r}")
        takes_weights = isinstance(prototype, WeightedSummary)
        if weighted and not takes_weights:
            raise ValueError(f"{type(prototype).__name__} takes no weights")
        self.prototype = prototype.empty()
        self.weighted = takes_weights if weighted is None else weighted

    def create_accumulator(self) -> Accumulator:
        return Accumulator(self.prototype.empty(), self.weighted)

    def add_input(self, accumulator: Accumulator, element: Any) -> Accumulator:
        pending = accumulator.pending
        pending.append(element)
        if len(pending) >= BUFFER_SIZE:
            accumulator.flushed()
        return accumulator

    def merge_accumulators(self, accumulators: Iterable[Accumulator]) -> Accumulator:
        rest = iter(accumulators)
        first = next(rest, None) or self.create_accumulator()
        for other in rest:
            first.flushed().merge(other.flushed())
        return first

    def compact(self, accumulator: Accumulator) -> Accumulator:
        accumulator.flushed()
        return accumulator

    def extract_output(self, accumulator: Accumulator) -> Summary:
        # The accumulator may live on after an early pane.
        return accumulator.flushed().copy()

    def get_accumulator_coder(self) -> beam.coders.Coder:
        return AccumulatorCoder(self.weighted)

    def default_type_hints(self) -> Any:
        hints = beam.typehints.decorators.IOTypeHints.empty()
        return hints.with_output_types(type(self.prototype))

    def display_data(self) -> dict[str, Any]:
        return {"summary": repr(self.prototype), "weighted": self.weighted}


class MergeCombineFn(beam.CombineFn):
    """Merges summaries, or their bytes. With no input it gives `empty`."""

    def __init__(self, empty: Summary | None = None) -> None:
        self._empty = empty

    def create_accumulator(self) -> Summary | None:
        return None

    def add_input(self, accumulator: Summary | None, element: Summary | bytes) -> Summary | None:
        summary = coders.decode(element) if isinstance(element, bytes) else element
        if not isinstance(summary, Summary):
            raise TypeError(f"expected a summary or its bytes, not a {type(summary).__name__}")
        counters.summaries_merged.inc()
        return self.merge_accumulators([accumulator, summary])

    def merge_accumulators(self, accumulators: Iterable[Summary | None]) -> Summary | None:
        rest = iter(accumulators)
        merged = next(rest, None)  # Beam lets a CombineFn change only the first.
        for other in rest:
            if merged is None:
                merged = other and other.copy()
            elif other is not None:
                merged.merge(other)
        return merged

    def extract_output(self, accumulator: Summary | None) -> Summary | None:
        summary = accumulator or self._empty
        return summary and summary.copy()

    def get_accumulator_coder(self) -> beam.coders.Coder:
        return beam.coders.NullableCoder(coders.SummaryCoder())

    def default_type_hints(self) -> Any:
        hints = beam.typehints.decorators.IOTypeHints.empty()
        return hints.with_output_types(type(self._empty) if self._empty else Any)
