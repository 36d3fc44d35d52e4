"""The end of a job on bounded input: from summaries to a published output."""

import zlib
from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam

from ...transforms import WindowSummary
from ..events.read import account
from .output import CARRIED, Entry, Output, Written, entry_of
from .state_file import read_states

_Counts = tuple[int, int, int]


class Write(beam.PTransform[Any, Any]):
    """All of a group's windows go to one shard, where they are sorted; so no state is needed."""

    def __init__(self, output: Output, shards: int, earlier_states: list[str]) -> None:
        super().__init__()
        self._output, self._shards, self._earlier_states = output, shards, earlier_states

    def expand(self, summaries: Any) -> Any:
        entries = summaries | "Shard" >> beam.Map(_by_shard, self._shards)
        if self._earlier_states:
            carried = (
                summaries.pipeline
                | "EarlierStates" >> beam.Create(self._earlier_states)
                | "Carry" >> beam.FlatMap(_carried, self._shards)
            )
            entries = (entries, carried) | "WithStates" >> beam.Flatten()
        written = (
            entries
            | "ByShard" >> beam.GroupByKey()
            | "WriteShard" >> beam.Map(_write_shard, self._output)
        )
        # The output is published even if no row was usable.
        nothing = summaries.pipeline | "Once" >> beam.Create([(0, (0, 0, 0))])
        return (
            (written, nothing)
            | beam.Flatten()
            | "Wait" >> beam.GroupByKey()
            | "Publish" >> beam.Map(_publish, self._output)
        )


def _sharded(entry: Entry, shards: int) -> tuple[int, Entry]:
    return zlib.crc32(entry[1].encode()) % shards, entry


def _by_shard(summary: WindowSummary, shards: int) -> tuple[int, Entry]:
    return _sharded(entry_of(summary), shards)


def _carried(path: str, shards: int) -> Iterator[tuple[int, Entry]]:
    return (_sharded((CARRIED, group, trail), shards) for group, trail in read_states(path))


def _write_shard(element: tuple[int, Iterable[Entry]], output: Output) -> tuple[int, _Counts]:
    rows, events, unstepped = output.write_shard(*element)
    return 0, (rows, events, unstepped)


def _publish(element: tuple[int, Iterable[_Counts]], output: Output) -> None:
    folder = output.folder
    if not folder.staged("probe") and (folder.manifest() or {}).get("run_id") == folder.run_id:
        folder.discard_staging()  # This step had finished, and a retry may have staged files again.
        return
    if not folder.staged("moves"):
        written = Written(*map(sum, zip(*element[1], strict=True)))
        output.stage_last_files(written, account(folder, written.events))
    folder.publish(output.options.overwrite)
