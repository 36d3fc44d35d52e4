"""What the summaries that hold the caller's own items share."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, TypeVar

from .._codec import Reader, Writer
from .._values import read_value, write_value
from ..columns import Batch, items_of
from ..stored import from_bytes
from ..summary import Summary

MAX_SIZE = 2**26

_Self = TypeVar("_Self", bound="ItemSample")


class ItemSample(Summary):
    """Any object can be sampled, and pickled with its sample.

    `to_bytes` stores numbers, text, bytes, dates and times, and tuples, lists and dicts of these.
    """

    __slots__ = ("_items",)
    _items: list[Any]
    _column: ClassVar[Callable[[Batch], Any]] = items_of

    @abstractmethod
    def _write_choices(self, out: Writer) -> None:
        """Writes all but the items."""

    @abstractmethod
    def _read_choices(self, source: Reader) -> int:
        """Returns how many items there must be."""

    def _objects(self) -> list[Any]:
        return self._items

    def _with_objects(self: _Self, objects: list[Any]) -> _Self:
        clone = self.copy()
        clone._items = objects
        return clone

    def _place(self, chosen: dict[int, int], fetch: Callable[[int], Any], size: int) -> None:
        """`chosen` has what to fetch for each slot that changes."""
        items, fetched = self._items, list(map(fetch, chosen.values()))
        items += [None] * (size - len(items))
        for slot, item in zip(chosen, fetched):  # noqa: B905  A keyword would double the cost.
            items[slot] = item

    def _write(self, out: Writer) -> None:
        self._write_choices(out)
        write_value(out, self._items)

    def _read(self, source: Reader) -> None:
        size, self._items = self._read_choices(source), read_value(source)
        source.require(
            type(self._items) is list and len(self._items) == size, "the sample has the wrong size"
        )

    def _bytes_without_items(self) -> bytes:
        return self._with_objects([None] * len(self._objects())).to_bytes()

    def __reduce__(self) -> tuple[Any, ...]:
        """Leaves the items to pickle, which takes more types than the byte format does."""
        return from_bytes, (self._bytes_without_items(),), (list(self._items),)

    def __setstate__(self, state: tuple[list[Any]]) -> None:
        (self._items,) = state

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ItemSample):
            return NotImplemented
        return (
            self._bytes_without_items() == other._bytes_without_items()
            and self._items == other._items
        )
