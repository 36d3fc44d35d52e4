"""Questions about each window's table of 0s and 1s, and the others with the same sums."""

from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam.transforms.core import Windowing
from apache_beam.typehints import typehints

from ... import core
from ...core import graphs
from ...core.estimate import DEFAULT_CONFIDENCE
from ...core.graphs.tables.margins import dense
from ...core.graphs.tables.surprise import Question, Statistic
from ...core.parameters import whole_number
from ..aggregate import Aggregate, Answer
from ..combine import SketchCombineFn
from ..keyed import MaybeKeyed
from ..rewindow import WithWindowing
from .edges import edge_summary, edges_in

MAX_TABLES = 10_000

_Pairs = list[tuple[Any, Any]]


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


class RandomTables(Answer[tuple[Any, Any], list[_Pairs]]):
    """From `(row, column)` pairs to random sets of pairs in which each end comes as often.

    A pair counts once, however often it comes. The result is a list with each table's pairs.

    Args:
        count: The number of tables.
        seed: One seed gives the same tables on any runner.
        method: The sampler of tables. By default it is chosen to suit the table.
    """

    def __init__(self, count: int = 1, *, seed: int = 0, method: str | None = None) -> None:
        count = whole_number("count", count, 1, MAX_TABLES)
        graphs.TableSampler([1], [1], seed, method=method)  # It refuses a bad seed or method.

        def draw(summary: core.FrequentItems) -> list[_Pairs]:
            table, rows, columns = graphs.table_of(edges_in(summary))
            sampler = graphs.TableSampler(table.sum(axis=1), table.sum(axis=0), seed, method=method)
            cells = (np.argwhere(sampler.sample()).tolist() for _ in range(count))
            return [[(rows[at], columns[to]) for at, to in own] for own in cells]

        sketch = SketchCombineFn(edge_summary(), weighted=False)
        super().__init__(sketch, draw, list[_Pairs], count=count, seed=seed)


class CountTables(Answer[tuple[Any, Any], int]):
    """From `(row, column)` pairs to how many sets of pairs have each end as often."""

    def __init__(self) -> None:
        # Beam's coder for `int` takes only 64 bits.
        super().__init__(SketchCombineFn(edge_summary(), weighted=False), _count_tables, Any)


def _count_tables(summary: core.FrequentItems) -> int:
    table = graphs.table_of(edges_in(summary))[0]
    return graphs.count_tables(table.sum(axis=1), table.sum(axis=0))
