"""Whether a key is in a set, with no false negatives."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._keys import Keys
from ..columns import Batch, keys_of
from ..estimate import DEFAULT_CONFIDENCE, Estimate, standard_errors
from ..parameters import real_number, whole_number
from ..summary import Summary
from ._bloom import Bits

MAX_BYTES = 2**30


class BloomFilter(Summary, kind=37):
    """Says that a key may have been added, or that it surely was not.

    Args:
        capacity: The number of distinct keys to size it for. It takes more, at a higher rate.
        false_positive_rate: The fraction of other keys that it then lets through.

    >>> seen = BloomFilter(capacity=1000, false_positive_rate=0.01)
    >>> seen.update_many(["ada", "bob"])
    >>> "ada" in seen, seen.contains_many(["bob", "cy"]).tolist()
    (True, [True, False])
    """

    __slots__ = ("_bits", "_capacity", "_probes", "_rate")
    _kernel: Bits
    _column = keys_of

    def __init__(self, capacity: int = 1_000_000, false_positive_rate: float = 0.01) -> None:
        self._capacity = whole_number("capacity", capacity, 1, 2**40)
        self._rate = real_number("false_positive_rate", false_positive_rate, 1e-12, 0.5)
        self._probes = max(1, round(-math.log2(self._rate)))
        bits = -self._probes * self._capacity / math.log1p(-(self._rate ** (1 / self._probes)))
        # Rounded first, so that the last bit of a logarithm cannot change the stored size.
        words = math.ceil(float(f"{bits / 64:.9g}"))
        if 8 * words > MAX_BYTES:
            raise ValueError(
                f"that filter needs {8 * words:,} bytes, and the limit is {MAX_BYTES:,}; lower "
                "the capacity, or allow a higher false_positive_rate"
            )
        self._bits, self._kernel = 64 * words, Bits(words, self._probes)

    @property
    def capacity(self) -> int:
        return self._capacity

    @property
    def false_positive_rate(self) -> float:
        """The rate that it was sized for."""
        return self._rate

    @property
    def current_false_positive_rate(self) -> float:
        """The rate with the keys that it has now."""
        is_exact, count = self._kernel.load()
        return 0.0 if is_exact else float((count / self._bits) ** self._probes)

    @property
    def parameters(self) -> dict[str, Any]:
        return {"capacity": self._capacity, "false_positive_rate": self._rate}

    def __contains__(self, key: object) -> bool:
        return bool(self._kernel.contains(Keys.from_objects([key]))[0])

    def contains_many(self, keys: Batch) -> NDArray[np.bool_]:
        """For each key of a list or an array. A missing one is in no set."""
        return np.frombuffer(self._kernel.contains(keys_of(keys)), bool)

    def estimate(self, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """The number of distinct keys, from the fraction of its bits that are set."""
        spread, (is_exact, count) = standard_errors(confidence), self._kernel.load()
        if is_exact:
            return Estimate.exact(count)
        unset = self._bits - count
        load = math.log(self._bits / max(unset, 0.5))
        value = load * self._bits / self._probes
        error = spread * math.sqrt(self._bits * (math.expm1(load) - load)) / self._probes
        upper = math.ceil(value + error) if unset > spread**2 else math.inf
        return Estimate(round(value), max(math.floor(value - error), 0), upper, confidence)
