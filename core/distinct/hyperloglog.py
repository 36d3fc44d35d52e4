"""Distinct keys."""

import math
from typing import Any

from ..columns import keys_of
from ..estimate import DEFAULT_CONFIDENCE, Estimate, standard_errors
from ..parameters import open_fraction, size_for_error, whole_number
from ..summary import Summary
from ._registers import Registers

_PRECISIONS = (4, 21)


class HyperLogLog(Summary, kind=1):
    """Counts distinct keys: exactly up to 2^precision / 8 of them, then from registers.

    The relative standard error is at most about 1.04 / sqrt(2^precision). One estimator covers
    the whole range (Ertl, 2017), and any order or split of a stream gives the same bytes.

    >>> users = HyperLogLog()
    >>> users.update_many(["ada", "bob", "ada"])
    >>> users.estimate()
    Estimate(value=2, lower=2, upper=2, confidence=1.0)
    """

    __slots__ = ("_precision",)
    _kernel: Registers
    _column = keys_of

    def __init__(self, precision: int = 14) -> None:
        self._precision = whole_number("precision", precision, *_PRECISIONS)
        self._kernel = Registers(self._precision)

    @classmethod
    def for_error(cls, epsilon: float, delta: float = 0.05) -> "HyperLogLog":
        """The smallest sketch whose relative error exceeds epsilon with probability delta."""
        spread = standard_errors(1 - open_fraction("delta", delta))
        registers = (1.07 * spread / open_fraction("epsilon", epsilon)) ** 2
        return cls(size_for_error("precision", math.log2(registers), *_PRECISIONS))

    @property
    def precision(self) -> int:
        return self._precision

    @property
    def parameters(self) -> dict[str, Any]:
        return {"precision": self._precision}

    def estimate(self, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        spread = standard_errors(confidence)
        if (count := self._kernel.exact_count()) is not None:
            return Estimate.exact(count)
        size = 2**self._precision
        load = size / (2 * math.log(2) * self._kernel.harmonic_sum())
        # The bias is that of linear counting at first, and grows to that of the harmonic mean.
        value = load * size / (1 + min(0.5 + load / 5, 1.079) / size)
        error = _relative_error(load, size)
        # Truth over estimate is close to a gamma variable, whose cube root is close to normal.
        lower, upper = (
            value * max(0, 1 - error**2 / 9 + side * spread * error / 3) ** 3 for side in (-1, 1)
        )
        return Estimate(round(value), math.floor(lower), math.ceil(upper), confidence)


def _relative_error(load: float, size: int) -> float:
    """The standard error with `load` keys to a register, rounded up by a few percent.

    While many registers are empty it is that of linear counting, which is smaller.
    """
    sparse = math.sqrt(math.expm1(load) - load) / load if load < 2 else math.inf
    return min(sparse, 1.04) * (1.03 + 1 / size) / math.sqrt(size)
