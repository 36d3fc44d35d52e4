"""Which columns of a batch feed which summaries, and how its rows fall into cells."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ...core import Summary
from ...core._identity import canonical
from ...core._numbers import Weights
from ...core._values import pack
from ...core.columns import weights_of
from ...core.windows import Windows, epoch_microseconds

Runs = list[tuple[bytes, slice]]


class Entry(NamedTuple):
    prototype: Summary
    column: str | None
    weight_column: str | None


@dataclass(frozen=True)
class Plan:
    sketches: list[Entry]
    time_column: str | None
    windows: Windows | None
    group_column: str | None
    weight_column: str | None
    max_summaries: int | None = None
    event_column: str | None = None  # True for the rows that count as events, if not all do.

    def sort(self, table: pa.Table) -> tuple[NDArray[np.int64], Runs]:
        """An order of the rows that brings each cell's together, and each cell's key and run.

        A key packs the group and the first and last window that hold the rows. Under sliding
        windows a row is so folded once, however many windows it is in.
        """
        first = last = np.zeros(len(table), np.int64)
        if self.time_column is not None and self.windows is not None:
            first, last = self.windows.around(self._times(table, self.time_column, self.windows))
        codes, groups = self._groups(table)
        ids = _dense(last if first is last else first + last) * len(groups) + codes
        # NumPy sorts 16-bit integers by radix, in linear time.
        order = np.argsort(ids.astype(np.uint16) if ids.max() < 2**16 else ids, kind="stable")
        stops = [*(np.flatnonzero(np.diff(ids[order])) + 1).tolist(), len(table)]
        starts = [0, *stops[:-1]]
        heads = order[starts]
        cells = zip(codes[heads].tolist(), first[heads].tolist(), last[heads].tolist(), strict=True)
        keys = (pack((groups[code], lowest, highest)) for code, lowest, highest in cells)
        return order, list(zip(keys, map(slice, starts, stops), strict=True))

    def columns(self, table: pa.Table, order: NDArray[np.int64]) -> list[Any]:
        """Each summary's input. A column that feeds several is hashed only once."""
        made: dict[Any, Any] = {}
        wanted = [(type(prototype)._column, name) for prototype, name, _ in self.sketches]
        for convert, name in set(wanted):
            source = table.to_struct_array() if name is None else _column(table, name)
            try:
                made[convert, name] = convert(source).take(order)
            except TypeError as error:
                raise TypeError(f"column {name!r}: {error}") from None
        return [made[recipe] for recipe in wanted]

    def weights(self, table: pa.Table, order: NDArray[np.int64]) -> dict[str | None, Weights]:
        """Each column of weights, by its name."""
        found: dict[str | None, Weights] = {}
        for name in filter(None, {self.weight_column, *(x.weight_column for x in self.sketches)}):
            weights = weights_of(_column(table, name))
            if not np.isfinite(weights.total()[0]):
                raise ValueError(
                    f"the weight column {name!r} has a null, NaN or infinite value; "
                    "filter those rows out, or fill them in"
                )
            found[name] = weights.take(order)
        return found

    def events(self, table: pa.Table, order: NDArray[np.int64]) -> Sequence[int]:
        """How many events come before each place in the order."""
        if self.event_column not in table.column_names:
            return range(len(table) + 1)
        return [0, *np.cumsum(table.column(self.event_column).to_numpy()[order]).tolist()]

    def _groups(self, table: pa.Table) -> tuple[NDArray[np.int64], list[Any]]:
        if self.group_column is None:
            return np.zeros(len(table), np.int64), [None]
        column = _column(table, self.group_column)
        if pa.types.is_dictionary(column.type):
            column = column.cast(column.type.value_type)
        encoded = pc.dictionary_encode(column.combine_chunks(), null_encoding="encode")
        groups = encoded.dictionary.to_pylist()
        if pa.types.is_floating(column.type):
            groups = [canonical(group) for group in groups]
        return encoded.indices.to_numpy(), groups

    @staticmethod
    def _times(table: pa.Table, name: str, windows: Windows) -> NDArray[np.int64]:
        column = _column(table, name)
        if not (pa.types.is_timestamp(column.type) or pa.types.is_date(column.type)):
            raise TypeError(
                f"the time column {name!r} has type {column.type}; "
                "cast it to a timestamp, as in column.cast(pa.timestamp('s'))"
            )
        if column.null_count:
            raise ValueError(f"the time column {name!r} has nulls; filter those rows out")
        times = epoch_microseconds(column)
        if windows.out_of_range(times).any():
            raise ValueError(f"the time column {name!r} has a time outside the years 1 to 9999")
        return times


def _column(table: pa.Table, name: str) -> pa.ChunkedArray:
    if name not in table.column_names:
        raise ValueError(f"a batch has no column {name!r}; its columns are {table.column_names}")
    return table.column(name)


def _dense(numbers: NDArray[np.int64]) -> NDArray[np.int64]:
    """Small numbers, from 0, that are equal where these are."""
    least = numbers.min()
    if numbers.max() - least < 2**31:
        return np.asarray(numbers - least)
    return np.unique(numbers, return_inverse=True)[1]
