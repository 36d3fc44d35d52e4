"""Questions about the keys and their weights."""

from typing import Any

from ... import core
from ...core.deletions.functions import Function, over_arrays, probes, signs_problem
from ...core.estimate import DEFAULT_CONFIDENCE
from ...core.parameters import open_fraction, whole_number
from ...core.sizes import frequent_items_for, heavy_keys_for, sized
from ..aggregate import Answer
from ..combine import SketchCombineFn


class DistinctCount(Answer[Any, core.Estimate]):
    """The number of distinct elements, as an Estimate.

    Args:
        precision: The sketch has 2^precision registers. The default is 14, or 12 with `deletions`.
        error: The relative error to size the sketch for, in place of `precision`.
        confidence: The probability with which the bounds hold.
        deletions: Whether an element is `(key, weight)`, where a key counts unless its weights add
            up to zero. The answer is then exact up to 2^precision keys.
    """

    def __init__(
        self,
        precision: int | None = None,
        *,
        error: float | None = None,
        confidence: float = DEFAULT_CONFIDENCE,
        deletions: bool = False,
    ) -> None:
        confidence = open_fraction("confidence", confidence)
        if deletions and precision is not None:
            precision = 2 ** whole_number("precision", precision, 4, 20)
        summary = core.UniversalSketch if deletions else core.HyperLogLog
        ask: Any = core.UniversalSketch.distinct if deletions else core.HyperLogLog.estimate
        super().__init__(
            SketchCombineFn(sized(summary, "precision", precision, error, confidence), deletions),
            lambda sketch: ask(sketch, confidence),
            core.Estimate,
            confidence=confidence,
        )


class HeavyHitters(Answer[Any, list[tuple[Any, core.Estimate]]]):
    """The k heaviest items, as `[(item, Estimate)]` with the heaviest first.

    An element is `(item, weight)`, or a bare item of weight 1.

    Args:
        k: The length of the list.
        capacity: The number of items up to which the weights are exact. The default is 4096, or 4k
            if that is more.
        error: The error to size the sketch for, in place of `capacity`. It is a fraction of the
            total weight, or of the L2 norm with `deletions`.
        weighted: Whether a tuple is `(item, weight)`, and not an item. By default it is, and a
            NamedTuple or Row that is read so causes a warning.
        deletions: Whether weights may be negative. Past `capacity` surviving items, only those that
            stand out from the rest are then listed.
    """

    def __init__(
        self,
        k: int,
        capacity: int | None = None,
        *,
        error: float | None = None,
        weighted: bool | None = None,
        deletions: bool = False,
    ) -> None:
        prototype = (heavy_keys_for if deletions else frequent_items_for)(k, capacity, error)
        k = int(k)
        super().__init__(
            SketchCombineFn(prototype, weighted),
            lambda items: items.top(k),
            list[tuple[Any, core.Estimate]],
            k=k,
        )


class FrequencySum(Answer[Any, core.Estimate]):
    """The sum of g(frequency) over the surviving keys, as an Estimate.

    Elements are as for HeavyHitters, and weights may be negative.

    Args:
        g: The function of a key's net weight.
        size: The number of keys up to which the sum is exact. `core.plan` gives it for an error.
        period: For a g that repeats and is zero at its period, that period.
        confidence: The probability with which the bounds hold.
        weighted: Whether a tuple is `(item, weight)`, and not an item. By default it is, and a
            NamedTuple or Row that is read so causes a warning.
    """

    def __init__(
        self,
        g: Function,
        size: int = 4096,
        *,
        period: int | None = None,
        confidence: float = DEFAULT_CONFIDENCE,
        weighted: bool | None = None,
    ) -> None:
        confidence = open_fraction("confidence", confidence)
        if problem := signs_problem(probes(64), over_arrays(g)(probes(64))):
            raise ValueError(problem)
        prototype = (
            core.UniversalSketch(size) if period is None else core.PeriodicSketch(period, size)
        )
        prototype.sum(g)  # It refuses a g of another period.
        super().__init__(
            SketchCombineFn(prototype, weighted),
            lambda sketch: sketch.sum(g, confidence),
            core.Estimate,
            confidence=confidence,
        )
