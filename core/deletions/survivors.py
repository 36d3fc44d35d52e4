"""A uniform sample of the keys, each with its exact weight."""

import math
import threading
from typing import Any

import numpy as np

from .._codec import Reader, Writer
from .._numbers import Weights, check_total, measure
from ..estimate import DEFAULT_CONFIDENCE, Estimate
from ..parameters import seed_of, size_for_error, whole_number
from ..sampling.extrapolate import sampled_count, size_for
from ..summary import WeightedSummary
from ._levels import ExactLevels
from ._net_weights import NetWeights
from .net import LEVELS, MAX_SIZE, NetSummary


class SurvivorSample(NetSummary, kind=13):
    """Keeps k of the surviving keys, each as likely as any other, whatever it weighs.

    The keys are those with the least seeded hashes, so samples with one seed agree on them.

    Args:
        k: The number of keys to keep.
        seed: Chooses the hash functions. Sketches merge only if their seeds are equal.

    >>> open_orders = SurvivorSample(k=3)
    >>> open_orders.update_many(range(10_000))
    >>> open_orders.update_many(range(9_000), [-1] * 9_000)
    >>> [(order >= 9_000, weight) for order, weight in open_orders.items()]
    [(True, 1), (True, 1), (True, 1)]
    """

    __slots__ = ()
    _stores_keys = True
    _size_name = "k"

    def __init__(self, k: int, seed: int = 0) -> None:
        super().__init__(k, seed)

    @classmethod
    def for_error(cls, epsilon: float, delta: float = 0.05, seed: int = 0) -> "SurvivorSample":
        """A sample whose `distinct` has a relative error over epsilon with probability delta."""
        return cls(size_for_error("k", size_for(epsilon, delta), 1, MAX_SIZE), seed)

    @property
    def k(self) -> int:
        return self._size

    def items(self) -> list[tuple[Any, float]]:
        """Each sampled key with its exact net weight."""
        found, _ = self._sample("levels", True)
        return found.items(np.arange(min(len(found), self._size)))

    def distinct(self, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """How many keys survive."""
        found, rate = self._sample("levels", True)
        return sampled_count(len(found), rate, confidence)

    @property
    def _exact_capacity(self) -> int:
        """The levels above the first that overflows hold about as many keys as it does."""
        return self._size + 5 * math.isqrt(self._size) + 8

    def _new_tables(self) -> dict[str, Any]:
        return {"levels": ExactLevels(self._exact_capacity, LEVELS, True)}


class KeySample(WeightedSummary, kind=14):
    """The sample that SurvivorSample gives, in far less memory, where no weight is negative.

    Args:
        k: The number of keys to keep.
        seed: Chooses the hash functions. Sketches merge only if their seeds are equal.

    >>> pages = KeySample(k=2)
    >>> pages.update_many(["/", "/about", "/"])
    >>> sorted(pages.items())
    [('/', 2), ('/about', 1)]
    """

    __slots__ = ("_k", "_lock", "_seed")
    _kernel: NetWeights

    def __init__(self, k: int, seed: int = 0) -> None:
        self._k, self._seed = whole_number("k", k, 1, MAX_SIZE), seed_of(seed)
        self._kernel = NetWeights(self._seed, True)
        self._lock = threading.Lock()

    @classmethod
    def for_error(cls, epsilon: float, delta: float = 0.05, seed: int = 0) -> "KeySample":
        """A sample whose `distinct` has a relative error over epsilon with probability delta."""
        return cls(size_for_error("k", size_for(epsilon, delta), 1, MAX_SIZE), seed)

    @property
    def k(self) -> int:
        return self._k

    @property
    def parameters(self) -> dict[str, Any]:
        return {"k": self._k, "seed": self._seed}

    @property
    def total_weight(self) -> float:
        with self._lock:
            return self._kernel.total_weight()

    def items(self) -> list[tuple[Any, float]]:
        """Each sampled key with its exact weight."""
        with self._lock:
            self._trim()
            return self._kernel.items(np.arange(min(len(self._kernel), self._k)))

    def distinct(self, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """How many keys have weight."""
        with self._lock:
            self._trim()
            ids, _ = self._kernel.arrays()
        rate = int(ids[self._k]) / 2**60 if len(ids) > self._k else 1.0
        return sampled_count(min(len(ids), self._k), rate, confidence)

    def _trim(self) -> None:
        """The one key past k tells how rare the others are."""
        self._kernel.keep_smallest_ids(self._k + 1)

    def _feed(self, column: Any, weights: Weights | None = None) -> int:
        mass, _ = measure(column, weights, False)
        with self._lock:
            check_total(self._kernel.total_weight() + mass)
            return self._kernel.add(column, weights, 2 * self._k + 1, self._trim)

    def _merge(self, other: "KeySample") -> None:
        first, second = (self, other) if id(self) < id(other) else (other, self)
        with first._lock, second._lock:
            check_total(self._kernel.total_weight() + other._kernel.total_weight())
            self._kernel.merge(other._kernel)
            self._trim()

    def _write(self, out: Writer) -> None:
        with self._lock:
            self._trim()
            self._kernel.write(out)

    def _read(self, source: Reader) -> None:
        self._kernel.read(source)
        _, weights = self._kernel.arrays()
        source.require(len(weights) <= self._k + 1, "there are too many keys")
        source.require(weights.min(initial=self.total_weight) >= 0, "a weight is negative")
