"""A weighted sample that changes only when a change is worth its price."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..._codec import Reader, Writer
from ..._keys import Keys
from ..._values import read_value, write_value
from ...columns import Batch, keys_of
from ...estimate import DEFAULT_CONFIDENCE, Estimate
from ...frequency.frequent_items import FrequentItems
from ...parameters import seed_of
from ...stored import Stored
from .._key_table import KeyTable, hash_of_key
from ..frontier import Frontier
from ..stepper import MAX_WEIGHT, checked_key
from ..tuned import TunedStepper
from . import _arrays, draws, varopt
from .forecast import SampleForecast
from .frontier import pps_frontier
from .incremental import IncrementalSample
from .price_controller import SamplePriceController
from .probabilities import least_variance, plain_threshold
from .sample import Item, SampleSelection
from .weights import Floats, columns_of, missed_weight, sample_weight, sample_weights


class StablePPS(TunedStepper, Stored, kind=8):
    """A sample of k keys on average, with probabilities as near to proportional as `price` allows.

    Each step makes the variance of the estimates, plus `price` for each expected replacement, as
    small as it can be (Cohen, Cormode, Duffield and Lund, 2016). So the price is in squared units
    of weight. A key that is absent from a step has weight 0.

    Args:
        k: The expected size of the sample.
        price: The variance that a replacement must save.
        max_changes: The most expected replacements in one step.
        seed: Chooses the random numbers.
        method: How the sample follows the probabilities. "permanent" gives each key a lasting
            random number, and "subsample" draws anew at each step. "varopt" does too, and in one
            `update` lets at most one key enter and one leave. These make the fewest expected
            changes. "fixed_size" always has k members, at the cost of a few more.
        target_changes: The average number of expected replacements in a step, to which the price
            is steered. It takes the place of `price`.
        memory: The number of steps that a moving average of each key's weight spans. The
            probabilities then follow a forecast from the weight and that average. Estimates are
            still of the step's own weights, and unbiased.

    >>> sample = StablePPS(k=100, price=1e6)
    >>> chosen = sample.step({page: 1 + page % 7 for page in range(10_000)})
    >>> 19_995 in chosen.subset_sum(lambda page: page < 5_000)
    True
    >>> sample.update(3, 5).entered
    []
    """

    _forecast: SampleForecast | None
    _controller: SamplePriceController | None

    def __init__(
        self,
        k: int,
        price: float = 0,
        max_changes: float | None = None,
        seed: int = 0,
        method: str = "permanent",
        target_changes: float | None = None,
        memory: float | None = None,
    ) -> None:
        super().__init__(k, price, max_changes, target_changes, memory)
        self._seed = seed_of(seed)
        if method not in draws.METHODS:
            raise ValueError(f"method must be one of {', '.join(draws.METHODS)}, not {method!r}")
        self._method = method
        self._steps = 0
        self._missed = 0.0
        self._waiting: list[Any] = []  # With "varopt", the members that have yet to leave.
        # Between updates the state is in `_incremental`, and the table is made when it is needed.
        self._table: KeyTable | None = KeyTable()
        self._incremental: IncrementalSample | None = None
        self._latest: SampleSelection | None = None

    @property
    def parameters(self) -> dict[str, Any]:
        return {
            "k": self._k,
            "price": self._price,
            "max_changes": self._max_changes,
            "seed": self._seed,
            "method": self._method,
            **self._history_parameters(),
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
        return self._step(self._advanced(keys, numbers), missed_weight(weights, numbers))

    def step_arrays(self, keys: Batch, weights: Batch) -> SampleSelection:
        """`step` on lists, or NumPy or Arrow arrays. A repeated key has the sum of its weights."""
        return self._step(self._advanced(keys_of(keys), sample_weights(weights)))

    def frontier(
        self, weights: Mapping[Any, float] | FrequentItems, changes: Batch | None = None
    ) -> Frontier:
        """The best fit for each number of expected replacements, with no step and no memory."""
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
        self._check_can_update()
        if self._method != "permanent":
            table = self._current().advance(*columns_of({key: weight}), keep_weights=True)
            return self._step(table, is_single=self._method == "varopt")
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

    def _least_limit(self, target: float) -> float:
        return target

    def _step(
        self, table: KeyTable, missed: float = 0.0, is_single: bool = False
    ) -> SampleSelection:
        """With `is_single`, at most one key enters and one leaves."""
        new, changes = self._probabilities(table)
        if is_single:
            new = varopt.with_one_entry(table.weights, table.carried, new)
            changes = float(np.maximum(table.carried - new, 0).sum())
        draw = draws.METHODS[self._method](table, new, self._k, self._seed, self._steps + 1)
        least = least_variance(table.weights, self._k)
        drawn = draws.describe(table, new, draw, least, changes, missed)
        table.carried[:], table.inside[:] = new, draw.inside
        self._table, self._incremental, self._missed = table, None, missed
        self._steps += 1
        return self._limited(drawn, 1 if is_single else None)

    def _probabilities(self, table: KeyTable) -> tuple[Floats, float]:
        """The new ones, and the expected replacements."""
        scores, price = table.weights, self._price
        if self._memory is not None:
            self._forecast = self._forecast or SampleForecast()
            scores = self._forecast.advance(table, self._k, self._memory)
        if self._target_changes is not None and self._steps:
            self._controller = self._controller or SamplePriceController(self._target_changes)
            mean = float(table.weights.sum()) / self._k  # For a plain sample that takes every key.
            price = self._controller.price(plain_threshold(table.weights, self._k) or mean, self._k)
        new, changes = _arrays.step(
            scores, table.carried, self._k, price, self._budget(), table.hashes
        )
        if self._forecast is not None:
            self._forecast.record(changes, self._k)
        if self._controller is not None:
            self._controller.record(price, changes)
        return new, changes

    def _limited(self, drawn: SampleSelection, removals: int | None) -> SampleSelection:
        self._latest, self._waiting = varopt.with_removals_limited(
            drawn, self._waiting, removals, self.weight
        )
        return self._latest

    def _sample(self) -> SampleSelection:
        if self._latest is None:
            table = self._current()
            draw = draws.METHODS[self._method](table, table.carried, self._k, self._seed, 0)
            return self._limited(draws.describe(table, table.carried, draw, 0, 0, self._missed), 0)
        return self._latest

    def _write(self, out: Writer) -> None:
        out.count(self._steps)
        out.real(self._missed)
        self._current().write(out)
        if self._method == "varopt":
            write_value(out, self._waiting)
        self._write_history(out)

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
        if self._method == "varopt":
            self._waiting = list(dict.fromkeys(map(checked_key, read_value(source))))
            source.require(self._steps < 2**56, "a count is out of range")
        self._read_history(source, SampleForecast, SamplePriceController)
