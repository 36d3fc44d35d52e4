"""Heavy hitters under deletions, in one pass."""

import sys
import threading
from collections.abc import Iterator
from itertools import islice
from typing import Any, TypeVar

import numpy as np

from .._identity import key_order
from .._keys import Keys
from ..estimate import DEFAULT_CONFIDENCE, Estimate
from ..parameters import open_fraction, size_for_error, whole_number
from ._key_decoder import DecodingPass, KeyDecoder, decoder_width
from ._levels import ExactLevels
from ._reversible import ReversibleCountSketch
from .heavy_estimates import MAX_WIDTH, HeavyHitterEstimates, width_for
from .net import NetSummary

_Self = TypeVar("_Self", bound="HeavyKeys")


class HeavyKeys(NetSummary, kind=17):
    """Finds the keys with the largest net weights, positive or negative, under deletions.

    It is exact while at most `capacity` keys survive. After that it lists the keys that stand out
    from the rest: about one for each 50 of capacity on a skewed stream, and none on a flat one.

    Args:
        capacity: Answers are exact up to this many surviving keys.
        seed: Chooses the hash functions. Sketches merge only if their seeds are equal.

    >>> stock = HeavyKeys(capacity=256)
    >>> stock.update_many(range(50_000))
    >>> stock.update_many(["nuts", "bolts", "nuts"], [90_000, -7_000, -40_000])
    >>> [key for key, _ in stock.top(5) + stock.bottom(5)], 50_000 in stock.estimate("nuts", 0.999)
    (['nuts', 'bolts'], True)
    """

    __slots__ = ()
    _stores_keys = True
    _size_name = "capacity"

    def __init__(self, capacity: int = 4096, seed: int = 0) -> None:
        super().__init__(capacity, seed)

    @classmethod
    def for_error(cls: type[_Self], epsilon: float, delta: float = 0.05, seed: int = 0) -> _Self:
        """A sketch that is off by over epsilon times the L2 norm with probability delta."""
        needed = (1 - np.log(open_fraction("delta", delta))) / open_fraction(
            "epsilon", epsilon
        ) ** 2
        return cls(size_for_error("capacity", float(needed) / 3, 1, MAX_WIDTH), seed)

    @property
    def capacity(self) -> int:
        return self._size

    @property
    def max_error(self) -> float:
        """An approximate bound on the absolute weight of a key that `top` and `bottom` omit."""
        if (decoded := self._decoded_keys()) is None:
            return 0
        unread = next((abs(weight) for key, weight in decoded if key is None), 0)
        return decoded.heavy_hitters.with_bounds(
            max(unread, decoded.heavy_hitters.max_residual), DEFAULT_CONFIDENCE
        ).upper

    def top(self, k: int, confidence: float = DEFAULT_CONFIDENCE) -> list[tuple[Any, Estimate]]:
        """Up to k keys of positive weight, heaviest first."""
        return self._extremes(k, 1, confidence)

    def bottom(self, k: int, confidence: float = DEFAULT_CONFIDENCE) -> list[tuple[Any, Estimate]]:
        """Up to k keys of negative weight, the furthest from zero first."""
        return self._extremes(k, -1, confidence)

    def estimate(self, key: object, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """One key's net weight."""
        listed, _ = self._sample("keys", True)
        ids = listed.ids(Keys.from_objects([key]))
        if (decoded := self._decoded_keys()) is None or ids[0] >> np.uint64(63):
            return Estimate.exact(listed.weight_of(int(ids[0])))
        return decoded.heavy_hitters.with_bounds(
            float(decoded.heavy_hitters.search.weights(ids)[0]), confidence
        )

    def _extremes(self, k: int, sign: int, confidence: float) -> list[tuple[Any, Estimate]]:
        k = whole_number("k", k, 0, sys.maxsize)
        if (decoded := self._decoded_keys()) is not None:
            found = ((key, x) for key, x in decoded if key is not None and sign * x > 0)
            return [
                (key, decoded.heavy_hitters.with_bounds(x, confidence, True))
                for key, x in islice(found, k)
            ]
        listed, _ = self._sample("keys", True)
        weights = sign * listed.arrays()[1]
        least = np.partition(weights, -k)[-k] if 0 < k < len(weights) else 0
        items = listed.items(np.flatnonzero((weights >= least) & (weights > 0)))
        items.sort(key=lambda item: (-sign * item[1], key_order(item[0])))
        return [(key, Estimate.exact(weight)) for key, weight in items[:k]]

    def _decoded_keys(self) -> "_DecodedKeys | None":
        """None while every key is known."""

        def build() -> _DecodedKeys | None:
            listed, rate = self._sample("keys", True)
            if rate == 1:
                return None
            heavy_hitters = self._cached(
                "heavy_hitters", lambda: HeavyHitterEstimates(self._tables["reversible"])
            )
            return _DecodedKeys(
                heavy_hitters, DecodingPass(self._tables["decoder"].table(), listed)
            )

        return self._cached("decoded_keys", build)

    def _new_tables(self) -> dict[str, Any]:
        width = width_for(self._size)
        return {
            "keys": ExactLevels(self._size, 1, True),
            "reversible": ReversibleCountSketch(width),
            "decoder": KeyDecoder(decoder_width(width)),
        }


class _DecodedKeys:
    """The heavy keys and their weights, decoded lazily. A key that fails to decode is None."""

    def __init__(self, heavy_hitters: HeavyHitterEstimates, decoding: DecodingPass) -> None:
        self.heavy_hitters, self._decoding, self._lock = heavy_hitters, decoding, threading.Lock()
        self._read: list[tuple[Any, float]] = []

    def __iter__(self) -> Iterator[tuple[Any, float]]:
        for place, weight in enumerate(self.heavy_hitters.weights.tolist()):
            with self._lock:
                if place == len(self._read):
                    found = self._decoding.decode_key(int(self.heavy_hitters.lines[place]), weight)
                    self._read.append(found or (None, weight))
            yield self._read[place]
