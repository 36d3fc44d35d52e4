"""What changed between two streams."""

from dataclasses import dataclass
from typing import Any

from ..estimate import DEFAULT_CONFIDENCE, Estimate
from .heavy_keys import HeavyKeys
from .universal import UniversalSketch


@dataclass(frozen=True)
class Change:
    """How two streams differ.

    Risers and fallers are `(key, Estimate)` of the change, largest first.

    `cosine` is None if either stream is empty. A key that the sketch was too small to list
    changed by at most about `max_error`.

    Args:
        l1: The L1 distance between the two streams' weights.
        l2: The L2 distance.
        cosine: The cosine similarity.
        risers: The keys whose weight grew most.
        fallers: The keys whose weight fell most.
        max_error: About the largest change of a key that could not be listed.
    """

    l1: Estimate
    l2: Estimate
    cosine: Estimate | None
    risers: list[tuple[Any, Estimate]]
    fallers: list[tuple[Any, Estimate]]
    max_error: float


class ChangeSketch(UniversalSketch, HeavyKeys, kind=18):
    """A UniversalSketch and a HeavyKeys in one, which together say how two streams differ.

    Args:
        size: Answers are exact up to this many surviving keys.
        seed: Chooses the hash functions. Sketches merge only if their seeds are equal.

    >>> monday, tuesday = ChangeSketch(), ChangeSketch()
    >>> monday.update_many(["/", "/old"], [50, 20])
    >>> tuesday.update_many(["/", "/new"], [55, 30])
    >>> change = tuesday.changes(monday, k=1)
    >>> change.l1.value, change.risers[0][0], change.fallers[0][0]
    (55.0, '/new', '/old')
    """

    __slots__ = ()
    _stores_keys = True

    def changes(
        self, before: "ChangeSketch", k: int = 10, confidence: float = DEFAULT_CONFIDENCE
    ) -> Change:
        """From the other stream to this one. It is exact while at most `size` keys differ."""
        difference = self._minus(before)
        has_keys = self.distinct().value and before.distinct().value
        return Change(
            difference._norm(1, confidence),
            difference._norm(2, confidence),
            self.cosine(before, confidence) if has_keys else None,
            difference.top(k, confidence),
            difference.bottom(k, confidence),
            difference.max_error,
        )

    def _new_tables(self) -> dict[str, Any]:
        return HeavyKeys._new_tables(self) | UniversalSketch._new_tables(self)
