"""The shapes of field that several measures have."""

from collections.abc import Iterable, Sequence
from typing import Any

import pyarrow as pa

from ..estimate import Estimate
from .measure import Aggregator, Fields, Types, Values

BOUNDS = ("", "_lower", "_upper")
TIMESTAMP = pa.timestamp("us", "UTC")


def bounded_fields(kind: pa.DataType, suffix: str = "") -> Fields:
    return {suffix + side: kind for side in BOUNDS}


def by_field(suffixes: Iterable[str], groups: Sequence[Sequence[Any]]) -> Values:
    """From a record for each group, whose first values are those of the fields in order."""
    suffixes = list(suffixes)
    columns = zip(*groups, strict=True) if groups else [()] * len(suffixes)
    return dict(zip(suffixes, columns, strict=False))


def with_bounds(estimate: Estimate | None) -> tuple[Any, Any, Any]:
    if estimate is None:
        return None, None, None
    return estimate.value, estimate.lower, estimate.upper


def bounded_list(leading: Fields, number: pa.DataType) -> pa.DataType:
    """A list of records, each with these fields and then a number with its bounds."""
    return pa.list_(pa.struct({**leading, "value": number, "lower": number, "upper": number}))


def bounded_record(estimate: Estimate) -> dict[str, float]:
    return {"value": estimate.value, "lower": estimate.lower, "upper": estimate.upper}


def ranking(weights: Iterable[tuple[Any, Estimate]]) -> list[dict[str, Any]]:
    return [{"key": key, **bounded_record(weight)} for key, weight in weights]


def weight_type(aggregator: Aggregator, types: Types) -> pa.DataType:
    """The type of an exact sum of the rows' weights."""
    if aggregator.weight is None or pa.types.is_integer(types(aggregator.weight)):
        return pa.int64()
    return pa.float64()
