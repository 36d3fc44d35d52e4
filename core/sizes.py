"""Makes an empty sketch from a size, or from the error wanted."""

from typing import Any

from .deletions.heavy_keys import HeavyKeys
from .deletions.net import MAX_SIZE
from .estimate import DEFAULT_CONFIDENCE
from .frequency.frequent_items import MAX_CAPACITY, FrequentItems
from .parameters import open_fraction, whole_number


def sized(summary: Any, name: str, size: int | None, error: float | None, confidence: float) -> Any:
    if error is None:
        return summary() if size is None else summary(size)
    if size is not None:
        raise ValueError(f"give {name} or error, not both")
    return summary.for_error(open_fraction("error", error), 1 - confidence)


def frequent_items_for(k: int, capacity: int | None, error: float | None = None) -> Any:
    """A FrequentItems with room for a list of k."""
    k = whole_number("k", k, 1, MAX_CAPACITY // 4)
    return _listing(FrequentItems, k, capacity, error, max(4096, 4 * k))


def heavy_keys_for(k: int, capacity: int | None, error: float | None) -> Any:
    k = whole_number("k", k, 1, MAX_SIZE)
    return _listing(HeavyKeys, k, capacity, error, capacity_for_top_k(k))


def capacity_for_top_k(k: int) -> int:
    """The size at which k keys of a skewed stream stand out in a sketch that takes deletions."""
    return min(max(4096, 64 * k), MAX_SIZE)


def _listing(summary: Any, k: int, capacity: int | None, error: float | None, usual: int) -> Any:
    if capacity is None and error is None:
        capacity = usual
    prototype = sized(summary, "capacity", capacity, error, DEFAULT_CONFIDENCE)
    if capacity is not None and capacity < k:
        raise ValueError(f"a capacity of {capacity} cannot hold a list of {k} keys")
    return prototype if prototype.capacity >= k else summary(k)
