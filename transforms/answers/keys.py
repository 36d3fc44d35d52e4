"""Questions about the keys and their weights."""

from typing import Any

from ... import core
from ...core.deletions.functions import Function, over_arrays, probes, signs_problem
from ...core.estimate import DEFAULT_CONFIDENCE
from ...core.parameters import open_fraction, whole_number
from ...core.sizes import frequent_items_for, heavy_keys_for, sized
from ..aggregate import Aggregate
from ..combine import SketchCombineFn


class DistinctCount(Aggregate):
    """The number of distinct elements, as an Estimate.

    Give the size as `precision` (14 by default), or as the relative `error` wanted.

    With `deletions`, an element is `(key, weight)`, and a key counts unless its weights add up to
    zero. The answer is then exact up to 2^precision keys, and the default precision is 12.
    """

    def __init__(
        self,
        precision: int | None = None,
        *,
        error: float | None = None,
        confidence: float = DEFAULT_CONFIDENCE,
        deletions: bool = False,
    ) -> None:
        self._confidence, self._deletions = open_fraction("confidence", confidence), deletions
        if deletions and precision is not None:
            precision = 2 ** whole_number("precision", precision, 4, 20)
        summary = core.UniversalSketch if deletions else core.HyperLogLog
        super().__init__(SketchCombineFn(sized(summary, "precision", precision, error, confidence)))

    def expand(self, elements: Any) -> Any:
        confidence = self._confidence
        ask: Any = core.UniversalSketch.distinct if self._deletions else core.HyperLogLog.estimate
        return self._answers(elements, lambda sketch: ask(sketch, confidence), core.Estimate)

    def display_data(self) -> dict[str, Any]:
        return {**super().display_data(), "confidence": self._confidence}


class HeavyHitters(Aggregate):
    """The k heaviest items, as `[(item, Estimate)]` with the heaviest first.

    An element is `(item, weight)`, or a bare item of weight 1. With `weighted=False`, tuples are
    items too. Give the size as `capacity`, or as the `error` wanted, a share of the total weight.

    With `deletions`, weights may be negative, and `error` is a share of the L2 norm. Past
    `capacity` surviving items, only those that stand out from the rest are listed.
    """

    def __init__(
        self,
        k: int,
        capacity: int | None = None,
        *,
        error: float | None = None,
        weighted: bool = True,
        deletions: bool = False,
    ) -> None:
        prototype = (heavy_keys_for if deletions else frequent_items_for)(k, capacity, error)
        super().__init__(SketchCombineFn(prototype, weighted))
        self._k = int(k)

    def expand(self, elements: Any) -> Any:
        k = self._k
        return self._answers(elements, lambda items: items.top(k), list[tuple[Any, core.Estimate]])

    def display_data(self) -> dict[str, Any]:
        return {**super().display_data(), "k": self._k}


class FrequencySum(Aggregate):
    """The sum of g(frequency) over the surviving keys, as an Estimate.

    Elements are as for HeavyHitters, and weights may be negative. `core.plan` gives the `size` for
    an error. For a g that repeats and is zero at its `period`, give that too.
    """

    def __init__(
        self,
        g: Function,
        size: int = 4096,
        *,
        period: int | None = None,
        confidence: float = DEFAULT_CONFIDENCE,
        weighted: bool = True,
    ) -> None:
        self._g, self._confidence = g, open_fraction("confidence", confidence)
        if problem := signs_problem(probes(64), over_arrays(g)(probes(64))):
            raise ValueError(problem)
        prototype = (
            core.UniversalSketch(size) if period is None else core.PeriodicSketch(period, size)
        )
        prototype.sum(g)  # It refuses a g of another period.
        super().__init__(SketchCombineFn(prototype, weighted))

    def expand(self, elements: Any) -> Any:
        g, confidence = self._g, self._confidence
        return self._answers(elements, lambda sketch: sketch.sum(g, confidence), core.Estimate)

    def display_data(self) -> dict[str, Any]:
        return {**super().display_data(), "confidence": self._confidence}
