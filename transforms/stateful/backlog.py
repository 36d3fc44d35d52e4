"""The windows that wait for the watermark, in a priority queue made of bags.

Beam's OrderedListState is missing on some runners, and reading one whole bag at each timer is
quadratic. Here each bag holds later windows than the one before it, and eight times as many. A
timer reads only the first few, so n waiting windows cost O(n log n).
"""

from typing import Any

import apache_beam as beam
from apache_beam.transforms.userstate import BagStateSpec, ReadModifyWriteStateSpec

Pane = tuple[int, int, bytes]
"""A window's end and start in microseconds, and its encoded summary."""

_INTEGER = beam.coders.VarIntCoder()
_PANE = beam.coders.TupleCoder([_INTEGER, _INTEGER, beam.coders.BytesCoder()])
_SIZES = [4 * 8**tier for tier in range(6)]  # The last bag takes the rest.
_NO_LIMIT = 2**63 - 1

TIERS = [BagStateSpec(f"backlog{tier}", _PANE) for tier in range(len(_SIZES) + 1)]
LIMITS = ReadModifyWriteStateSpec("backlog_limits", beam.coders.IterableCoder(_INTEGER))


class Backlog:
    def __init__(self, limits: Any, *bags: Any) -> None:
        self._stored_limits = limits
        self._bags = bags
        # The latest window end that each bag takes.
        self._limits = list(limits.read() or [_NO_LIMIT] * len(bags))

    def add(self, pane: Pane) -> None:
        tier = next(tier for tier, limit in enumerate(self._limits) if pane[0] <= limit)
        self._bags[tier].add(pane)

    def take(self, last_end: int) -> list[Pane]:
        """Removes the panes whose windows end by `last_end`, and returns them in order."""
        deepest = next(tier for tier, limit in enumerate(self._limits) if last_end < limit)
        panes: list[Pane] = []
        for bag in self._bags[: deepest + 1]:
            panes += bag.read()
            bag.clear()
        panes.sort()
        due = sum(pane[0] <= last_end for pane in panes)
        self._put_back(panes[due:], deepest)
        return panes[:due]

    def _put_back(self, panes: list[Pane], deepest: int) -> None:
        before, ceiling = list(self._limits), self._limits[deepest]
        for tier, size in enumerate(_SIZES[: deepest + 1]):
            kept, panes = panes[:size], panes[size:]
            self._limits[tier] = kept[-1][0] if panes else ceiling
            for pane in kept:
                self._bags[tier].add(pane)
        for pane in panes:
            self._bags[min(deepest + 1, len(_SIZES))].add(pane)
        if self._limits == before:
            return
        if self._limits[0] == _NO_LIMIT:
            self._stored_limits.clear()
        else:
            self._stored_limits.write(self._limits)
