"""Distinct keys, with unions, intersections and differences."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ..distinct.hashing import HashedSummary
from ..estimate import DEFAULT_CONFIDENCE, Estimate, standard_errors
from ..parameters import size_for_error, whole_number
from ..sampling.extrapolate import size_for
from ..sampling.intervals import INFINITE_POPULATION, sampled_share
from . import datasketches
from ._theta import NO_THRESHOLD, Hashes

DEFAULT_SIZE = 4096
MAX_SIZE = 2**26


class ThetaSketch(HashedSummary, kind=36):
    """A set of keys that can be counted, and combined with others by `|`, `&` and `-`.

    It keeps the `size` least hashes, so it is exact up to this many keys. After that, an answer
    that rests on n `retained` hashes has a relative standard error of about 1 / sqrt(n). A small
    overlap of large sets retains few, and its bounds are then wide. Sketches of any sizes combine.

    Args:
        size: The most hashes to keep.
        hashing: How a key becomes bytes, to agree with another system: "text", "integer" or
            "utf16". By default, integers are hashed as such, and text as UTF-8.

    >>> web, mobile = ThetaSketch(), ThetaSketch()
    >>> web.update_many(["ada", "bob", "cy"])
    >>> mobile.update_many(["cy", "dee"])
    >>> (web & mobile).estimate().value, (web - mobile).estimate().value, web.jaccard(mobile).value
    (1, 2, 0.25)
    """

    __slots__ = ("_size",)
    _kernel: Hashes

    def __init__(self, size: int = DEFAULT_SIZE, hashing: str | None = None) -> None:
        super().__init__(hashing)
        self._size = whole_number("size", size, 16, MAX_SIZE)
        self._kernel = Hashes(self._size)

    @classmethod
    def for_error(cls, epsilon: float, delta: float = 0.05) -> "ThetaSketch":
        """A sketch whose own count has a relative error over epsilon with probability delta."""
        return cls(size_for_error("size", size_for(epsilon, delta) + 2, 16, MAX_SIZE))

    @classmethod
    def from_datasketches(
        cls, data: bytes, size: int | None = None, hashing: str | None = None
    ) -> "ThetaSketch":
        """Reads a compact Theta sketch of Apache DataSketches, compressed or not.

        Args:
            data: Its bytes.
            size: The most hashes to keep. By default all are, and the size is at least 4096.
            hashing: How its keys were hashed, which the bytes do not say.
        """
        theta, hashes = datasketches.read(data)
        sketch = cls(
            min(max(len(hashes), DEFAULT_SIZE), MAX_SIZE) if size is None else size, hashing
        )
        sketch._kernel.fill(theta, hashes)
        return sketch

    def to_datasketches(self, compressed: bool = False) -> bytes:
        """The bytes of an ordered compact sketch. Reading the compressed form takes version 4."""
        return datasketches.write(*self._kernel.contents(), compressed)

    @property
    def size(self) -> int:
        return self._size

    @property
    def retained(self) -> int:
        """How many hashes its answer rests on."""
        return len(self._kernel.contents()[1])

    @property
    def theta(self) -> float:
        """Each key's chance to be retained. It is 1 while the sketch is exact."""
        return self._kernel.contents()[0] / NO_THRESHOLD

    @property
    def parameters(self) -> dict[str, Any]:
        return {"size": self._size, **super().parameters}

    def estimate(self, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """The number of distinct keys."""
        value, lower, upper, exact = self._kernel.estimate(spread_for(confidence))
        return Estimate(value, lower, upper, 1.0 if exact else confidence)

    def jaccard(self, other: "ThetaSketch", confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """The fraction of the keys in either that are in both. It is 1 for two empty sets."""
        standard_errors(confidence)
        wide = self._widened()
        either, both = wide | other, (wide & other).retained
        if either.theta == 1:
            return Estimate.exact(both / either.retained if either.retained else 1.0)
        if not either.retained:
            return Estimate(0.0, 0.0, 1.0, confidence)
        return sampled_share(both, either.retained, INFINITE_POPULATION, confidence)

    def __or__(self, other: "ThetaSketch") -> "ThetaSketch":
        return self._combined(other, True, True, True)

    def __and__(self, other: "ThetaSketch") -> "ThetaSketch":
        return self._combined(other, False, True, False)

    def __sub__(self, other: "ThetaSketch") -> "ThetaSketch":
        return self._combined(other, True, False, False)

    def _combined(
        self, other: "ThetaSketch", ours: bool, both: bool, theirs: bool
    ) -> "ThetaSketch":
        if type(other) is not type(self) or other._hashing != self._hashing:
            self._check_match(other, "combine")
        result = object.__new__(type(self))  # The constructor would take longer than a small set.
        result._size, result._hashing = max(self._size, other._size), self._hashing
        result._kernel = self._kernel.combined(other._kernel, ours, both, theirs)
        return result

    def _widened(self) -> "ThetaSketch":
        """A copy whose unions lose no hash."""
        wide = type(self)(MAX_SIZE, self._hashing)
        wide._kernel.merge(self._kernel)
        return wide

    def _shape(self) -> dict[str, Any]:
        return {"hashing": self._hashing}

    def _kernel_factory(self, weighted: bool) -> Callable[[], Hashes]:
        return partial(Hashes, self._size)


def spread_for(confidence: float) -> float:
    """The threshold depends a little on the sample, which would cost up to 1% of coverage."""
    return 1.05 * standard_errors(confidence)
