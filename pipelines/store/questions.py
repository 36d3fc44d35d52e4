"""The questions that `query` puts straight to a stored sketch, such as what one key weighs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from ... import core
from ...core.aggregation.aggregation import Aggregation
from ...core.aggregation.partials import PartialAggregates
from ...core.deletions.named_sums import Sum
from ...core.measures import Measure
from ...core.measures.frequency_sum import frequency_histogram, named_sum
from ...core.measures.quantiles import has_values
from ...core.quantiles.distribution import QuantileSummary
from ...transforms.io.errors import DataError
from ..shorthand.measures import TOTAL_WEIGHT
from ..shorthand.row import bounded, keyed, short
from .filters import SampleFilter

# The sketches that can answer each question, the best first.
_ANSWERED_BY: dict[str, tuple[type, ...]] = {
    "distinct": (core.HyperLogLog, core.ThetaSketch, core.UniversalSketch),
    "top": (core.FrequentItems, core.HeavyKeys),
    "key": (core.FrequentItems, core.HeavyKeys),
    "quantiles": (QuantileSummary,),
    "rank": (QuantileSummary,),
    "sum": (core.UniversalSketch,),
    "where": (core.Reservoir, core.WeightedReservoir),
}


@dataclass(frozen=True)
class Questions:
    """Each is as the flag of its name gives it. `where` is estimated from a sample of rows."""

    distinct: bool = False
    top: int | None = None
    key: Sequence[str] | None = None
    quantiles: Sequence[str] | None = None
    rank: Sequence[str] | None = None
    sum: Sequence[str] | None = None
    where: SampleFilter | None = None

    @property
    def asked(self) -> list[str]:
        return [field.name for field in fields(self) if getattr(self, field.name)]

    def measures(self, stored: Mapping[str, Measure], takes_first: bool) -> dict[str, Measure]:
        """The stored measure that answers each question, under the question's name.

        Args:
            stored: The measures to choose from.
            takes_first: Whether to take the first of several that could answer, or to refuse.
        """
        chosen = {name: _choose(name, stored, takes_first) for name in self.asked}
        return {TOTAL_WEIGHT: stored[TOTAL_WEIGHT], **chosen} if TOTAL_WEIGHT in stored else chosen

    def answers(
        self, aggregation: Aggregation, merged: PartialAggregates
    ) -> Iterator[dict[str, Any]]:
        """`aggregation` has the measures that `measures` chose."""
        for row in range(len(merged)):
            loaded = {name: core.from_bytes(stored[row]) for name, stored in merged.states.items()}
            yield self._answer({name: loaded[x] for name, x in aggregation.state_of.items()})

    def _answer(self, sketches: dict[str, Any]) -> dict[str, Any]:
        row: dict[str, Any] = {}
        if TOTAL_WEIGHT in sketches:
            (row[TOTAL_WEIGHT],) = sketches[TOTAL_WEIGHT].counts()
        if self.distinct:
            keys = sketches["distinct"]
            row["distinct"] = bounded(
                keys.distinct() if isinstance(keys, core.UniversalSketch) else keys.estimate()
            )
        if self.top:
            row["top"] = keyed(sketches["top"].top(self.top))
            if isinstance(sketches["top"], core.HeavyKeys):
                row["max_unlisted"] = short(sketches["top"].max_error)
        if self.key:
            row["keys"] = keyed([(key, sketches["key"].estimate(key)) for key in self.key])
        if self.quantiles:
            row["quantiles"] = _at_each(sketches["quantiles"], "quantile", self.quantiles)
        if self.rank:
            row["ranks"] = _at_each(sketches["rank"], "rank", self.rank)
        if self.sum:
            row["sums"] = {name: _sum(sketches["sum"], Sum.named(name)) for name in self.sum}
        if self.where:
            total = self.where.total(sketches["where"])
            row["where"] = {"conditions": self.where.texts, **bounded(total)}
        return row


def _choose(question: str, stored: Mapping[str, Measure], takes_first: bool) -> Measure:
    states = Aggregation(stored).aggregators
    for kind in _ANSWERED_BY[question]:
        able = [name for name, aggregator in states.items() if isinstance(aggregator.sketch, kind)]
        if len(able) > 1 and not takes_first:
            raise DataError(
                f"--{question} could be of {' or '.join(able)}; add --measure {able[0]}"
            )
        if able:
            return stored[able[0]]
    listed = "; ".join(f"{name}={measure}" for name, measure in stored.items())
    raise DataError(f"none of the measures has a sketch that can answer --{question}: {listed}")


def _at_each(sketch: Any, method: str, points: Sequence[str]) -> dict[str, Any]:
    return {x: bounded(getattr(sketch, method)(float(x))) for x in points if has_values(sketch)}


def _sum(sketch: Any, asked: Sum) -> Any:
    if asked.method == "histogram":
        return frequency_histogram(sketch)
    try:
        found = named_sum(sketch, asked)
    except ValueError as error:
        raise DataError(str(error)) from error
    return None if found is None else bounded(found)
