"""A forecast of each key's weight, for a sample that looks beyond the present window."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ..._codec import Reader, Writer
from .._key_table import KeyTable
from ..stepper import MAX_WEIGHT
from .weights import MIN_WEIGHT, Floats

# These were chosen on the tuning streams of benchmarks/stable_memory.py.
_SHARE_OF_STAY = 0.2  # The forecast looks ahead for this share of a member's average stay.
_PRICE_POWER = 0.5  # The price is in proportion to this power of a window's total weight.
_FIRST_TURNOVER = 0.3
_TURNOVER_WINDOWS = 16
_ABSENT_PER_PRESENT, _ABSENT_PER_MEMBER = 4, 10


@dataclass
class SampleForecast:
    """Adds the variance that a key's probability will save later to what it saves now.

    A key counts for sqrt(w^2 + h u^2), where w is its weight, u its usual weight, and h the windows
    to look ahead. A usual weight is the square of a moving average of square roots: a later spike
    gets probability of its own, so a key that comes often is worth more than one that is large.

    The same variance adds more standard error to a quiet window than to a busy one. So the
    forecasts are scaled, which has the effect of a price that rises with the window's total weight.

    Attributes:
        windows: How many windows it has seen.
        level: The moving average of a window's total weight.
        usual_level: The same over the square of as many windows. At this level the price is as set.
        present: The moving average of a window's number of keys.
        turnover: The mean share of the sample that is expected to be replaced in a window.
        hashes: Of the keys that it remembers, in rising order.
        roots: Their moving averages of square roots.
    """

    windows: int = 0
    level: float = 0.0
    usual_level: float = 0.0
    present: float = 0.0
    turnover: float = _FIRST_TURNOVER
    hashes: NDArray[np.uint64] = field(default_factory=lambda: np.zeros(0, np.uint64))
    roots: Floats = field(default_factory=lambda: np.zeros(0))

    def advance(self, table: KeyTable, k: int, memory: float) -> Floats:
        """Takes in a window, and returns the forecast for each row of its table."""
        self.windows += 1
        weights, new = table.weights, 1 / min(self.windows, memory)
        total, is_absent = float(weights.sum()), weights == 0
        self.level += new * (total - self.level)
        share = 1 / min(self.windows, memory**2)
        self.usual_level = (1 - share) * self.usual_level + share * total
        self.present += new * (np.count_nonzero(weights) - self.present)
        roots = (1 - new) * self._roots_of(table.hashes) + new * np.sqrt(weights)
        absent = np.flatnonzero(is_absent & (roots > 0))
        excess = len(absent) - int(_ABSENT_PER_PRESENT * self.present + _ABSENT_PER_MEMBER * k)
        if excess > 0:
            roots[absent[roots[absent].argsort(kind="stable")[:excess]]] = 0
        roots[is_absent & (roots < math.sqrt(MIN_WEIGHT))] = 0
        self.hashes, self.roots = table.hashes[roots > 0], roots[roots > 0]

        # The weight's own factor is fixed: if it fell as the sample settled, that would freeze.
        ahead = min(_SHARE_OF_STAY / max(self.turnover, 1e-9), memory - 1)
        # A burst leaves large averages behind, which must not outweigh a lull's own keys.
        damping = total / self.level if total < self.level else 1.0
        scores = np.hypot(weights, math.sqrt(ahead) * damping * roots**2)
        if total:  # A price is a weight squared.
            scores *= (self.usual_level / total) ** (_PRICE_POWER / 2)
        return np.where(is_absent & (scores < MIN_WEIGHT), 0, scores.clip(MIN_WEIGHT, MAX_WEIGHT))

    def record(self, expected_changes: float, k: int) -> None:
        """Only probabilities may steer it. If the draws did, the estimates would be biased."""
        share = min(expected_changes / k, 1)
        self.turnover += (share - self.turnover) / min(self.windows + 1, _TURNOVER_WINDOWS)

    def _roots_of(self, hashes: NDArray[np.uint64]) -> Floats:
        if not len(self.hashes):
            return np.zeros(len(hashes))
        places = self.hashes.searchsorted(hashes).clip(max=len(self.hashes) - 1)
        return np.where(self.hashes[places] == hashes, self.roots[places], 0)

    def write(self, out: Writer) -> None:
        """Writes what `read` reads."""
        out.count(self.windows)
        for number in (self.level, self.usual_level, self.present, self.turnover):
            out.real(number)
        out.blob(self.hashes.astype("<u8").tobytes())
        out.blob(self.roots.astype("<f8").tobytes())

    @classmethod
    def read(cls, source: Reader) -> "SampleForecast":
        """Loads a forecast, and refuses one that a step could not have left."""
        windows = source.count()
        level, usual_level, present, turnover = (source.real() for _ in range(4))
        hashes, roots = np.frombuffer(source.blob(), "<u8"), np.frombuffer(source.blob(), "<f8")
        source.require(
            windows < 2**63
            and 0 <= level < MAX_WEIGHT * 1e20
            and 0 <= usual_level < MAX_WEIGHT * 1e20
            and 0 <= present < 2**63
            and 0 <= turnover <= 1
            and len(hashes) == len(roots)
            and bool((hashes[1:] >= hashes[:-1]).all())
            and bool(((roots > 0) & (roots <= 2 * math.sqrt(MAX_WEIGHT))).all()),
            "the forecast is out of range",
        )
        return cls(int(windows), level, usual_level, present, turnover, hashes, roots)
