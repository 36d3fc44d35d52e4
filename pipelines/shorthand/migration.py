"""Reads the states that version 1 of the stored formats holds."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core._envelope import header_of
from ...core._grouped import KernelArray
from ...core._numbers import Weights, total_as_number
from ...core._values import unpack
from ...core.aggregation.aggregation import Aggregation
from ...core.aggregation.partials import GroupKey, PartialAggregates
from ...core.aggregation.steps import CarriedState, MeasureSteps, WindowStates
from ...core.exact.aggregates import BinCounts
from ...core.stored import from_bytes
from .measures import FREQUENCIES, TOTAL_WEIGHT, WEIGHTS

# The order of the sketches in an encoded cell.
_CELL_ORDER = ("distinct", "top", FREQUENCIES, WEIGHTS, "quantiles", "sample")
_TOTALS = "so_far"


def group_key(group: str | None, aggregation: Aggregation) -> GroupKey:
    return (group or None,) if aggregation.group_by else ()


def weight_states(weights: Sequence[float]) -> list[bytes]:
    """Version 1 has a total weight as a number, where a count now has a state."""
    counts, rows = BinCounts(), np.arange(len(weights) + 1)
    kernels = KernelArray(counts._kernel_factory(True), header_of(counts))
    kernels.resize(len(weights))
    kernels.add(rows[:-1], rows, range(len(weights)), Weights.from_objects(list(weights)))
    return kernels.serialize()


def stored_names(aggregation: Aggregation) -> list[str]:
    """The sketches that version 1 keeps for these measures."""
    kept = {*aggregation.aggregators, *(aggregation.measures.keys() & {WEIGHTS})}
    return [name for name in _CELL_ORDER if name in kept]


def window_states(sketches: dict[str, bytes], weight: float, steps: MeasureSteps) -> WindowStates:
    states = sketches | {TOTAL_WEIGHT: weight_states([weight])[0]}
    return {key: states[source.state] for key, source in steps.sources.items()}


def carried_state(states: dict[str, bytes], steps: MeasureSteps) -> CarriedState:
    loaded = {name: from_bytes(data) for name, data in states.items()}
    totals: dict[str, Any] = loaded.pop(_TOTALS).entries if _TOTALS in loaded else {}
    if not totals:
        return CarriedState(loaded)
    weight = total_as_number(totals.pop(TOTAL_WEIGHT))
    return CarriedState(loaded, window_states(totals, weight, steps))


def open_cells(
    cells: dict[str | None, dict[tuple[int, int], bytes]], aggregation: Aggregation
) -> PartialAggregates:
    """From a live checkpoint's cells, by group and by their first and last window."""
    assert aggregation.windows is not None
    rows = [(group, *span, *unpack(x)) for group, own in cells.items() for span, x in own.items()]
    groups, first, last, sketches, events, weights = zip(*rows, strict=True) if rows else [()] * 6
    states = {
        name: [cell[place] for cell in sketches]
        for place, name in enumerate(stored_names(aggregation))
        if name in aggregation.aggregators
    }
    return PartialAggregates.of(
        aggregation.windows.starts(np.array(first, np.int64)).tolist(),
        aggregation.windows.ends(np.array(last, np.int64)).tolist(),
        [groups] if aggregation.group_by else [],
        events,
        {TOTAL_WEIGHT: weight_states(list(map(total_as_number, weights)))} | states,
    )
