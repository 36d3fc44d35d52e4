"""What the summaries of surviving keys share: a list of keys at first, then linear tables.

The state is always a function of the keys' net weights. A summary goes back to the list whenever
few enough keys survive, so any order or split of a stream gives the same bytes.
"""

import threading
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, TypeVar

from .._codec import Reader, Writer
from .._numbers import Weights, check_total, measure
from ..parameters import seed_of, whole_number
from ..summary import WeightedSummary
from ._net_weights import NetWeights

MAX_SIZE = 2**20
LEVELS = 40

_LEAST_BATCH = 8192  # Keys that are added up before they go to the tables.

_Self = TypeVar("_Self", bound="NetSummary")
_Result = TypeVar("_Result")


class NetSummary(WeightedSummary):
    """Takes negative weights. A key survives while its weights do not add up to zero."""

    __slots__ = ("_cache", "_lock", "_max_magnitude", "_seed", "_size", "_tables")
    _kernel: NetWeights
    _stores_keys: ClassVar[bool]
    _size_name: ClassVar[str]
    _period = 0

    def __init__(self, size: int, seed: int) -> None:
        self._size = whole_number(self._size_name, size, 1, MAX_SIZE)
        self._seed = seed_of(seed)
        self._kernel = NetWeights(self._seed, self._stores_keys)
        self._tables: dict[str, Any] = {}
        self._cache: dict[str, Any] | None = None  # Query results; None after a change.
        self._max_magnitude = 0.0  # No counter is further than this from zero.
        self._lock = threading.RLock()

    @property
    def parameters(self) -> dict[str, Any]:
        return {self._size_name: self._size, "seed": self._seed}

    @property
    def total_weight(self) -> float:
        with self._lock:
            return self._kernel.total_weight()

    def subtract(self: _Self, other: _Self) -> None:
        """Takes the other sketch's stream out of this one, and leaves the other as it is."""
        self._check_match(other, "subtract")
        self._merge(other.copy() if other is self else other, -1)

    @abstractmethod
    def _new_tables(self) -> dict[str, Any]:
        """The first must be able to give back `_exact_capacity` keys."""

    @property
    def _exact_capacity(self) -> int:
        """The most keys that are kept as a list."""
        return self._size

    @property
    def _batch(self) -> int:
        return max(2 * self._exact_capacity, _LEAST_BATCH)

    def _feed(self, column: Any, weights: Weights | None = None) -> int:
        mass, is_whole = measure(column, weights, True)
        if self._period and not is_whole:
            raise ValueError("a weight has a fraction, and only whole ones count modulo a period")
        with self._lock:
            self._reserve_weight(mass)
            self._cache = None
            return self._kernel.add(column, weights, self._batch, self._compact)

    def _merge(self: _Self, other: _Self, sign: int = 1) -> None:
        first, second = (self, other) if id(self) < id(other) else (other, self)
        with first._lock, second._lock:
            other._reserve_weight(0)
            self._reserve_weight(other._max_magnitude)
            self._cache = None
            self._kernel.merge(other._kernel, sign)
            if other._tables:
                self._tables = self._tables or self._new_tables()
                for name, table in other._tables.items():
                    self._tables[name].merge(table, sign)
            if len(self._kernel) > self._batch:
                self._compact()

    def _reserve_weight(self, mass: float) -> None:
        if self._max_magnitude + mass > 1e29:  # Deletions raise the bound too, so recompute it.
            self._normalize()
            self._refresh_max_magnitude()
            check_total(self._max_magnitude + mass)
        self._max_magnitude += mass

    def _refresh_max_magnitude(self) -> None:
        self._max_magnitude = max(
            part.max_magnitude() for part in (self._kernel, *self._tables.values())
        )

    def _compact(self) -> None:
        if self._period or not self._tables:
            self._kernel.drop_zeros(self._period)
        if 2 * len(self._kernel) > self._batch:
            self._spill()

    def _spill(self) -> None:
        self._tables = self._tables or self._new_tables()
        for table in self._tables.values():
            table.add(self._kernel)
        self._kernel.clear()

    def _normalize(self) -> dict[str, Any]:
        """Leaves the keys all in the list or all in the tables. The caller holds the lock."""
        if self._cache is None:
            self._kernel.drop_zeros(self._period)
            if self._tables or len(self._kernel) > self._exact_capacity:
                self._spill()
                found = NetWeights(self._seed, self._stores_keys)
                if next(iter(self._tables.values())).recover(found, self._exact_capacity):
                    self._kernel.merge(found)
                    self._tables = {}
            self._kernel.sort_by_id()
            self._cache = {}
        return self._cache

    def _cached(self, name: str, build: Callable[[], _Result]) -> _Result:
        """Builds a query result once for each state. Later updates do not alter the result."""
        with self._lock:
            cache = self._normalize()
            if name not in cache:
                cache[name] = build()
            result: _Result = cache[name]
            return result

    def _sample(self, table: str, stores_keys: bool) -> tuple[NetWeights, float]:
        """The keys that a table gives back, in order of id, and each key's chance to be one."""

        def build() -> tuple[NetWeights, float]:
            found, rate = NetWeights(self._seed, stores_keys), 1.0
            if self._tables:
                rate = self._tables[table].sample(found)
                found.sort_by_id()
            else:
                found.merge(self._kernel)
            return found, rate

        return self._cached(table, build)

    def _write(self, out: Writer) -> None:
        with self._lock:
            self._normalize()
            self._kernel.write(out)
            out.count(len(self._tables))
            for table in self._tables.values():
                table.write(out)

    def _read(self, source: Reader) -> None:
        self._kernel.read(source)
        source.require(len(self._kernel) <= self._exact_capacity, "there are too many keys")
        if tables := source.length():
            source.require(len(self._kernel) == 0, "there are both keys and tables")
            self._tables = self._new_tables()
            source.require(tables == len(self._tables), "the number of tables is wrong")
            for table in self._tables.values():
                table.read(source)
        self._refresh_max_magnitude()


def level_capacity(size: int) -> int:
    """Level 0 gets half the keys, give or take five standard deviations."""
    return min(size, round(size / 2 + 2.5 * size**0.5))
