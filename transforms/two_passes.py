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
from ..core.deletions.two_passes import CandidateFilter, HeavyKeyQuery
from ..core.stable.totals import Totals
from .combine import MergeCombineFn, SketchCombineFn, unpair, warn_of_records
from .keyed import Keyed, MaybeKeyed
from .rewindow import WithWindowing

_BUFFER_SIZE = 8192


class ExactHeavyHitters(Keyed):
    """The heaviest items with their exact net weights, as `[(item, weight)]`.

    Elements are as for HeavyHitters, and weights may be negative. A sketch of each group goes to
    every worker, so groups should be few.

    Args:
        k: Lists this many items, those whose net weights are largest in size.
        share: Lists the items whose g is at least this fraction of the sum of g over all items.
        g: An increasing function of a net weight, for `share`. By default it is the weight's size.
        size: The size of the first pass's sketch. A larger one leaves fewer items to count.
        weighted: Whether a tuple is `(item, weight)`, and not an item. By default it is, and a
            NamedTuple or Row that is read so causes a warning.
    """

    _result = list[tuple[Any, Any]]

    def __init__(
        self,
        k: int | None = None,
        *,
        share: float | None = None,
        g: Function | None = None,
        size: int = 4096,
        weighted: bool | None = None,
    ) -> None:
        super().__init__()
        self._query = HeavyKeyQuery(k, share, g)
        self._combine_fn = SketchCombineFn(core.UniversalSketch(size), weighted)

    def expand(
        self, elements: beam.PCollection[Any]
    ) -> beam.PCollection[MaybeKeyed[list[tuple[Any, float]]]]:
        self._refuse_on_dask(elements, "side inputs")
        windows = elements.windowing.windowfn
        if not elements.is_bounded or windows.is_merging():
            raise ValueError(
                "ExactHeavyHitters reads its input twice, so it takes no stream and no sessions; "
                "use HeavyHitters"
            )
        if self._combine_fn.pairing is None:
            warn_of_records(self._value_type(elements))
        query, per_key, key_type = self._query, self._per_key, self._key_type(elements)
        keyed = elements | "Key" >> WithWindowing(
            Windowing(windows), self._keying()
        ).with_output_types(typehints.KV[key_type, Any])
        filters = (
            keyed
            | "Sketch" >> beam.CombinePerKey(self._combine_fn)
            | "Sieve"
            >> beam.MapTuple(
                lambda group, sketch: (group, query.candidate_filter(sketch))
            ).with_output_types(typehints.KV[key_type, CandidateFilter])
        )
        count = beam.ParDo(_CountCandidates(self._combine_fn.pairing), beam.pvalue.AsDict(filters))
        totals = (
            keyed
            | "Count" >> count.with_output_types(typehints.KV[key_type, Totals])
            | "Merge" >> beam.CombinePerKey(MergeCombineFn())
        )
        heaviest: beam.PCollection[MaybeKeyed[list[tuple[Any, float]]]] = (
            (filters, totals)
            | "Join" >> beam.CoGroupByKey()
            | "Choose"
            >> beam.Map(_chosen, query, per_key).with_output_types(
                self._result_type(elements, self._result)
            )
        )
        return heaviest

    def display_data(self) -> dict[str, Any]:
        shown = {name: x for name in ("k", "share") if (x := getattr(self._query, name))}
        return {**self._combine_fn.display_data(), **shown}


class _CountCandidates(beam.DoFn):
    """Prism may run a bundle before its side input is there. Then every key is counted."""

    def __init__(self, weighted: bool | None) -> None:
        self._weighted = weighted

    def start_bundle(self) -> None:
        self._waiting: defaultdict[Any, list[Any]] = defaultdict(list)
        self._filters: dict[Any, CandidateFilter | None] = {}
        self._size = 0

    def process(
        self, element: Any, filters: dict[Any, CandidateFilter], span: Any = beam.DoFn.WindowParam
    ) -> Iterator[Any]:
        group, value = element
        self._filters[group, span] = filters.get(group)
        self._waiting[group, span].append(value)
        self._size += 1
        if self._size >= _BUFFER_SIZE:
            yield from self.finish_bundle()

    def finish_bundle(self) -> Iterator[Any]:
        for (group, span), values in self._waiting.items():
            items, weights = unpair(values, self._weighted)
            candidates, totals = self._filters[group, span], Totals()
            rows = (
                range(len(items))
                if candidates is None
                else candidates.matching_rows(keys_of(items)).tolist()
            )
            totals.update_many([items[i] for i in rows], weights and [weights[i] for i in rows])
            yield WindowedValue((group, totals), span.max_timestamp(), (span,))
        self.start_bundle()


def _chosen(element: Any, query: HeavyKeyQuery, per_key: bool) -> Any:
    group, ((candidates,), (totals,)) = element
    items = list(totals.totals().items())
    # A key that the filter rejects was counted only where the filter was missing, so only in part.
    rows = candidates.matching_rows(keys_of([key for key, _ in items]))
    heavy = query.choose(candidates, (items[row] for row in rows))
    return (group, heavy) if per_key else heavy
