"""A uniform sample of fixed size."""

import math
import os
from typing import Any

from .._codec import Reader, Writer
from .._numbers import Weights
from .._values import read_value, write_value
from ..columns import Items, items_of
from ..parameters import open_fraction, seed_of, size_for_error, whole_number
from ..summary import Summary
from ._draws import blend, offer, stream_of

MAX_SIZE = 2**26
_MAX_COUNT = 2**63 - 1


class Reservoir(Summary, kind=6):
    """Keeps k items, each set of k being as likely as any other, after any merges.

    Any object can be sampled. `to_bytes` stores numbers, text, bytes, dates and times, and tuples,
    lists and dicts of these. A seed makes the choices repeat; give each part of a stream its own,
    since parts with one seed keep the same positions.

    >>> rows = Reservoir(3)
    >>> rows.update_many(range(1000))
    >>> len(rows.items()), rows.count
    (3, 1000)
    """

    __slots__ = ("_count", "_items", "_k", "_seed", "_stream")
    _column = items_of

    def __init__(self, k: int, seed: int | None = None) -> None:
        self._k = whole_number("k", k, 1, MAX_SIZE)
        self._seed = None if seed is None else seed_of(seed)
        self._items: list[Any] = []
        self._count = 0
        # Drawn with the first item, so that copies of an empty reservoir stay independent.
        self._stream = 0

    @classmethod
    def for_error(cls, epsilon: float, delta: float = 0.05, seed: int | None = None) -> "Reservoir":
        """A sample in which a subset's share is off by over epsilon with probability delta."""
        spread = math.log(2 / open_fraction("delta", delta)) / 2
        needed = spread / open_fraction("epsilon", epsilon) ** 2
        return cls(size_for_error("k", needed, 1, MAX_SIZE), seed)

    @property
    def k(self) -> int:
        return self._k

    @property
    def parameters(self) -> dict[str, Any]:
        return {"k": self._k, "seed": self._seed}

    @property
    def count(self) -> int:
        """How many items the sample was drawn from."""
        return self._count

    def items(self) -> list[Any]:
        return list(self._items)

    def empty(self) -> "Reservoir":
        """A new reservoir with no seed, whose choices are independent of this one's."""
        return Reservoir(self._k)

    def _feed(self, column: Items, weights: Weights | None = None) -> int:
        stream = self._stream if self._count else self._first_stream()
        count, chosen = offer(column.rows, self._k, self._count, stream)
        _check_count(count)
        fetched = [(slot, column.fetch(row)) for slot, row in chosen.items()]
        self._items += [None] * (min(count, self._k) - len(self._items))
        for slot, item in fetched:
            self._items[slot] = item
        used, self._count = count - self._count, count
        self._stream = stream if count else 0
        return used

    def _first_stream(self) -> int:
        seed = int.from_bytes(os.urandom(8), "little") if self._seed is None else self._seed
        return stream_of(seed)

    def _merge(self, other: "Reservoir") -> None:
        _check_count(self._count + other._count)
        if self._count == 0:
            self._items, self._stream = other.items(), other._stream
        elif other._count:
            self._items, self._stream = blend(*self._state(), *other._state(), self._k)
        self._count += other._count

    def _state(self) -> tuple[list[Any], int, int]:
        return self._items, self._count, self._stream

    def _objects(self) -> list[Any]:
        return self._items

    def _with_objects(self, objects: list[Any]) -> "Reservoir":
        twin = self.copy()
        twin._items = objects
        return twin

    def _shape(self) -> dict[str, Any]:
        return {"k": self._k}

    def _write(self, out: Writer) -> None:
        out.count(self._count)
        out.word(self._stream)
        write_value(out, self._items)

    def _read(self, source: Reader) -> None:
        self._count, self._stream, self._items = source.count(), source.word(), read_value(source)
        _check_count(self._count)
        source.require(
            type(self._items) is list and len(self._items) == min(self._count, self._k),
            "the sample has the wrong size",
        )

    def __reduce__(self) -> tuple[Any, ...]:
        """Leaves the items to pickle, which takes more types than the byte format does."""
        return Reservoir, (self._k, self._seed), (self.items(), self._count, self._stream)

    def __setstate__(self, state: tuple[list[Any], int, int]) -> None:
        self._items, self._count, self._stream = state

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Reservoir):
            return NotImplemented
        return self.parameters == other.parameters and self._state() == other._state()


def _check_count(count: int) -> None:
    if count > _MAX_COUNT:
        raise OverflowError("a reservoir counts at most 2^63 - 1 items")
