"""The splittable DoFn of ReadEvents for a topic or a watched folder.

One reader takes all the partitions, and holds the least of their watermarks. With a reader for
each, Prism would take the watermark from whichever finished last, and drop events in silence.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import apache_beam as beam
import pyarrow as pa
from apache_beam.io.watermark_estimators import ManualWatermarkEstimator
from apache_beam.metrics import Metrics
from apache_beam.transforms.window import TimestampedValue
from apache_beam.utils.timestamp import MIN_TIMESTAMP as BEAM_MIN_TIMESTAMP
from apache_beam.utils.timestamp import Timestamp

from ...core.windows import epoch_microseconds
from .. import counters
from .connectors.checkpointed import DONE, START, Claim, Cursors, OpenReaders
from .connectors.choose import connector_for
from .connectors.connector import Chunk, Cursor, Position
from .connectors.stream import StreamMonitor, ahead_reason, restored_watermark, source_position
from .connectors.watermark import MIN_TIMESTAMP
from .event_batches import event_columns, rejects_of, usable_batch, usable_rows
from .options import ReadOptions
from .parsing.inference import InferredFormat
from .provenance import Provenance
from .reject_output import RejectOutput
from .rejects import Reject

_SECONDS = 1  # That one micro-batch reads for.
_LEAST_TIMESTAMP = BEAM_MIN_TIMESTAMP.micros // 1000 * 1000 + 10**6


@dataclass(frozen=True, kw_only=True)
class StreamTiming:
    """In microseconds, with 0 for never."""

    max_delay: int
    idle_partition: int
    stop_when_idle: int


class StreamReader:
    def __init__(
        self, options: ReadOptions, timing: StreamTiming, cursor: Cursor, is_first: bool
    ) -> None:
        self._options, self._number, self.cursor = options, cursor.round, cursor.to_bytes()
        self.connector = connector_for(options)(options, source_position(cursor), 0, not is_first)
        idle_timeout, stop_after = timing.idle_partition / 1e6, timing.stop_when_idle / 1e6
        self._watermark = restored_watermark(cursor, timing.max_delay, idle_timeout, 1)
        self._monitor = StreamMonitor(
            self.connector, self._watermark, options.input[0], stop_after, time.monotonic()
        )
        self.is_finished = False
        self.backlog = 0  # The messages or files that were unread after the last micro-batch.

    @property
    def watermark(self) -> int:
        """With no time column, an event's time is when it is read."""
        if self._options.parsing.time_column is None:
            return round(time.time() * 1e3) * 1000
        return self._watermark.value

    @property
    def number(self) -> int:
        """That of the last micro-batch."""
        return self._number

    def read(self) -> Iterator[pa.RecordBatch | list[Reject]]:
        """One micro-batch. The cursor then stands after it."""
        end = time.monotonic() + _SECONDS
        while time.monotonic() < end:
            chunks = self.connector.poll()
            self._watermark.track(self.connector.partitions(), time.monotonic())
            losses, self.connector.losses = self.connector.losses, []
            counters.rows_read.inc(len(losses) + sum(len(chunk.partitions) for chunk in chunks))
            yield list(map(Reject.of, losses))
            for chunk in chunks:
                yield self._batch(chunk)
                yield rejects_of(chunk.raw, chunk.place)
            self._advance()
        self.is_finished = self._monitor.check_idleness(time.monotonic(), time.time())
        self._advance()
        self._number += 1
        lag = self.connector.lag()
        cursor = self._monitor.end_micro_batch(Cursor(self._number))
        self.cursor, self.backlog = cursor.to_bytes(), sum(lag.values())
        self._report(lag)

    def close(self) -> None:
        self.connector.close()

    def _advance(self) -> None:
        self._monitor.advance(MIN_TIMESTAMP, time.monotonic(), time.time())

    def _report(self, lag: dict[int, int]) -> None:
        gauges = {f"lag:{partition}": count for partition, count in lag.items()}
        if lag:
            gauges["lag"] = self.backlog
        if self.watermark != MIN_TIMESTAMP:
            gauges["watermark_seconds"] = self.watermark // 10**6
        for name, value in gauges.items():
            Metrics.gauge(counters.NAMESPACE, name).set(value)

    def _batch(self, chunk: Chunk) -> pa.RecordBatch:
        raw, options, source = chunk.raw, self._options, chunk.source
        columns = event_columns(
            raw, options, chunk.inferred or InferredFormat.given(options.parsing)
        )
        provenance = Provenance.start(source.name if source else options.input[0], source, options)
        rows, name = usable_rows(raw), options.parsing.time_column
        if name is None:
            rows = rows[:0]
        times = rows if name is None else epoch_microseconds(columns[name].take(rows))
        provenance.watermark = None if name is None else self._watermark.value
        ahead, watermarks = self._monitor.observe(
            chunk.partitions, rows, times, None, time.monotonic(), time.time()
        )
        raw.reasons.update(dict.fromkeys(rows[ahead].tolist(), ahead_reason(name)))
        kept = usable_rows(raw)
        if chunk.offsets is not None:
            provenance.partitions = chunk.partitions[kept].tobytes()
            provenance.positions = chunk.offsets[kept].tobytes()
        elif source is not None:
            provenance.positions = raw.positions[kept].astype("int64").tobytes()
        provenance = replace(provenance, watermarks=watermarks[~ahead].tobytes())
        return provenance.attached(usable_batch(columns, raw))


_READERS: OpenReaders[StreamReader] = OpenReaders()


class ReadStreamFn(beam.DoFn):
    """A batch's timestamp is the watermark before it, which holds all its windows open."""

    def __init__(
        self,
        options: ReadOptions,
        timing: StreamTiming,
        start: Position,
        stream_id: str,
        rejects: RejectOutput,
    ) -> None:
        self._options, self._timing, self._start = options, timing, start
        self._id, self._rejects = stream_id, rejects

    @beam.DoFn.unbounded_per_element()  # type: ignore[untyped-decorator]
    def process(
        self,
        element: Any,
        tracker: Any = beam.DoFn.RestrictionParam(Cursors()),
        estimator: Any = beam.DoFn.WatermarkEstimatorParam(
            ManualWatermarkEstimator.default_provider()
        ),
    ) -> Iterator[Any]:
        if (stored := tracker.current_restriction()) == DONE:
            return
        cursor = Cursor(position=self._start) if stored == START else Cursor.from_bytes(stored)
        make = partial(StreamReader, self._options, self._timing, cursor, stored == START)
        reader = _READERS.take(self._id, stored, make)
        # A runner hands a restriction back only once it has committed the bundle that made it.
        reader.connector.acknowledge(cursor.round)
        timestamp = max(
            _timestamp(reader.watermark), estimator.current_watermark() or BEAM_MIN_TIMESTAMP
        )
        try:
            for part in reader.read():
                if isinstance(part, list):
                    yield from self._rejects.tagged(
                        part, partial(TimestampedValue, timestamp=timestamp)
                    )
                elif len(part):
                    yield TimestampedValue(part, timestamp)
        except BaseException:
            reader.close()
            raise
        if reader.is_finished:
            reader.close()
            return
        _READERS.put_back(self._id, reader)
        estimator.set_watermark(max(_timestamp(reader.watermark), timestamp))
        tracker.try_claim(Claim(reader.cursor, reader.backlog))
        tracker.defer_remainder()


def _timestamp(watermark: int) -> Timestamp:
    """Runners keep milliseconds."""
    return Timestamp(micros=max(watermark // 1000 * 1000, _LEAST_TIMESTAMP))
