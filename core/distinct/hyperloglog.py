"""Distinct keys."""

import math
from typing import Any

from ..columns import keys_of
from ..estimate import DEFAULT_CONFIDENCE, Estimate, standard_errors
from ..parameters import open_fraction, size_for_error, whole_number
from ..summary import Summary
from . import datasketches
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

    @classmethod
    def from_datasketches(cls, data: bytes, precision: int | None = None) -> "HyperLogLog":
        """Reads an HLL sketch of Apache DataSketches. `precision` may be lower than its own."""
        own, coupons, ranks = datasketches.read(data)
        sketch = cls(own if precision is None else precision)
        if coupons is not None:
            sketch._kernel.add_coupons(coupons)
        elif ranks is not None and sketch.precision <= own:
            sketch._kernel.add_ranks(ranks)
        else:
            raise ValueError(f"the sketch has precision {own}, which cannot rise to {precision}")
        return sketch

    def to_datasketches(self, register_bits: int = 4) -> bytes:
        """The compact bytes of an HLL_4, HLL_6 or HLL_8 sketch of Apache DataSketches."""
        if register_bits not in datasketches.WIDTHS:
            raise ValueError(f"register_bits must be 4, 6 or 8, not {register_bits!r}")
        width, coupons = int(register_bits), self._kernel.coupons()
        small = coupons is not None and datasketches.write_coupons(self._precision, coupons, width)
        return small or datasketches.write_registers(
            self._precision, self._kernel.registers(), width
        )

    @property
    def precision(self) -> int:
        return self._precision

    @property
    def parameters(self) -> dict[str, Any]:
        return {"precision": self._precision}

    def estimate(self, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        spread = standard_errors(confidence)
        if (listed := self._kernel.listed()) is not None:
            count, is_exact = listed
            return Estimate.exact(count) if is_exact else _from_coupons(count, spread, confidence)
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


def _from_coupons(count: int, spread: float, confidence: float) -> Estimate:
    """Two keys share a coupon if 26 bits agree, and their ranks, which do one time in three."""
    hidden = count * (count - 1) / (6 * 2**datasketches.COUPON_BITS)
    upper = count + math.ceil(hidden + spread * math.sqrt(hidden)) * (hidden > (1 - confidence) / 2)
    return Estimate(round(count + hidden), count, upper, confidence)


def _relative_error(load: float, size: int) -> float:
    """The standard error with `load` keys to a register, rounded up by a few percent.

    While many registers are empty it is that of linear counting, which is smaller.
    """
    sparse = math.sqrt(math.expm1(load) - load) / load if load < 2 else math.inf
    return min(sparse, 1.04) * (1.03 + 1 / size) / math.sqrt(size)
