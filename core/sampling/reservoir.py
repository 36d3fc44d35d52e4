"""A uniform sample of fixed size."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._codec import Reader, Writer
from .._numbers import Weights
from ..columns import Floats, Items, numbers_of
from ..estimate import DEFAULT_CONFIDENCE, Estimate
from ..parameters import real_number, size_for_error, whole_number
from ._draws import merge_reservoirs, offer
from .intervals import sampled_quantile, sampled_share
from .sample import MAX_SIZE, ItemSample
from .sizes import sample_size
from .streams import check_count, first_stream, optional_seed


class Reservoir(ItemSample, kind=6):
    """Keeps k items, each set of k being as likely as any other, after any merges.

    Any object can be sampled. A seed makes the choices repeat; give each part of a stream its own,
    since parts with one seed keep the same positions. The bounds of its answers are exact.

    Args:
        k: The number of items to keep.
        seed: Makes the random choices repeatable. Give each part of a stream its own, or none.

    >>> rows = Reservoir(100, seed=1)
    >>> rows.update_many(range(1000))
    >>> len(rows.items()), rows.count, 499 in rows.quantile(0.5, confidence=0.999)
    (100, 1000, True)
    """

    __slots__ = ("_count", "_k", "_seed", "_stream")

    def __init__(self, k: int, seed: int | None = None) -> None:
        self._k, self._seed = whole_number("k", k, 1, MAX_SIZE), optional_seed(seed)
        self._items = []
        self._count = self._stream = 0

    @classmethod
    def for_error(cls, epsilon: float, delta: float = 0.05, seed: int | None = None) -> "Reservoir":
        """A sample in which a subset's share is off by over epsilon with probability delta."""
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
        return self._count

    def items(self) -> list[Any]:
        """The sampled items."""
        return list(self._items)

    def share(
        self, predicate: Callable[[Any], object], confidence: float = DEFAULT_CONFIDENCE
    ) -> Estimate:
        """The fraction of all the items for which the predicate is true."""
        hits = sum(bool(predicate(item)) for item in self._require_items())
        return sampled_share(hits, len(self._items), self._count, confidence)

    def quantile(self, q: float, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """Of items that are numbers, the smallest whose inclusive rank is at least q."""
        return sampled_quantile(self._sorted(), self._count, real_number("q", q, 0, 1), confidence)

    def rank(self, x: float, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """Of items that are numbers, the share that are at most x."""
        hits = int(np.searchsorted(self._sorted(), real_number("x", x, -math.inf), "right"))
        return sampled_share(hits, len(self._items), self._count, confidence)

    def empty(self) -> "Reservoir":
        """A new reservoir with no seed, whose choices are independent of this one's."""
        return Reservoir(self._k)

    def _require_items(self) -> list[Any]:
        if not self._items:
            raise ValueError("the sample has no items; check `count` before asking")
        return self._items

    def _sorted(self) -> Floats:
        return np.sort(numbers_of(self._require_items()))

    def _feed(self, column: Items, weights: Weights | None = None) -> int:
        stream = self._stream if self._count else first_stream(self._seed)
        count, chosen = offer(column.rows, self._k, self._count, stream)
        check_count(count)
        self._place(chosen, column.fetch, min(count, self._k))
        used, self._count = count - self._count, count
        self._stream = stream if count else 0
        return used

    def _merge(self, other: "Reservoir") -> None:
        check_count(self._count + other._count)
        if self._count == 0:
            self._items, self._stream = other.items(), other._stream
        elif other._count:
            self._items, self._stream = merge_reservoirs(*self._state(), *other._state(), self._k)
        self._count += other._count

    def _state(self) -> tuple[list[Any], int, int]:
        return self._items, self._count, self._stream

    def _shape(self) -> dict[str, Any]:
        return {"k": self._k}

    def _write_choices(self, out: Writer) -> None:
        out.count(self._count)
        out.word(self._stream)

    def _read_choices(self, source: Reader) -> int:
        self._count, self._stream = source.count(), source.word()
        check_count(self._count)
        return min(self._count, self._k)
