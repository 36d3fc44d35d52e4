"""Approximate answers to a maximum k-cover in which each set also has a bonus of its own."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .instance import Choice, Floats

GUARANTEE = 1 - 1 / np.e

_SWAP_WORK = 5_000_000  # The entries that a search for swaps may visit.


@dataclass
class Cover:
    covers: Any  # A sparse matrix of items by sets.
    weights: Floats
    k: int

    def greedy(self, bonus: Floats, start: Choice) -> tuple[Choice, float]:
        """Adds the sets that gain most. From an empty start, that gives GUARANTEE of the best.

        Also returns a bound: no k sets add more to any choice than the k largest gains do.
        """
        choice, is_open = start.copy(), self.covers @ start.astype(float) == 0
        gains = np.where(start, -np.inf, self.covers.T @ (self.weights * is_open) + bonus)
        value = float(self.weights[~is_open].sum() + bonus[start].sum())
        bound, places = float(self.weights.sum() + _largest(bonus, self.k)), self.k - start.sum()
        for turn in range(min(places, len(start) - start.sum())):
            if turn & (turn - 1) == 0:
                bound = min(bound, value + _largest(gains, self.k))
            if gains[best := gains.argmax()] <= 0:
                break
            items = self._items_of(best)
            items, value = items[is_open[items]], value + gains[best]
            choice[best], gains[best], is_open[items] = True, -np.inf, False
            gains -= self.covers[items].T @ self.weights[items]
        bound = min(bound, value + _largest(gains, self.k))
        return choice, bound if start.any() else min(bound, value / GUARANTEE)

    def swapped(self, bonus: Floats, choice: Choice) -> Choice:
        """Replaces one set at a time while that gains, within a limit on the work."""
        choice, counts = choice.copy(), self.covers @ choice.astype(float)
        members, unchanged = np.flatnonzero(choice), 0
        for turn in range(_SWAP_WORK // (self.covers.nnz + 10_000)):
            if unchanged >= len(members):
                break
            old = members[place := turn % len(members)]
            counts[self._items_of(old)] -= 1
            gains = self.covers.T @ (self.weights * (counts == 0)) + bonus
            new = np.where(choice, -np.inf, gains).argmax()
            new = new if not choice[new] and gains[new] > gains[old] * (1 + 1e-12) else old
            counts[self._items_of(new)] += 1
            choice[old], choice[new], members[place] = False, True, new
            unchanged = unchanged + 1 if new == old else 1
        return choice

    @cached_property
    def _by_set(self) -> Any:
        return self.covers.tocsc()

    def _items_of(self, number: Any) -> Any:
        return self._by_set.indices[self._by_set.indptr[number] : self._by_set.indptr[number + 1]]


def _largest(gains: Floats, k: int) -> float:
    return float(np.sort(gains)[-k:].clip(0).sum())
