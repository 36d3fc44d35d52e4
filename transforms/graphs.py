"""Questions about each window's graph. They need scipy, so `transforms` does not import this."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam.transforms.core import Windowing
from apache_beam.typehints import typehints

from .. import core
from ..core import graphs
from ..core.estimate import DEFAULT_CONFIDENCE
from ..core.graphs.interdiction.flow import MAX_LINKS
from ..core.graphs.tables.margins import dense
from ..core.graphs.tables.surprise import Question, Statistic
from ..core.parameters import real_number
from .aggregate import Aggregate, Answer
from .combine import SketchCombineFn
from .keyed import MaybeKeyed
from .rewindow import WithWindowing

__all__ = ["Fragility", "Interdict", "Surprise"]


def edge_summary() -> core.FrequentItems:
    return core.FrequentItems(MAX_LINKS)


def edges_in(summary: core.FrequentItems) -> dict[Any, float]:
    """Each edge's weight, in an order that does not depend on how they came."""
    found = summary._top_bounds(MAX_LINKS + 1)
    if summary.max_error or len(found) > MAX_LINKS:
        raise graphs.TooLargeError(
            f"a window has over {MAX_LINKS:,} edges, which is the limit; use shorter windows, "
            "or groups"
        )
    return {edge: weight for edge, weight, _ in found}


class Surprise(Aggregate):
    """From `(row, column)` pairs to a `graphs.Surprise`, as `graphs.surprise` would give it.

    A pair counts once, however often it comes. The draws are spread over the workers, in hundreds.
    Each window is tested when it closes, whatever the trigger.

    Args:
        statistic: A function of a 0/1 table, or the name of a built-in one.
        draws: The number of random tables, with the same margins, to compare the window's with.
        tail: Which side of their statistics is surprising, as for `graphs.surprise`.
        seed: One seed gives the same draws on any runner.
        method: The sampler of tables. By default it is chosen to suit the table.
        confidence: The probability with which the bounds of the p-value hold.
    """

    _result = graphs.Surprise

    def __init__(
        self,
        statistic: Statistic | str = "co_occurrence",
        draws: int = 1000,
        *,
        tail: str = "upper",
        seed: int = 0,
        method: str | None = None,
        confidence: float = DEFAULT_CONFIDENCE,
    ) -> None:
        super().__init__(SketchCombineFn(edge_summary(), weighted=False))
        self._question = Question(statistic, draws, tail, seed, method, confidence)
        self._defaults = False

    def expand(
        self, pairs: beam.PCollection[MaybeKeyed[tuple[Any, Any]]]
    ) -> beam.PCollection[MaybeKeyed[graphs.Surprise]]:
        key = self._key_type(pairs)
        keyed = pairs | "FireOnClose" >> WithWindowing(
            Windowing(pairs.windowing.windowfn), self._keying()
        ).with_output_types(typehints.KV[key, Any])
        summaries = self._with(_per_key=True)._summaries(keyed)
        edges = summaries | "Edges" >> beam.MapTuple(lambda group, x: (group, list(edges_in(x))))
        results: beam.PCollection[MaybeKeyed[graphs.Surprise]] = tested(edges, self._question, key)
        if not self._per_key:
            results |= beam.Values()
        return results

    def display_data(self) -> dict[str, Any]:
        return {"draws": self._question.draws, "tail": self._question.tail}


def tested(edges: Any, question: Question, key: Any) -> Any:
    """From `(key, pairs)` to `(key, Surprise)`. Dask has no Reshuffle, so it groups instead."""
    blocks = beam.FlatMap(_blocks, question).with_output_types(
        typehints.KV[typehints.Tuple[key, int], Any]
    )
    return (
        edges
        | "Blocks" >> blocks
        | "Deal" >> beam.GroupByKey()
        | "Draw" >> beam.Map(_draw, question).with_output_types(typehints.KV[key, Any])
        | "GatherDraws" >> beam.GroupByKey()
        | "Judge"
        >> beam.Map(_test_result, question).with_output_types(typehints.KV[key, graphs.Surprise])
    )


def _blocks(element: tuple[Any, list[Any]], question: Question) -> Iterator[Any]:
    key, pairs = element
    observed, method, start = question.begin(graphs.table_of(pairs)[0])
    cells = np.flatnonzero(start).astype(np.int32).tobytes()
    for block in question.blocks:
        yield (key, block), (observed, method, start.shape, cells)


def _draw(element: tuple[tuple[Any, int], Iterable[Any]], question: Question) -> Any:
    (key, block), ((observed, method, shape, cells),) = element
    start = dense(np.divmod(np.frombuffer(cells, np.int32), shape[1]), shape)
    return key, (observed, method, question.draw(start, method, block))


def _test_result(element: tuple[Any, Iterable[Any]], question: Question) -> Any:
    blocks = list(element[1])
    observed, method, _ = blocks[0]
    return element[0], question.result(observed, method, (x for block in blocks for x in block[2]))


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
    ) -> None:
        def oracle(links: dict[Any, float]) -> graphs.Oracle:
            return graphs.MaxFlow(
                links if directed else joined(links), source, sink, cost, directed=directed
            )

        oracle({})
        super().__init__(oracle, budget, alpha, weighted=weighted)


def joined(links: dict[Any, float]) -> dict[Any, float]:
    """Makes one link of the two that go either way, under the name of the first."""
    both: dict[Any, float] = {}
    for link, weight in links.items():
        name = link[::-1] if isinstance(link, tuple) and link[::-1] in both else link
        both[name] = both.get(name, 0) + weight
    return both
