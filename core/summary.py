"""What every mergeable summary has in common."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, TypeVar

from ._codec import Reader, Writer
from ._numbers import Weights
from .columns import Batch, keys_of, weights_of
from .stored import Stored

_Self = TypeVar("_Self", bound="Summary")


class Summary(Stored):
    """The base class of every sketch: a small, mergeable summary of a stream.

    None, NaN and Arrow's nulls are missing values, and are skipped. An update or merge that is
    refused leaves the sketch as it was.
    """

    __slots__ = ("_kernel",)
    _kernel: Any

    # The transforms need only this and `_feed` to drive a summary.
    _column: ClassVar[Callable[[Batch], Any]]

    def update(self, item: Any) -> None:
        """Adds one item. `update_many` is much faster for many."""
        self._feed(type(self)._column([item]))

    def update_many(self, items: Batch) -> None:
        """Adds a list, a NumPy array, or an Arrow array, just as `update` on each item would."""
        self._feed(type(self)._column(items))

    def merge(self: _Self, other: _Self) -> None:
        """Adds the other sketch's stream to this one's, and leaves the other as it is."""
        self._check_match(other, "merge")
        self._merge(other.copy() if other is self else other)

    def empty(self: _Self) -> _Self:
        """A new sketch that can be merged with this one."""
        return type(self)(**self.parameters)

    def copy(self: _Self) -> _Self:
        twin = type(self)(**self.parameters)
        twin._merge(self)
        return twin

    def _feed(self, column: Any, weights: Weights | None = None) -> int:
        """Adds a column made by `_column`, and returns how many rows were not missing."""
        used: int = self._kernel.add(column)
        return used

    def _merge(self: _Self, other: _Self) -> None:
        """Merging into an empty summary must make an exact copy."""
        self._kernel.merge(other._kernel)

    def _write(self, out: Writer) -> None:
        self._kernel.write(out)

    def _read(self, source: Reader) -> None:
        self._kernel.read(source)

    def _kernel_factory(self, weighted: bool) -> Callable[[], Any] | None:
        """Makes empty kernels, if one is the sketch's whole state and a KernelArray can hold it."""
        return None

    def _shape(self) -> dict[str, Any]:
        """The parameters on which two summaries must agree."""
        return self.parameters

    def _check_match(self, other: object, action: str) -> None:
        if not isinstance(other, Summary) or other._kind != self._kind:
            raise TypeError(f"cannot {action} a {type(self).__name__} and a {type(other).__name__}")
        theirs = other._shape()
        for name, ours in self._shape().items():
            if ours != theirs[name]:
                raise ValueError(
                    f"cannot {action} summaries with {name}={ours} and {name}={theirs[name]}; "
                    f"build both with the same {name}"
                )


class WeightedSummary(Summary):
    """A sketch of items that each carry a weight. They are keys, unless `_column` differs."""

    __slots__ = ()
    _column: ClassVar[Callable[[Batch], Any]] = keys_of

    def update(self, item: Any, weight: float = 1) -> None:
        """Adds one item with its weight. `update_many` is much faster for many."""
        self._feed(type(self)._column([item]), Weights.from_objects([weight]))

    def update_many(self, items: Batch, weights: Batch | None = None) -> None:
        """Adds a batch of items, each with its own weight or with weight 1."""
        self._feed(type(self)._column(items), None if weights is None else weights_of(weights))

    @property
    @abstractmethod
    def total_weight(self) -> float:
        """The exact sum of all weights."""

    def _feed(self, column: Any, weights: Weights | None = None) -> int:
        used: int = self._kernel.add(column, weights)
        return used
