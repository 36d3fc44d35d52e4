"""Drops the elements that a join could not match, before they are shuffled."""

from collections.abc import Iterator
from typing import Any, TypeVar

import apache_beam as beam
from apache_beam.transforms.core import Windowing
from apache_beam.transforms.window import GlobalWindows
from apache_beam.typehints import typehints

from .. import core
from ..core._identity import canonical
from . import counters
from .combine import SketchCombineFn
from .rewindow import WithWindowing

_Pair = TypeVar("_Pair", bound=tuple[Any, Any])


class FilterByKeys(beam.PTransform[beam.PCollection[_Pair], beam.PCollection[_Pair]]):
    """Keeps the `(key, value)` pairs whose key may be in another collection, by a Bloom filter.

    It never drops a pair whose key is there, and lets a few others through, so the join that
    follows gives the same matches. Where a window has no filter, or a runner has not delivered it
    yet, every pair is kept. So is a pair whose key is None.

    Args:
        other: The smaller side's `(key, value)` pairs. It is bounded and in the global window, or
            in the same windows as the input.
        capacity: About the most distinct keys that it has in a window. More let more through.
        false_positive_rate: The fraction of the pairs with other keys that are then kept.
    """

    def __init__(
        self,
        other: beam.PCollection[Any],
        capacity: int = 1_000_000,
        false_positive_rate: float = 0.01,
    ) -> None:
        super().__init__()
        if not isinstance(other, beam.PCollection):
            raise TypeError(f"other must be a PCollection of (key, value), not {other!r:.60}")
        self._other, self._prototype = other, core.BloomFilter(capacity, false_positive_rate)

    def expand(self, pairs: beam.PCollection[_Pair]) -> beam.PCollection[_Pair]:
        windows = self._checked_windows(pairs)
        keys = self._other | "Keys" >> WithWindowing(
            Windowing(windows), _KeyOf()
        ).with_output_types(typehints.KV[str, Any])
        if isinstance(windows, GlobalWindows):  # So that no keys at all still give a filter.
            none = pairs.pipeline | "NoKey" >> beam.Create([("", None)])
            keys = (keys, none) | beam.Flatten().with_output_types(typehints.KV[str, Any])
        filters = (
            keys | "Build" >> beam.CombinePerKey(SketchCombineFn(self._prototype)) | beam.Values()
        )
        kept: beam.PCollection[_Pair] = pairs | "Filter" >> beam.Filter(
            _may_match, beam.pvalue.AsList(filters)
        )
        return kept

    def display_data(self) -> dict[str, Any]:
        return self._prototype.parameters

    def _checked_windows(self, pairs: Any) -> Any:
        """A filter must have all of its window's keys when it is first seen."""
        windowing, is_bounded = self._other.windowing, self._other.is_bounded
        windows = windowing.windowfn
        is_global = isinstance(windows, GlobalWindows)
        for is_wrong, problem in [
            (type(pairs.pipeline.runner).__name__ == "DaskRunner", "Dask has no sound side inputs"),
            (windows.is_merging(), "a side input cannot have sessions"),
            (
                not is_global and windows != pairs.windowing.windowfn,
                "the two have different windows",
            ),
            (is_global and not is_bounded, "the keys are a stream with no windows"),
            (windowing.allowed_lateness > 0 and not is_bounded, "a late key would be missed"),
        ]:
            if is_wrong:
                raise ValueError(
                    f"FilterByKeys cannot be used here, since {problem}; join without it"
                )
        return windows


class _KeyOf(beam.DoFn):
    def process(self, pair: tuple[Any, Any]) -> Iterator[tuple[str, Any]]:
        key, _ = pair
        yield "", key


def _may_match(pair: tuple[Any, Any], filters: list[core.BloomFilter]) -> bool:
    key, _ = pair
    if not filters or any(key in own for own in filters) or canonical(key) is None:
        return True
    counters.filtered.inc()
    return False
