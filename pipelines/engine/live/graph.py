"""The live job in Beam: splittable DoFns that read, and one stateful DoFn that writes.

The runner's own watermark and windows are not used. Its GroupByKey would drop late events with no
trace, and on Prism its state would not outlive the job.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import apache_beam as beam
from apache_beam.io.watermark_estimators import ManualWatermarkEstimator
from apache_beam.transforms.userstate import BagStateSpec
from apache_beam.transforms.window import TimestampedValue
from apache_beam.utils.timestamp import Timestamp

from ....transforms.io.connectors.checkpointed import DONE, START, Cursors, OpenReaders
from ...spec import JobSpec
from ..checkpoint import Checkpoints
from .reader import Reader
from .writer import Writer

_READERS: OpenReaders[Reader] = OpenReaders()
_WRITERS: dict[str, Writer] = {}


def build(pipeline: beam.Pipeline, job: JobSpec, checkpoints: Checkpoints) -> None:
    _ = (
        pipeline
        | "Readers" >> beam.Create(range(job.source.readers))
        | "Read" >> beam.ParDo(ReadFn(job, checkpoints)).with_output_types(tuple[int, bytes])
        | "Write" >> beam.ParDo(WriteFn(job, checkpoints))
    )


class ReadFn(beam.DoFn):
    def __init__(self, job: JobSpec, checkpoints: Checkpoints) -> None:
        self._job, self._checkpoints = job, checkpoints

    @beam.DoFn.unbounded_per_element()  # type: ignore[untyped-decorator]
    def process(
        self,
        number: int,
        tracker: Any = beam.DoFn.RestrictionParam(Cursors()),
        estimator: Any = beam.DoFn.WatermarkEstimatorParam(
            ManualWatermarkEstimator.default_provider()
        ),
    ) -> Iterator[Any]:
        if (cursor := tracker.current_restriction()) == DONE:
            return
        key = self._checkpoints.job_id, number
        make = partial(Reader, self._job, self._checkpoints, number, cursor, cursor == START)
        reader = _READERS.take(key, cursor, make)
        try:
            batch = reader.next_batch()
        except BaseException:
            reader.close()
            raise
        if reader.is_finished:
            reader.close()
            return
        _READERS.put_back(key, reader)
        # Prism starts a stage only when its watermark moves, so that follows the clock.
        now = max(Timestamp.now(), estimator.current_watermark() or 0)
        if batch is not None:
            yield TimestampedValue((0, batch.to_bytes()), now)
        estimator.set_watermark(now)
        tracker.try_claim(reader.cursor)
        tracker.defer_remainder()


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
