"""Samples of the elements, which may be of any type, and a count by sampling."""

from collections.abc import Callable
from typing import Any

import apache_beam as beam

from ... import core
from ...core.estimate import DEFAULT_CONFIDENCE
from ...core.parameters import open_fraction
from ...core.sampling.reproducible import Identified
from ..aggregate import Aggregate
from ..combine import SketchCombineFn

_RecordId = Callable[[Any], Any] | None


class _SampleTransform(Aggregate):
    def __init__(
        self,
        random_sample: core.Summary,
        size: dict[str, Any],
        record_id: _RecordId,
        seed: int | None,
    ) -> None:
        if record_id is None and seed is not None:
            raise ValueError(
                "a seed needs record_id, since a runner may deliver the elements in any order"
            )
        if not (record_id is None or callable(record_id)):
            raise TypeError(f"record_id must be a function of an element, not {record_id!r:.60}")
        self._record_id = record_id
        by_id = core.ReproducibleSample(**size, seed=seed or 0)
        super().__init__(SketchCombineFn(random_sample if record_id is None else by_id))

    def _summaries(self, elements: Any) -> Any:
        if self._record_id is not None:
            identify = beam.Map(_identified, self._record_id, self._per_key)
            elements |= "Identify" >> identify.with_output_types(self._result_type(elements, Any))
        return super()._summaries(elements)


def _identified(element: Any, record_id: Callable[[Any], Any], per_key: bool) -> Any:
    item = element[1] if per_key else element
    record = Identified(None if item is None else record_id(item), item)
    return (element[0], record) if per_key else record


class Sample(_SampleTransform):
    """A uniform sample of k elements, as a list.

    `record_id` gives an element's id. With it, one `seed` gives the same sample on any runner, and
    however often an element is delivered.
    """

    def __init__(self, k: int, *, record_id: _RecordId = None, seed: int | None = None) -> None:
        super().__init__(core.Reservoir(k), {"k": k}, record_id, seed)
        self._k = int(k)

    def expand(self, elements: Any) -> Any:
        return self._answers(elements, lambda sample: sample.items(), list[Any])

    def display_data(self) -> dict[str, Any]:
        return {**super().display_data(), "k": self._k}


class BernoulliSample(_SampleTransform):
    """Keeps each element with probability `rate`. `record_id` and `seed` are as for Sample.

    The result is the core's sample, with `items()`, `subset_count(predicate)` and `sum(value)`.
    """

    def __init__(
        self, rate: float, *, record_id: _RecordId = None, seed: int | None = None
    ) -> None:
        super().__init__(core.BernoulliSample(rate), {"rate": rate}, record_id, seed)

    def expand(self, elements: Any) -> Any:
        return self._summaries(elements)


class WeightedSample(Aggregate):
    """From `(item, weight)` to a sample of k by weight, as `[(item, weight, adjusted_weight)]`."""

    def __init__(self, k: int) -> None:
        super().__init__(SketchCombineFn(core.WeightedReservoir(k)))
        self._k = int(k)

    def expand(self, elements: Any) -> Any:
        result = list[tuple[Any, float, float]]
        return self._answers(elements, lambda sample: sample.items(), result)

    def display_data(self) -> dict[str, Any]:
        return {**super().display_data(), "k": self._k}


class ApproximateCount(Aggregate):
    """The number of elements, as an Estimate from a Morris counter with this standard error."""

    def __init__(
        self, relative_error: float = 0.05, *, confidence: float = DEFAULT_CONFIDENCE
    ) -> None:
        self._confidence = open_fraction("confidence", confidence)
        super().__init__(SketchCombineFn(core.MorrisCounter(relative_error)))

    def expand(self, elements: Any) -> Any:
        confidence = self._confidence
        return self._answers(elements, lambda counter: counter.estimate(confidence), core.Estimate)
