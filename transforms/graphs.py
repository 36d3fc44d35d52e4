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
from .aggregate import Aggregate
from .combine import SketchCombineFn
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
    """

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

    def expand(self, pairs: Any) -> Any:
        key = self._key_type(pairs)
        keyed = pairs | "FireOnClose" >> WithWindowing(
            Windowing(pairs.windowing.windowfn), self._keying()
        ).with_output_types(typehints.KV[key, Any])
        summaries = self._with(_per_key=True)._summaries(keyed)
        edges = summaries | "Edges" >> beam.MapTuple(lambda group, x: (group, list(edges_in(x))))
        results = tested(edges, self._question, key)
        return results if self._per_key else results | beam.Values()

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
        | "Gather" >> beam.GroupByKey()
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


class Interdict(Aggregate):
    """Builds an oracle from each window's `{element: weight}`, and gives its Interdiction.

    An element weighs the number of times that it comes. With `weighted`, it comes as
    `(element, weight)`.
    """

    def __init__(
        self,
        oracle: Callable[[dict[Any, float]], graphs.Oracle],
        budget: float,
        alpha: float = 1,
        *,
        weighted: bool = False,
    ) -> None:
        super().__init__(SketchCombineFn(edge_summary(), weighted))
        self._oracle, self._budget = oracle, real_number("budget", budget)
        self._alpha = real_number("alpha", alpha, 1e-6, 1e6)

    def expand(self, elements: Any) -> Any:
        oracle, budget, alpha = self._oracle, self._budget, self._alpha
        return self._answers(
            elements,
            lambda summary: graphs.interdict(oracle(edges_in(summary)), budget, alpha),
            graphs.Interdiction,
        )

    def display_data(self) -> dict[str, Any]:
        return {"budget": self._budget, "alpha": self._alpha}


class Fragility(Interdict):
    """From `(from, to)` links to those whose loss cuts the flow most, as an Interdiction.

    A link's capacity is its weight, as for Interdict. `cost` gives what it costs to cut, or 1.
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
