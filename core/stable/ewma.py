"""Top-k and PPS over exponentially weighted moving averages."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._codec import Reader, Writer
from .._keys import Keys
from ..columns import Batch, keys_of
from ..frequency.frequent_items import FrequentItems
from ..parameters import real_number, seed_of, whole_number
from ..stored import Stored
from ._key_table import KeyTable
from .pps import draws
from .pps.probabilities import least_variance, plain_threshold
from .pps.sample import SampleSelection
from .pps.weights import Floats, columns_of, missed_weight, sample_weights
from .selection import Selection
from .stepper import MAX_MEMBERS, MAX_WEIGHT, exact_total, heaviest_first, weakest_first
from .tuned import MAX_MEMORY

_PRUNE_BELOW = 1e-6  # An absent key is dropped under this share of the present keys' mean average.


class _Ewma(Stored):
    def __init__(self, k: int, memory: float) -> None:
        self._k = whole_number("k", k, 1, MAX_MEMBERS)
        self._memory = real_number("memory", memory, 1, MAX_MEMORY)
        self._table = KeyTable()

    @property
    def parameters(self) -> dict[str, Any]:
        return {"k": self._k, "memory": self._memory}

    def _write(self, out: Writer) -> None:
        self._table.write(out)

    def _read(self, source: Reader) -> None:
        self._table = table = KeyTable.read(source)
        numbers = np.concatenate([table.weights, table.carried])
        is_in_range = (numbers >= 0) & (numbers <= MAX_WEIGHT * 1e20)
        source.require(bool(is_in_range.all()), "a weight is out of range")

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


class EwmaTopK(_Ewma, kind=33):
    """The k keys with the highest moving averages. Each step has a share 1 / `memory` of them.

    The fit is by the step's own weights, which must not be negative.

    >>> top = EwmaTopK(k=1, memory=4)
    >>> [top.step(weights).members for weights in [{"a": 9}, {"b": 5}, {"b": 5}]]
    [['a'], ['a'], ['b']]
    """

    def step(self, weights: Mapping[Any, float] | FrequentItems) -> Selection:
        """Adds one window's weights to the averages, and chooses again."""
        return self._choose(self._smoothed(*columns_of(weights)))

    def step_arrays(self, keys: Batch, weights: Batch) -> Selection:
        """`step` on lists, or NumPy or Arrow arrays."""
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


class EwmaPPS(_Ewma, kind=34):
    """A sample in proportion to moving averages. Its estimates are of the step's own weights.

    Args:
        k: The expected size of the sample.
        memory: Each step has a share 1 / `memory` of the averages.
        seed: Chooses the same permanent random numbers as for a StablePPS.
        keep_absent: Whether an absent key may stay in the sample, which saves many changes.
            Without it, `expected_changes` is NaN.
    """

    _keep_absent = False

    def __init__(self, k: int, memory: float, seed: int = 0, keep_absent: bool = False) -> None:
        super().__init__(k, memory)
        self._seed, self._keep_absent = seed_of(seed), bool(keep_absent)

    @property
    def parameters(self) -> dict[str, Any]:
        return super().parameters | {"seed": self._seed, "keep_absent": self._keep_absent}

    def step(self, weights: Mapping[Any, float] | FrequentItems) -> SampleSelection:
        """Adds one window's weights to the averages, and samples again."""
        keys, numbers = columns_of(weights)
        return self._step(keys, numbers, missed_weight(weights, numbers))

    def step_arrays(self, keys: Batch, weights: Batch) -> SampleSelection:
        """`step` on lists, or NumPy or Arrow arrays."""
        return self._step(keys_of(keys), sample_weights(weights), 0.0)

    def _step(self, keys: Keys, weights: Floats, missed: float) -> SampleSelection:
        last, table = self._table, self._smoothed(keys, weights)
        present, changes = table.weights > 0, np.nan
        chances = self._chances(table.carried, table.carried > 0 if self._keep_absent else present)
        if self._keep_absent:
            known = last.carried > 0
            now = chances[table.hashes.searchsorted(last.hashes[known])]
            changes = float(np.maximum(self._chances(last.carried, known)[known] - now, 0).sum())
        draw = draws.permanent(table, chances, self._k, self._seed, 0)
        least = least_variance(table.weights[present], self._k)
        selection = draws.describe(table, chances, draw, least, changes, missed)
        table.inside[:] = draw.inside
        return selection

    def _chances(self, averages: Floats, rows: NDArray[np.bool_]) -> Floats:
        threshold, chances = plain_threshold(averages[rows], self._k), np.zeros(len(averages))
        chances[rows] = np.minimum(1, averages[rows] / threshold) if threshold else 1
        return chances


def _largest(values: Floats, k: int) -> Floats:
    return values if len(values) <= k else np.partition(values, -k)[-k:]
