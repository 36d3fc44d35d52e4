"""From the merged states of a profile to its columns."""

import re
from dataclasses import dataclass, replace
from typing import Any

from ..aggregation.partials import PartialAggregates
from ..exact._kernels import BinCounters
from ..exact.aggregates import BinCounts, Extremes
from .column import ColumnProfile
from .measures import AGGREGATION, check_width
from .readings import Preferences, Sketches, number_reading, sure_separator


@dataclass(frozen=True)
class TableProfile:
    """
    Args:
        rows: How many there are.
        columns: By name, in the order of the input.
    """

    rows: int
    columns: dict[str, ColumnProfile]

    @classmethod
    def of(cls, partials: PartialAggregates, preferences: Preferences) -> "TableProfile":
        """`partials` has one row for each column."""
        rows, names = int(partials.events.sum()), partials.groups[0].to_pylist()
        loaded = {state: _loaded(state, partials) for state in AGGREGATION.aggregators}
        sketches = {
            name: {state: own[place] for state, own in loaded.items()}
            for place, name in enumerate(names)
            if name is not None
        }
        check_width(len(sketches))
        usual = preferences.decimal or _usual_separator(list(sketches.values()))
        preferences = replace(preferences, decimal=usual)
        # A field that is null in one record may be a record of its own in another.
        records = {name[: x.start()] for name in sketches for x in re.finditer(r"\.\D", name)}
        records -= {name for name, own in sketches.items() if own["declared"]}
        columns = (
            ColumnProfile(name, rows, sketches[name], preferences)
            for name in sorted(sketches, key=lambda name: (sketches[name]["position"][0], name))
        )
        return cls(rows, {x.name: x for x in columns if x.values or x.name not in records})


def _loaded(name: str, partials: PartialAggregates) -> list[Any]:
    """Each column's sketch; or its count, its least and greatest values, or its examples."""
    aggregator = AGGREGATION.aggregators[name]
    state: Any = aggregator.load(partials.states[name].tolist())
    if (sketch := aggregator.sketch) is None:
        return list(state.texts)
    if isinstance(sketch, BinCounts):
        return [int(counts[0]) for counts in map(BinCounters.counts, state.kernels())]
    if isinstance(sketch, Extremes):
        return [[kernel.min(), kernel.max()] for kernel in state.kernels()]
    return list(state.sketches())


def _usual_separator(columns: list[Sketches]) -> str | None:
    """That which the columns of numbers show, unless they disagree."""
    found = {
        sure_separator(sketches)
        for sketches in columns
        if 2 * number_reading(sketches, None).count > sketches["top"].total_weight
    }
    found.discard(None)
    return found.pop() if len(found) == 1 else None
