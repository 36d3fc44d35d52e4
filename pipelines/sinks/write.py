"""The end of a job on bounded input: from encoded cells to a published output."""

import zlib
from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam

from ...core._values import unpack
from ...core.windows import Windows
from ..events.read import account
from .output import CARRIED, Entry, Output, Written
from .state_file import read_states

_Counts = tuple[int, int, int]


class Write(beam.PTransform[Any, Any]):
    """All of a group's windows go to one shard, where they are sorted; so no state is needed."""

    def __init__(self, output: Output, shards: int, earlier_states: list[str]) -> None:
        super().__init__()
        self._output, self._shards, self._earlier_states = output, shards, earlier_states

    def expand(self, cells: Any) -> Any:
        entries = cells | "Shard" >> beam.Map(_by_shard, self._output.options.windows, self._shards)
        if self._earlier_states:
            carried = (
                cells.pipeline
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
        nothing = cells.pipeline | "Once" >> beam.Create([(0, (0, 0, 0))])
        return (
            (written, nothing)
            | beam.Flatten()
            | "Wait" >> beam.GroupByKey()
            | "Publish" >> beam.Map(_publish, self._output)
        )


def _sharded(entry: Entry, shards: int) -> tuple[int, Entry]:
    return zlib.crc32(entry[1].encode()) % shards, entry


def _by_shard(cell: tuple[bytes, bytes], windows: Windows | None, shards: int) -> tuple[int, Entry]:
    group, number, _ = unpack(cell[0])
    start, size = (number * windows.slide, windows.size) if windows else (0, None)
    return _sharded((start, group or "", size, cell[1]), shards)


def _carried(path: str, shards: int) -> Iterator[tuple[int, Entry]]:
    return (_sharded((CARRIED, group, None, trail), shards) for group, trail in read_states(path))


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
