"""The CombineFns under every transform: one builds summaries, and one merges them."""

import warnings
from collections.abc import Callable, Iterable
from numbers import Number
from typing import Any, cast

import apache_beam as beam
from apache_beam.typehints import typehints
from apache_beam.typehints.decorators import IOTypeHints
from apache_beam.typehints.row_type import RowTypeConstraint

from ..core import Summary
from ..core._numbers import real_of
from ..core.columns import weights_of
from ..core.summary import WeightedSummary
from . import coders, counters

BUFFER_SIZE = 512
_PAIRS = (tuple, beam.Row)


class Accumulator:
    """A summary, and the elements that wait to be added to it as one batch.

    `weighted` is as for `unpair`.
    """

    __slots__ = ("pending", "summary", "weighted")

    def __init__(self, summary: Summary, weighted: bool | None) -> None:
        self.summary = summary
        self.weighted = weighted
        self.pending: list[Any] = []

    def flushed(self) -> Summary:
        if self.pending:
            items, weights = unpair(self.pending, self.weighted)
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


def unpair(elements: list[Any], weighted: bool | None = True) -> tuple[list[Any], list[Any] | None]:
    """The items, and their weights unless all are 1.

    A `weighted` of None means that the caller did not say. A record, which is a NamedTuple or a
    Row, is then an item unless it has two fields and the second is a number. That reads as a pair,
    with a warning. Rows follow NamedTuples because Beam's coder turns one into the other.
    """
    if weighted is not None and not weighted:
        return elements, None
    if not any(issubclass(kind, _PAIRS) for kind in set(map(type, elements))):
        return elements, None
    items, weights, warned = [], [], set()
    for element in elements:
        item, weight = element, 1
        if isinstance(element, _PAIRS):
            members = tuple(element)
            is_record = weighted is None and hasattr(element, "_asdict")
            if len(members) == 2 and (type(members[1]) in (int, float) or _is_number(members[1])):
                item, weight = members
                if is_record and type(element) not in warned:
                    warned.add(type(element))
                    _warn_of_record(*cast(Any, element)._asdict())
            elif not is_record:
                raise TypeError(
                    f"expected (item, weight), not {element!r:.80}; a weight must be a number, so "
                    "pass weighted=False if the tuples are themselves the keys"
                )
        items.append(item)
        weights.append(weight)
    return items, weights


def _is_number(value: Any) -> bool:
    try:
        real_of(value, "a weight")
    except TypeError:
        return False
    return True


def warn_of_records(element_type: Any) -> None:
    """Gives the warning of `unpair` while the pipeline is built, if the schema tells enough."""
    if isinstance(element_type, type) and hasattr(element_type, "_fields"):
        fields = list(getattr(element_type, "__annotations__", {}).items())
    else:
        fields = list(element_type._fields) if isinstance(element_type, RowTypeConstraint) else []
    if len(fields) != 2:
        return
    (item, _), (weight, hint) = fields
    kinds = getattr(typehints.normalize(hint), "union_types", [hint])
    if any(isinstance(kind, type) and issubclass(kind, Number) for kind in kinds):
        _warn_of_record(item, weight)


def _warn_of_record(item: str, weight: str) -> None:
    warnings.warn(
        f"each record is read as (item, weight), with {weight!r} as the weight of {item!r}; pass "
        "weighted=False to make the whole record the item, or weighted=True to keep this reading",
        stacklevel=1,
    )


class AccumulatorCoder(beam.coders.Coder):
    def __init__(self, weighted: bool | None) -> None:
        self._weighted = weighted

    def encode(self, value: Accumulator) -> bytes:
        return coders.encode(value.flushed())

    def decode(self, encoded: bytes) -> Accumulator:
        return Accumulator(coders.decode(encoded), self._weighted)


class SketchCombineFn(beam.CombineFn):
    """Combines elements into a sketch with the prototype's parameters.

    Args:
        prototype: A sketch such as `core.HyperLogLog()`. Its contents are not used.
        weighted: Whether a tuple is `(item, weight)`, and not an item. Any other element has
            weight 1. By default it is, if the sketch takes weights, and a NamedTuple then causes a
            warning.
    """

    def __init__(self, prototype: Summary, weighted: bool | None = None) -> None:
        if not isinstance(prototype, Summary):
            raise TypeError(f"expected a summary such as core.HyperLogLog(), not {prototype!r}")
        takes_weights = isinstance(prototype, WeightedSummary)
        if weighted and not takes_weights:
            raise ValueError(f"{type(prototype).__name__} takes no weights")
        self.prototype = prototype.empty()
        self.weighted = takes_weights if weighted is None else weighted
        # As `unpair` takes it: None where tuples are pairs only by default.
        self.pairing = weighted if takes_weights else False

    def create_accumulator(self) -> Accumulator:
        return Accumulator(self.prototype.empty(), self.pairing)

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
        return AccumulatorCoder(self.pairing)

    def default_type_hints(self) -> IOTypeHints:
        return _hints(type(self.prototype))

    def display_data(self) -> dict[str, Any]:
        return {"summary": repr(self.prototype), "weighted": self.weighted}


class AnswerCombineFn(SketchCombineFn):
    """Combines elements into a summary, and outputs the answer to one question about it.

    The `combine_fn()` method of a transform such as DistinctCount makes one.

    Args:
        sketch: What builds the summary.
        answer: Asks a summary the question.
        result: The type of its answers.
        prepare: Applied to each element first.
        settings: What to display beside the summary's parameters.
    """

    def __init__(
        self,
        sketch: SketchCombineFn,
        answer: Callable[[Any], Any],
        result: Any,
        prepare: Callable[[Any], Any] | None,
        settings: dict[str, Any],
    ) -> None:
        super().__init__(sketch.prototype, sketch.pairing)
        self._answer, self._result = answer, result
        self._prepare, self._settings = prepare, settings

    def add_input(self, accumulator: Accumulator, element: Any) -> Accumulator:
        return super().add_input(accumulator, self._prepare(element) if self._prepare else element)

    def extract_output(self, accumulator: Accumulator) -> Any:
        return self._answer(super().extract_output(accumulator))

    def default_type_hints(self) -> IOTypeHints:
        return _hints(self._result)

    def display_data(self) -> dict[str, Any]:
        return {**super().display_data(), **self._settings}


class MergeCombineFn(beam.CombineFn):
    """Merges summaries, or their bytes.

    Args:
        empty: The result when there is no input.
    """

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

    def default_type_hints(self) -> IOTypeHints:
        return _hints(type(self._empty) if self._empty else Any)

    def display_data(self) -> dict[str, Any]:
        return {"summary": repr(self._empty) if self._empty else "that of the input"}


def _hints(result: Any) -> IOTypeHints:
    # Without an input type, CombinePerKey does not carry the key's type over to its output.
    return IOTypeHints.empty().with_input_types(Any).with_output_types(result)
