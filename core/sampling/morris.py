"""A count in a few bits."""

import math
from typing import Any

from .._codec import Reader, Writer
from .._numbers import Weights
from ..columns import Items, items_of
from ..estimate import DEFAULT_CONFIDENCE, Estimate, standard_errors
from ..parameters import open_fraction, real_number, whole_number
from ..summary import Summary
from ._draws import merged_stream, morris_add, morris_merge
from .extrapolate import gamma_quantile
from .streams import first_stream, optional_seed

_ERRORS = (0.0005, 0.5)
_MAX_COUNT = 10**30


class MorrisCounter(Summary, kind=23):
    """Counts items without bias by keeping about the logarithm of the count (Morris, 1978).

    `relative_error` is the standard error. Seeds are as for Reservoir.

    >>> clicks = MorrisCounter(relative_error=0.05, seed=1)
    >>> clicks.add(10**12)
    >>> 10**12 in clicks.estimate(confidence=0.999), clicks.exponent < 2**13
    (True, True)
    """

    __slots__ = ("_error", "_exponent", "_seed", "_stream")
    _column = items_of

    def __init__(self, relative_error: float = 0.05, seed: int | None = None) -> None:
        self._error = real_number("relative_error", relative_error, *_ERRORS)
        self._seed = optional_seed(seed)
        self._exponent = self._stream = 0

    @classmethod
    def for_error(
        cls, epsilon: float, delta: float = 0.05, seed: int | None = None
    ) -> "MorrisCounter":
        """A counter whose relative error exceeds epsilon with probability delta."""
        spread = standard_errors(1 - open_fraction("delta", delta))
        return cls(min(open_fraction("epsilon", epsilon) / spread, _ERRORS[1]), seed)

    @property
    def parameters(self) -> dict[str, Any]:
        return {"relative_error": self._error, "seed": self._seed}

    @property
    def exponent(self) -> int:
        """All that is kept of the count."""
        return self._exponent

    def add(self, count: int) -> None:
        """Counts this many items at once."""
        count = whole_number("count", count, 0, _MAX_COUNT)
        self._check_room(count)
        if count:
            stream = self._stream if self._exponent else first_stream(self._seed)
            self._exponent, self._stream = morris_add(self._exponent, count, self._growth, stream)

    def estimate(self, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """The number of items counted."""
        spread, exponent = standard_errors(confidence), self._exponent
        if exponent == 0:
            return Estimate.exact(0)
        # The count is at least the time of the last step, and under that of the next.
        value = self._time_of(exponent)[0] + exponent
        lower = exponent + gamma_quantile(*self._time_of(exponent), -spread)
        upper = exponent + gamma_quantile(*self._time_of(exponent + 1), spread)
        return Estimate(value, math.floor(lower), math.ceil(max(upper, value)), confidence)

    def empty(self) -> "MorrisCounter":
        """A new counter with no seed, whose choices are independent of this one's."""
        return MorrisCounter(self._error)

    @property
    def _growth(self) -> float:
        return math.log1p(2 * self._error**2)

    def _time_of(self, steps: int) -> tuple[float, float]:
        """The mean and variance of the items that go uncounted before so many steps."""
        once, twice = (
            math.expm1(x * steps) / math.expm1(x) for x in (self._growth, 2 * self._growth)
        )
        return (once - steps, twice - once) if steps > 1 else (0, 0)

    def _check_room(self, count: float) -> None:
        if self._time_of(self._exponent)[0] + count > _MAX_COUNT:
            raise OverflowError("the count would pass the limit, 1e30")

    def _feed(self, column: Items, weights: Weights | None = None) -> int:
        self.add(used := int((column.rows >= 0).sum()))
        return used

    def _merge(self, other: "MorrisCounter") -> None:
        if self._exponent == 0:
            self._exponent, self._stream = other._exponent, other._stream
        elif other._exponent:
            self._check_room(other.estimate().value)
            stream = merged_stream(self._stream, self._exponent, other._stream, other._exponent)
            smaller, larger = sorted([self._exponent, other._exponent])
            self._exponent = morris_merge(larger, smaller, self._growth, stream)
            self._stream = merged_stream(stream, 0, 0, 0)

    def _shape(self) -> dict[str, Any]:
        return {"relative_error": self._error}

    def _write(self, out: Writer) -> None:
        out.count(self._exponent)
        out.word(self._stream)

    def _read(self, source: Reader) -> None:
        self._exponent, self._stream = source.count(), source.word()
        source.require(self._exponent * self._growth < 80, "the count is out of range")
