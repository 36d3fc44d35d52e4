"""A dynamic program with one layer of states for each row (Miller and Harrison, 2013).

Columns that still need equally many 1s are alike, so a state says only how many need each number.
"""

import math
from collections import Counter
from collections.abc import Iterator
from typing import TypeAlias

from ..limits import TooLargeError
from .margins import Integers, conjugate_sums

State: TypeAlias = tuple[tuple[int, int], ...]  # A need and its columns, greatest need first.
Placement: TypeAlias = tuple[int, ...]  # How many columns of each need get a 1.
Layer: TypeAlias = dict[State, list[tuple[Placement, State]]]


def state_of(columns: Integers) -> State:
    return tuple(sorted(Counter(columns[columns > 0].tolist()).items(), reverse=True))


def build_layers(
    rows: Integers, top: int, columns: Integers, others: int, limit: int
) -> list[Layer]:
    """A layer for each of the first `top` rows, which may also put 1s in `others` more columns.

    It raises TooLargeError after `limit` steps. With no other columns, it has no dead end.
    """
    layers: list[Layer] = []
    states, spent = [state_of(columns)], 0
    for number, size in enumerate(rows[:top].tolist()):
        room = conjugate_sums(rows[number + 1 :], len(columns)).tolist()
        spent += (len(rows) + len(columns)) // 100
        layer: Layer = {state: [] for state in states}
        fits: dict[State, bool] = {}
        for state, moves in layer.items():
            for placement in _placements(state, size - others, size, len(rows) - number - 1):
                if (spent := spent + 1 + len(state) // 4) > limit:
                    raise TooLargeError(f"listing the ways takes over {limit:,} steps")
                after = _after(state, placement)
                if after not in fits:
                    fits[after] = _fits(after, room)
                if fits[after]:
                    moves.append((placement, after))
        layers.append(layer)
        states = [state for state, does in fits.items() if does]
    return layers


def ways(state: State, placement: Placement) -> int:
    return math.prod(
        math.comb(count, taken) for (_, count), taken in zip(state, placement, strict=True)
    )


def _placements(state: State, least: int, most: int, rows_left: int) -> Iterator[Placement]:
    """A column that needs every row that is left must have this one too."""
    stack: list[tuple[Placement, int, int]] = [((), 0, sum(count for _, count in state))]
    while stack:
        placement, used, free = stack.pop()
        if len(placement) == len(state):
            yield from [placement] * (used >= least)
            continue
        need, count = state[len(placement)]
        fewest = max(count if need > rows_left else 0, least - used - (free - count))
        stack += [
            ((*placement, taken), used + taken, free - count)
            for taken in range(fewest, min(count, most - used) + 1)
        ]


def _after(state: State, placement: Placement) -> State:
    counts: dict[int, int] = {}
    for (need, count), taken in zip(state, placement, strict=True):
        counts[need] = counts.get(need, 0) + count - taken
        counts[need - 1] = taken
    return tuple([entry for entry in counts.items() if entry[0] and entry[1]])


def _fits(state: State, room: list[int]) -> bool:
    """Gale and Ryser's test. It is enough to make it where the need changes."""
    columns = total = 0
    for need, count in state:
        columns, total = columns + count, total + need * count
        if total > room[columns]:
            return False
    return True
