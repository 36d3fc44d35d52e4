"""The k-secretary problem: accept the best k of a stream, each immediately and irrevocably."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._numbers import real_of
from ..columns import Batch, numbers_of
from ._secretary import SecretaryRule
from ._selectors import HalvingSelector, HeapSelector, NeighbourSelector
from .online import OnlineSelector

ESTIMATORS = {"approximate": HalvingSelector, "exact": NeighbourSelector, "plain": HeapSelector}


class Secretary(OnlineSelector, kind=27):
    """Accepts or rejects each of n values in random order, and never accepts more than k.

    The accepted values add up to about 1 - 3 / sqrt(k) of the best k, or more (Kleinberg, 2005).
    The estimator of its thresholds takes O(log k) words if "approximate", O(sqrt k) if "exact",
    and O(k) if "plain".

    Args:
        n: The length of the stream.
        k: The most values to accept.
        seed: Makes tie-breaking repeatable.
        estimator: "approximate", "exact" or "plain".

    >>> from beamsketch.core import shuffled
    >>> bids, secretary = shuffled(range(100_000)), Secretary(n=100_000, k=1000)
    >>> taken = [bid for bid in bids if secretary.offer(bid)]
    >>> len(taken), sum(taken) / sum(range(99_000, 100_000)) > 0.95
    (1000, True)
    """

    __slots__ = ("_estimator",)
    _kernel: SecretaryRule

    def __init__(
        self, n: int, k: int, seed: int | None = None, estimator: str = "approximate"
    ) -> None:
        super().__init__(n, k, seed)
        if not isinstance(estimator, str) or estimator not in ESTIMATORS:
            raise ValueError(f"estimator must be one of {', '.join(ESTIMATORS)}, not {estimator!r}")
        self._estimator = estimator
        self._kernel = SecretaryRule(self._n, self._k, ESTIMATORS[estimator])

    @property
    def parameters(self) -> dict[str, Any]:
        return {**super().parameters, "estimator": self._estimator}

    @property
    def accepted(self) -> int:
        """The number of values accepted so far."""
        return self._kernel.accepted

    def offer(self, x: float) -> bool:
        """Whether the value is accepted. A missing one is not, and does not count toward n."""
        return self._kernel.offer(real_of(x, "a value"), self._stream)

    def offer_many(self, values: Batch) -> NDArray[np.bool_]:
        """Offers each value in order, and says of each whether it was accepted."""
        return self._kernel.offer_many(numbers_of(values), self._stream)
