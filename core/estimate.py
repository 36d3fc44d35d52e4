"""The one type of every approximate answer."""

from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist
from typing import Any, NoReturn, overload

from .parameters import open_fraction

DEFAULT_CONFIDENCE = 0.95


@dataclass(frozen=True, slots=True)
class Estimate(dict[str, float]):
    """A value, and bounds that hold the truth with at least the stated confidence.

    Bounds that always hold have confidence 1. An exact answer also has equal bounds.

    Conversion, rounding, format specs and ordering use the value. `==` compares all four fields, so
    an Estimate never equals a plain number. It is also a read-only dict of its fields, since that
    is the only way for `json.dumps` to write them all.

    >>> visitors = Estimate(1000, 984, 1016)
    >>> float(visitors), 990 in visitors, visitors.is_exact
    (1000.0, True, False)
    >>> int(visitors), visitors > 999, f"{visitors:,.1f}"
    (1000, True, '1,000.0')

    Args:
        value: The best single answer.
        lower: The truth is at least this.
        upper: The truth is at most this.
        confidence: The least probability with which both bounds hold.
    """

    value: float
    lower: float
    upper: float
    confidence: float = DEFAULT_CONFIDENCE

    def __post_init__(self) -> None:
        dict.__init__(
            self, value=self.value, lower=self.lower, upper=self.upper, confidence=self.confidence
        )

    @classmethod
    def exact(cls, value: float) -> "Estimate":
        """An Estimate whose bounds equal its value, with confidence 1."""
        return cls(value, value, value, 1.0)

    @property
    def is_exact(self) -> bool:
        """Whether the value is certain to be the true one."""
        return self.lower == self.upper and self.confidence == 1

    def __float__(self) -> float:
        return float(self.value)

    def __int__(self) -> int:
        return int(self.value)

    @overload
    def __round__(self, digits: None = None) -> int: ...
    @overload
    def __round__(self, digits: int) -> float: ...
    def __round__(self, digits: int | None = None) -> float:
        return round(self.value, digits)

    def __format__(self, spec: str) -> str:
        return format(self.value, spec) if spec else str(self)

    def __contains__(self, truth: Any) -> bool:
        if isinstance(truth, str):
            return dict.__contains__(self, truth)
        return bool(self.lower <= truth <= self.upper)

    def __lt__(self, other: "Estimate | float") -> bool:
        return self.value < _value_of(other)

    def __le__(self, other: "Estimate | float") -> bool:
        return self.value <= _value_of(other)

    def __gt__(self, other: "Estimate | float") -> bool:
        return self.value > _value_of(other)

    def __ge__(self, other: "Estimate | float") -> bool:
        return self.value >= _value_of(other)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, dict):
            return NotImplemented
        return type(other) is type(self) and dict.__eq__(self, other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def _refuse_change(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("an Estimate cannot be changed; dict(estimate) gives a copy that can")

    __setitem__ = __delitem__ = __ior__ = _refuse_change
    clear = pop = popitem = setdefault = update = _refuse_change

    def __reduce__(self) -> tuple[type["Estimate"], tuple[float, ...]]:
        return Estimate, (self.value, self.lower, self.upper, self.confidence)


def _value_of(number: Estimate | float) -> float:
    return number.value if isinstance(number, Estimate) else number


@lru_cache(maxsize=64)
def standard_errors(confidence: float) -> float:
    """How many standard errors either side of a normal estimate give this confidence."""
    return -NormalDist().inv_cdf((1 - open_fraction("confidence", confidence)) / 2)
