"""The live job in Beam: splittable DoFns that read, and one stateful DoFn that writes.

The runner's own watermark and windows are not used. Its GroupByKey would drop late events with no
trace, and on Prism its state would not outlive the job.
"""

import time
from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.io.iobase import RestrictionProgress, RestrictionTracker
from apache_beam.io.watermark_estimators import ManualWatermarkEstimator
from apache_beam.transforms.userstate import BagStateSpec
from apache_beam.transforms.window import TimestampedValue
from apache_beam.utils.timestamp import Timestamp

from ...spec import JobSpec
from ..checkpoint import Checkpoints
from .reader import Reader
from .writer import Writer

_UNUSED = 120  # Seconds after which a reader is taken to have moved to another worker.
_START, _DONE = b"start", b"done"  # In place of a cursor. Beam takes an empty one for none.

# A runner may give each bundle to another copy of a DoFn, so these belong to the process.
_READERS: dict[tuple[str, int], tuple[Reader, float]] = {}
_WRITERS: dict[str, Writer] = {}


def build(pipeline: beam.Pipeline, job: JobSpec, checkpoints: Checkpoints) -> None:
    _ = (
        pipeline
        | "Readers" >> beam.Create(range(job.source.readers))
        | "Read" >> beam.ParDo(ReadFn(job, checkpoints)).with_output_types(tuple[int, bytes])
        | "Write" >> beam.ParDo(WriteFn(job, checkpoints))
    )


class _Tracker(RestrictionTracker):
    """The restriction is all that follows a cursor. It splits only between micro-batches."""

    def __init__(self, cursor: bytes) -> None:
        self._cursor = cursor
        self._is_claimed = False

    def current_restriction(self) -> bytes:
        return self._cursor

    def current_progress(self) -> RestrictionProgress:
        return RestrictionProgress(completed=0, remaining=1)

    def try_claim(self, cursor: bytes) -> bool:
        self._cursor, self._is_claimed = cursor, True
        return True

    def try_split(self, fraction_of_remainder: float) -> tuple[bytes, bytes] | None:
        if not self._is_claimed:
            return None
        rest, self._cursor, self._is_claimed = self._cursor, _DONE, False
        return _DONE, rest

    def check_done(self) -> bool:
        return True

    def is_bounded(self) -> bool:
        return False


class _Cursors(beam.RestrictionProvider):
    def initial_restriction(self, reader: int) -> bytes:
        return _START

    def create_tracker(self, restriction: bytes) -> _Tracker:
        return _Tracker(restriction)

    def restriction_size(self, reader: int, restriction: bytes) -> int:
        return 1

    def restriction_coder(self) -> beam.coders.Coder:
        return beam.coders.BytesCoder()

    def truncate(self, reader: int, restriction: bytes) -> None:
        """A drain stops reading at once. What was not committed is read again by the next job."""


class ReadFn(beam.DoFn):
    def __init__(self, job: JobSpec, checkpoints: Checkpoints) -> None:
        self._job, self._checkpoints = job, checkpoints

    @beam.DoFn.unbounded_per_element()  # type: ignore[untyped-decorator]
    def process(
        self,
        number: int,
        tracker: Any = beam.DoFn.RestrictionParam(_Cursors()),
        estimator: Any = beam.DoFn.WatermarkEstimatorParam(
            ManualWatermarkEstimator.default_provider()
        ),
    ) -> Iterator[Any]:
        if (cursor := tracker.current_restriction()) == _DONE:
            return
        reader = self._reader(number, cursor)
        try:
            batch = reader.next_batch()
        except BaseException:
            reader.close()
            raise
        if reader.is_finished:
            reader.close()
            return
        _READERS[self._checkpoints.job_id, number] = reader, time.monotonic()
        # Prism starts a stage only when its watermark moves, so that follows the clock.
        now = max(Timestamp.now(), estimator.current_watermark() or 0)
        if batch is not None:
            yield TimestampedValue((0, batch.to_bytes()), now)
        estimator.set_watermark(now)
        tracker.try_claim(reader.cursor)
        tracker.defer_remainder()

    def _reader(self, number: int, cursor: bytes) -> Reader:
        """The one from the last micro-batch, unless the runner has thrown that one away."""
        reader, _ = _READERS.pop((self._checkpoints.job_id, number), (None, 0))
        for key, (_, used) in list(_READERS.items()):
            if time.monotonic() > used + _UNUSED and (stale := _READERS.pop(key, None)):
                stale[0].close()
        if reader is not None and reader.cursor == cursor:
            return reader
        if reader is not None:
            reader.close()
        return Reader(self._job, self._checkpoints, number, cursor, is_first=cursor == _START)


class WriteFn(beam.DoFn):
    WAITING = BagStateSpec("waiting", beam.coders.BytesCoder())

    def __init__(self, job: JobSpec, checkpoints: Checkpoints) -> None:
        self._job, self._checkpoints = job, checkpoints

    def process(
        self, element: tuple[int, bytes], waiting: Any = beam.DoFn.StateParam(WAITING)
    ) -> None:
        writer = _WRITERS.pop(self._checkpoints.job_id, None)
        if writer is None or not self._checkpoints.is_latest(writer.checkpoint):
            writer = Writer(self._job, self._checkpoints)
        rest = writer.write([*waiting.read(), element[1]])
        waiting.clear()
        for batch in rest:
            waiting.add(batch)
        if not writer.checkpoint.stopped:
            _WRITERS[self._checkpoints.job_id] = writer
