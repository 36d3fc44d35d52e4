"""Baselines for comparison: top-k and PPS over exponentially weighted moving averages."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._keys import Keys
from ..columns import Batch, keys_of
from ..frequency.frequent_items import FrequentItems
from ..parameters import real_number, seed_of, whole_number
from ._key_table import KeyTable
from .pps import draws
from .pps.probabilities import least_variance, plain_threshold
from .pps.sample import SampleSelection
from .pps.weights import Floats, columns_of, sample_weights
from .selection import Selection
from .stepper import MAX_MEMBERS, exact_total, heaviest_first, weakest_first

_PRUNE_BELOW = (
    1e-6  # Of the present keys' mean. An absent key whose average falls below is dropped.
)


class _Ewma:
    def __init__(self, k: int, memory: float) -> None:
        self._k = whole_number("k", k, 1, MAX_MEMBERS)
        self._memory = real_number("memory", memory, 1, 1e9)
        self._table = KeyTable()

    def _smoothed(self, keys: Keys, weights: Floats) -> KeyTable:
        """The table of this step, whose `carried` has the moving averages."""
        table = self._table.advance(keys, weights)
        averages, present = table.carried, table.weights > 0
        averages *= 1 - 1 / self._memory
        averages += table.weights / self._memory
        if present.any():
            averages *= present | (averages >= _PRUNE_BELOW * averages[present].mean())
        self._table = table
        return table


class EwmaTopK(_Ewma):
    """The k keys with the highest moving averages. Each step has a share 1 / `memory` of them.

    The fit is by the step's own weights, which must not be negative.

    >>> top = EwmaTopK(k=1, memory=4)
    >>> [top.step(weights).members for weights in [{"a": 9}, {"b": 5}, {"b": 5}]]
    [['a'], ['a'], ['b']]
    """

    def step(self, weights: Mapping[Any, float] | FrequentItems) -> Selection:
        return self._choose(self._smoothed(*columns_of(weights)))

    def step_arrays(self, keys: Batch, weights: Batch) -> Selection:
        return self._choose(self._smoothed(keys_of(keys), sample_weights(weights)))

    def _choose(self, table: KeyTable) -> Selection:
        def weighed(rows: Any) -> dict[Any, float]:
            return dict(zip(table.keys(rows), table.weights[rows].tolist(), strict=True))

        least = _largest(table.carried, self._k).min(initial=np.inf)
        rows = np.flatnonzero((table.carried >= least) & ((table.carried > 0) | table.inside))
        # On a tie the incumbent stays.
        rows = rows[np.lexsort((~table.inside[rows], -table.carried[rows]))[: self._k]]
        members, before = weighed(rows), weighed(np.flatnonzero(table.inside))
        table.inside[:] = False
        table.inside[rows] = True
        ranked = heaviest_first(members)
        return Selection(
            ranked,
            [key for key in ranked if key not in before],
            [key for key in weakest_first(before) if key not in members],
            exact_total(members.values()),
            exact_total(_largest(table.weights, self._k).tolist()),
        )


class EwmaPPS(_Ewma):
    """A sample of the present keys, in proportion to their moving averages.

    It uses the same permanent random numbers as a StablePPS with this seed. Its estimates are of
    the step's own weights, and are unbiased. It does not compute `expected_changes`, which is NaN.
    """

    def __init__(self, k: int, memory: float, seed: int = 0) -> None:
        super().__init__(k, memory)
        self._seed = seed_of(seed)

    def step(self, weights: Mapping[Any, float] | FrequentItems) -> SampleSelection:
        return self._choose(self._smoothed(*columns_of(weights)))

    def step_arrays(self, keys: Batch, weights: Batch) -> SampleSelection:
        return self._choose(self._smoothed(keys_of(keys), sample_weights(weights)))

    def _choose(self, table: KeyTable) -> SampleSelection:
        present = table.weights > 0
        averages, chances = table.carried[present], np.zeros(len(table))
        threshold = plain_threshold(averages, self._k)
        chances[present] = np.minimum(1, averages / threshold) if threshold else 1
        draw = draws.permanent(table, chances, self._k, self._seed, 0)
        least = least_variance(table.weights[present], self._k)
        selection = draws.describe(table, chances, draw, least, np.nan, 0.0)
        table.inside[:] = draw.inside
        return selection


def _largest(values: Floats, k: int) -> Floats:
    return values if len(values) <= k else np.partition(values, -k)[-k:]
