"""Distinct keys."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from ..estimate import DEFAULT_CONFIDENCE, Estimate, standard_errors
from ..parameters import open_fraction, size_for_error, whole_number
from . import datasketches
from ._registers import Registers
from .hashing import HashedSummary

_PRECISIONS = (4, 21)


class HyperLogLog(HashedSummary, kind=1):
    """Counts distinct keys: exactly up to 2^precision / 8 of them, then from registers.

    The relative standard error is at most about 1.04 / sqrt(2^precision). One estimator covers
    the whole range (Ertl, 2017), and any order or split of a stream gives the same bytes.

    Args:
        precision: It has 2^precision registers.
        hashing: How a key becomes bytes, to agree with another system: "text", "integer" or
            "utf16". By default, integers are hashed as such, and text as UTF-8.

    >>> users = HyperLogLog()
    >>> users.update_many(["ada", "bob", "ada"])
    >>> users.estimate()
    Estimate(value=2, lower=2, upper=2, confidence=1.0)
    """

    __slots__ = ("_precision",)
    _kernel: Registers

    def __init__(self, precision: int = 14, hashing: str | None = None) -> None:
        super().__init__(hashing)
        self._precision = whole_number("precision", precision, *_PRECISIONS)
        self._kernel = Registers(self._precision)

    @classmethod
    def for_error(cls, epsilon: float, delta: float = 0.05) -> "HyperLogLog":
        """The smallest sketch whose relative error exceeds epsilon with probability delta."""
        spread = standard_errors(1 - open_fraction("delta", delta))
        registers = (1.07 * spread / open_fraction("epsilon", epsilon)) ** 2
        return cls(size_for_error("precision", math.log2(registers), *_PRECISIONS))

    @classmethod
    def from_datasketches(
        cls, data: bytes, precision: int | None = None, hashing: str | None = None
    ) -> "HyperLogLog":
        """Reads an HLL sketch of Apache DataSketches.

        Args:
            data: Its bytes.
            precision: Its own by default. It may be lower.
            hashing: How its keys were hashed, which the bytes do not say.
        """
        own, coupons, ranks = datasketches.read(data)
        sketch = cls(own if precision is None else precision, hashing)
        if coupons is not None:
            sketch._kernel.add_coupons(coupons)
        elif ranks is not None and sketch.precision <= own:
            sketch._kernel.add_ranks(ranks)
        else:
            raise ValueError(
                f"the sketch has precision {own}, which cannot rise to {precision}; "
                f"give precision={own}"
            )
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
        return {"precision": self._precision, **super().parameters}

    def estimate(self, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """The number of distinct keys."""
        value, lower, upper, exact = self._kernel.estimate(standard_errors(confidence), confidence)
        return Estimate(value, lower, upper, 1.0 if exact else confidence)

    def _kernel_factory(self, weighted: bool) -> Callable[[], Registers]:
        return partial(Registers, self._precision)
