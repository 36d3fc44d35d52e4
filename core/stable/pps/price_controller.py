"""Steers the price of a sample to a number of expected changes."""

from dataclasses import dataclass

from ..._codec import Reader, Writer
from ..stepper import MAX_MEMBERS, MAX_WEIGHT

# These were chosen on the tuning streams of benchmarks/stable_memory.py.
_ELASTICITY = 0.7
_MAX_WINDOWS = 1024  # The controller slows down until it has seen this many.
_PRIOR_WINDOWS = 16
_REPAYMENT = 3  # A miss is made good over this many times fewer windows than have passed.
_MAX_CORRECTION = 2  # The most that this scales the target by.
_LEAST_ROOT = 0.05  # Times the plain threshold. A lower price changes next to nothing.


@dataclass
class SamplePriceController:
    """Models the changes as a power of the price, and solves that for the target.

    A sample's error has no bound as its price grows, so the price must never overshoot far. A
    list's controller may, since its worst is to make no change.

    Attributes:
        target: The average number of expected changes in a window.
        windows: How many windows it has seen, up to a limit.
        demand: The mean of the changes times the price's square root to the `_ELASTICITY`.
        excess: The changes made, less the changes allowed.
    """

    target: float
    windows: int = 0
    demand: float = 0.0
    excess: float = 0.0

    def price(self, threshold: float, k: int) -> float:
        """`threshold` is that of a plain sample of this window."""
        if not self.demand:
            return min(threshold * k / self.target / 4, MAX_WEIGHT) ** 2
        owed = _REPAYMENT * self.excess / (self.windows + _PRIOR_WINDOWS)
        rate = min(
            max(self.target - owed, self.target / _MAX_CORRECTION), self.target * _MAX_CORRECTION
        )
        root = min(self.demand / rate, MAX_WEIGHT**_ELASTICITY) ** (1 / _ELASTICITY)
        return float(max(root, min(_LEAST_ROOT * threshold, MAX_WEIGHT)) ** 2)

    def record(self, price: float, changes: float) -> None:
        self.windows = min(self.windows + 1, _MAX_WINDOWS)
        self.demand += (changes * price ** (_ELASTICITY / 2) - self.demand) * 2 / (self.windows + 1)
        # Changes that were allowed but not worth making are saved up only to a limit.
        most_saved = self.target * (self.windows + _PRIOR_WINDOWS) / _REPAYMENT
        self.excess = max(self.excess + changes - self.target, -most_saved)

    def write(self, out: Writer) -> None:
        """Writes what `read` reads."""
        out.count(self.windows)
        for number in (self.target, self.demand, self.excess):
            out.real(number)

    @classmethod
    def read(cls, source: Reader) -> "SamplePriceController":
        """Loads a controller, and refuses one that a step could not have left."""
        windows, target, demand, excess = (
            source.count(),
            source.real(),
            source.real(),
            source.real(),
        )
        source.require(
            windows <= _MAX_WINDOWS
            and 0 <= demand <= MAX_MEMBERS * MAX_WEIGHT
            and abs(excess) < 1e30,
            "the price controller is out of range",
        )
        return cls(target, windows, demand, excess)
