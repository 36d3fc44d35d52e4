"""An estimate of the mean that is robust to outliers."""

import math
from typing import Any

import numpy as np

from .._codec import Reader, Writer
from .._numbers import Weights
from ..columns import Floats, numbers_of
from ..estimate import DEFAULT_CONFIDENCE, Estimate
from ..frequency.linear import row_risk
from ..parameters import open_fraction, real_number, whole_number
from ..summary import Summary
from ._draws import merged_stream, uniforms
from .sizes import groups_for
from .streams import check_count, first_stream, optional_seed

_MAX_GROUPS = 999
_LARGEST = 1e100


class MedianOfMeans(Summary, kind=24):
    """Estimates the mean of the distribution that the values were drawn from, independently.

    The values are dealt to groups, and the answer is the median of the groups' means. Its bounds
    need only a finite variance, however heavy the tails. Seeds are as for Reservoir.

    Args:
        groups: The number of groups. More of them allow a higher confidence.
        seed: Makes the random choices repeatable. Give each part of a stream its own, or none.

    >>> delay = MedianOfMeans(groups=5, seed=1)
    >>> delay.update_many([1, 2, 3] * 1000 + [10**9])
    >>> round(delay.estimate().value, 1)
    2.0
    """

    __slots__ = ("_count", "_groups", "_origin", "_seed", "_stream", "_table")
    _column = numbers_of

    def __init__(self, groups: int = 9, seed: int | None = None) -> None:
        self._groups, self._seed = (
            whole_number("groups", groups, 1, _MAX_GROUPS),
            optional_seed(seed),
        )
        self._count = self._stream = 0
        self._origin = 0.0  # The first value. Sums are taken from it, so that squares keep digits.
        self._table = np.zeros((3, self._groups))  # Each group's count, sum and sum of squares.

    @classmethod
    def for_error(
        cls, epsilon: float, delta: float = 0.05, seed: int | None = None
    ) -> "MedianOfMeans":
        """The best number of groups for delta. `sample_size` says how many values epsilon needs."""
        real_number("epsilon", epsilon)
        return cls(groups_for(delta), seed)

    @property
    def parameters(self) -> dict[str, Any]:
        return {"groups": self._groups, "seed": self._seed}

    @property
    def count(self) -> int:
        """The number of values seen."""
        return self._count

    def estimate(
        self, confidence: float = DEFAULT_CONFIDENCE, *, variance: float | None = None
    ) -> Estimate:
        """The bounds are Chebyshev's, with the `variance` given or else that of the values."""
        risk = 1 - open_fraction("confidence", confidence)
        if not self._count:
            raise ValueError("there are no values; check `count` before asking")
        counts, sums, squares = self._table[:, self._table[0] > 0]
        if variance is None:
            spread = max(0, squares.sum() - sums.sum() ** 2 / self._count)
            variance = spread / (self._count - 1) if self._count > 1 else math.inf
        chance = row_risk(len(counts), risk)
        error = math.sqrt(real_number("variance", variance) / counts.min() / chance)
        value = self._origin + float(np.median(sums / counts))
        return Estimate(value, value - error, value + error, confidence)

    def empty(self) -> "MedianOfMeans":
        """A new sketch with no seed, whose choices are independent of this one's."""
        return MedianOfMeans(self._groups)

    def _feed(self, column: Floats, weights: Weights | None = None) -> int:
        values = column[~np.isnan(column)]
        check_count(self._count + len(values))
        if (most := np.abs(values).max(initial=0)) > _LARGEST:
            raise ValueError(f"a value has size {most:g}, and the limit is {_LARGEST:g}")
        if len(values) and not self._count:
            self._stream, self._origin = first_stream(self._seed), float(values[0])
        # Each round of values gives one to every group, from a random start.
        rounds, places = np.divmod(self._count + np.arange(len(values)), self._groups)
        first = self._count // self._groups
        starts = uniforms(self._stream, first, len(values) // self._groups + 2) * self._groups
        groups = (places + starts.astype(np.int64)[rounds - first]) % self._groups
        values = values - self._origin
        for sums, terms in zip(self._table, (values**0, values, values**2), strict=True):
            np.add.at(sums, groups, terms)
        self._count += len(values)
        return len(values)

    def _merge(self, other: "MedianOfMeans") -> None:
        check_count(self._count + other._count)
        if self._count == 0:
            self._table, self._origin, self._stream = (
                other._table.copy(),
                other._origin,
                other._stream,
            )
        elif other._count:
            (counts, sums, squares), shift = other._table, other._origin - self._origin
            self._table += [
                counts,
                sums + shift * counts,
                squares + shift * (2 * sums + shift * counts),
            ]
            self._stream = merged_stream(self._stream, self._count, other._stream, other._count)
        self._count += other._count

    def _shape(self) -> dict[str, Any]:
        return {"groups": self._groups}

    def _write(self, out: Writer) -> None:
        out.count(self._count)
        if self._count:
            out.word(self._stream)
            out.real(self._origin)
            out.blob(self._table.tobytes())

    def _read(self, source: Reader) -> None:
        self._count = source.count()
        check_count(self._count)
        if self._count:
            self._stream, self._origin = source.word(), source.real()
            self._table = np.frombuffer(source.blob()).reshape(3, self._groups).copy()
            is_sound = np.abs(self._table).max() < 1e250 and abs(self._origin) <= _LARGEST
            source.require(is_sound and self._table[0].max() > 0, "a sum is out of range")
