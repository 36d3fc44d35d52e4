"""The L1 norm of a stream's net weights, and the L1 distance between two streams."""

import math
from functools import reduce
from operator import or_
from typing import Any

import numpy as np

from .._codec import Reader, Writer
from .._values import read_value, write_value
from ..estimate import DEFAULT_CONFIDENCE, Estimate, standard_errors
from ..parameters import open_fraction, size_for_error, whole_number
from ._cauchy import FRACTION_BITS, projections
from ._levels import ExactLevels
from ._net_weights import NetWeights
from .net import NetSummary

MAX_SIZE = 2**16

_MAX_BITS = FRACTION_BITS + 200  # Of a projection: far over the largest weight times any draw.


class L1Sketch(NetSummary, kind=35):
    """Estimates the sum of the sizes of the keys' net weights, by Indyk's method (2006).

    Each of `size` projections on Cauchy draws is that sum times one such draw, so their median size
    estimates it. The relative error is about 3 / sqrt(size) at 95%, on any stream. Answers are
    exact while at most `size` keys survive. Each distinct key of a batch costs `size` draws.

    Args:
        size: The number of projections.
        seed: Chooses the hash functions. Sketches merge only if their seeds are equal.

    >>> monday, tuesday = L1Sketch(), L1Sketch()
    >>> monday.update_many(range(100_000))
    >>> tuesday.update_many(range(3, 100_002))
    >>> monday.distance(tuesday).value, 100_000 in monday.norm()
    (5.0, True)
    """

    __slots__ = ()
    _stores_keys = False
    _size_name = "size"

    def __init__(self, size: int = 1024, seed: int = 0) -> None:
        super().__init__(whole_number("size", size, 1, MAX_SIZE), seed)

    @classmethod
    def for_error(cls, epsilon: float, delta: float = 0.05, seed: int = 0) -> "L1Sketch":
        """A sketch whose answers have a relative error over epsilon with probability delta."""
        spread = standard_errors(1 - open_fraction("delta", delta)) * math.pi / 2
        size = (spread / math.log1p(open_fraction("epsilon", epsilon))) ** 2
        return cls(size_for_error("size", size, 1, MAX_SIZE), seed)

    @property
    def size(self) -> int:
        return self._size

    def norm(self, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """The sum over keys of the size of the net weight."""
        open_fraction("confidence", confidence)
        is_exact, sizes = self._cached("sizes", self._sizes)
        if is_exact:
            return Estimate.exact(math.fsum(sizes))
        # Each size is under the norm with a chance of a half, so two ranks bound it.
        outside = math.floor((len(sizes) + 1 - standard_errors(confidence) * len(sizes) ** 0.5) / 2)
        bounds = (sizes[outside - 1], sizes[-outside]) if outside > 0 else (0, math.inf)
        least = abs(self.total_weight)
        value, lower, upper = (float(max(x, least)) for x in (np.median(sizes), *bounds))
        return Estimate(value, lower, upper, confidence)

    def distance(self, other: "L1Sketch", confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """The sum over keys of how far the two streams' weights differ."""
        self._check_match(other, "compare")
        difference = self.copy()
        difference.subtract(other)
        return difference.norm(confidence)

    def _sizes(self) -> tuple[bool, list[float]]:
        """Of the weights if they are all known, or else of the projections."""
        if not self._tables:
            return True, np.abs(self._kernel.arrays()[1]).tolist()
        return False, sorted(abs(x) / 2**FRACTION_BITS for x in self._tables["projections"].totals)

    def _new_tables(self) -> dict[str, Any]:
        return {"keys": ExactLevels(self._size, 1, False), "projections": _Projections(self._size)}


class _Projections:
    def __init__(self, count: int) -> None:
        self.totals = [0] * count

    def add(self, net: NetWeights) -> None:
        self._add(projections(net, len(self.totals)), 1)

    def merge(self, other: "_Projections", sign: int = 1) -> None:
        self._add(other.totals, sign)

    def max_magnitude(self) -> float:
        """Integers do not overflow."""
        return 0.0

    def write(self, out: Writer) -> None:
        bits = reduce(or_, self.totals)
        zeros = max((bits & -bits).bit_length() - 1, 0)
        out.count(zeros)
        write_value(out, [total >> zeros for total in self.totals])

    def read(self, source: Reader) -> None:
        zeros, totals = source.count(), read_value(source)
        source.require(
            type(totals) is list
            and len(totals) == len(self.totals)
            and all(type(x) is int and zeros + x.bit_length() <= _MAX_BITS for x in totals),
            "the projections are out of range",
        )
        self.totals = [total << zeros for total in totals]

    def _add(self, totals: list[int], sign: int) -> None:
        self.totals = [x + sign * y for x, y in zip(self.totals, totals, strict=True)]
