"""A sample of fixed size, by weight."""

import math
from collections.abc import Callable
from typing import Any

from .._codec import Reader, Writer
from .._numbers import Weights, check_total, measure
from ..columns import Items
from ..estimate import DEFAULT_CONFIDENCE, Estimate
from ..parameters import open_fraction, size_for_error, whole_number
from ..summary import WeightedSummary
from ._varopt import VarOpt
from .intervals import INFINITE_POPULATION, sampled_share
from .sample import MAX_SIZE, ItemSample
from .sizes import sample_size
from .streams import check_count, first_stream, optional_seed


class WeightedReservoir(ItemSample, WeightedSummary, kind=20):
    """Keeps k items, each with a chance in proportion to its weight, or surely if it is heavy.

    The adjusted weights of any subset add up to an unbiased estimate of its weight, and no sample
    of k does better on average (VarOpt: Cohen, Duffield, Kaplan, Lund and Thorup, 2009). Items and
    seeds are as for Reservoir. An item of weight zero is never kept.

    Args:
        k: The number of items to keep.
        seed: Makes the random choices repeatable. Give each part of a stream its own, or none.

    >>> sales = WeightedReservoir(3)
    >>> sales.update_many(["yacht", "pen", "cup", "hat"], [9000, 1, 2, 3])
    >>> sales.items()[0], sum(adjusted for _, _, adjusted in sales.items())
    (('yacht', 9000.0, 9000.0), 9006.0)
    """

    __slots__ = ("_k", "_seed")
    _kernel: VarOpt

    def __init__(self, k: int, seed: int | None = None) -> None:
        self._k, self._seed = whole_number("k", k, 1, MAX_SIZE), optional_seed(seed)
        self._kernel = VarOpt(self._k)
        self._items = []

    @classmethod
    def for_error(
        cls, epsilon: float, delta: float = 0.05, seed: int | None = None
    ) -> "WeightedReservoir":
        """A sample that misjudges a subset by over epsilon of the total with probability delta."""
        return cls(size_for_error("k", sample_size(epsilon, delta), 1, MAX_SIZE), seed)

    @property
    def k(self) -> int:
        return self._k

    @property
    def parameters(self) -> dict[str, Any]:
        return {"k": self._k, "seed": self._seed}

    @property
    def count(self) -> int:
        """How many items the sample was drawn from."""
        return self._kernel.count

    @property
    def total_weight(self) -> float:
        return self._kernel.total_weight()

    def items(self) -> list[tuple[Any, float, float]]:
        """Each item with its weight and its adjusted weight, heaviest first."""
        members = zip(self._items, self._kernel.members(), strict=True)
        return sorted(((item, *weights) for item, weights in members), key=lambda x: -x[1])

    def subset_sum(
        self, predicate: Callable[[Any], object], confidence: float = DEFAULT_CONFIDENCE
    ) -> Estimate:
        """The total weight of all the items for which the predicate is true."""
        open_fraction("confidence", confidence)
        members = [(bool(predicate(item)), weight) for item, weight, _ in self.items()]
        threshold = self._kernel.threshold()
        light = [(hit, weight) for hit, weight in members if weight <= threshold]
        sure = math.fsum(weight for hit, weight in members if hit and weight > threshold)
        if not light:
            return Estimate.exact(sure)
        # Light items are kept with negative correlation, so binomial bounds are on the safe side.
        share = sampled_share(
            sum(hit for hit, _ in light), len(light), INFINITE_POPULATION, confidence
        )
        pool = threshold * len(light)
        seen, unseen = (math.fsum(x for hit, x in light if hit == side) for side in (True, False))
        value, lower, upper = (
            sure + min(max(part * pool, seen), pool - unseen)
            for part in (share.value, share.lower, share.upper)
        )
        return Estimate(value, lower * (1 - 1e-12), upper * (1 + 1e-12), confidence)

    def empty(self) -> "WeightedReservoir":
        """A new reservoir with no seed, whose choices are independent of this one's."""
        return WeightedReservoir(self._k)

    def _feed(self, column: Items, weights: Weights | None = None) -> int:
        kernel, before = self._kernel, self._kernel.count
        check_total(self.total_weight + measure(column, weights, False)[0])
        check_count(before + len(column))
        stream = kernel.stream = kernel.stream if before else first_stream(self._seed)
        chosen = kernel.offer(column.rows, weights)
        kernel.stream = stream if kernel.count else 0
        self._place(chosen, column.fetch, len(kernel))
        return kernel.count - before

    def _merge(self, other: "WeightedReservoir") -> None:
        check_total(self.total_weight + other.total_weight)
        check_count(self.count + other.count)
        moved = self._kernel.merge(other._kernel)
        self._place(moved, other._items.__getitem__, len(self._kernel))

    def _shape(self) -> dict[str, Any]:
        return {"k": self._k}

    def _write_choices(self, out: Writer) -> None:
        self._kernel.write(out)

    def _read_choices(self, source: Reader) -> int:
        self._kernel.read(source)
        return len(self._kernel)
