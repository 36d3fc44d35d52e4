"""Samples of the elements, which may be of any type, and a count by sampling."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ... import core
from ...core.estimate import DEFAULT_CONFIDENCE
from ...core.key_types import is_missing_marker
from ...core.parameters import open_fraction
from ...core.sampling.bernoulli import RateSample
from ...core.sampling.reproducible import Identified
from ..aggregate import Answer
from ..combine import SketchCombineFn

_RecordId = Callable[[Any], Any] | None


def _sampler(
    random_sample: core.Summary, size: dict[str, Any], record_id: _RecordId, seed: int | None
) -> SketchCombineFn:
    if record_id is None and seed is not None:
        raise ValueError(
            "a seed needs record_id, since a runner may deliver the elements in any order"
        )
    if not (record_id is None or callable(record_id)):
        raise TypeError(f"record_id must be a function of an element, not {record_id!r:.60}")
    by_id = core.ReproducibleSample(**size, seed=seed or 0)
    return SketchCombineFn(random_sample if record_id is None else by_id)


def _identified(record_id: Callable[[Any], Any], item: Any) -> Identified:
    if item is None or is_missing_marker(item):
        return Identified(None, None)
    return Identified(record_id(item), item)


class Sample(Answer[Any, list[Any]]):
    """A uniform sample of k elements, as a list.

    Args:
        k: The size of the sample.
        record_id: Gives an element's id, which is a key. With it, one `seed` gives the same sample
            on any runner, and however often an element is delivered.
        seed: Chooses among the samples by id. It needs `record_id`.
    """

    def __init__(self, k: int, *, record_id: _RecordId = None, seed: int | None = None) -> None:
        sampler = _sampler(core.Reservoir(k), {"k": k}, record_id, seed)
        super().__init__(sampler, lambda sample: sample.items(), list[Any], k=int(k))
        self._prepare = None if record_id is None else partial(_identified, record_id)


class BernoulliSample(Answer[Any, RateSample]):
    """Keeps each element with the same probability.

    The result is the core's sample, with `items()`, `subset_count(predicate)` and `sum(value)`.

    Args:
        rate: The probability.
        record_id: Gives an element's id, which is a key. With it, one `seed` gives the same sample
            on any runner, and however often an element is delivered.
        seed: Chooses among the samples by id. It needs `record_id`.
    """

    def __init__(
        self, rate: float, *, record_id: _RecordId = None, seed: int | None = None
    ) -> None:
        sampler = _sampler(core.BernoulliSample(rate), {"rate": rate}, record_id, seed)
        super().__init__(sampler, lambda sample: sample, type(sampler.prototype), rate=float(rate))
        self._prepare = None if record_id is None else partial(_identified, record_id)


class WeightedSample(Answer[Any, list[tuple[Any, float, float]]]):
    """From `(item, weight)` to a sample by weight, as `[(item, weight, adjusted_weight)]`.

    Args:
        k: The size of the sample.
    """

    def __init__(self, k: int) -> None:
        super().__init__(
            SketchCombineFn(core.WeightedReservoir(k), weighted=True),
            lambda sample: sample.items(),
            list[tuple[Any, float, float]],
            k=int(k),
        )


class ApproximateCount(Answer[Any, core.Estimate]):
    """The number of elements, as an Estimate from a Morris counter.

    Args:
        relative_error: The standard error, as a fraction of the count.
        confidence: The probability with which the bounds hold.
    """

    def __init__(
        self, relative_error: float = 0.05, *, confidence: float = DEFAULT_CONFIDENCE
    ) -> None:
        confidence = open_fraction("confidence", confidence)
        super().__init__(
            SketchCombineFn(core.MorrisCounter(relative_error)),
            lambda counter: counter.estimate(confidence),
            core.Estimate,
            confidence=confidence,
        )
