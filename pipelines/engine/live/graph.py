"""The live job in Beam: splittable DoFns that read, and one stateful DoFn that writes.

The runner's own watermark and windows are not used. Its GroupByKey would drop late events with no
trace, and on Prism its state would not outlive the job.
"""

from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.io.watermark_estimators import ManualWatermarkEstimator
from apache_beam.transforms.userstate import BagStateSpec
from apache_beam.transforms.window import TimestampedValue
from apache_beam.utils.timestamp import Timestamp

from ....transforms.io.connectors.checkpointed import DONE, START, Claim, Cursors, OpenReaders
from ..commit.log import SupersededError
from .checkpoint import Progress
from .launch import Launch
from .metrics import report_to_beam
from .micro_batch import Fragment
from .reader import Reader
from .writer import Writer


class _OpenReader(Reader):
    cursor = START  # The restriction is only a token, since a new reader starts from a commit.


_READERS: OpenReaders[_OpenReader] = OpenReaders()
_WRITERS: dict[str, Writer] = {}


def build(pipeline: beam.Pipeline, launch: Launch) -> None:
    _ = (
        pipeline
        | "Start" >> beam.Impulse()
        | "TakeOver" >> beam.FlatMap(_take_over, launch)
        | "Readers" >> beam.Reshuffle()
        | "Read" >> beam.ParDo(ReadFn(launch)).with_output_types(tuple[int, bytes])
        | "Write" >> beam.ParDo(WriteFn(launch))
    )


def _take_over(_: bytes, launch: Launch) -> list[int]:
    """It is a step of the job, so a launch that fails leaves the running job alone."""
    launch.take_over()
    return list(range(launch.job.source.readers))


class ReadFn(beam.DoFn):
    def __init__(self, launch: Launch) -> None:
        self._launch = launch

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
        launch = self._launch
        key = launch.job_id, number
        reader = _READERS.take(key, cursor, lambda: _OpenReader(launch, number, cursor == START))
        try:
            batch = reader.next_batch(Progress.read(launch.folder, launch.job_id))
        except BaseException:
            reader.close()
            raise
        if reader.is_finished:
            reader.close()
            return
        # If this bundle fails, the runner comes back with the old token, and gets a new reader.
        reader.cursor = cursor if batch is None else batch.id.encode()
        backlog = sum(reader.lag.values())
        _READERS.put_back(key, reader)
        # Prism starts a stage only when its watermark moves, so that follows the clock.
        now = max(Timestamp.now(), estimator.current_watermark() or 0)
        for fragment in batch.fragments() if batch else ():
            yield TimestampedValue((0, fragment.to_bytes()), now)
        estimator.set_watermark(now)
        tracker.try_claim(Claim(reader.cursor, backlog))
        tracker.defer_remainder()


class WriteFn(beam.DoFn):
    WAITING = BagStateSpec("waiting", beam.coders.BytesCoder())

    def __init__(self, launch: Launch) -> None:
        self._launch = launch

    def process(
        self, element: tuple[int, bytes], waiting: Any = beam.DoFn.StateParam(WAITING)
    ) -> None:
        fragments = list(map(Fragment.from_bytes, [*waiting.read(), element[1]]))
        writer, rest = write(self._launch, _WRITERS.pop(self._launch.job_id, None), fragments)
        if len(rest) < len(fragments):
            waiting.clear()
        for fragment in rest if len(rest) < len(fragments) else rest[-1:]:
            waiting.add(fragment.to_bytes())
        report_to_beam(writer.checkpoint)
        if not writer.checkpoint.stopped:
            _WRITERS[self._launch.job_id] = writer


def write(
    launch: Launch, writer: Writer | None, fragments: list[Fragment]
) -> tuple[Writer, list[Fragment]]:
    """Another worker may have written since this one did, so it may have to load the folder again.

    Returns the writer to keep, and the fragments that must wait.
    """
    while True:
        try:
            writer = writer or Writer(launch)
            rest = writer.write_fragments(fragments)
            if not (rest and writer.is_superseded()):
                return writer, rest
        except SupersededError:
            pass
        writer = None
