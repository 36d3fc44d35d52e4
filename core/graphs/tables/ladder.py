"""Every way to fill some rows, one after another (Miller and Harrison, 2013).

Columns that still need equally many 1s are alike, so a state says only how many need each number.
"""

import math
from collections import Counter
from collections.abc import Iterator
from typing import TypeAlias

from ..limits import TooLargeError
from .margins import Integers, conjugate_sums

State: TypeAlias = tuple[tuple[int, int], ...]  # A need and its columns, greatest need first.
Take: TypeAlias = tuple[int, ...]  # How many columns of each need get a 1.
Rung: TypeAlias = dict[State, list[tuple[Take, State]]]


def state_of(columns: Integers) -> State:
    return tuple(sorted(Counter(columns[columns > 0].tolist()).items(), reverse=True))


def ladder(rows: Integers, top: int, columns: Integers, others: int, limit: int) -> list[Rung]:
    """A rung for each of the first `top` rows, which may also put 1s in `others` more columns.

    It raises TooLargeError after `limit` steps. With no other columns, it has no dead end.
    """
    rungs: list[Rung] = []
    states, spent = [state_of(columns)], 0
    for number, size in enumerate(rows[:top].tolist()):
        room = conjugate_sums(rows[number + 1 :], len(columns)).tolist()
        spent += (len(rows) + len(columns)) // 100
        rung: Rung = {state: [] for state in states}
        fits: dict[State, bool] = {}
        for state, moves in rung.items():
            for take in _takes(state, size - others, size, len(rows) - number - 1):
                if (spent := spent + 1 + len(state) // 4) > limit:
                    raise TooLargeError(f"listing the ways takes over {limit:,} steps")
                after = _after(state, take)
                if after not in fits:
                    fits[after] = _fits(after, room)
                if fits[after]:
                    moves.append((take, after))
        rungs.append(rung)
        states = [state for state, does in fits.items() if does]
    return rungs


def ways(state: State, take: Take) -> int:
    return math.prod(math.comb(count, taken) for (_, count), taken in zip(state, take, strict=True))


def _takes(state: State, least: int, most: int, rows_left: int) -> Iterator[Take]:
    """A column that needs every row that is left must have this one too."""
    stack: list[tuple[Take, int, int]] = [((), 0, sum(count for _, count in state))]
    while stack:
        take, used, free = stack.pop()
        if len(take) == len(state):
            yield from [take] * (used >= least)
            continue
        need, count = state[len(take)]
        fewest = max(count if need > rows_left else 0, least - used - (free - count))
        stack += [
            ((*take, taken), used + taken, free - count)
            for taken in range(fewest, min(count, most - used) + 1)
        ]


def _after(state: State, take: Take) -> State:
    counts: dict[int, int] = {}
    for (need, count), taken in zip(state, take, strict=True):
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
