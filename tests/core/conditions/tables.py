"""Evaluates conditions on small tables, in place of the readers that parse real input."""

import pyarrow as pa

from beamsketch.core.conditions import parse_condition
from beamsketch.core.schema import Kind

TYPES = {
    Kind.NUMBER: [pa.int64(), pa.float64()],
    Kind.TIME: [pa.timestamp("us", "UTC")],
    Kind.TEXT: [pa.string()],
    Kind.BOOLEAN: [pa.bool_()],
}


def read_as(array, column):
    if column.kind is Kind.ANY or array.type in TYPES[column.kind]:
        return array
    assert not column.strict, f"{column} would reject values of type {array.type}"
    if column.kind is Kind.TEXT:
        return array.cast(pa.string())
    return pa.nulls(len(array), TYPES[column.kind][0])


def matching_rows(text, table, timezone="UTC"):
    """The numbers of the rows that match. `table` maps each name to its values."""
    batch = pa.record_batch(table)
    condition = parse_condition(text, timezone)
    parsed = {column.label: read_as(batch[column.name], column) for column in condition.columns}
    matches = condition.evaluate(pa.record_batch(parsed) if parsed else batch.select([]))
    assert matches.dtype == bool and len(matches) == len(batch)
    return matches.nonzero()[0].tolist()
