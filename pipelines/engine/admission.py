"""Offers each row to the secretary of its group and window."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ... import core
from ...core._values import unpack
from ...core.columns import Floats, items_of
from ...core.serializable import Serializable
from ...core.windows import as_datetime
from ...transforms.io.connectors.connector import Chunk
from ...transforms.io.errors import DataError
from ...transforms.io.json_text import json_line, to_jsonable
from ...transforms.io.parsing.inference import InferredFormat
from ...transforms.io.parsing.parser import ROW, VALUE, clean
from ..cli.options import AdmitOptions
from .inputs import sketch_batches

MAX_OPEN = 200_000  # Groups times windows. Past this, the oldest windows are closed.

_Rows = NDArray[np.int64]


@dataclass
class AdmissionState(Serializable):
    """All that a run must remember. A secretary goes by the key of its group and window."""

    secretaries: dict[bytes, bytes] = field(default_factory=dict)
    closed: int | None = None  # The last window that was forgotten.
    rows_read: int = 0
    accepted: int = 0
    score: float = 0.0
    reasons: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


class AdmissionProcessor:
    def __init__(self, options: AdmitOptions, books: AdmissionState) -> None:
        self.books, self._options, self._reading = books, options, options.reading()
        self._plan = sketch_batches(self._reading, {})._plan
        self._lengths: Counter[bytes] = Counter()
        self._decided: dict[bytes, NDArray[np.bool_]] = {}

    def look_ahead(self, chunks: Iterable[Chunk]) -> None:
        """A first pass counts the rows or, for a shuffle, holds their scores and decides."""
        held: defaultdict[bytes, list[Floats]] = defaultdict(list)
        for chunk in chunks:
            for key, _, scores in self._cells(self._events(chunk)):
                self._lengths[key] += len(scores)
                if self._options.shuffle is not None:
                    held[key].append(scores)
            if len(self._lengths) > 10 * MAX_OPEN:
                raise DataError(f"the rows fall in over {10 * MAX_OPEN:,} windows times groups")
        random = np.random.PCG64(self._options.shuffle)  # NumPy promises never to change it.
        for key in list(held):
            scores = np.concatenate(held.pop(key))
            order = np.argsort(random.random_raw(len(scores)), kind="stable")
            self._decided[key] = np.empty(len(scores), bool)
            self._decided[key][order] = self._secretary(key).offer_many(scores[order])

    def take(self, chunk: Chunk) -> tuple[list[bytes], list[bytes]]:
        """The lines of the accepted rows, and of the unusable ones."""
        raw, books, events = chunk.raw, self.books, self._events(chunk)
        usable = np.delete(np.arange(len(raw.positions)), list(raw.reasons))
        lines, whole_row = {}, items_of(events[ROW]).fetch
        for key, rows, scores in self._cells(events):
            group, window, _ = unpack(key)
            if books.closed is not None and window <= books.closed:
                late = "the row came too late: its window had closed"
                raw.reasons.update(dict.fromkeys(usable[rows].tolist(), late))
                continue
            taken = self._decide(key, scores)
            for row, score in zip(rows[taken].tolist(), scores[taken].tolist(), strict=True):
                books.score += score
                place = {**self._bounds(window), "group": group, **chunk.place(int(usable[row]))}
                lines[row] = json_line({**place, "score": score, "row": whole_row(row)})
        books.rows_read += len(raw.positions)
        books.accepted += len(lines)
        books.notes += sorted(raw.notes - set(books.notes))
        self._forget()
        return [lines[row] for row in sorted(lines)], self.rejected(_rejects(chunk))

    def rejected(self, rejects: list[dict[str, Any]]) -> list[bytes]:
        for reject in rejects:
            self.books.reasons[reject["reason"]] = self.books.reasons.get(reject["reason"], 0) + 1
        return list(map(json_line, rejects))

    def _events(self, chunk: Chunk) -> pa.RecordBatch:
        return clean(
            chunk.raw, self._reading, chunk.spelling or InferredFormat.given(self._reading)
        )

    def _cells(self, events: pa.RecordBatch) -> Iterator[tuple[bytes, _Rows, Floats]]:
        if len(events):
            order, runs = self._plan.sort(pa.Table.from_batches([events]))
            scores = events[VALUE].to_numpy().astype(float)[order]
            yield from ((key, order[rows], scores[rows]) for key, rows in runs)

    def _secretary(self, key: bytes) -> core.Secretary:
        given = self._options
        if stored := self.books.secretaries.get(key):
            return core.Secretary.from_bytes(stored)
        return core.Secretary(
            given.n or self._lengths[key] or 1, given.k, given.seed, given.estimator
        )

    def _decide(self, key: bytes, scores: Floats) -> NDArray[np.bool_]:
        if self._options.shuffle is not None:
            taken, self._decided[key] = np.split(
                self._decided.get(key, scores[:0] > 0), [len(scores)]
            )
            if len(taken) < len(scores):
                raise DataError("the input changed while it was read")
            return taken
        secretary = self._secretary(key)
        taken = secretary.offer_many(scores)
        self.books.secretaries[key] = secretary.to_bytes()
        return taken

    def _bounds(self, number: int) -> dict[str, Any]:
        size = self._reading.windows and self._reading.windows.size
        start, end = (size and to_jsonable(as_datetime(n * size)) for n in (number, number + 1))
        return {"window_start": start, "window_end": end}

    def _forget(self) -> None:
        books = self.books
        if len(books.secretaries) <= MAX_OPEN:
            return
        windows = {key: unpack(key)[1] for key in books.secretaries}
        in_order = sorted(windows.values())
        if (closed := in_order[-MAX_OPEN * 9 // 10]) == in_order[-1]:
            raise DataError(f"a window has about {MAX_OPEN:,} groups, which is the limit")
        books.closed = closed
        books.secretaries = {
            key: x for key, x in books.secretaries.items() if windows[key] > closed
        }


def _rejects(chunk: Chunk) -> list[dict[str, Any]]:
    return [
        {**chunk.place(row), "reason": reason, "raw": chunk.raw.raw_text(row)}
        for row, reason in sorted(chunk.raw.reasons.items())
    ]
