"""A window's input to a stable problem."""

import math
from collections.abc import Iterable
from typing import Any

from .._codec import Reader, Writer
from .._identity import canonical, key_order
from .._numbers import Weights, add_totals, total_as_number
from .._values import read_value, write_value
from ..summary import WeightedSummary
from .stepper import checked_key, checked_weight

_Entry = tuple[tuple[float, float], int]  # A sum as two floats, and the number of its terms.


def _keys(batch: Iterable[Any]) -> list[Any]:
    return list(map(canonical, batch))


class Totals(WeightedSummary, kind=11):
    """Every key's total weight, whatever the order of adding. Zero and negative weights count."""

    __slots__ = ("_entries",)
    _column = _keys

    def __init__(self) -> None:
        self._entries: dict[Any, _Entry] = {}

    @property
    def parameters(self) -> dict[str, Any]:
        return {}

    @property
    def total_weight(self) -> float:
        return math.fsum(part for total, _ in self._entries.values() for part in total)

    def totals(self) -> dict[Any, float]:
        return {key: total_as_number(total) for key, (total, _) in self._entries.items()}

    def means(self) -> dict[Any, float]:
        return {key: total[0] / count for key, (total, count) in self._entries.items()}

    def update(self, item: Any, weight: float = 1) -> None:
        self.update_many([item], [weight])

    def update_many(self, items: Iterable[Any], weights: Iterable[Any] | None = None) -> None:
        self._feed(_keys(items), None if weights is None else Weights.from_objects(list(weights)))

    def _feed(self, column: list[Any], weights: Weights | None = None) -> int:
        sums = [(1.0, 0.0)] * len(column) if weights is None else weights.pairs()
        rows = [(key, total) for key, total in zip(column, sums, strict=True) if key is not None]
        for key, total in rows:
            checked_weight(key, total[0])
        self._add((key, (total, 1)) for key, total in rows)
        return len(rows)

    def _merge(self, other: "Totals") -> None:
        self._add(other._entries.items())

    def _add(self, entries: Iterable[tuple[Any, _Entry]]) -> None:
        for key, (total, count) in entries:
            before, terms = self._entries.get(key, ((0.0, 0.0), 0))
            self._entries[key] = add_totals(before, total), terms + count

    def _write(self, out: Writer) -> None:
        out.count(len(self._entries))
        for key in sorted(self._entries, key=key_order):
            (high, low), count = self._entries[key]
            write_value(out, key)
            out.real(high)
            out.real(low)
            out.count(count)

    def _read(self, source: Reader) -> None:
        for _ in range(source.length(18)):
            key, high, low = checked_key(read_value(source)), source.real(), source.real()
            count = source.count()
            source.require(key not in self._entries, "a key is listed twice")
            source.require(abs(high) < 1e200 and high + low == high, "a sum is out of range")
            source.require(0 < count < 2**62, "a count is out of range")
            self._entries[key] = (high, low), count
