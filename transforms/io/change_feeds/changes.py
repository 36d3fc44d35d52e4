"""From a batch of a feed with a primary key to the changes that it makes, in order."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..errors import DataError
from ..formats.source import RawBatch
from ..options import ParseOptions
from ..parsing.parser import ParsedBatch
from ..parsing.text import is_blank, with_nulls
from .operations import Operation, Operations
from .positions import SEPARATOR, keys_of, positions_of, tables_of

NO_TIME = int(np.iinfo(np.int64).min)


class Change(NamedTuple):
    row: int  # In the raw batch.
    table: str
    key: str  # The table, a SEPARATOR and the row's key. For a truncate, the table alone.
    deletes: bool
    position: int
    source_time: int
    time: int


@dataclass
class ChangeReader:
    """A tombstone has no time and no table, so it takes the `latest` and the last `table`."""

    options: ParseOptions
    latest: int = NO_TIME
    table: str = ""

    def changes(self, raw: RawBatch, parsed: ParsedBatch) -> list[Change]:
        """An update of a row's key is two. A new row that has no key is rejected."""
        operations, named = parsed.operations, ", ".join(self.options.primary_key)
        assert operations is not None
        tables, (new, old) = self._tables(raw, operations), keys_of(raw, self.options)
        is_new = np.isin(operations, (Operation.INSERT, Operation.UPDATE))
        has_key = ~is_blank(own := pc.if_else(is_new, new, old))
        if (~has_key & (operations == Operation.DELETE)).any():
            raise DataError(
                f"a deletion has no {named}, so it is not known which row it deletes. "
                "--primary_key must name the source's own key, or _kafka_key"
            )
        for row in np.flatnonzero(is_new & ~has_key).tolist():
            raw.reasons[row] = f"the primary key, {named}, is missing"
        is_truncate = operations == Operation.TRUNCATE
        is_moved = np.asarray(pc.not_equal(old, own).fill_null(False))
        moves = np.flatnonzero(is_moved & (operations == Operation.UPDATE))
        is_idle = np.isin(operations, (Operation.UNREADABLE, Operation.MESSAGE))
        others = np.flatnonzero((has_key & ~is_idle) | is_truncate)
        order = np.argsort(rows := np.concatenate([moves, others]), kind="stable")
        keys = pa.concat_arrays([old.take(moves), with_nulls(own, is_truncate).take(others)])
        deletes = np.concatenate([np.ones(len(moves), bool), ~is_new[others]])[order]
        tables = tables.take(rows := rows[order])
        keys = pc.coalesce(pc.binary_join_element_wise(tables, keys.take(order), SEPARATOR), tables)
        numbers = (
            x[rows].tolist() for x in (*positions_of(raw, self.options), self._times(parsed))
        )
        columns = rows.tolist(), tables.to_pylist(), keys.to_pylist(), deletes.tolist(), *numbers
        return list(map(Change._make, zip(*columns, strict=True)))

    def _tables(self, raw: RawBatch, operations: Operations) -> pa.Array:
        tables = tables_of(raw, self.options)
        tables = with_nulls(tables, is_blank(tables) | (operations == Operation.MESSAGE))
        tables = pc.fill_null_forward(tables).fill_null(self.table)
        self.table = tables[-1].as_py() if len(tables) else self.table
        return tables

    def _times(self, parsed: ParsedBatch) -> NDArray[np.int64]:
        assert parsed.operations is not None
        if parsed.times is None or self.options.has_time_in_image:
            return np.full(len(parsed.operations), NO_TIME)
        times = parsed.times.view(pa.int64()).fill_null(NO_TIME).to_numpy()
        latest = np.maximum.accumulate(times).clip(self.latest)
        self.latest = int(latest.max(initial=self.latest))
        return np.where(times == NO_TIME, latest, times)
