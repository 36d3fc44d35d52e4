"""Heavy items with exact weights, from two passes over bounded input."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.transforms.core import Windowing
from apache_beam.typehints import typehints
from apache_beam.utils.windowed_value import WindowedValue

from .. import core
from ..core.columns import keys_of
from ..core.deletions.functions import Function
from ..core.deletions.two_passes import Goal, Sieve
from ..core.stable.totals import Totals
from .combine import MergeCombineFn, SketchCombineFn, unpair
from .keyed import Keyed
from .rewindow import WithWindowing

_BUFFER_SIZE = 8192


class ExactHeavyHitters(Keyed):
    """The heaviest items with their exact net weights, as `[(item, weight)]`.

    Elements are as for HeavyHitters, and weights may be negative. The arguments are those of
    `core.exact_heavy_keys`. A sketch of each group goes to every worker, so groups should be few.
    """

    def __init__(
        self,
        k: int | None = None,
        *,
        share: float | None = None,
        g: Function | None = None,
        size: int = 4096,
        weighted: bool = True,
    ) -> None:
        super().__init__()
        self._goal = Goal(k, share, g)
        self._combine_fn = SketchCombineFn(core.UniversalSketch(size), weighted)

    def expand(self, elements: Any) -> Any:
        self._refuse_on_dask(elements, "side inputs")
        windows = elements.windowing.windowfn
        if not elements.is_bounded or windows.is_merging():
            raise ValueError(
                "ExactHeavyHitters reads its input twice, so it takes no stream and no sessions; "
                "use HeavyHitters"
            )
        goal, per_key, key_type = self._goal, self._per_key, self._key_type(elements)
        keyed = elements | "Key" >> WithWindowing(
            Windowing(windows), self._keying()
        ).with_output_types(typehints.KV[key_type, Any])
        sieves = (
            keyed
            | "Sketch" >> beam.CombinePerKey(self._combine_fn)
            | "Sieve"
            >> beam.MapTuple(lambda group, sketch: (group, goal.sieve(sketch))).with_output_types(
                typehints.KV[key_type, Sieve]
            )
        )
        count = beam.ParDo(_CountPassing(self._combine_fn.weighted), beam.pvalue.AsDict(sieves))
        totals = (
            keyed
            | "Count" >> count.with_output_types(typehints.KV[key_type, Totals])
            | "Merge" >> beam.CombinePerKey(MergeCombineFn())
        )
        return (
            (sieves, totals)
            | "Join" >> beam.CoGroupByKey()
            | "Choose"
            >> beam.Map(_chosen, goal, per_key).with_output_types(
                self._result_type(elements, list[tuple[Any, Any]])
            )
        )

    def display_data(self) -> dict[str, Any]:
        goal = {name: x for name in ("k", "share") if (x := getattr(self._goal, name))}
        return {**self._combine_fn.display_data(), **goal}


class _CountPassing(beam.DoFn):
    """Prism may run a bundle before its side input is there. Then every key is counted."""

    def __init__(self, weighted: bool) -> None:
        self._weighted = weighted

    def start_bundle(self) -> None:
        self._waiting: defaultdict[Any, list[Any]] = defaultdict(list)
        self._sieves: dict[Any, Sieve | None] = {}
        self._size = 0

    def process(
        self, element: Any, sieves: dict[Any, Sieve], span: Any = beam.DoFn.WindowParam
    ) -> Iterator[Any]:
        group, value = element
        self._sieves[group, span] = sieves.get(group)
        self._waiting[group, span].append(value)
        self._size += 1
        if self._size >= _BUFFER_SIZE:
            yield from self.finish_bundle()

    def finish_bundle(self) -> Iterator[Any]:
        for (group, span), values in self._waiting.items():
            items, weights = unpair(values) if self._weighted else (values, None)
            sieve, totals = self._sieves[group, span], Totals()
            rows = range(len(items)) if sieve is None else sieve.passing(keys_of(items)).tolist()
            totals.update_many([items[i] for i in rows], weights and [weights[i] for i in rows])
            yield WindowedValue((group, totals), span.max_timestamp(), (span,))
        self.start_bundle()


def _chosen(element: Any, goal: Goal, per_key: bool) -> Any:
    group, ((sieve,), (totals,)) = element
    items = list(totals.totals().items())
    # A key that fails the sieve was counted only where the sieve was missing, so only in part.
    rows = sieve.passing(keys_of([key for key, _ in items]))
    heavy = goal.choose(sieve, (items[row] for row in rows))
    return (group, heavy) if per_key else heavy
