"""The exact number of tables."""

import math
from collections.abc import Iterable

import numpy as np

from ..limits import TooLargeError, check_size
from .layers import Layer, State, build_layers, state_of, ways
from .margins import Integers, has_table, sums_of

MAX_STEPS = 600_000
_MAX_ONES = 20_000


def count_tables(rows: Iterable[int], columns: Iterable[int]) -> int:
    """How many tables of 0s and 1s have these row and column sums.

    The work grows fast with the number of different sums. It raises TooLargeError within seconds.

    >>> count_tables([2] * 4, [2] * 4)
    90
    """
    margins = sums_of("row", rows), sums_of("column", columns)
    if not has_table(*margins):
        return 0
    instead = "TableSampler can still sample the tables"
    check_size(margins[0].sum(), _MAX_ONES, "ones to place", instead)
    try:
        is_transposed, layers = all_layers(*margins, MAX_STEPS)
    except TooLargeError as error:
        raise TooLargeError(f"there are too many to count, as {error}; {instead}") from None
    first = state_of(margins[not is_transposed])
    last = {after for moves in layers[-1].values() for _, after in moves} if layers else {first}
    counts = {state: _by_single_rows(state) for state in last}
    for layer in reversed(layers):
        counts = {
            state: sum(ways(state, placement) * counts[after] for placement, after in moves)
            for state, moves in layer.items()
        }
    return counts[first]


def all_layers(rows: Integers, columns: Integers, limit: int) -> tuple[bool, list[Layer]]:
    """Whether the table was transposed, and a layer for each row that has several 1s."""

    def built(is_transposed: bool) -> tuple[bool, list[Layer]]:
        own, across = (columns, rows) if is_transposed else (rows, columns)
        return is_transposed, build_layers(-np.sort(-own), int((own > 1).sum()), across, 0, limit)

    likelier = log_states(rows) < log_states(columns)
    try:
        return built(likelier)
    except TooLargeError:
        return built(not likelier)


def log_states(columns: Integers) -> float:
    """The logarithm of a bound on the states that these columns can be in."""
    return sum(
        math.lgamma(need + count + 1) - math.lgamma(need + 1) - math.lgamma(count + 1)
        for need, count in state_of(columns)
    )


def _by_single_rows(state: State) -> int:
    """Rows with one 1 each can meet these needs in any order."""
    repeats = math.prod(math.factorial(need) ** count for need, count in state)
    return int(math.factorial(sum(need * count for need, count in state)) // repeats)
