"""Counts, sums, extremes and deviations. They merge and are stored as sketches are."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._grouped import Decimals
from .._numbers import Weights
from ..columns import Floats, numbers_of
from ..quantiles.distribution import edges_of
from ..summary import Summary
from ._kernels import Adder, BinCounters, MinMax, PowerSums


def exact_numbers_of(array: Any) -> Decimals | Floats:
    """An Arrow array with no nulls. Integers, decimals and microsecond times stay exact."""
    import pyarrow as pa

    if pa.types.is_decimal128(array.type):
        data = np.frombuffer(array.buffers()[1], np.uint8, 16 * len(array), 16 * array.offset)
        return Decimals.from_buffer(data, array.type.scale)
    if pa.types.is_floating(array.type):
        return numbers_of(array)
    return Decimals.from_integers(
        array.cast(pa.int64()).to_numpy(), pa.types.is_timestamp(array.type)
    )


class ExactAggregate(Summary):
    """A summary whose whole state is one kernel. A row with a negative weight is taken out."""

    __slots__ = ()
    _kernel_type: Callable[[], Any]

    def __init__(self) -> None:
        self._kernel = self._kernel_factory(True)()

    @property
    def parameters(self) -> dict[str, Any]:
        return {}

    def _feed(self, column: Any, weights: Weights | None = None) -> int:
        used: int = self._kernel.add_column(column, weights)
        return used

    def _kernel_factory(self, weighted: bool) -> Callable[[], Any]:
        return self._kernel_type


class BinCounts(ExactAggregate, kind=28):
    """The weight up to each edge from the one before, and over the last. With no edges, a count."""

    __slots__ = ("_edges",)
    _column = numbers_of

    def __init__(self, edges: Sequence[float] = ()) -> None:
        self._edges = tuple(edges_of(edges))
        super().__init__()

    @property
    def parameters(self) -> dict[str, Any]:
        return {"edges": self._edges}

    def counts(self) -> list[float]:
        counts: list[float] = self._kernel.counts()
        return counts

    def _kernel_factory(self, weighted: bool) -> Callable[[], BinCounters]:
        return partial(BinCounters, self._edges)


class Total(ExactAggregate, kind=29):
    """The sum and the count of some numbers."""

    __slots__ = ()
    _column = exact_numbers_of
    _kernel_type = Adder


class Extremes(ExactAggregate, kind=30):
    """The least and the greatest of some numbers."""

    __slots__ = ()
    _column = exact_numbers_of
    _kernel_type = MinMax


class Deviation(ExactAggregate, kind=31):
    """The standard deviation of some numbers."""

    __slots__ = ()
    _column = numbers_of
    _kernel_type = PowerSums
