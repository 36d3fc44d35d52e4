"""A forecast of each key's weight, for a top-k list that looks beyond the present window."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice
from operator import mul
from typing import Any, NamedTuple

from .._codec import Reader, Writer
from .._identity import in_key_order
from .._values import read_value, write_value
from .stepper import MAX_WEIGHT, checked_key

# These were chosen on the tuning streams of benchmarks/stable_memory.py.
_LEARNING_WINDOWS = 256  # The moments fade over this many windows.
_TURNOVER_WINDOWS = 16
_FIRST_TURNOVER = 0.1
_STAY_PER_HORIZON = 7  # The forecast looks ahead for a seventh of a member's average stay.
_RIDGE = 0.003


def candidate_count(k: int) -> int:
    """How many of a window's heaviest keys a list of k looks at, beside those it tracks."""
    return 5 * k + 10


def _probe_count(k: int) -> int:
    return 2 * k + 8


class _Moments(NamedTuple):
    """Decayed sums of the products of keys' weights and averages, in a window and the next."""

    weight_weight: float = 0.0
    weight_average: float = 0.0
    average_average: float = 0.0
    weight_next_weight: float = 0.0
    weight_next_average: float = 0.0
    average_next_weight: float = 0.0
    average_next_average: float = 0.0


@dataclass
class Forecast:
    """Blends each key's weight with its moving average, in a proportion learned from the stream.

    The forecast is of a key's discounted mean weight from this window on. Least-squares temporal
    difference learning (LSTD) fits it as a linear function of the weight and the average, with one
    pair of coefficients for all keys. So the average counts for much where weights are noise
    around steady levels, and for little where the levels themselves move.

    Attributes:
        windows: How many windows it has seen.
        level: The moving average of a window's level, which is the size of its k largest weights.
        turnover: The mean share of the list that is replaced in a window.
        moments: What LSTD solves from. They are of weights divided by their window's level.
        averages: The moving averages of at most 10k + 26 keys.
        probes: The last window's keys with the highest forecasts, on which the next one trains.
        probe_weights: Their weights, divided by that window's level.
        probe_averages: Their averages, damped and divided in the same way.
    """

    windows: int = 0
    level: float = 0.0
    turnover: float = _FIRST_TURNOVER
    moments: _Moments = field(default_factory=_Moments)
    averages: dict[Any, float] = field(default_factory=dict)
    probes: list[Any] = field(default_factory=list)
    probe_weights: list[float] = field(default_factory=list)
    probe_averages: list[float] = field(default_factory=list)

    def advance(self, weights: dict[Any, float], k: int, memory: float) -> dict[Any, float]:
        """Takes in a window, and returns the forecast for each key of `weights`.

        Args:
            weights: The window's weights, of the candidates and of every key in `averages`.
                Their order breaks ties, so it must not depend on the order of the input.
            k: The size of the list.
            memory: The number of windows that the averages span.
        """
        self.windows += 1
        new = 1 / min(self.windows, memory)
        old, before = 1 - new, self.averages.get
        averages = {key: old * before(key, 0) + new * weight for key, weight in weights.items()}
        level = math.fsum(sorted(map(abs, weights.values()))[-k:])
        self.averages, self.level = averages, old * self.level + new * level
        if not level:
            self.probes, self.probe_weights, self.probe_averages = [], [], []
            return weights
        # A burst leaves large averages behind, whose differences must not buy changes in a lull.
        peak = max(level, self.level)
        self._learn(
            [weights[key] / level for key in self.probes],
            [averages[key] / peak for key in self.probes],
        )
        # The weight's coefficient is fixed: if it fell as the list settled, the list would freeze.
        # This value makes the forecast of a constant weight tend to that weight.
        present = (1 + 1 / memory) / 2
        past = present * self._coefficient_ratio(memory) * level / peak
        scores = {key: present * weight + past * averages[key] for key, weight in weights.items()}
        self.probes = sorted(scores, key=scores.__getitem__, reverse=True)[: _probe_count(k)]
        self.probe_weights = [weights[key] / level for key in self.probes]
        self.probe_averages = [averages[key] / peak for key in self.probes]
        return scores

    def record(
        self, replaced: int, k: int, candidates: Iterable[Any], members: Iterable[Any]
    ) -> None:
        """Notes the window's replacements, and forgets the keys that are least likely to matter.

        Args:
            replaced: How many members left in this window.
            k: The size of the list.
            candidates: The window's heaviest keys, in order.
            members: The list after this window.
        """
        self.turnover += (replaced / k - self.turnover) / min(self.windows + 1, _TURNOVER_WINDOWS)
        averages, limit = self.averages, candidate_count(k)
        if len(averages) > limit:
            kept = sorted(averages, key=averages.__getitem__, reverse=True)[:limit]
            # A rising key needs time to build up an average.
            kept += islice(candidates, _probe_count(k))
            kept += self.probes
            kept += in_key_order(members)
            self.averages = {key: averages[key] for key in kept}

    def _learn(self, next_weights: list[float], next_averages: list[float]) -> None:
        weights, averages = self.probe_weights, self.probe_averages
        # fsum rounds alike on every Python, which `sum` does not.
        products = (
            math.fsum(map(mul, weights, weights)),
            math.fsum(map(mul, weights, averages)),
            math.fsum(map(mul, averages, averages)),
            math.fsum(map(mul, weights, next_weights)),
            math.fsum(map(mul, weights, next_averages)),
            math.fsum(map(mul, averages, next_weights)),
            math.fsum(map(mul, averages, next_averages)),
        )
        norm = products[0] + products[2]
        if norm > 1e-30:
            old = 1 - 1 / _LEARNING_WINDOWS
            pairs = zip(self.moments, products, strict=True)
            self.moments = _Moments._make([old * total + term / norm for total, term in pairs])

    def _coefficient_ratio(self, memory: float) -> float:
        """The average's coefficient over the weight's, from the two equations of LSTD."""
        moments = self.moments
        discount = min(1 / (1 + _STAY_PER_HORIZON * self.turnover), 1 - 1 / memory)
        a = moments.weight_weight - discount * moments.weight_next_weight
        b = moments.weight_average - discount * moments.weight_next_average
        c = moments.weight_average - discount * moments.average_next_weight
        d = moments.average_average - discount * moments.average_next_average
        ridge = _RIDGE * (moments.weight_weight + moments.average_average)
        a, d = a + ridge, d + ridge
        determinant = a * d - b * c
        if not determinant > 1e-30:
            return 0.0
        first, second = moments.weight_next_weight, moments.average_next_weight
        of_weight = max(0.0, discount * (d * first - b * second) / determinant)
        of_average = max(0.0, discount * (a * second - c * first) / determinant)
        # The 1 is the present window, whose weight is known.
        return min(of_average / (1 + of_weight), discount / (1 - discount))

    def write(self, out: Writer) -> None:
        """Writes what `read` reads."""
        out.count(self.windows)
        for number in (self.level, self.turnover, *self.moments):
            out.real(number)
        write_value(out, self.averages)
        write_value(out, (self.probes, self.probe_weights, self.probe_averages))

    @classmethod
    def read(cls, source: Reader) -> "Forecast":
        """Loads a forecast, and refuses one that a step could not have left."""
        windows, level, turnover = source.count(), source.real(), source.real()
        moments = _Moments._make([source.real() for _ in _Moments._fields])
        averages, (probes, *columns) = read_value(source), read_value(source)
        source.require(
            type(averages) is dict
            and type(probes) is list
            and [len(column) for column in columns if type(column) is list] == [len(probes)] * 2,
            "the forecast has the wrong shape",
        )
        averages = _checked_keys(averages)
        source.require(
            level >= 0
            and 0 <= turnover <= 1
            and all(key in averages for key in probes)
            and sum(map(abs, (level, *moments, *averages.values()))) < MAX_WEIGHT * 1e20
            and sum(map(abs, columns[0] + columns[1])) < 1e20,
            "the forecast is out of range",
        )
        return cls(windows, level, turnover, moments, averages, probes, *columns)


def _checked_keys(averages: dict[Any, float]) -> dict[Any, float]:
    if set(map(type, averages)) <= {str, int}:
        return averages
    return {checked_key(key): average for key, average in averages.items()}
