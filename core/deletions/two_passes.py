"""Heavy keys, weighed exactly: a sketch rules out most keys, and a second pass counts the rest."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._identity import key_order
from .._keys import Keys
from .._numbers import measure
from ..columns import Batch, keys_of, weights_of
from ..parameters import open_fraction, whole_number
from ..ranks import target_weight
from ._net_weights import NetWeights
from .functions import Function, over_arrays
from .net import MAX_SIZE
from .universal import UniversalSketch

_FILTER_CONFIDENCE = 1 - 1e-6


@dataclass(frozen=True)
class HeavyKeyQuery:
    """The k largest frequencies, or those whose g is at least a share of the sum, or both."""

    k: int | None
    share: float | None
    g: Function | None

    def __post_init__(self) -> None:
        if self.k is None and self.share is None:
            raise ValueError("give k, share or both")
        if self.k is not None:
            whole_number("k", self.k, 1, MAX_SIZE)
        if self.share is not None:
            open_fraction("share", self.share)
        elif self.g is not None:
            raise ValueError("g needs a share; the k heaviest are the same for every increasing g")
        over_arrays(self.g or abs)

    def candidate_filter(self, sketch: UniversalSketch) -> "CandidateFilter":
        sums, g = sketch._sums(), over_arrays(self.g or abs)
        known = (
            sums.frequencies if sums.heavy_hitters is None else np.abs(sums.heavy_hitters.weights)
        )
        margin = 0 if sums.heavy_hitters is None else sums.heavy_hitters.noise(_FILTER_CONFIDENCE)
        floor = least = 0.0
        if self.k is not None and len(known) >= self.k:
            floor = np.sort(known)[-self.k] - margin
        if self.share is not None:
            possible = np.unique(sums.possible)
            values = g(possible)
            if (np.diff(values) < 0).any() or (values < 0).any():
                raise ValueError("g must be increasing and not negative; see SparseRecovery.heavy")
            total = (
                sketch._norm(1, _FILTER_CONFIDENCE)
                if self.g is None
                else sums.of(g, _FILTER_CONFIDENCE)
            )
            terms = g(sums.frequencies) if sums.heavy_hitters is None else None
            least = target_weight(self.share, total.lower, terms)
            floor = max(floor, possible[values < least].max(initial=0))
        return CandidateFilter(sketch, float(floor - margin), least)

    def choose(
        self, candidates: "CandidateFilter", items: Iterable[tuple[Any, float]]
    ) -> list[tuple[Any, float]]:
        g = self.g or abs
        heavy = [
            (key, weight) for key, weight in items if weight and g(abs(weight)) >= candidates.least
        ]
        return sorted(heavy, key=lambda item: (-abs(item[1]), key_order(item[0])))[: self.k]


@dataclass(frozen=True)
class CandidateFilter:
    """Matches every key that may be heavy, so that the second pass counts only those."""

    sketch: UniversalSketch
    floor: float  # The least estimated frequency that matches.
    least: float  # The least g that is heavy.

    def matching_rows(self, keys: Keys) -> NDArray[np.int64]:
        """The rows of the keys that may be heavy."""
        sums = self.sketch._sums()
        ids = sums.sample.ids(keys)
        if sums.heavy_hitters is None:
            wanted = sums.sample.arrays()[0][sums.frequencies >= self.floor]
            return np.flatnonzero(np.isin(ids, wanted))
        return np.flatnonzero(np.abs(sums.heavy_hitters.search.weights(ids)) >= self.floor)


def exact_heavy_keys(
    batches: Callable[[], Iterable[tuple[Batch, Batch | None]]],
    k: int | None = None,
    *,
    share: float | None = None,
    g: Function | None = None,
    size: int = 4096,
) -> list[tuple[Any, float]]:
    """The keys of largest frequency, each with its exact net weight.

    `batches` is called twice, and gives `(keys, weights)` pairs; weights may be None. With `share`,
    every key is listed whose g(frequency) is at least that fraction of the sum, for any increasing
    g. The sum is known only within bounds, so keys just under the share may be listed too.

    >>> keys = [*range(100_000), *["a"] * 900, *["b"] * 700]
    >>> exact_heavy_keys(lambda: [(keys, None)], share=0.1, g=lambda f: f * f)
    [('a', 900), ('b', 700)]
    """
    query, sketch = HeavyKeyQuery(k, share, g), UniversalSketch(size)
    for keys, weights in batches():
        sketch.update_many(keys, weights)
    candidates, counted, seen = query.candidate_filter(sketch), NetWeights(0, True), 0
    for keys, weights in batches():
        column, amounts = keys_of(keys), None if weights is None else weights_of(weights)
        measure(column, amounts, True)
        rows, seen = candidates.matching_rows(column), seen + len(column)
        amounts = None if amounts is None else amounts.take(rows)
        counted.add(column.take(rows), amounts, 2**31, counted.drop_zeros)
    if not seen and sketch.distinct().value:
        raise ValueError(
            "`batches` gave nothing the second time; it must start afresh on each call"
        )
    return query.choose(candidates, counted.items(np.arange(len(counted))))
