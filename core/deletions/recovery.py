"""The exact keys, while few survive."""

from typing import Any

import numpy as np

from .._identity import key_order
from ..errors import RecoveryError
from ..parameters import open_fraction, real_number
from ..ranks import target_weight
from ._levels import ExactLevels
from .functions import Function, most_keys_beside_heavy, over_arrays
from .net import NetSummary


class SparseRecovery(NetSummary, kind=12):
    """Gives back every surviving key and its net weight, however many keys came and went.

    With up to `capacity` survivors it fails about once in a million. With many more it says
    that it has failed, and it never gives a wrong list.

    Args:
        capacity: The most surviving keys that it must be able to list.
        seed: Chooses the hash functions. Sketches merge only if their seeds are equal.

    >>> tickets = SparseRecovery(capacity=10)
    >>> tickets.update_many(range(100_000))
    >>> tickets.update_many(range(2, 100_000), [-1] * 99_998)
    >>> tickets.recover()
    {0: 1, 1: 1}
    """

    __slots__ = ()
    _stores_keys = True
    _size_name = "capacity"

    def __init__(self, capacity: int = 4096, seed: int = 0) -> None:
        super().__init__(capacity, seed)

    @property
    def capacity(self) -> int:
        return self._size

    @property
    def can_recover(self) -> bool:
        """Whether `recover` would succeed."""
        return self._sample("keys", True)[1] == 1

    def recover(self) -> dict[Any, float]:
        """The surviving keys in their own order, or RecoveryError if there are too many."""
        found, rate = self._sample("keys", True)
        if rate < 1:
            raise RecoveryError(
                f"over {self._size:,} keys survive, too many to list; raise the capacity, or take "
                "a SurvivorSample"
            )
        return dict(sorted(found.items(np.arange(len(found))), key=lambda x: key_order(x[0])))

    def heavy(
        self, g: Function, share: float, length: float | None = None
    ) -> list[tuple[Any, float]]:
        """The keys whose g(frequency) is at least this fraction of the sum, largest first.

        Under a decreasing or bounded g, a key can be heavy only while there are few. So with the
        capacity that `plan_heavy` gives, too many keys to list means that none is heavy. That
        takes whole weights, and a `length` of at least the sum of the frequencies; the default is
        the total weight, which is that sum if no key's net weight is negative.
        """
        function, share = over_arrays(g), open_fraction("share", share)
        if not self.can_recover:
            length = self.total_weight if length is None else real_number("length", length)
            if length <= self._size:
                raise ValueError(f"over {self._size:,} keys survive, so the length is not {length}")
            if (needed := most_keys_beside_heavy(function, share, length)) <= self._size:
                return []
            raise RecoveryError(
                f"over {self._size:,} keys survive, and one among up to {needed:,.0f} may be "
                "heavy; raise the capacity, or for an increasing g take HeavyKeys"
            )
        items = list(self.recover().items())
        terms = function(np.array([abs(weight) for _, weight in items], float))
        least = target_weight(share, float(terms.sum()), terms)
        return [items[i] for i in np.argsort(-terms, kind="stable") if terms[i] >= least > 0]

    def _new_tables(self) -> dict[str, Any]:
        return {"keys": ExactLevels(self._size, 1, True)}
