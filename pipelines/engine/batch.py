"""The job on bounded input. It is one chain, which needs no windowing, state or side outputs."""

from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from dataclasses import replace
from itertools import islice
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

from ...core.aggregation.partials import GroupKey, PartialAggregates
from ...core.garbage_collection import gc_paused
from ...transforms.io.errors import DataError, UsageError
from ...transforms.io.parsing.types import infer_types
from ...transforms.summarize.pre_aggregate import Keyed, PreAggregate, sharded
from ...transforms.summarize.spill import Spill
from ..folder import OutputFolder
from ..runners.in_process import local_threads
from ..spec import JobSpec
from ..store.sketch_file import Origin
from ..store.state_file import read_states
from .batch_writer import BatchWriter, Written
from .commit.claim import claimed
from .inputs import Inputs
from .rejects_check import check_rejects
from .resume import earlier_rows, earlier_states
from .tally import account

_INPUT_PER_SHARD = 2**28
_STATES_AT_ONCE = 4096
_RESUMED = b"resumed"  # Starts a shard's value that has states from an earlier run.


def run_batch(job: JobSpec, beam_options: PipelineOptions) -> OutputFolder:
    parsing = job.source.parsing
    if parsing.operation_column and not (parsing.primary_key or job.resume_from):
        job = replace(
            job, source=replace(job.source, parsing=replace(parsing, takes_truncates=True))
        )
    inputs = Inputs.find(job.source, job.split_size, local_threads(beam_options))
    job = replace(job, notes=(*job.notes, *inputs.notes))
    if not job.has_released_row:
        try:
            job = job.with_types(infer_types(inputs.sources, job.source))
        except DataError as error:
            raise UsageError(str(error)) from error
        inputs = replace(inputs, options=job.source)
    shards = job.output.shards or min(inputs.size // _INPUT_PER_SHARD + 1, 1000)
    earlier = earlier_states(job, inputs.fingerprints) if job.resume_from else []
    if job.resume_from and parsing.primary_key:
        inputs = replace(inputs, earlier_rows=earlier_rows(job.resume_from))
    with (
        claimed(job.output, inputs.paths) as claim,
        Spill.open() if inputs.local_threads else nullcontext() as spill,
    ):
        folder = claim.folder
        origin = Origin.of(folder.run_id, job.settings, inputs.fingerprints)

        def build(pipeline: beam.Pipeline) -> None:
            _ = (
                inputs.batches(pipeline, folder, job.output.redacts_rejects)
                | PreAggregate(
                    job.aggregation,
                    shards,
                    inputs.fanout,
                    job.max_groups,
                    threads=inputs.threads,
                    spill=spill,
                )
                | Write(BatchWriter(job, claim, origin), shards, earlier, spill)
            )

        inputs.run(build, beam_options, folder)
    return folder


class Write(beam.PTransform[beam.PCollection[Keyed], beam.PCollection[None]]):
    """All of a group's windows are in one shard, where they are sorted; so no state is needed."""

    def __init__(
        self, writer: BatchWriter, shards: int, earlier_states: list[str], spill: Spill | None
    ) -> None:
        super().__init__()
        self._writer, self._shards, self._earlier_states = writer, shards, earlier_states
        self._spill = spill

    def expand(self, partials: beam.PCollection[Keyed]) -> beam.PCollection[None]:
        keyed: Any = partials
        if self._earlier_states:
            read = beam.FlatMap(_resumed, self._writer.job, self._shards).with_output_types(Keyed)
            paths = partials.pipeline | "EarlierStates" >> beam.Create(self._earlier_states)
            keyed = (partials, paths | "ReadStates" >> read) | "WithStates" >> beam.Flatten()
        written = (
            keyed
            | "ByShard" >> beam.GroupByKey()
            | "WriteShard" >> beam.Map(_write_shard, self._writer, self._spill)
        )
        # The output is published even if there are no rows.
        nothing = partials.pipeline | "Once" >> beam.Create([(0, Written().to_bytes())])
        published: beam.PCollection[None] = (
            (written, nothing)
            | beam.Flatten()
            | "Wait" >> beam.GroupByKey()
            | "Publish" >> beam.Map(_publish, self._writer)
        )
        return published


def _resumed(path: str, job: JobSpec, shards: int) -> Iterator[Keyed]:
    """Sends each group's state to the shard that gets its windows, as a table with no spans."""
    records = read_states(path, job.aggregation)
    while chunk := list(islice(records, _STATES_AT_ONCE)):
        groups, states = zip(*chunk, strict=True)
        zeros = [0] * len(chunk)
        table = PartialAggregates.of(zeros, zeros, zip(*groups, strict=True), zeros, {"": states})
        yield from ((shard, _RESUMED + data) for shard, data in sharded(table, shards))


def _write_shard(
    element: tuple[int, Iterable[bytes]], writer: BatchWriter, spill: Spill | None
) -> tuple[int, bytes]:
    resumed: dict[GroupKey, bytes] = {}

    def partials() -> Iterator[bytes]:
        for value in element[1]:
            if value.startswith(_RESUMED):
                table = PartialAggregates.from_bytes(value.removeprefix(_RESUMED))
                resumed.update(zip(table.group_keys(), table.states[""], strict=True))
            else:
                yield value

    with gc_paused():
        merged = PreAggregate.merge(writer.job.aggregation, partials(), spill)
        return 0, writer.write_shard(element[0], merged, resumed).to_bytes()


def _publish(element: tuple[int, Iterable[bytes]], writer: BatchWriter) -> None:
    written = Written.total(map(Written.from_bytes, element[1]))

    def checked_account() -> dict[str, Any]:
        read = account(writer.folder, written.events)
        check_rejects(read, writer.folder, writer.job.max_rejects, writer.claim.has_results)
        return read

    writer.commit(written, checked_account)
