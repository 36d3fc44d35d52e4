"""A weighted sample that changes only when a change is worth its price."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..._codec import Reader, Writer
from ..._keys import Keys
from ...columns import Batch, keys_of
from ...estimate import DEFAULT_CONFIDENCE, Estimate
from ...frequency.frequent_items import FrequentItems
from ...parameters import seed_of, whole_number
from ...stored import Stored
from .._key_table import KeyTable, hash_of_key
from ..frontier import Frontier
from ..stepper import MAX_MEMBERS, MAX_WEIGHT, Stepper, checked_key
from . import _arrays, draws
from .frontier import pps_frontier
from .incremental import IncrementalSample
from .probabilities import least_variance
from .sample import Item, SampleSelection
from .weights import Floats, columns_of, sample_weight, sample_weights


class StablePPS(Stepper, Stored, kind=8):
    """A sample of k keys on average, with probabilities as near to proportional as `price` allows.

    Each step makes the variance of the estimates, plus `price` for each expected replacement, as
    small as it can be (Cohen, Cormode, Duffield and Lund, 2016). So the price is in squared units
    of weight. A key that is absent from a step has weight 0.

    `method` says how the sample follows the probabilities. "permanent" gives each key a lasting
    random number, and "subsample" draws anew at each step; both make the fewest expected changes.
    "fixed_size" always has k members, at the cost of a few more changes.

    >>> sample = StablePPS(k=100, price=1e6)
    >>> chosen = sample.step({page: 1 + page % 7 for page in range(10_000)})
    >>> 19_995 in chosen.subset_sum(lambda page: page < 5_000)
    True
    >>> sample.update(3, 5).entered
    []
    """

    def __init__(
        self,
        k: int,
        price: float = 0,
        max_changes: float | None = None,
        seed: int = 0,
        method: str = "permanent",
    ) -> None:
        super().__init__(price, max_changes)
        self._k = whole_number("k", k, 1, MAX_MEMBERS)
        self._seed = seed_of(seed)
        if method not in draws.METHODS:
            raise ValueError(f"method must be one of {', '.join(draws.METHODS)}, not {method!r}")
        self._method = method
        self._steps = 0
        self._missed = 0.0
        # Between updates the state is in `_incremental`, and the table is made when it is needed.
        self._table: KeyTable | None = KeyTable()
        self._incremental: IncrementalSample | None = None
        self._latest: SampleSelection | None = None

    @property
    def k(self) -> int:
        return self._k

    @property
    def parameters(self) -> dict[str, Any]:
        return {
            "k": self._k,
            "price": self._price,
            "max_changes": self._max_changes,
            "seed": self._seed,
            "method": self._method,
        }

    @property
    def members(self) -> list[Any]:
        """The sampled keys, heaviest first."""
        return list(self._sample().members)

    @property
    def probabilities(self) -> dict[Any, float]:
        """Each key's chance to be in the sample, where it is not 0."""
        table = self._current()
        rows = np.flatnonzero(table.carried)
        return dict(zip(table.keys(rows), table.carried[rows].tolist(), strict=True))

    def items(self) -> list[Item]:
        """`(key, weight, adjusted_weight)` for each member, heaviest first."""
        return self._sample().items()

    def subset_sum(
        self, predicate: Callable[[Any], object], confidence: float = DEFAULT_CONFIDENCE
    ) -> Estimate:
        """The weight of all the keys, sampled or not, that meet the predicate."""
        return self._sample().subset_sum(predicate, confidence)

    def step(self, weights: Mapping[Any, float] | FrequentItems) -> SampleSelection:
        """Replaces all the weights, and moves the sample.

        Weight that a full FrequentItems could not give to any key is reported as uncovered.
        """
        keys, numbers = columns_of(weights)
        missed = 0.0
        if isinstance(weights, FrequentItems) and weights.max_error:
            missed = max(0.0, weights.total_weight - float(np.sort(numbers).sum()))
        return self._step(self._advanced(keys, numbers), missed)

    def step_arrays(self, keys: Batch, weights: Batch) -> SampleSelection:
        """`step` on lists, or NumPy or Arrow arrays. A repeated key has the sum of its weights."""
        return self._step(self._advanced(keys_of(keys), sample_weights(weights)))

    def frontier(
        self, weights: Mapping[Any, float] | FrequentItems, changes: Batch | None = None
    ) -> Frontier:
        """The best fit for each number of expected replacements. It takes no step."""
        table = self._advanced(*columns_of(weights))
        size = max(self._k, table.carried.sum())
        return pps_frontier(table.weights, table.carried, k=size, changes=changes)

    def weight(self, key: Any) -> float:
        """The key's present weight, which is 0 if it is absent."""
        key = checked_key(key)
        if self._incremental is not None:
            return self._incremental.stretches.weight(key)
        table = self._current()
        rows = np.flatnonzero(table.hashes == np.uint64(hash_of_key(key)))
        return float(dict(zip(table.keys(rows), table.weights[rows], strict=True)).get(key, 0))

    def update(self, key: Any, weight: float) -> SampleSelection:
        """Sets one key's weight and moves the sample, as `step` would.

        It takes amortized O(log^2 n) time with permanent random numbers, and otherwise O(n).
        """
        key, weight = checked_key(key), sample_weight(key, weight)
        if self._method != "permanent":
            return self._step(
                self._current().advance(*columns_of({key: weight}), keep_weights=True)
            )
        if self._incremental is None:
            self._incremental = IncrementalSample(self._current(), self._k, self._seed)
        self._latest = self._incremental.update(key, weight, self._price, self._budget())
        self._table, self._missed = None, 0.0
        self._steps += 1
        return self._latest

    def remove(self, key: Any) -> SampleSelection:
        """Makes the key absent. Its memory is freed once it has given up its probability."""
        return self.update(key, 0)

    def _current(self) -> KeyTable:
        if self._table is None:
            assert self._incremental is not None
            self._table = self._incremental.stretches.to_table()
        return self._table

    def _advanced(self, keys: Keys, weights: Floats) -> KeyTable:
        table = self._current().advance(keys, weights)
        if table.weights.max(initial=0) > MAX_WEIGHT:
            raise ValueError("the weights of one key add up to over 1e100")
        return table

    def _step(self, table: KeyTable, missed: float = 0.0) -> SampleSelection:
        new, changes = _arrays.step(
            table.weights, table.carried, self._k, self._price, self._budget(), table.hashes
        )
        draw = draws.METHODS[self._method](table, new, self._k, self._seed, self._steps + 1)
        least = least_variance(table.weights, self._k)
        self._latest = draws.describe(table, new, draw, least, changes, missed)
        table.carried[:], table.inside[:] = new, draw.inside
        self._table, self._incremental, self._missed = table, None, missed
        self._steps += 1
        return self._latest

    def _sample(self) -> SampleSelection:
        if self._latest is None:
            table = self._current()
            draw = draws.METHODS[self._method](table, table.carried, self._k, self._seed, 0)
            self._latest = draws.describe(table, table.carried, draw, 0, 0, self._missed)
        return self._latest

    def _write(self, out: Writer) -> None:
        out.count(self._steps)
        out.real(self._missed)
        self._current().write(out)

    def _read(self, source: Reader) -> None:
        self._steps, self._missed = source.count(), source.real()
        self._table = table = KeyTable.read(source)
        sample_weights(table.weights)
        chances = table.carried
        source.require(
            self._steps < 2**63 and 0 <= self._missed < np.inf, "a count is out of range"
        )
        source.require(
            bool(((chances >= 0) & (chances <= 1) & ((chances > 0) >= table.inside)).all()),
            "a probability is out of range",
        )
