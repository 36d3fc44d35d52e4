"""Steers the price of a top-k list to a number of changes."""

import math
from dataclasses import dataclass, field
from typing import Any

from .._codec import Reader, Writer
from .._values import read_value, write_value
from .stepper import MAX_MEMBERS, MAX_WEIGHT, checked_key

# These were chosen on the tuning streams of benchmarks/stable_memory.py.
_MAX_WINDOWS = 1024  # The controller slows down until it has seen this many.
_PRIOR_WINDOWS = 16
_FEEDBACK = 0.3
_TOLERANCE = 0.22  # The relative miss at which the price is pushed by a further factor of e.
_MAX_SHORTFALL = 0.4
_FIRST_PRICE = 0.08  # Times the mean gain, if every member may be replaced in every window.
_ELASTICITY = 0.75
_MIN_RATE = 0.02  # Added to the target where it divides, since a single change is indivisible.
_MAX_EXPONENT = 50

SHARE_OF_PLAIN = 0.3
_MAX_SHARE_OF_PLAIN = 0.5
_SETTLED_WINDOWS = 8  # A plain list that stands still for this long may be followed in full.
_CATCH_UP = 0.01  # The changes that a window allows if the plain list stands still and differs.


@dataclass
class PriceController:
    """An integral controller on the logarithm of the price.

    A change is worth most in a busy window, so the best price is nearly constant, and a controller
    that evens out the changes does badly on bursts. This one reacts less as it sees more windows,
    and firmly only where the changes so far miss the target by more than about a fifth.

    Attributes:
        target: The average number of changes in a window. None means `SHARE_OF_PLAIN` of those of
            the plain list.
        windows: How many windows it has seen, up to a limit.
        mean_gain: The mean over windows of what the best replacement would gain. The price is a
            multiple of it, and so follows the unit of the weights.
        mean_allowance: The mean over windows of the changes allowed.
        excess: The changes made, less the changes allowed.
        plain: The members of the plain list, if there is no target.
        plain_age: The windows since the plain list last changed, up to a limit.
        headroom: Half of the plain list's changes, less the changes made.
    """

    target: float | None
    windows: int = 0
    mean_gain: float = 0.0
    mean_allowance: float = 0.0
    excess: float = 0.0
    plain: list[Any] = field(default_factory=list)
    plain_age: int = 0
    headroom: float = 0.0

    @property
    def max_changes(self) -> float:
        """The most replacements in this window, whatever the price."""
        if self.target is not None or self.plain_age == _SETTLED_WINDOWS:
            return math.inf
        return self.headroom

    def follow_plain_list(
        self, weights: dict[Any, float], leaders: dict[Any, float], k: int
    ) -> int:
        """Steps the plain list, in which an incumbent wins a tie, and returns its changes.

        Args:
            weights: The window's weights, of the leaders and of every key in `plain`.
            leaders: The window's k heaviest keys, in order.
            k: The size of the list.
        """
        before = self.plain
        contenders = dict.fromkeys((*before, *leaders))
        self.plain = sorted(contenders, key=weights.__getitem__, reverse=True)[:k]
        changes = len(set(before).difference(self.plain))
        self.plain_age = 0 if changes else min(self.plain_age + 1, _SETTLED_WINDOWS)
        self.headroom += _MAX_SHARE_OF_PLAIN * changes
        return changes

    def advance(self, best_gain: float, plain_changes: int, k: int) -> float:
        """Takes in a window, and returns its price.

        Args:
            best_gain: What the best replacement would gain, or 0 if none would.
            plain_changes: The plain list's changes in this window, if there is no target.
            k: The size of the list.
        """
        allowance = self.target
        if allowance is None:
            # Without the second term, a list would never follow a single lasting shift.
            allowance = SHARE_OF_PLAIN * plain_changes or (_CATCH_UP * k if best_gain else 0.0)
        if not self.windows and not best_gain:
            return 0.0  # Nothing has shown the unit of the weights yet.
        self.windows = min(self.windows + 1, _MAX_WINDOWS)
        self.mean_gain += (best_gain - self.mean_gain) / self.windows
        self.mean_allowance += (allowance - self.mean_allowance) / self.windows
        rate = self.mean_allowance + _MIN_RATE
        allowed = rate * (self.windows + _PRIOR_WINDOWS)
        # Changes that were allowed but not worth making are saved up only to a limit.
        self.excess = max(self.excess, -_MAX_SHORTFALL * allowed)
        gentle = _FEEDBACK * self.excess / (rate * math.sqrt(self.windows + 1))
        firm = min(self.excess / allowed / _TOLERANCE, _MAX_EXPONENT) ** 3
        exponent = min(gentle + firm, _MAX_EXPONENT) + _ELASTICITY * math.log(k / rate)
        self.excess -= allowance
        return _FIRST_PRICE * self.mean_gain * math.exp(exponent)

    def record(self, replaced: int) -> None:
        """Notes how many members left in this window."""
        self.excess += replaced
        if self.target is None:
            self.headroom -= replaced

    def write(self, out: Writer) -> None:
        """Writes what `read` reads."""
        write_value(out, self.target)
        out.count(self.windows)
        for number in (self.mean_gain, self.mean_allowance, self.excess):
            out.real(number)
        write_value(out, self.plain)
        out.count(self.plain_age)
        out.real(self.headroom)

    @classmethod
    def read(cls, source: Reader) -> "PriceController":
        """Loads a controller, and refuses one that a step could not have left."""
        target, windows = read_value(source), source.count()
        mean_gain, mean_allowance, excess = source.real(), source.real(), source.real()
        plain = [checked_key(key) for key in read_value(source)]
        plain_age, headroom = source.count(), source.real()
        source.require(
            (target is None or target > 0)
            and windows <= _MAX_WINDOWS
            and 0 <= mean_gain <= 4 * MAX_WEIGHT
            and 0 <= mean_allowance <= MAX_MEMBERS
            and abs(excess) + abs(headroom) < 1e30
            and plain_age <= _SETTLED_WINDOWS,
            "the price controller is out of range",
        )
        return cls(target, windows, mean_gain, mean_allowance, excess, plain, plain_age, headroom)
