"""What to remove from each window's graph, to lower its value most within a budget."""

from collections.abc import Callable
from typing import Any

from ...core import graphs
from ...core.graphs.interdiction.general import TIME_LIMIT
from ...core.parameters import real_number
from ..aggregate import Answer
from ..combine import SketchCombineFn
from .edges import edge_summary, edges_in, joined


class Interdict(Answer[Any, graphs.Interdiction]):
    """Builds an oracle from each window's `{element: weight}`, and gives its Interdiction.

    Args:
        oracle: Builds the oracle.
        budget: The most that the removed elements may cost.
        alpha: The result either leaves at most 1 + alpha times the least that can be left, or
            spends at most 1 + 1 / alpha budgets.
        weighted: Whether an element comes as `(element, weight)`. If not, it weighs the number of
            times that it comes.
    """

    def __init__(
        self,
        oracle: Callable[[dict[Any, float]], graphs.Oracle],
        budget: float,
        alpha: float = 1,
        *,
        weighted: bool = False,
    ) -> None:
        budget, alpha = real_number("budget", budget), real_number("alpha", alpha, 1e-6, 1e6)
        super().__init__(
            SketchCombineFn(edge_summary(), weighted),
            lambda summary: graphs.interdict(oracle(edges_in(summary)), budget, alpha),
            graphs.Interdiction,
            budget=budget,
            alpha=alpha,
        )


class Fragility(Interdict):
    """From `(from, to)` links to those whose loss cuts the flow most, as an Interdiction.

    Args:
        source: The node where the flow starts.
        sink: The node where it ends.
        budget: The most that the cut links may cost.
        alpha: The result either leaves at most 1 + alpha times the least that can be left, or
            spends at most 1 + 1 / alpha budgets.
        cost: Gives what a link costs to cut. By default each costs 1.
        directed: Whether a link carries flow only from its first node to its second.
        weighted: Whether a link comes as `(link, capacity)`. If not, its capacity is the number of
            times that it comes.
        time_limit: The seconds that an integer program may take for one window.
    """

    def __init__(
        self,
        source: Any,
        sink: Any,
        budget: float,
        alpha: float = 1,
        *,
        cost: Callable[[Any], float] | None = None,
        directed: bool = True,
        weighted: bool = False,
        time_limit: float = TIME_LIMIT,
    ) -> None:
        def oracle(links: dict[Any, float]) -> graphs.Oracle:
            links = links if directed else joined(links)
            return graphs.MaxFlow(
                links, source, sink, cost, directed=directed, time_limit=time_limit
            )

        oracle({})
        super().__init__(oracle, budget, alpha, weighted=weighted)


class InterdictStableSet(Answer[tuple[Any, Any], graphs.Interdiction]):
    """From a bipartite graph's `(a, b)` edges to `graphs.interdict_stable_set`.

    Args:
        budget: The most that the removed nodes may cost.
        cost: Gives what a node costs to remove. By default each costs 1.
    """

    def __init__(self, budget: float, *, cost: Callable[[Any], float] | None = None) -> None:
        budget = real_number("budget", budget)
        super().__init__(
            SketchCombineFn(edge_summary(), weighted=False),
            lambda summary: graphs.interdict_stable_set(edges_in(summary), budget, cost),
            graphs.Interdiction,
            budget=budget,
        )


class InterdictBStableSet(Answer[Any, graphs.Interdiction]):
    """From a bipartite graph's `(a, b)` edges to `graphs.interdict_b_stable_set`.

    Args:
        budget: The most that the removed nodes may cost.
        cost: Gives what a node costs to remove. By default each costs 1.
        epsilon: The result leaves at most 1 + epsilon times the least that can be left.
        weighted: Whether an edge comes as `(edge, capacity)`. If not, its capacity is the number of
            times that it comes.
        time_limit: The seconds that an integer program may take for one window.
    """

    def __init__(
        self,
        budget: float,
        *,
        cost: Callable[[Any], float] | None = None,
        epsilon: float = 0.1,
        weighted: bool = False,
        time_limit: float = TIME_LIMIT,
    ) -> None:
        def interdict(edges: dict[Any, float]) -> graphs.Interdiction:
            return graphs.interdict_b_stable_set(
                edges, budget, cost, epsilon, time_limit=time_limit
            )

        interdict({})
        super().__init__(
            SketchCombineFn(edge_summary(), weighted),
            lambda summary: interdict(edges_in(summary)),
            graphs.Interdiction,
            budget=budget,
            epsilon=epsilon,
        )
