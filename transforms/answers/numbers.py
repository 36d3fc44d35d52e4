"""Questions about numbers. An element is a number, or `(number, weight)` where it says so."""

from collections.abc import Iterable
from typing import Any

from ... import core
from ...core.estimate import DEFAULT_CONFIDENCE
from ...core.parameters import open_fraction, real_number
from ...core.quantiles.distribution import QuantileSummary, edges_of
from ...core.sizes import sized
from ..aggregate import Aggregate
from ..combine import SketchCombineFn


class _OfDistribution(Aggregate):
    def __init__(
        self, k: int | None, error: float | None, relative_error: float | None, confidence: float
    ) -> None:
        self._confidence = open_fraction("confidence", confidence)
        if relative_error is None:
            prototype = sized(core.KLL, "k", k, error, confidence)
        elif k is None and error is None:
            prototype = core.DDSketch(relative_error)
        else:
            raise ValueError("give relative_error for a DDSketch, or k or error for a KLL")
        super().__init__(SketchCombineFn(prototype))

    def display_data(self) -> dict[str, Any]:
        return {**super().display_data(), "confidence": self._confidence}


class Quantiles(_OfDistribution):
    """The values at the given ranks, as `{rank: Estimate}`. It is empty if all values are missing.

    An element is a number or `(number, weight)`. Give the size as `k` (200 by default), or as the
    rank `error` wanted. With `relative_error`, the error is a share of the value, which suits the
    tails, and a negative weight takes a value out.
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
        self._ranks = [real_number("a rank", rank, 0, 1) for rank in ranks]
        if not self._ranks:
            raise ValueError("ranks is empty; give a list such as [0.5, 0.99]")
        super().__init__(k, error, relative_error, confidence)

    def expand(self, elements: Any) -> Any:
        ranks, confidence = self._ranks, self._confidence

        def ask(sketch: QuantileSummary) -> dict[float, core.Estimate]:
            return {rank: sketch.quantile(rank, confidence) for rank in ranks if sketch.count}

        return self._answers(elements, ask, dict[float, core.Estimate])

    def display_data(self) -> dict[str, Any]:
        return {**super().display_data(), "ranks": str(self._ranks)}


class Histogram(_OfDistribution):
    """A list of Estimates: the weight up to the first edge, up to each next one, and over the last.

    Elements and sizes are as for Quantiles.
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
        self._edges = edges_of(edges)
        super().__init__(k, error, relative_error, confidence)

    def expand(self, elements: Any) -> Any:
        edges, confidence = self._edges, self._confidence
        return self._answers(
            elements, lambda sketch: sketch.histogram(edges, confidence), list[core.Estimate]
        )

    def display_data(self) -> dict[str, Any]:
        return {**super().display_data(), "edges": str(self._edges)}


class MedianOfMeans(Aggregate):
    """An Estimate of the mean that is robust to outliers, or None if all values are missing."""

    def __init__(self, groups: int = 9, *, confidence: float = DEFAULT_CONFIDENCE) -> None:
        self._confidence = open_fraction("confidence", confidence)
        super().__init__(SketchCombineFn(core.MedianOfMeans(groups)))

    def expand(self, elements: Any) -> Any:
        confidence = self._confidence
        return self._answers(
            elements, lambda means: means.estimate(confidence) if means.count else None, Any
        )
