"""Answers out: each transform builds one summary and asks it one question."""

from collections.abc import Iterable
from typing import Any

from .. import core
from ..core.estimate import DEFAULT_CONFIDENCE
from ..core.frequency.frequent_items import MAX_CAPACITY
from ..core.parameters import open_fraction, real_number, whole_number
from .aggregate import Aggregate
from .combine import SketchCombineFn


class DistinctCount(Aggregate):
    """The number of distinct elements, as an Estimate.

    Give the size as `precision` (14 by default), or as the relative `error` wanted.
    """

    def __init__(
        self,
        precision: int | None = None,
        *,
        error: float | None = None,
        confidence: float = DEFAULT_CONFIDENCE,
    ) -> None:
        self._confidence = open_fraction("confidence", confidence)
        prototype = _sized(core.HyperLogLog, "precision", precision, error, confidence)
        super().__init__(SketchCombineFn(prototype))

    def expand(self, elements: Any) -> Any:
        confidence = self._confidence
        return self._answers(elements, lambda sketch: sketch.estimate(confidence), core.Estimate)

    def display_data(self) -> dict[str, Any]:
        return {**super().display_data(), "confidence": self._confidence}


class HeavyHitters(Aggregate):
    """The k heaviest items, as `[(item, Estimate)]` with the heaviest first.

    An element is `(item, weight)`, or a bare item of weight 1. With `weighted=False`, tuples are
    items too. Give the size as `capacity`, or as the `error` wanted, a share of the total weight.
    """

    def __init__(
        self,
        k: int,
        capacity: int | None = None,
        *,
        error: float | None = None,
        weighted: bool = True,
    ) -> None:
        super().__init__(SketchCombineFn(frequent_items_for(k, capacity, error), weighted))
        self._k = int(k)

    def expand(self, elements: Any) -> Any:
        k = self._k
        return self._answers(elements, lambda items: items.top(k), list[tuple[Any, core.Estimate]])

    def display_data(self) -> dict[str, Any]:
        return {**super().display_data(), "k": self._k}


class Quantiles(Aggregate):
    """The values at the given ranks, as `{rank: Estimate}`. It is empty if all values are missing.

    Give the size as `k` (200 by default), or as the rank `error` wanted.
    """

    def __init__(
        self,
        ranks: Iterable[float],
        k: int | None = None,
        *,
        error: float | None = None,
        confidence: float = DEFAULT_CONFIDENCE,
    ) -> None:
        if not isinstance(ranks, Iterable):
            raise TypeError(f"ranks must be a list such as [0.5, 0.99], not {ranks!r}")
        self._ranks = [real_number("a rank", rank, 0, 1) for rank in ranks]
        if not self._ranks:
            raise ValueError("ranks is empty; give a list such as [0.5, 0.99]")
        self._confidence = open_fraction("confidence", confidence)
        super().__init__(SketchCombineFn(_sized(core.KLL, "k", k, error, confidence)))

    def expand(self, elements: Any) -> Any:
        ranks, confidence = self._ranks, self._confidence

        def ask(sketch: core.KLL) -> dict[float, core.Estimate]:
            return {rank: sketch.quantile(rank, confidence) for rank in ranks if sketch.count}

        return self._answers(elements, ask, dict[float, core.Estimate])

    def display_data(self) -> dict[str, Any]:
        return {**super().display_data(), "ranks": str(self._ranks), "confidence": self._confidence}


class Sample(Aggregate):
    """A uniform sample of k elements, as a list. The elements may be of any type."""

    def __init__(self, k: int) -> None:
        super().__init__(SketchCombineFn(core.Reservoir(k)))
        self._k = int(k)

    def expand(self, elements: Any) -> Any:
        return self._answers(elements, lambda sample: sample.items(), list[Any])

    def display_data(self) -> dict[str, Any]:
        return {**super().display_data(), "k": self._k}


def frequent_items_for(k: int, capacity: int | None, error: float | None = None) -> Any:
    """A FrequentItems with room for a list of k."""
    k = whole_number("k", k, 1, MAX_CAPACITY // 4)
    if capacity is None and error is None:
        capacity = max(4096, 4 * k)
    prototype = _sized(core.FrequentItems, "capacity", capacity, error, DEFAULT_CONFIDENCE)
    if capacity is not None and capacity < k:
        raise ValueError(f"a capacity of {capacity} cannot hold a list of {k} keys")
    return prototype if prototype.capacity >= k else core.FrequentItems(k)


def _sized(
    summary: Any, name: str, size: int | None, error: float | None, confidence: float
) -> Any:
    if error is None:
        return summary() if size is None else summary(size)
    if size is not None:
        raise ValueError(f"give {name} or error, not both")
    return summary.for_error(open_fraction("error", error), 1 - confidence)
