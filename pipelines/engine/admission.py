"""Offers each row to the secretary of its group and window."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ... import core
from ...core._values import pack, unpack
from ...core.columns import Floats, items_of
from ...core.measures.sample import WHOLE_ROW
from ...core.schema import TIME, Column
from ...core.serializable import Serializable
from ...core.windows import as_datetime, epoch_microseconds
from ...transforms.io.connectors.connector import Chunk
from ...transforms.io.errors import DataError
from ...transforms.io.json_text import json_line, to_jsonable
from ...transforms.io.options import ParseOptions
from ...transforms.io.parsing.inference import InferredFormat
from ...transforms.io.parsing.parser import parse_batch
from .tally import rejects_of

MAX_OPEN = 200_000  # Groups times windows. Past this, the oldest windows are closed.

_Rows = NDArray[np.int64]


@dataclass(frozen=True, kw_only=True)
class AdmissionSpec:
    """How rows are read and judged. The numbers are as for `core.Secretary`.

    Args:
        parsing: How rows become events.
        score: The column of scores.
        group: The column whose values each get their own k.
        shuffle: The seed of a random order in which to offer the rows.
    """

    parsing: ParseOptions
    score: Column
    group: Column | None
    k: int
    n: int | None
    seed: int
    estimator: str
    shuffle: int | None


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
    def __init__(self, spec: AdmissionSpec, state: AdmissionState) -> None:
        self.state, self._spec, self._windows = state, spec, spec.parsing.windows
        self._lengths: Counter[bytes] = Counter()
        self._decided: dict[bytes, NDArray[np.bool_]] = {}

    def look_ahead(self, chunks: Iterable[Chunk]) -> None:
        """A first pass counts the rows or, for a shuffle, holds their scores and decides."""
        held: defaultdict[bytes, list[Floats]] = defaultdict(list)
        for chunk in chunks:
            for key, _, scores in self._by_group(self._events(chunk)):
                self._lengths[key] += len(scores)
                if self._spec.shuffle is not None:
                    held[key].append(scores)
            if len(self._lengths) > 10 * MAX_OPEN:
                raise DataError(f"the rows fall in over {10 * MAX_OPEN:,} windows times groups")
        random = np.random.PCG64(self._spec.shuffle)  # NumPy promises never to change it.
        for key in list(held):
            scores = np.concatenate(held.pop(key))
            order = np.argsort(random.random_raw(len(scores)), kind="stable")
            self._decided[key] = np.empty(len(scores), bool)
            self._decided[key][order] = self._secretary(key).offer_many(scores[order])

    def take(self, chunk: Chunk) -> tuple[list[bytes], list[bytes]]:
        """The lines of the accepted rows, and of the unusable ones."""
        raw, state, events = chunk.raw, self.state, self._events(chunk)
        usable = np.delete(np.arange(len(raw.positions)), list(raw.reasons))
        lines, whole_row = {}, items_of(events[WHOLE_ROW.label]).fetch
        for key, rows, scores in self._by_group(events):
            group, window, _ = unpack(key)
            if state.closed is not None and window <= state.closed:
                late = "the row came too late: its window had closed"
                raw.reasons.update(dict.fromkeys(usable[rows].tolist(), late))
                continue
            taken = self._decide(key, scores)
            for row, score in zip(rows[taken].tolist(), scores[taken].tolist(), strict=True):
                state.score += score
                place = {**self._bounds(window), "group": group, **chunk.place(int(usable[row]))}
                lines[row] = json_line({**place, "score": score, "row": whole_row(row)})
        state.rows_read += len(raw.positions)
        state.accepted += len(lines)
        state.notes += sorted(raw.notes - set(state.notes))
        self._forget()
        return [lines[row] for row in sorted(lines)], self.rejected(rejects_of(raw, chunk.place))

    def rejected(self, rejects: list[dict[str, Any]]) -> list[bytes]:
        for reject in rejects:
            self.state.reasons[reject["reason"]] = self.state.reasons.get(reject["reason"], 0) + 1
        return list(map(json_line, rejects))

    def _events(self, chunk: Chunk) -> pa.RecordBatch:
        parsing = self._spec.parsing
        return parse_batch(
            chunk.raw, parsing, chunk.inferred or InferredFormat.given(parsing)
        ).events

    def _by_group(self, events: pa.RecordBatch) -> Iterator[tuple[bytes, _Rows, Floats]]:
        """The key, the rows and the scores of each window and group."""
        if not len(events):
            return
        numbers = codes = np.zeros(len(events), np.int64)
        groups = [None]
        if self._windows:
            numbers = self._windows.around(epoch_microseconds(events[TIME]))[0]
        if self._spec.group:
            encoded = events[self._spec.group.label].dictionary_encode(null_encoding="encode")
            codes, groups = encoded.indices.to_numpy(), encoded.dictionary.to_pylist()
        scores = events[self._spec.score.label].to_numpy().astype(float)
        order = np.lexsort((codes, numbers))
        cuts = np.flatnonzero((np.diff(numbers[order]) != 0) | (np.diff(codes[order]) != 0)) + 1
        for rows in np.split(order, cuts):
            number = int(numbers[rows[0]])
            yield pack((groups[codes[rows[0]]], number, number)), rows, scores[rows]

    def _secretary(self, key: bytes) -> core.Secretary:
        given = self._spec
        if stored := self.state.secretaries.get(key):
            return core.Secretary.from_bytes(stored)
        return core.Secretary(
            given.n or self._lengths[key] or 1, given.k, given.seed, given.estimator
        )

    def _decide(self, key: bytes, scores: Floats) -> NDArray[np.bool_]:
        if self._spec.shuffle is not None:
            taken, self._decided[key] = np.split(
                self._decided.get(key, scores[:0] > 0), [len(scores)]
            )
            if len(taken) < len(scores):
                raise DataError("the input changed while it was read")
            return taken
        secretary = self._secretary(key)
        taken = secretary.offer_many(scores)
        self.state.secretaries[key] = secretary.to_bytes()
        return taken

    def _bounds(self, number: int) -> dict[str, Any]:
        start = end = None
        if self._windows:
            times = self._windows.starts(np.array([number, number + 1])).tolist()
            start, end = (to_jsonable(as_datetime(time)) for time in times)
        return {"window_start": start, "window_end": end}

    def _forget(self) -> None:
        state = self.state
        if len(state.secretaries) <= MAX_OPEN:
            return
        windows = {key: unpack(key)[1] for key in state.secretaries}
        in_order = sorted(windows.values())
        if (closed := in_order[-MAX_OPEN * 9 // 10]) == in_order[-1]:
            raise DataError(f"a window has about {MAX_OPEN:,} groups, which is the limit")
        state.closed = closed
        state.secretaries = {
            key: x for key, x in state.secretaries.items() if windows[key] > closed
        }
