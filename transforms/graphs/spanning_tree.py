"""Each window's minimum spanning forest, from intervals and few exact look-ups."""

from collections.abc import Callable
from typing import Any

from ... import core
from ...core import graphs
from ...core.graphs.uncertain_tree import interval_of
from ..aggregate import Answer
from ..combine import SketchCombineFn
from .edges import edge_summary, edges_in


class UncertainSpanningTree(Answer[tuple[Any, Any], graphs.UncertainTree]):
    """From `((a, b), interval)` to `graphs.uncertain_spanning_tree`.

    An interval is an Estimate, a pair of bounds or a number. Those of one edge add up.

    Args:
        look_up: Gives an edge's exact weight. A worker calls it, and again if the work is retried.
        closed: Whether a weight may be at an end of its interval.
    """

    def __init__(self, look_up: Callable[[Any], float], *, closed: bool = True) -> None:
        if not callable(look_up):
            raise TypeError(f"look_up must be a function of an edge, not {look_up!r:.60}")
        super().__init__(
            SketchCombineFn(edge_summary(), weighted=False),
            lambda summary: graphs.uncertain_spanning_tree(
                _intervals(summary), look_up, closed=closed
            ),
            graphs.UncertainTree,
            closed=closed,
        )
        self._prepare = _as_key


def _as_key(element: tuple[Any, Any]) -> tuple[Any, float, float]:
    edge, interval = element
    return edge, *interval_of(edge, interval)


def _intervals(summary: core.FrequentItems) -> dict[Any, tuple[float, float]]:
    totals: dict[Any, tuple[float, float]] = {}
    for (edge, lower, upper), count in edges_in(summary).items():
        least, most = totals.get(edge, (0, 0))
        totals[edge] = least + count * lower, most + count * upper
    return totals
