"""The ways to draw a table, each of which refuses the sums that it cannot handle."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from ..limits import TooLargeError
from .chain import BoundedChain, Chain
from .counting import MAX_STEPS, all_layers, log_states
from .expectation import ColumnsInExpectation
from .hybrid import ProposalScheme, Proposer, proposal_schemes
from .margins import Integers, bounds_of, dense, fullest_table

NAMES = ("configuration", "exact", "hybrid", "rejection", "swaps")

_QUICK_STEPS = 200_000  # For building layers, while other methods are left to try.
_PILOT_SUCCESSES = 5
_MAX_TRIES = 400  # For one table, on average.
_MAX_COLLISIONS = 25
_MAX_CONDITIONED = 100  # More columns are hardly ever all right by chance.


class Method(ABC):
    name: str
    work: float  # For one table, in about nanoseconds.
    scheme: ProposalScheme | None = None

    @abstractmethod
    def tables(self, random: np.random.Generator) -> Iterator[Integers]: ...


class _RejectionSampler(Method):
    """A pilot with a fixed seed finds whether enough proposals are accepted."""

    def __init__(self, name: str, batch: int, work: float, most_tries: int) -> None:
        self.name, self._batch = name, batch
        random, found, tries = np.random.default_rng(0), 0, 0
        while found < _PILOT_SUCCESSES:
            if tries >= most_tries * (found + 2) or tries * work > 3e9 * (found + 2):
                raise TooLargeError(f"it accepted {found} of {tries:,} proposals")
            found, tries = found + len(self._accepted(random)), tries + batch
        self._tries = tries / found
        self.work = work * self._tries

    @abstractmethod
    def _accepted(self, random: np.random.Generator) -> list[Integers]: ...

    def tables(self, random: np.random.Generator) -> Iterator[Integers]:
        failed = 0
        while failed < 1000 * self._tries:
            accepted = self._accepted(random)
            failed = 0 if accepted else failed + self._batch
            yield from accepted
        raise TooLargeError(f"{failed:,} proposals in a row were rejected; use method='swaps'")


class _StubMatching(_RejectionSampler):
    def __init__(
        self,
        name: str,
        rows: Integers,
        columns: Integers,
        scheme: ProposalScheme,
        layers: Any,
        tries: int,
    ) -> None:
        if scheme.collisions > _MAX_COLLISIONS:
            raise TooLargeError(
                f"a proposal has {scheme.collisions:,.0f} collisions, "
                f"past the limit of {_MAX_COLLISIONS}"
            )
        self.scheme = scheme
        self._proposer, self._shape = (
            Proposer(rows, columns, scheme, layers),
            (len(rows), len(columns)),
        )
        work = 3e4 + 50 * rows.sum() + scheme.top * (2e4 + 5 * max(self._shape))
        super().__init__(name, 1, work, tries)

    def _accepted(self, random: np.random.Generator) -> list[Integers]:
        cells = self._proposer.propose(random)
        return [] if cells is None else [dense(cells, self._shape)]


class _Conditioned(_RejectionSampler):
    def __init__(self, rows: Integers, columns: Integers, bounds: Any) -> None:
        self._sampler, self._columns = ColumnsInExpectation(rows, columns, bounds), columns
        cells = len(rows) * len(columns) + 1
        super().__init__("rejection", max(1, 50_000 // cells), 150 * cells, 100 * _MAX_TRIES)

    def _accepted(self, random: np.random.Generator) -> list[Integers]:
        tables = self._sampler._many(self._batch, random)
        return list(tables[(tables.sum(axis=1) == self._columns).all(axis=1)])


class Swaps(Method):
    name = "swaps"

    def __init__(self, rows: Integers, columns: Integers, bounds: Any = None) -> None:
        self._margins = rows, columns
        self._limits = None if bounds is None else bounds_of(bounds, rows, columns)
        self.stride = self._chain().stride()
        self.work = 10 * self.stride

    def tables(self, random: np.random.Generator) -> Iterator[Integers]:
        chain = self._chain()
        chain.walk(4 * self.stride, random)  # The first table is as far from usual as any.
        while True:
            yield chain.walk(self.stride, random)

    def _chain(self) -> Chain | BoundedChain:
        if self._limits is None:
            return Chain.of_sums(*self._margins)
        return BoundedChain(fullest_table(*self._margins, self._limits), self._limits)


def method_for(
    rows: Integers,
    columns: Integers,
    name: str | None,
    bounds: Any = None,
    scheme: ProposalScheme | None = None,
) -> Method:
    if name is not None and name not in NAMES:
        raise ValueError(f"method must be one of {', '.join(NAMES)}, not {name!r}")
    if bounds is not None and name not in (None, "rejection", "swaps"):
        raise ValueError(f"only the rejection and swaps methods take bounds, and {name} does not")
    try:
        if bounds is not None:
            return _bounded(rows, columns, name, bounds)
        if scheme is not None:
            return _StubMatching("hybrid", rows, columns, scheme, MAX_STEPS, _MAX_TRIES)
        return _cached_method(rows.tobytes(), columns.tobytes(), name)
    except TooLargeError as error:
        instead = "leave out the method" if scheme is None else "leave out its parameters"
        what = f"the {name} method cannot sample these sums"
        raise TooLargeError(f"{what}: {str(error).partition(';')[0]}; {instead}") from None


def _bounded(rows: Integers, columns: Integers, name: str | None, bounds: Any) -> Method:
    if name == "rejection":
        return _Conditioned(rows, columns, bounds)
    with suppress(TooLargeError):
        if name is None and np.count_nonzero(columns) <= _MAX_CONDITIONED:
            return _Conditioned(rows, columns, bounds)
    return Swaps(rows, columns, bounds)


@lru_cache(maxsize=4)
def _cached_method(row_bytes: bytes, column_bytes: bytes, name: str | None) -> Method:
    rows, columns = (np.frombuffer(data, np.int64) for data in (row_bytes, column_bytes))
    if name is not None:
        return _built(name, rows, columns, MAX_STEPS, _MAX_TRIES)
    plain, *hybrids = proposal_schemes(rows, columns)
    for likely, tries, is_promising in [
        ("configuration", 20, plain.collisions < 5),
        ("exact", 1, min(log_states(rows), log_states(columns)) < 50),
        ("hybrid", 100, any(scheme.collisions < 8 for scheme in hybrids)),
    ]:
        with suppress(TooLargeError):
            if is_promising:
                return _built(likely, rows, columns, _QUICK_STEPS, tries)
    return Swaps(rows, columns)


def _built(name: str, rows: Integers, columns: Integers, steps: int, tries: int) -> Method:
    if name in ("swaps", "rejection"):
        return Swaps(rows, columns) if name == "swaps" else _Conditioned(rows, columns, None)
    if name == "exact":
        is_transposed, layers = all_layers(rows, columns, steps)
        scheme = ProposalScheme(0, is_transposed, len(layers), len(rows) + len(columns))
        return _StubMatching(name, rows, columns, scheme, layers, tries)
    plain, *hybrids = proposal_schemes(rows, columns)
    *firsts, last = hybrids if name == "hybrid" and hybrids else [plain]
    for scheme in firsts:
        with suppress(TooLargeError):
            return _StubMatching(name, rows, columns, scheme, steps // 2, tries)
    return _StubMatching(name, rows, columns, last, steps // 2, tries)
