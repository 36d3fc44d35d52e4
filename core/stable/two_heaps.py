"""Keeps a top-k list up to date as single weights change."""

import heapq
from collections.abc import Callable
from typing import Any

from .._identity import key_order
from .selection import SnapshotDict

_Heap = list[tuple[float, tuple[int, Any], Any]]


class TwoHeaps:
    """The members with the weakest on top, and the other keys with the strongest on top.

    A changed key is pushed again, and its old entry is dropped when it surfaces.
    """

    def __init__(self, k: int, weights: dict[Any, float], members: dict[Any, float]) -> None:
        self._k = k
        self._weights = weights  # Shared with the owner, who calls `notice` after each change.
        self.inside = SnapshotDict(members)
        self.absent = {key for key in members if key not in weights}
        self._members = members
        self._rebuild_members()
        self._rebuild_others()

    def notice(self, key: Any) -> None:
        if key in self._members:
            self._set_member(key)
        elif key in self._weights:
            heapq.heappush(self._others, (-self._weights[key], key_order(key), key))
        if len(self._weakest) > 2 * len(self._members) + 16:
            self._rebuild_members()
        if len(self._others) > 2 * len(self._weights) + 16:
            self._rebuild_others()

    def dismiss(self, key: Any) -> None:
        if key in self._members:
            self.inside.put(key, None)
            self.absent.discard(key)

    def settle(self, replaces: Callable[[float, int], bool]) -> tuple[list[Any], list[Any]]:
        """Fills empty places, then swaps while `replaces(gain, swaps so far)` says so."""
        entered: list[Any] = []
        left: list[Any] = []
        while (challenger := self._strongest_other()) is not None:
            if len(self._members) == self._k:
                incumbent = self._weakest_member()
                if not replaces(self._weights[challenger] - self._members[incumbent], len(left)):
                    break
                self.dismiss(incumbent)
                left.append(incumbent)
            self._set_member(challenger)
            entered.append(challenger)
        for key in left:
            self.notice(key)
        return entered, left

    def _set_member(self, key: Any) -> None:
        weight = self._weights.get(key, 0)
        self.inside.put(key, weight)
        (self.absent.discard if key in self._weights else self.absent.add)(key)
        heapq.heappush(self._weakest, (weight, key_order(key), key))

    def _strongest_other(self) -> Any:
        while self._others:
            negated, _, key = self._others[0]
            if key not in self._members and self._weights.get(key) == -negated:
                return key
            heapq.heappop(self._others)
        return None

    def _weakest_member(self) -> Any:
        while self._members.get(self._weakest[0][2]) != self._weakest[0][0]:
            heapq.heappop(self._weakest)
        return self._weakest[0][2]

    def _rebuild_members(self) -> None:
        self._weakest: _Heap = [(w, key_order(key), key) for key, w in self._members.items()]
        heapq.heapify(self._weakest)

    def _rebuild_others(self) -> None:
        self._others: _Heap = [
            (-weight, key_order(key), key)
            for key, weight in self._weights.items()
            if key not in self._members
        ]
        heapq.heapify(self._others)
