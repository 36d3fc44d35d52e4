"""Is a table surprising, given how many 1s each of its rows and columns has?"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from ..._identity import key_order
from ..._numbers import real_of
from ...estimate import DEFAULT_CONFIDENCE, Estimate
from ...parameters import open_fraction, seed_of, whole_number
from ...sampling.intervals import INFINITE_POPULATION, sampled_share
from ..limits import TooLargeError
from .chain import Chain
from .margins import Integers, check_cells, dense
from .methods import NAMES, Method, Swaps, method_for
from .statistics import STATISTICS

TAILS = ("upper", "lower", "both")
MAX_DRAWS = 1_000_000
MAX_WORK = 1e12  # In about nanoseconds.
_BLOCK = 100

Statistic = Callable[[Integers], float]


@dataclass(frozen=True)
class Surprise:
    """The result of `surprise`: the `observed` statistic, and its `p_value`.

    `expected` and `deviation` are the statistic's mean and standard deviation in the draws.

    The p-value counts the observed table as one draw, so it is valid however few there are. Its
    bounds are those of the p-value that infinitely many draws would give.
    """

    observed: float
    expected: float
    deviation: float
    p_value: Estimate
    draws: int
    method: str


@dataclass(frozen=True)
class Question:
    statistic: Statistic | str
    draws: int
    tail: str
    seed: int
    method: str | None
    confidence: float

    def __post_init__(self) -> None:
        if not (callable(self.statistic) or self.statistic in STATISTICS):
            raise ValueError(
                f"statistic must be a function of a table, or one of {', '.join(STATISTICS)}, "
                f"not {self.statistic!r:.60}"
            )
        for name, allowed in [("tail", TAILS), ("method", (*NAMES, None))]:
            if getattr(self, name) not in allowed:
                listed = ", ".join(map(str, allowed))
                raise ValueError(f"{name} must be one of {listed}, not {getattr(self, name)!r}")
        whole_number("draws", self.draws, 1, MAX_DRAWS)
        seed_of(self.seed)
        open_fraction("confidence", self.confidence)

    @property
    def blocks(self) -> range:
        """Each has random numbers of its own, so it does not matter where it is drawn."""
        return range(math.ceil(self.draws / _BLOCK))

    def begin(self, table: Integers) -> tuple[float, str, Integers]:
        """The observed statistic, the method, and the table that the draws start from.

        A chain first walks away from the observed table, and each draw walks on from there. They
        are then exchangeable with it, even if the chain mixes slowly (Besag and Clifford, 1989).
        """
        observed, method = self._value(table), self._method(table)
        if (work := method.work + 10 * table.size) * self.draws > MAX_WORK:
            raise TooLargeError(
                f"a table of {len(table):,} by {table.shape[1]:,} allows {MAX_WORK // work:,.0f} "
                f"draws, not {self.draws:,}; ask for fewer, or split the table"
            )
        if isinstance(method, Swaps):
            table = Chain(table).walk(method.stride, np.random.default_rng([self.seed, 0]))
        return observed, method.name, table

    def draw(self, start: Integers, method_name: str, block: int) -> list[float]:
        random = np.random.default_rng([self.seed, 1, block])
        count = min(_BLOCK, self.draws - block * _BLOCK)
        method = self._method(start, "swaps" if method_name == "swaps" else None)
        if isinstance(method, Swaps):
            return [self._value(Chain(start).walk(method.stride, random)) for _ in range(count)]
        return list(map(self._value, islice(method.tables(random), count)))

    def result(self, observed: float, method_name: str, drawn: Iterable[float]) -> Surprise:
        values = np.sort(list(drawn))
        rounding = 1e-12 * abs(observed)
        above, below = (values >= observed - rounding).sum(), (values <= observed + rounding).sum()
        hits = int({"upper": above, "lower": below, "both": min(above, below)}[self.tail])
        share = sampled_share(hits, len(values), INFINITE_POPULATION, self.confidence)
        chance, sides = (hits + 1) / (len(values) + 1), 2 if self.tail == "both" else 1
        value, lower, upper = (
            min(1.0, sides * x) for x in (chance, share.lower, max(share.upper, chance))
        )
        p_value = Estimate(value, lower, upper, self.confidence)
        mean, deviation = float(values.mean()), float(values.std())
        return Surprise(observed, mean, deviation, p_value, len(values), method_name)

    def _method(self, table: Integers, name: str | None = None) -> Method:
        return method_for(table.sum(axis=1), table.sum(axis=0), name or self.method)

    def _value(self, table: Integers) -> float:
        statistic = self.statistic if callable(self.statistic) else STATISTICS[self.statistic]
        if not math.isfinite(value := real_of(statistic(table.copy()), "the statistic")):
            raise ValueError(f"the statistic of a table is {value}, and it must be finite")
        return value


def surprise(
    table: Any,
    statistic: Statistic | str = "co_occurrence",
    draws: int = 1000,
    *,
    tail: str = "upper",
    seed: int = 0,
    method: str | None = None,
    confidence: float = DEFAULT_CONFIDENCE,
) -> Surprise:
    """How often a random table with the same sums has a statistic at least as far out.

    Args:
        table: A table of 0s and 1s, as from `table_of`.
        statistic: A function of a table, or the name of a built-in one.
        draws: The number of random tables.
        tail: Which side counts as extreme: "upper", "lower" or "both".
        seed: Makes the draws repeatable.
        method: As for TableSampler.
        confidence: The probability with which the p-value's bounds hold.

    >>> clusters = np.kron(np.eye(2, dtype=int), np.ones((4, 4), int))
    >>> surprise(clusters, draws=199).p_value.value
    0.005
    """
    question, given = Question(statistic, draws, tail, seed, method, confidence), np.asarray(table)
    if given.ndim != 2 or not np.isin(given, (0, 1)).all():
        raise ValueError("the table must have two dimensions, and only 0s and 1s; see table_of")
    check_cells(*given.shape)
    observed, name, start = question.begin(given.astype(np.int64))
    drawn = (value for block in question.blocks for value in question.draw(start, name, block))
    return question.result(observed, name, drawn)


def table_of(pairs: Iterable[tuple[Any, Any]]) -> tuple[Integers, list[Any], list[Any]]:
    """A table with a 1 for each pair, and the keys of its rows and columns, in their own order."""
    held = list(pairs)
    if odd := [pair for pair in held if not isinstance(pair, tuple) or len(pair) != 2]:
        raise TypeError(f"expected a tuple of two ends, not {odd[0]!r:.60}")
    rows, columns = (sorted({pair[end] for pair in held}, key=key_order) for end in (0, 1))
    check_cells(len(rows), len(columns))
    numbers = [{key: number for number, key in enumerate(keys)} for keys in (rows, columns)]
    at, to = (np.array([numbers[end][pair[end]] for pair in held], np.int64) for end in (0, 1))
    return dense((at, to), (len(rows), len(columns))), rows, columns
