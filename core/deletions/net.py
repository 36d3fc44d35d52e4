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
from ._ledger import Ledger

MAX_SIZE = 2**20
LEVELS = 40

_LEAST_BATCH = 8192  # Keys that are added up before they go to the tables.

_Self = TypeVar("_Self", bound="NetSummary")
_View = TypeVar("_View")


class NetSummary(WeightedSummary):
    """Takes negative weights. A key survives while its weights do not add up to zero."""

    __slots__ = ("_lock", "_reach", "_seed", "_size", "_tables", "_views")
    _kernel: Ledger
    _named: ClassVar[bool]
    _size_name: ClassVar[str]
    _period = 0

    def __init__(self, size: int, seed: int) -> None:
        self._size = whole_number(self._size_name, size, 1, MAX_SIZE)
        self._seed = seed_of(seed)
        self._kernel = Ledger(self._seed, self._named)
        self._tables: dict[str, Any] = {}
        self._views: dict[str, Any] | None = None  # What queries found; None after a change.
        self._reach = 0.0  # No counter is further than this from zero.
        self._lock = threading.RLock()

    @property
    def parameters(self) -> dict[str, Any]:
        return {self._size_name: self._size, "seed": self._seed}

    @property
    def total_weight(self) -> float:
        with self._lock:
            return self._kernel.total_weight()

    def subtract(self: _Self, other: _Self) -> None:
        """Takes the other summary's stream out of this one, and leaves the other as it is."""
        self._check_match(other, "subtract")
        self._merge(other.copy() if other is self else other, -1)

    @abstractmethod
    def _new_tables(self) -> dict[str, Any]:
        """The first must be able to give back `_listed` keys."""

    @property
    def _listed(self) -> int:
        """The most keys that are kept as a list."""
        return self._size

    @property
    def _batch(self) -> int:
        return max(2 * self._listed, _LEAST_BATCH)

    def _feed(self, column: Any, weights: Weights | None = None) -> int:
        mass, is_whole = measure(column, weights, True)
        if self._period and not is_whole:
            raise ValueError("a weight has a fraction, and only whole ones count modulo a period")
        with self._lock:
            self._admit(mass)
            self._views = None
            return self._kernel.add(column, weights, self._batch, self._make_room)

    def _merge(self: _Self, other: _Self, sign: int = 1) -> None:
        first, second = (self, other) if id(self) < id(other) else (other, self)
        with first._lock, second._lock:
            other._admit(0)
            self._admit(other._reach)
            self._views = None
            self._kernel.merge(other._kernel, sign)
            if other._tables:
                self._tables = self._tables or self._new_tables()
                for name, table in other._tables.items():
                    self._tables[name].merge(table, sign)
            if len(self._kernel) > self._batch:
                self._make_room()

    def _admit(self, mass: float) -> None:
        if self._reach + mass > 1e29:  # Deletions raise the reach too, so look at the counters.
            self._settle()
            self._measure()
            check_total(self._reach + mass)
        self._reach += mass

    def _measure(self) -> None:
        self._reach = max(part.reach() for part in (self._kernel, *self._tables.values()))

    def _make_room(self) -> None:
        if self._period or not self._tables:
            self._kernel.tidy(self._period)
        if 2 * len(self._kernel) > self._batch:
            self._spill()

    def _spill(self) -> None:
        self._tables = self._tables or self._new_tables()
        for table in self._tables.values():
            table.add(self._kernel)
        self._kernel.clear()

    def _settle(self) -> dict[str, Any]:
        """Leaves the keys all in the list or all in the tables. The caller holds the lock."""
        if self._views is None:
            self._kernel.tidy(self._period)
            if self._tables or len(self._kernel) > self._listed:
                self._spill()
                found = Ledger(self._seed, self._named)
                if next(iter(self._tables.values())).recover(found, self._listed):
                    self._kernel.merge(found)
                    self._tables = {}
            self._kernel.order()
            self._views = {}
        return self._views

    def _view(self, name: str, build: Callable[[], _View]) -> _View:
        """Something that is worked out once for each state, and that later updates leave alone."""
        with self._lock:
            views = self._settle()
            if name not in views:
                views[name] = build()
            view: _View = views[name]
            return view

    def _sample(self, table: str, named: bool) -> tuple[Ledger, float]:
        """The keys that a table gives back, in order of id, and each key's chance to be one."""

        def build() -> tuple[Ledger, float]:
            found, rate = Ledger(self._seed, named), 1.0
            if self._tables:
                rate = self._tables[table].sample(found)
                found.order()
            else:
                found.merge(self._kernel)
            return found, rate

        return self._view(table, build)

    def _write(self, out: Writer) -> None:
        with self._lock:
            self._settle()
            self._kernel.write(out)
            out.count(len(self._tables))
            for table in self._tables.values():
                table.write(out)

    def _read(self, source: Reader) -> None:
        self._kernel.read(source)
        source.require(len(self._kernel) <= self._listed, "there are too many keys")
        if tables := source.length():
            source.require(len(self._kernel) == 0, "there are both keys and tables")
            self._tables = self._new_tables()
            source.require(tables == len(self._tables), "the number of tables is wrong")
            for table in self._tables.values():
                table.read(source)
        self._measure()


def level_capacity(size: int) -> int:
    """Level 0 gets half the keys, give or take five standard deviations."""
    return min(size, round(size / 2 + 2.5 * size**0.5))
