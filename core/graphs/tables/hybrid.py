"""Uniform tables by rejection: the top rows by dynamic programming, the rest by matching stubs.

With no top rows this is the configuration model. With every row of several 1s on top and every
column in the layers, nothing is rejected. In between is Chestnut's hybrid (2015, section 3.7).
"""

import math
from bisect import bisect_left
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from ...parameters import whole_number
from ..limits import TooLargeError
from .layers import Layer, Placement, State, build_layers, state_of
from .margins import MAX_TOTAL, Cells, Integers

_MAX_TOP_CELLS = 4_000_000
_NEARLY_FEWEST = 0.3  # Collisions that are not worth another top row.


class ProposalScheme(NamedTuple):
    collisions: float  # Expected in one proposal. About exp(-collisions) of them are accepted.
    is_transposed: bool
    top: int  # How many rows come from the layers.
    small: int  # The largest column sum that the layers track.


class Proposer:
    def __init__(
        self, rows: Integers, columns: Integers, scheme: ProposalScheme, layers: list[Layer] | int
    ) -> None:
        """`layers` is either the layers, or the most steps to spend on building them."""
        _, self._is_transposed, top, small = scheme
        rows, self._columns = (columns, rows) if self._is_transposed else (rows, columns)
        order = np.argsort(-rows, kind="stable")
        self._top, self._sizes = order[:top], rows[order[:top]].tolist()
        self._stubs = np.repeat(order[top:], rows[order[top:]])
        self._large = np.flatnonzero(self._columns > small)
        self._needs = np.where(self._columns > small, 0, self._columns)
        self._totals = _log_totals(self._columns[self._large], max(self._sizes, default=0))
        if isinstance(layers, int):
            layers = build_layers(
                rows[order], top, self._needs[self._needs > 0], len(self._large), layers
            )
        self._layers, self._chances = layers, self._cumulative_chances(layers)

    def propose(self, random: np.random.Generator) -> Cells | None:
        picks = list(self._top_rows(random))
        taken = np.concatenate([np.empty(0, np.int64), *picks])
        left = self._columns - np.bincount(taken, minlength=len(self._columns))
        if left.min(initial=0) < 0 or (picks and random.exponential() < self._excess(left)):
            return None
        matched = random.permutation(np.repeat(np.arange(len(left)), left))
        if not np.diff(np.sort(self._stubs * len(left) + matched)).all():
            return None
        rows = np.concatenate([np.repeat(self._top, self._sizes), self._stubs])
        columns = np.concatenate([taken, matched])
        return (columns, rows) if self._is_transposed else (rows, columns)

    def _excess(self, left: Integers) -> float:
        """A large column kept its full weight for every row, where stubs would have run down."""
        full, rest = self._columns[self._large], left[self._large]
        falling = special.gammaln(full + 1) - special.gammaln(rest + 1)
        return float(((full - rest) * np.log(full) - falling).sum())

    def _cumulative_chances(self, layers: list[Layer]) -> list[dict[State, list[float]]]:
        """For each state, its moves' chances, added up."""
        chances: list[dict[State, list[float]]] = []
        later: dict[State, float] = {}
        for layer, size in zip(reversed(layers), reversed(self._sizes), strict=True):
            own, totals = {}, {}
            for state, moves in layer.items():
                logs = [
                    _log_weight(state, placement)
                    + self._totals[size - sum(placement), -1]
                    + later.get(after, 0)
                    for placement, after in moves
                ]
                sums = np.logaddexp.accumulate([-math.inf, *logs])
                totals[state] = total = float(sums[-1])
                own[state] = np.exp(sums[1:] - total).tolist() if total > -math.inf else []
            chances.append(own)
            later = totals
        return chances[::-1]

    def _top_rows(self, random: np.random.Generator) -> Iterator[Integers]:
        needs = self._needs.copy()
        state = state_of(needs) if self._layers else ()
        for layer, chances, size in zip(self._layers, self._chances, self._sizes, strict=True):
            placement, after = layer[state][bisect_left(chances[state], 1 - random.random())]
            small = [
                random.permutation(np.flatnonzero(needs == need))[:taken]
                for (need, _), taken in zip(state, placement, strict=True)
                if taken
            ]
            picks = np.concatenate([self._among_large(size - sum(placement), random), *small])
            needs[picks] -= 1
            state = after
            yield picks

    def _among_large(self, count: int, random: np.random.Generator) -> Integers:
        """A set in proportion to the product of its sums, drawn from its last column back."""
        places, end = [], len(self._large)
        for left, drop in zip(range(count, 0, -1), random.exponential(size=count), strict=True):
            totals = self._totals[left]
            end = int(totals.searchsorted(totals[end] - drop)) - 1
            places.append(end)
        return self._large[np.array(places, np.int64)]


def _log_weight(state: State, placement: Placement) -> float:
    """The ways to take these columns, times the stubs that each has."""
    return sum(
        math.lgamma(count + 1)
        - math.lgamma(taken + 1)
        - math.lgamma(count - taken + 1)
        + taken * math.log(need)
        for (need, count), taken in zip(state, placement, strict=True)
    )


def _log_totals(weights: Integers, most: int) -> np.ndarray:
    """At [k, j], the sum of the products of k of the first j weights."""
    if (most := min(most, len(weights))) * len(weights) > _MAX_TOP_CELLS:
        raise TooLargeError(
            f"the top rows have over {_MAX_TOP_CELLS:,} states in the large columns"
        )
    totals, logs = np.full((most + 1, len(weights) + 1), -np.inf), np.log(weights)
    totals[0] = 0
    for size in range(1, most + 1):
        totals[size, 1:] = np.logaddexp.accumulate(totals[size - 1, :-1] + logs)
    return totals


def proposal_schemes(rows: Integers, columns: Integers) -> list[ProposalScheme]:
    """The configuration model, then a hybrid for each orientation and each value of `small`."""
    found = [ProposalScheme(float(_collisions(rows, columns, 0)[0]), False, 0, 0)]
    for is_transposed, (own, across) in enumerate([(rows, columns), (columns, rows)]):
        for small in (1, 2):
            collisions = _collisions(own, across, small)[1:]
            if len(collisions):
                top = int(np.argmax(collisions <= collisions.min() + _NEARLY_FEWEST))
                found.append(
                    ProposalScheme(float(collisions[top]), bool(is_transposed), top + 1, small)
                )
    return [found[0], *sorted(found[1:], key=lambda scheme: scheme.collisions + 2 * scheme.small)]


def chosen_scheme(
    rows: Integers, columns: Integers, top: int | None, small: int | None
) -> ProposalScheme:
    """The scheme for a user's parameters, with the likeliest value for one that is left out."""
    small = 1 if small is None else whole_number("tracked_sum", small, 0, MAX_TOTAL)
    collisions = _collisions(rows, columns, small)
    if top is None:
        top = int(np.argmax(collisions <= collisions.min() + _NEARLY_FEWEST))
    top = whole_number("top_rows", top, 0, len(rows))
    return ProposalScheme(float(collisions[top]), False, top, small)


def _collisions(rows: Integers, columns: Integers, small: int) -> np.ndarray:
    """With 0, 1, 2 and more top rows: double edges below, and shared large columns above."""
    ordered, scale = -np.sort(-rows.astype(float)), 2 * max(float(rows.sum()), 1) ** 2
    sums, squares = (np.append(0, np.cumsum(ordered**power)) for power in (1, 2))
    below = (squares[-1] - squares - sums[-1] + sums) * float(columns @ (columns - 1))
    return np.asarray((below + (sums**2 - squares) * columns[columns > small].sum()) / scale)
