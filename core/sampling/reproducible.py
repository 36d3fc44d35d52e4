"""A sample that depends on the records' ids alone."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._codec import Reader, Writer
from .._keys import Keys
from .._numbers import Weights
from ..columns import Batch, Items, items_of, keys_of
from ..deletions._net_weights import NetWeights
from ..parameters import seed_of, size_for_error, whole_number
from .bernoulli import RateSample, checked_rate
from .sample import MAX_SIZE
from .sizes import sample_size

_IDS = 2**60


class Identified(NamedTuple):
    """An element of a Beam transform, with its id."""

    record_id: Any
    item: Any


@dataclass(frozen=True)
class Records:
    ids: Keys
    items: Items

    def take(self, rows: NDArray[np.int64]) -> "Records":
        return Records(self.ids.take(rows), self.items.take(rows))

    def __getitem__(self, rows: slice) -> "Records":
        return Records(self.ids[rows], self.items[rows])


def _records(batch: Batch) -> Records:
    if isinstance(batch, Iterator):
        batch = list(batch)
    if isinstance(batch, list) and batch and isinstance(batch[0], Identified):
        return Records(keys_of([x.record_id for x in batch]), items_of([x.item for x in batch]))
    return Records(keys_of(batch), items_of(batch))


class ReproducibleSample(RateSample, kind=22):
    """Keeps the k records whose ids hash lowest, or those that hash under `rate`, or both.

    With one seed, the same records give the same sample in any order, on any worker, and however
    often each is delivered. An id is a key, and stands for one record; without one, the item is
    its own id.

    Args:
        k: The most records to keep.
        rate: The fraction of the records to keep.
        seed: Chooses the sample. All parts of a stream need the same one.

    >>> once, twice = ReproducibleSample(5), ReproducibleSample(5)
    >>> once.update_many(range(1000))
    >>> twice.update_many([*range(999, -1, -1), *range(1000)])
    >>> once.items() == twice.items()
    True
    """

    __slots__ = ("_hashes", "_k", "_limit", "_rate", "_seed")
    _column = _records

    def __init__(self, k: int | None = None, rate: float | None = None, seed: int = 0) -> None:
        if k is None and rate is None:
            raise ValueError("give k, rate or both")
        self._k = None if k is None else whole_number("k", k, 1, MAX_SIZE)
        self._rate, self._seed = None if rate is None else checked_rate(rate), seed_of(seed)
        self._items = []
        self._hashes: NDArray[np.uint64] = np.empty(0, np.uint64)  # Of the items, rising.
        self._limit = _IDS if self._rate is None else int(self._rate * _IDS)

    @classmethod
    def for_error(cls, epsilon: float, delta: float = 0.05, seed: int = 0) -> "ReproducibleSample":
        """A sample in which a subset's share is off by over epsilon with probability delta."""
        return cls(size_for_error("k", sample_size(epsilon, delta), 1, MAX_SIZE), seed=seed)

    @property
    def k(self) -> int | None:
        return self._k

    @property
    def rate(self) -> float:
        """Each record's chance to be in the sample. With k, it falls as records come."""
        return self._limit / _IDS

    @property
    def parameters(self) -> dict[str, Any]:
        return {"k": self._k, "rate": self._rate, "seed": self._seed}

    def update(self, item: Any, record_id: Any = None) -> None:
        """Adds one record. Without `record_id`, the item is its own id."""
        self.update_many([item], None if record_id is None else [record_id])

    def update_many(self, items: Batch, record_ids: Batch | None = None) -> None:
        """Adds a batch of records, each with its id."""
        if record_ids is None:
            self._feed(_records(items))
        else:
            self._feed(Records(keys_of(record_ids), items_of(items)))

    def _feed(self, column: Records, weights: Weights | None = None) -> int:
        hashes, rows = NetWeights(self._seed, False).ids(column.ids), column.items.rows
        if len(hashes) != len(rows):
            raise ValueError(f"there are {len(rows)} items but {len(hashes)} ids")
        if (unnamed := (rows >= 0) & (hashes >= _IDS)).any():
            raise ValueError(f"the record at position {np.argmax(unnamed)} has a missing id")
        chosen = np.flatnonzero((rows >= 0) & (hashes < self._limit))
        self._take(
            hashes[chosen], lambda at: column.items.fetch(int(rows[chosen[at]])), self._limit
        )
        return int((rows >= 0).sum())

    def _merge(self, other: "ReproducibleSample") -> None:
        self._take(other._hashes, other._items.__getitem__, min(self._limit, other._limit))

    def _take(self, hashes: NDArray[np.uint64], fetch: Callable[[int], Any], limit: int) -> None:
        held = len(self._items)
        hashes, places = np.unique(np.concatenate([self._hashes, hashes]), return_index=True)
        if self._k is not None and len(hashes) > self._k:
            limit = min(limit, int(hashes[self._k]))
        kept = places[hashes < limit].tolist()
        self._items = [self._items[at] if at < held else fetch(at - held) for at in kept]
        self._hashes, self._limit = hashes[: len(kept)], limit

    def _write_choices(self, out: Writer) -> None:
        out.word(self._limit)
        out.blob(self._hashes.tobytes())

    def _read_choices(self, source: Reader) -> int:
        limit, hashes = source.word(), np.frombuffer(source.blob(), np.uint64)
        is_rising = bool((hashes[:-1] < hashes[1:]).all())
        source.require(
            is_rising and int(hashes.max(initial=0)) < limit <= self._limit, "an id is out of range"
        )
        source.require(len(hashes) <= (self._k or len(hashes)), "there are too many items")
        self._hashes, self._limit = hashes, limit
        return len(hashes)
