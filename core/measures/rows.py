"""A batch of rows sorted by group, which is what a state is updated with."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from threading import Lock
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .._keys import Keys
from .._numbers import Weights
from ..columns import decoded, keys_of, weights_of
from ..schema import SIGN, Column

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class GroupedRows:
    """The rows of one batch that count for a state, sorted by group.

    Each window of each group has a number. The rows from `offsets[i]` up to `offsets[i + 1]`
    belong to the group `present[i]`.

    Args:
        batch: The parsed batch, in its own order.
        order: Which of its rows these are.
        present: The groups that have rows, in ascending order.
        offsets: Where each one's rows start, and where the last one's end.
        columns: The aggregator's columns.
        weight: Its column of weights, if it has one.
        signed: Whether it takes deletions.
    """

    batch: pa.RecordBatch
    order: NDArray[np.int64]
    present: NDArray[np.int64]
    offsets: NDArray[np.int64]
    columns: tuple[Column, ...] = ()
    weight: Column | None = None
    signed: bool = False
    # States that read the same rows share this, so that a column is gathered or hashed once.
    _cache: dict[Any, Any] = field(default_factory=dict, repr=False)

    def __len__(self) -> int:
        return len(self.order)

    @property
    def groups(self) -> NDArray[np.int64]:
        """Each row's group number."""
        return self._cached("groups", lambda: np.repeat(self.present, np.diff(self.offsets)))

    def column(self, index: int = 0) -> pa.Array:
        """One of the aggregator's columns, as an Arrow array."""
        label = self.columns[index].label
        return self._cached(label, lambda: decoded(self.batch.column(label).take(self.order)))

    def weights(self) -> NDArray[Any] | None:
        """Each row's weight, which is negative for a deletion. None if every row weighs 1."""
        weights = self._unsorted_weights()
        return None if weights is None else weights.to_numpy(zero_copy_only=False)[self.order]

    def only(self, kept: NDArray[np.bool_]) -> "GroupedRows":
        """Those of these rows that are True in `kept`, which is in the batch's own order."""
        if kept.all():
            return self
        kept = kept[self.order]
        sizes = np.add.reduceat(kept, self.offsets[:-1], dtype=np.int64) if len(kept) else kept
        offsets = np.concatenate([[0], np.cumsum(sizes[sizes > 0])])
        return replace(
            self,
            order=self.order[kept],
            present=self.present[sizes > 0],
            offsets=offsets,
            _cache={},
        )

    def _kernel_column(self, convert: Callable[[Any], Any]) -> Any:
        """The aggregator's columns as a sketch's kernel reads them. Several make one key."""

        def converted() -> Any:
            arrays = [self.batch.column(column.label) for column in self.columns]
            if len(arrays) > 1:
                return Keys.from_columns(list(map(keys_of, arrays))).take(self.order)
            return convert(arrays[0]).take(self.order)

        if not self.columns:
            return range(len(self))
        try:
            return self._cached((convert, self.columns), converted)
        except TypeError as error:
            names = ", ".join(repr(column.name) for column in self.columns)
            raise TypeError(f"column {names}: {error}") from None

    def _kernel_weights(self) -> Weights | None:
        def converted() -> Weights | None:
            weights = self._unsorted_weights()
            if weights is None:
                return None
            # Null weights are not among these rows, and filling them keeps integers fast.
            return weights_of(weights.fill_null(0)).take(self.order)

        return self._cached((self.weight, self.signed), converted)

    def _unsorted_weights(self) -> pa.Array | None:
        signs = self.batch.column(SIGN) if self.signed else None
        if self.weight is None:
            return signs
        weights = self.batch.column(self.weight.label)
        if signs is None:
            return weights
        weights = weights.fill_null(0)
        if pa.types.is_decimal(weights.type):
            return pa.array(
                [x * sign for x, sign in zip(weights.to_pylist(), signs.to_pylist(), strict=True)]
            )
        return pa.array(weights.to_numpy() * signs.to_numpy())

    def _cached(self, key: Any, make: Callable[[], _Value]) -> _Value:
        with self._cache.setdefault((Lock, key), Lock()):  # States may be updated on threads.
            if key not in self._cache:
                self._cache[key] = make()
        value: _Value = self._cache[key]
        return value
