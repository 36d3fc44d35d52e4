"""How many distinct values each key has, and which keys have the most."""

from collections.abc import Callable
from functools import partial
from typing import Any

from .._keys import Keys
from ..columns import keys_of
from ..estimate import DEFAULT_CONFIDENCE, Estimate
from ..parameters import open_fraction, size_for_error, whole_number
from ..sampling.extrapolate import size_for
from ..summary import Summary
from ._pairs import Pairs
from .theta import spread_for

MAX_SIZE = 2**24


class DistinctByKey(Summary, kind=38):
    """Takes `(key, value)` pairs, and counts each key's distinct values.

    It keeps a uniform sample of `size` distinct pairs, with their keys and only the hashes of their
    values. So it is exact up to this many pairs, and its memory does not grow with the keys. After
    that, a key with a share s of the pairs has a relative standard error of 1 / sqrt(s * size).
    An item that is no tuple is a key with one value.

    Args:
        size: The number of distinct pairs to keep.

    >>> visits = DistinctByKey()
    >>> visits.update_many([("/", "ada"), ("/", "bob"), ("/faq", "ada"), ("/faq", "ada")])
    >>> [(page, visitors.value) for page, visitors in visits.top(2)]
    [('/', 2), ('/faq', 1)]
    """

    __slots__ = ("_size",)
    _kernel: Pairs
    _column = keys_of

    def __init__(self, size: int = 32_768) -> None:
        self._size = whole_number("size", size, 16, MAX_SIZE)
        self._kernel = Pairs(self._size)

    @classmethod
    def for_error(cls, epsilon: float, delta: float = 0.05) -> "DistinctByKey":
        """A sketch in which a key's count is off by over epsilon of all pairs with chance delta."""
        return cls(size_for_error("size", size_for(epsilon, delta) + 2, 16, MAX_SIZE))

    @property
    def size(self) -> int:
        return self._size

    @property
    def parameters(self) -> dict[str, Any]:
        return {"size": self._size}

    def estimate(self, key: object, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """One key's distinct values."""
        return self._count(Keys.from_objects([key]), confidence)

    def pairs(self, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """The distinct pairs of all keys."""
        return self._count(None, confidence)

    def top(self, k: int, confidence: float = DEFAULT_CONFIDENCE) -> list[tuple[Any, Estimate]]:
        """The k keys with the most distinct values, the most first."""
        found = top_counts(self._kernel, whole_number("k", k, 0, MAX_SIZE), confidence)
        sure = 1.0 if self._kernel.totals()[2] else confidence
        return [(key, Estimate(value, lower, upper, sure)) for key, value, lower, upper in found]

    def _count(self, key: Keys | None, confidence: float) -> Estimate:
        found = self._kernel.count(key, spread_for(confidence))
        return Estimate(*found, 1.0 if self._kernel.totals()[2] else confidence)

    def _kernel_factory(self, weighted: bool) -> Callable[[], Pairs]:
        return partial(Pairs, self._size)


def top_counts(kernel: Pairs, k: int, confidence: float) -> list[tuple[Any, int, int, int]]:
    """A key may be listed just because it was lucky, so the lower bounds hold for all at once."""
    risk, (_, keys, is_exact) = 1 - open_fraction("confidence", confidence), kernel.totals()
    if is_exact:
        return kernel.top(k, 0, 0)
    return kernel.top(k, spread_for(1 - risk / max(keys, 1)), spread_for(confidence))
