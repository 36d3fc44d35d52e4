"""The k-th largest value, in one pass and far less than k words."""

from .._numbers import real_of
from ..columns import Batch, numbers_of
from ..estimate import Estimate
from ._selectors import HalvingSelector, NeighbourSelector
from .online import OnlineSelector


class _Select(OnlineSelector):
    __slots__ = ()

    def update(self, x: float) -> None:
        """Adds the next value of the stream."""
        self._kernel.add_one(real_of(x, "a value"), self._stream)

    def update_many(self, values: Batch) -> None:
        """Adds the next values of the stream, in order."""
        self._kernel.add(numbers_of(values), self._stream)

    def _require_values(self) -> None:
        if not self.count:
            raise ValueError("the selector has no values; check `count` before asking")


class ApproximateSelect(_Select, kind=25):
    """Estimates the k-th largest of n values in random order, in O(log k) words.

    The estimate's rank is off by about 0.8 sqrt(k). Its bounds are wider, and hold for any order
    and length of stream. With fewer than k values, the answer is the least.

    Args:
        n: The length of the stream.
        k: The rank to find, where 1 is the largest.
        seed: Makes tie-breaking repeatable.

    >>> from beamsketch.core import shuffled
    >>> cut = ApproximateSelect(n=100_000, k=10_000)
    >>> cut.update_many(shuffled(range(100_000)))
    >>> abs(cut.result().value - 90_000) < 400
    True
    """

    __slots__ = ()
    _kernel: HalvingSelector

    def __init__(self, n: int, k: int, seed: int | None = None) -> None:
        super().__init__(n, k, seed)
        self._kernel = HalvingSelector(self._n, self._k)

    def result(self) -> Estimate:
        """The estimate of the k-th largest value so far."""
        self._require_values()
        return Estimate(*self._kernel.result(), 1.0)


class ExactSelect(_Select, kind=26):
    """Finds the k-th largest of n values in random order, in O(sqrt k) words.

    It fails in under 1% of random orders, and often in others, but it is never wrong. With fewer
    than k values, the answer is the least.

    Args:
        n: The length of the stream.
        k: The rank to find, where 1 is the largest.
        seed: Makes tie-breaking repeatable.

    >>> from beamsketch.core import shuffled
    >>> cut = ExactSelect(n=100_000, k=10_000)
    >>> cut.update_many(shuffled(range(100_000)))
    >>> cut.result().value
    90000.0
    """

    __slots__ = ()
    _kernel: NeighbourSelector

    def __init__(self, n: int, k: int, seed: int | None = None) -> None:
        super().__init__(n, k, seed)
        self._kernel = NeighbourSelector(self._n, self._k)

    def result(self) -> Estimate | None:
        """The exact answer, or None if it is not among the values kept."""
        self._require_values()
        found = self._kernel.result()
        return None if found is None else Estimate.exact(found)
