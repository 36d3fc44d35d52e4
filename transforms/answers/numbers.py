"""Questions about numbers. An element is a number, or `(number, weight)` where it says so."""

from collections.abc import Iterable
from typing import TypeAlias

from ... import core
from ...core.estimate import DEFAULT_CONFIDENCE
from ...core.parameters import open_fraction, real_number
from ...core.quantiles.distribution import QuantileSummary, edges_of
from ...core.sizes import sized
from ..aggregate import Answer
from ..combine import SketchCombineFn

_Number: TypeAlias = float | tuple[float | None, float] | None


def _distribution(
    k: int | None, error: float | None, relative_error: float | None, confidence: float
) -> SketchCombineFn:
    if relative_error is None:
        prototype = sized(core.KLL, "k", k, error, confidence)
    elif k is None and error is None:
        prototype = core.DDSketch(relative_error)
    else:
        raise ValueError("give relative_error for a DDSketch, or k or error for a KLL")
    return SketchCombineFn(prototype, weighted=True)


class Quantiles(Answer[_Number, dict[float, core.Estimate]]):
    """The values at the given ranks, as `{rank: Estimate}`. It is empty if all values are missing.

    An element is a number or `(number, weight)`.

    Args:
        ranks: Numbers from 0 to 1, such as 0.5 for the median.
        k: The size of the KLL sketch, 200 by default.
        error: The rank error to size the sketch for, in place of `k`.
        relative_error: Uses a DDSketch, whose error is this fraction of the value, which suits the
            tails. A negative weight then takes a value out.
        confidence: The probability with which the bounds hold.
    """

    def __init__(
        self,
        ranks: Iterable[float],
        k: int | None = None,
        *,
        error: float | None = None,
        relative_error: float | None = None,
        confidence: float = DEFAULT_CONFIDENCE,
    ) -> None:
        if not isinstance(ranks, Iterable):
            raise TypeError(f"ranks must be a list such as [0.5, 0.99], not {ranks!r}")
        checked = [real_number("a rank", rank, 0, 1) for rank in ranks]
        if not checked:
            raise ValueError("ranks is empty; give a list such as [0.5, 0.99]")
        confidence = open_fraction("confidence", confidence)

        def ask(sketch: QuantileSummary) -> dict[float, core.Estimate]:
            return {rank: sketch.quantile(rank, confidence) for rank in checked if sketch.count}

        super().__init__(
            _distribution(k, error, relative_error, confidence),
            ask,
            dict[float, core.Estimate],
            confidence=confidence,
            ranks=str(checked),
        )


class Histogram(Answer[_Number, list[core.Estimate]]):
    """A list of Estimates: the weight up to the first edge, up to each next one, and over the last.

    An element is a number or `(number, weight)`.

    Args:
        edges: The upper ends of the buckets, in ascending order.
        k: The size of the KLL sketch, 200 by default.
        error: The rank error to size the sketch for, in place of `k`.
        relative_error: Uses a DDSketch, whose error is this fraction of the value, which suits the
            tails. A negative weight then takes a value out.
        confidence: The probability with which the bounds hold.
    """

    def __init__(
        self,
        edges: Iterable[float],
        k: int | None = None,
        *,
        error: float | None = None,
        relative_error: float | None = None,
        confidence: float = DEFAULT_CONFIDENCE,
    ) -> None:
        checked, confidence = edges_of(edges), open_fraction("confidence", confidence)
        super().__init__(
            _distribution(k, error, relative_error, confidence),
            lambda sketch: sketch.histogram(checked, confidence),
            list[core.Estimate],
            confidence=confidence,
            edges=str(checked),
        )


class MedianOfMeans(Answer[float | None, core.Estimate | None]):
    """An Estimate of the mean that is robust to outliers, or None if all values are missing.

    Args:
        groups: The numbers are dealt into this many groups, and the median of their means is taken.
        confidence: The probability with which the bounds hold.
    """

    def __init__(self, groups: int = 9, *, confidence: float = DEFAULT_CONFIDENCE) -> None:
        confidence = open_fraction("confidence", confidence)
        super().__init__(
            SketchCombineFn(core.MedianOfMeans(groups)),
            lambda means: means.estimate(confidence) if means.count else None,
            core.Estimate | None,
            confidence=confidence,
        )
