"""Records by key, in a few Arrow batches that are never changed, and so are stored only once.

New records form a run of their own. Two runs are merged once the later is half as long as the
earlier, so a record is copied, and written, a logarithmic number of times.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ....core.aggregation.arrow_stream import read_batch, write_batch
from ....core.errors import FormatError
from ....core.serializable import Serializable
from ..parsing.joining import joined_batches

KEY, ID, IS_DELETED = "$key", "$id", "$is_deleted"

MAX_DELETED = 100_000  # Keys that are remembered after their rows, to know a redelivered change.

Ids = NDArray[np.int64]


@dataclass
class _StoredRun(Serializable):
    records: bytes  # An Arrow IPC stream.


class Run:
    """`name` is that of the file that has it, if one does."""

    NO_RECORDS = pa.RecordBatch.from_pylist(
        [], pa.schema({KEY: pa.string(), ID: pa.int64(), IS_DELETED: pa.bool_()})
    )

    def __init__(self, records: pa.RecordBatch, name: str | None = None) -> None:
        self.records, self.name = records, name
        self.ids: Ids = records.column(ID).to_numpy()
        self.is_current = np.ones(len(records), bool)

    def to_bytes(self) -> bytes:
        return _StoredRun(write_batch(self.records.filter(self.is_current))).to_bytes()

    @classmethod
    def from_bytes(cls, data: bytes, name: str) -> "Run":
        records = read_batch(_StoredRun.from_bytes(data).records)
        if not {KEY, ID, IS_DELETED} <= set(records.column_names):
            raise FormatError("the bytes hold no rows of a table")
        return cls(records, name)


class RowLog:
    """A record's id is above those of all before it. That of a deletion hides earlier ones."""

    def __init__(self, runs: Iterable[Run] = ()) -> None:
        self.runs: list[Run] = []
        self.ids: dict[str, int] = {}  # Of each key's current record.
        self.next_id = 0
        self._replaced: list[int] = []
        for run in runs:
            self._add(run)
        self._mark_replaced()

    def append(self, records: pa.RecordBatch) -> None:
        """They get the ids from `next_id` on. Those that they replace stay until `compact`."""
        ids = np.arange(len(records)) + self.next_id
        self._add(Run(records.append_column(ID, pa.array(ids))))

    def take(self, ids: Ids, names: list[str]) -> pa.RecordBatch:
        """There is at least one run."""
        order = np.argsort(ids, kind="stable")
        parts = [run.records.select(names).take(rows) for run, rows in self._places(ids[order])]
        return joined_batches([x for x in parts if len(x)] or parts[-1:]).take(np.argsort(order))

    def current(self) -> pa.RecordBatch | None:
        """All the current records, which become one run that is yet to be stored."""
        self._mark_replaced()
        self._merge(len(self.runs))
        return self.runs[0].records if self.runs else None

    def forget(self, keys: list[str]) -> None:
        """As if they had never been. That takes storing all the others again."""
        self._replaced += map(self.ids.pop, keys)
        self.current()

    def compact(self) -> None:
        self._mark_replaced()
        while len(self.runs) > 1 and len(self.runs[-2].ids) <= 2 * len(self.runs[-1].ids):
            self._merge(2)

    def _add(self, run: Run) -> None:
        if not len(run.ids):
            return
        ids, replaced = self.ids, self._replaced
        for key, number in zip(run.records.column(KEY).to_pylist(), run.ids.tolist(), strict=True):
            if (earlier := ids.get(key)) is not None:
                replaced.append(earlier)
            ids[key] = number
        self.runs.append(run)
        self.next_id = int(run.ids[-1]) + 1

    def _places(self, ids: Ids) -> Iterable[tuple[Run, Ids]]:
        """Each run's rows for ids that are in order."""
        parts = np.split(ids, ids.searchsorted([run.ids[0] for run in self.runs[1:]]))
        return (
            (run, run.ids.searchsorted(own)) for run, own in zip(self.runs, parts, strict=False)
        )

    def _mark_replaced(self) -> None:
        for run, rows in self._places(np.sort(np.array(self._replaced, np.int64))):
            run.is_current[rows] = False
        self._replaced = []

    def _merge(self, count: int) -> None:
        """Merges the last runs. With no run before them, a deleted row has nothing to hide."""
        if not count:
            return
        records = joined_batches([x.records.filter(x.is_current) for x in self.runs[-count:]])
        del self.runs[-count:]
        deleted = np.flatnonzero(records.column(IS_DELETED))[:-MAX_DELETED]
        if len(deleted) and not self.runs:
            for key in records.column(KEY).take(deleted).to_pylist():
                del self.ids[key]
            records = records.take(np.delete(np.arange(len(records)), deleted))
        if len(records):
            self.runs.append(Run(records))
