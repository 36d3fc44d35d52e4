"""A measure as a plain CombineFn."""

from collections.abc import Iterable
from typing import Any

import apache_beam as beam
import numpy as np

from ...core.aggregation.accumulator import Accumulator
from ...core.aggregation.aggregation import Aggregation, prepare_measures
from ...core.aggregation.finalize import measure_columns
from ...core.aggregation.partials import PartialAggregates
from ...core.measures import Measure, SteppedMeasure
from ..io.errors import as_arguments
from ..io.options import ParseOptions
from ..io.parsing.inference import InferredFormat
from .parse import Parser
from .records import is_record
from .rows import Record, field_name

_NAME = "value"
_BUFFER_SIZE = 4096


class _Combining:
    """A state's bytes, and the elements that wait to be added to it as one batch."""

    __slots__ = ("pending", "stored")

    def __init__(self, stored: list[bytes]) -> None:
        self.stored = stored
        self.pending: list[Any] = []


class MeasureCombineFn(beam.CombineFn):
    """For `CombinePerKey`, `CombineGlobally` and `GroupBy(...).aggregate_field`.

    An element is a record with the measure's columns, or else the value of its one column, or a
    tuple of the values of its columns and then its weight. A bad value is an error.

    The result is the value of a measure with one field. Otherwise it is a record of its fields,
    such as `value`, `lower` and `upper`, or `p50`, `p50_lower` and `p50_upper`.

    Args:
        measure: A measure or its text. One that steps across windows needs Summarize.
        timezone: The zone of times with no offset.
    """

    def __init__(self, measure: Measure | str, timezone: str = "UTC") -> None:
        self._aggregation = Aggregation(prepare_measures({_NAME: measure}, timezone))
        self._measure = self._aggregation.measures[_NAME]
        if isinstance(self._measure, SteppedMeasure):
            raise ValueError(f"{self._measure} depends on earlier windows; use Summarize")
        options = ParseOptions(
            columns=self._aggregation.columns, timezone=timezone, keys_as_text=False
        )
        self._parser = Parser(options=options)

    def create_accumulator(self) -> _Combining:
        return _Combining([])

    def add_input(self, accumulator: _Combining, element: Any) -> _Combining:
        accumulator.pending.append(element)
        return (
            self.compact(accumulator) if len(accumulator.pending) >= _BUFFER_SIZE else accumulator
        )

    def merge_accumulators(self, accumulators: Iterable[_Combining]) -> _Combining:
        merged = _Combining([])
        for accumulator in accumulators:
            merged.stored += accumulator.stored
            merged.pending += accumulator.pending
        return self.compact(merged)

    def compact(self, accumulator: _Combining) -> _Combining:
        stored = accumulator.stored + (
            [self._state_of(accumulator.pending)] if accumulator.pending else []
        )
        if len(stored) != 1:
            state = self._measure.aggregator.new_state(1)
            state.merge(np.zeros(len(stored), np.int64), stored)
            stored = state.serialize()
        return _Combining(stored)

    def extract_output(self, accumulator: _Combining) -> Any:
        table = PartialAggregates.of([0], [0], [], [0], {_NAME: self.compact(accumulator).stored})
        fields = {
            x: _as_records(own[0]) for x, own in measure_columns(self._aggregation, table).items()
        }
        if list(fields) == [_NAME]:
            return fields[_NAME]
        return Record({field_name(x.removeprefix(f"{_NAME}_")): own for x, own in fields.items()})

    def display_data(self) -> dict[str, Any]:
        return {"measure": str(self._measure)}

    def _state_of(self, elements: list[Any]) -> bytes:
        raw = self._parser.raw_of_records(self._as_records(elements))
        events = self._parser.parse(raw, InferredFormat(), None).events
        for row, reason in raw.reasons.items():
            raise ValueError(f"{as_arguments(reason)}: {raw.raw_text(row):.200}")
        (accumulator := Accumulator(self._aggregation)).add(events)
        return bytes(accumulator.partials().states[_NAME][0])

    def _as_records(self, elements: list[Any]) -> list[Any]:
        names = self._parser.names
        if not names and not self._aggregation.columns:
            return [{}] * len(elements)
        if is_record(elements[0]):
            return elements
        if len(names) == 1:
            return [{names[0]: element} for element in elements]
        for element in elements:
            if not (isinstance(element, tuple) and len(element) == len(names)):
                raise TypeError(f"{self._measure} takes ({', '.join(names)}), not {element!r:.60}")
        return [dict(zip(names, element, strict=True)) for element in elements]


def _as_records(value: Any) -> Any:
    if isinstance(value, list):
        return [Record(item) if isinstance(item, dict) else item for item in value]
    return value
