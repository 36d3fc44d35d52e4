"""Updates a sample one weight at a time, and lists its members only when they are read."""

import math
from typing import Any

import numpy as np

from .._key_table import KeyTable
from ..stepper import heaviest_first, weakest_first
from ._stretches import NEARLY_CERTAIN, Stretches
from .sample import SampleSelection, fit_fields, member_fields

_Members = dict[Any, tuple[float, float]]  # Each one's weight and rate.
_Change = tuple[Any, float, float | None]  # A rate of None means that the key has left.
_Entry = tuple[float, float, list[_Change]]  # An update's floor, ceiling and changes.


class IncrementalSample:
    """An update clamps every member's rate, so it is logged, not applied to each of them."""

    def __init__(self, table: KeyTable, k: int, seed: int) -> None:
        self.stretches = Stretches(table, k, seed)
        rows = np.flatnonzero(table.inside)
        columns = table.keys(rows), table.weights[rows].tolist(), table.carried[rows].tolist()
        self._members: _Members = {
            key: (weight, chance / weight if weight else 1.0)
            for key, weight, chance in zip(*columns, strict=True)
        }
        self._log: list[_Entry] = []

    def update(self, key: Any, weight: float, price: float, budget: float) -> SampleSelection:
        floor, ceiling, replaced, changes, own = self.stretches.update(key, weight, price, budget)
        entered: list[Any] = []
        left: list[Any] = []
        if changes:
            entered = heaviest_first({key: w for key, w, rate in changes if rate is not None})
            left = weakest_first({key: w for key, w, rate in changes if rate is None})
        if own is not None:
            changes.append(own)
        self._log.append((floor, ceiling, changes))
        if len(self._log) > len(self._members) + 16:
            self._members, self._log = _replay(self._members, self._log), []
        members, log, length = self._members, self._log, len(self._log)
        variance, least, total, squares, uncovered, threshold = self.stretches.measure()
        selection: SampleSelection = SampleSelection._deferred(
            lambda: _member_fields(_replay(members, log[:length])),
            entered=entered,
            left=left,
            **fit_fields(variance, least, squares),
            total_weight=total,
            uncovered_weight=uncovered,
            threshold=threshold,
            expected_changes=replaced,
        )
        return selection


def _replay(members: _Members, log: list[_Entry]) -> _Members:
    """Goes backwards, since a run of clamps is one clamp."""
    low, high = 0.0, math.inf
    latest: dict[Any, tuple[float, float] | None] = {}
    for floor, ceiling, changes in reversed(log):
        for key, weight, rate in changes:
            latest.setdefault(key, None if rate is None else (weight, min(max(rate, low), high)))
        low, high = min(max(floor, low), high), min(max(ceiling, low), high)
    for key, (weight, rate) in members.items():
        latest.setdefault(key, (weight, min(max(rate, low), high)))
    return {key: entry for key, entry in latest.items() if entry is not None}


def _member_fields(members: _Members) -> dict[str, Any]:
    return member_fields(
        (key, weight, weight if weight == 0 or weight * rate > NEARLY_CERTAIN else 1 / rate)
        for key, (weight, rate) in members.items()
    )
