"""Works out the types of the output's numbers from the start of the input."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice

import pyarrow as pa

from ....core.schema import Column, Kind
from ..formats.source import Source
from ..options import ReadOptions
from .columns import ColumnParser, has_times, without_words
from .inference import infer_format

_SAMPLE_SIZE = 2**20  # Bytes of each file.
_FILES_SAMPLED = 3
_TYPED_KINDS = (Kind.EXACT, Kind.ORDERED, Kind.WEIGHT, Kind.ANY)


def infer_types(sources: Iterable[Source], options: ReadOptions) -> dict[str, pa.DataType]:
    """By label. A column is left out if the rows that were looked at do not tell its type."""
    parsing = options.parsing
    wanted = [column for column in parsing.all_columns if column.kind in _TYPED_KINDS]
    types: dict[str, pa.DataType] = {}
    for source in islice(sources, _FILES_SAMPLED if wanted else 0):
        inferred = infer_format(source, options)
        for raw in replace(source, on_read=None).preview(options.columns, _SAMPLE_SIZE):
            columns = raw.columns
            if parsing.missing:
                columns = {name: without_words(x, parsing.missing) for name, x in columns.items()}
            parser = ColumnParser(columns, parsing, inferred, set())
            for column in wanted:
                if kind := _type_of(column, columns[column.name], parser, parsing.time_column):
                    types[column.label] = common_type(types.get(column.label, kind), kind)
    return types


def common_type(first: pa.DataType, second: pa.DataType) -> pa.DataType:
    """One that holds the values of both. Numbers in a column of times are times too."""
    if first == second:
        return first
    return next(filter(pa.types.is_timestamp, (first, second)), pa.float64())


def _type_of(
    column: Column, values: pa.Array, parser: ColumnParser, time_column: str | None
) -> pa.DataType | None:
    if column.kind is Kind.ORDERED and (column.name == time_column or has_times(values)):
        return pa.timestamp("us", "UTC")
    if column.kind in (Kind.EXACT, Kind.ORDERED) and pa.types.is_decimal128(values.type):
        return pa.decimal128(38, max(values.type.scale, 0))
    numbers = parser.parse(Column(column.name, Kind.NUMBER))
    if numbers.values.null_count == len(values) or (column.kind is Kind.ANY and numbers.problems):
        return None
    return numbers.values.type
