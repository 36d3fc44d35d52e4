"""A sample at a fixed rate."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from .._codec import Reader, Writer
from .._numbers import Weights
from ..columns import Items, numbers_of
from ..estimate import DEFAULT_CONFIDENCE, Estimate
from ..parameters import real_number
from ._draws import merged_stream, uniforms
from .extrapolate import sampled_count, sampled_sum
from .sample import ItemSample
from .streams import check_count, first_stream, optional_seed


class RateSample(ItemSample):
    """A sample that has each item with the same chance, whatever other items it has."""

    __slots__ = ()

    @property
    @abstractmethod
    def rate(self) -> float:
        """Each item's chance to be in the sample."""

    def items(self) -> list[Any]:
        """The sampled items."""
        return list(self._items)

    def subset_count(
        self,
        predicate: Callable[[Any], object] | None = None,
        confidence: float = DEFAULT_CONFIDENCE,
    ) -> Estimate:
        """How many of all the items the predicate is true for."""
        hits = sum(predicate is None or bool(predicate(item)) for item in self.items())
        return sampled_count(hits, self.rate, confidence)

    def sum(
        self,
        value: Callable[[Any], float] | None = None,
        confidence: float = DEFAULT_CONFIDENCE,
        *,
        within: tuple[float, float] | None = None,
    ) -> Estimate:
        """The sum over all the items of `value(item)`, or of the items themselves.

        `within` is the least and the most that a value can be. Without it, the bounds take it that
        no value is much larger than the sampled ones, and are infinite if all of those are zero.
        """
        values = numbers_of(self.items() if value is None else list(map(value, self.items())))
        values = values[~np.isnan(values)]
        if not np.isfinite(values).all():
            raise ValueError("a value is infinite, so there is no sum")
        span = np.array([real_number("within", x, -1e300, 1e300) for x in within or ()])
        found = sampled_sum(values, span, self.rate, confidence)
        if within or values.any() or self.rate == 1:
            return found
        return Estimate(0, -np.inf, np.inf, confidence)


def checked_rate(rate: float) -> float:
    return real_number("rate", rate, 1e-15, 1)


class BernoulliSample(RateSample, kind=21):
    """Keeps each item with probability `rate`, so it grows with the stream.

    Items and seeds are as for Reservoir.

    Args:
        rate: Each item's probability of being kept.
        seed: Makes the random choices repeatable. Give each part of a stream its own, or none.

    >>> orders = BernoulliSample(0.01, seed=1)
    >>> orders.update_many(range(100_000))
    >>> 50_000 in orders.subset_count(lambda order: order % 2, confidence=0.999)
    True
    """

    __slots__ = ("_count", "_rate", "_seed", "_stream")

    def __init__(self, rate: float, seed: int | None = None) -> None:
        self._rate, self._seed = checked_rate(rate), optional_seed(seed)
        self._items = []
        self._count = self._stream = 0

    @property
    def rate(self) -> float:
        return self._rate

    @property
    def parameters(self) -> dict[str, Any]:
        return {"rate": self._rate, "seed": self._seed}

    @property
    def count(self) -> int:
        """How many items the sample was drawn from."""
        return self._count

    def empty(self) -> "BernoulliSample":
        """A new sample with no seed, whose choices are independent of this one's."""
        return BernoulliSample(self._rate)

    def _feed(self, column: Items, weights: Weights | None = None) -> int:
        rows = column.rows[column.rows >= 0]
        check_count(self._count + len(rows))
        if len(rows):
            stream = self._stream if self._count else first_stream(self._seed)
            chosen = rows[uniforms(stream, self._count, len(rows)) < self._rate]
            self._items += [column.fetch(row) for row in chosen.tolist()]
            self._count, self._stream = self._count + len(rows), stream
        return len(rows)

    def _merge(self, other: "BernoulliSample") -> None:
        check_count(self._count + other._count)
        if other._count:
            both = merged_stream(self._stream, self._count, other._stream, other._count)
            self._stream = both if self._count else other._stream
        self._items += other._items
        self._count += other._count

    def _shape(self) -> dict[str, Any]:
        return {"rate": self._rate}

    def _write_choices(self, out: Writer) -> None:
        out.count(self._count)
        out.word(self._stream)
        out.count(len(self._items))

    def _read_choices(self, source: Reader) -> int:
        self._count, self._stream, size = source.count(), source.word(), source.length()
        check_count(self._count)
        source.require(size <= self._count, "there are more items than were seen")
        return size
