"""The end of a job on bounded input: from encoded cells to a published output."""

import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
import pyarrow as pa
from apache_beam.transforms.window import GlobalWindows

from ...core._values import pack, unpack
from ...core.garbage_collection import gc_paused
from ...core.windows import Windows
from ...transforms.batches.cells import merged
from ...transforms.io.read_files import account
from ..store.state_file import read_states
from .batch_writer import CARRIED, Entry, Output, Written

_HELD_BYTES = 2**22

_Counts = tuple[int, int, int]
_Parcel = tuple[int, bytes]


class Write(beam.PTransform[Any, Any]):
    """All of a group's windows go to one shard, where they are sorted; so no state is needed.

    Cells with the same key are merged there.
    """

    def __init__(self, output: Output, shards: int, earlier_states: list[str]) -> None:
        super().__init__()
        self._output, self._shards, self._earlier_states = output, shards, earlier_states

    def expand(self, cells: Any) -> Any:
        entries = cells | "Entries" >> beam.Map(_entry, self._output.options.windows)
        if self._earlier_states:
            carried = (
                cells.pipeline
                | "EarlierStates" >> beam.Create(self._earlier_states)
                | "Carry" >> beam.FlatMap(_carried)
            )
            entries = (entries, carried) | "WithStates" >> beam.Flatten()
        written = (
            entries
            | "Shard" >> beam.ParDo(_Parcels(self._shards))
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


class _Parcels(beam.DoFn):
    """Sends entries to their shards in compressed lots. A shuffle pays by the element and byte."""

    def __init__(self, shards: int) -> None:
        self._shards = shards

    def start_bundle(self) -> None:
        self._held: defaultdict[int, list[Entry]] = defaultdict(list)
        self._size = 0

    def process(self, entry: Entry) -> list[_Parcel]:
        self._held[zlib.crc32(entry[1].encode()) % self._shards].append(entry)
        self._size += len(entry[3])
        return self._release() if self._size >= _HELD_BYTES else []

    def finish_bundle(self) -> Iterator[Any]:
        yield from map(GlobalWindows.windowed_value, self._release())

    def _release(self) -> list[_Parcel]:
        held = self._held
        self.start_bundle()
        return [(shard, pa.compress(pack(x), "zstd", asbytes=True)) for shard, x in held.items()]


def _entry(cell: tuple[bytes, bytes], windows: Windows | None) -> Entry:
    group, number, _ = unpack(cell[0])
    start, size = (number * windows.slide, windows.size) if windows else (0, None)
    return start, group or "", size, cell[1]


def _carried(path: str) -> Iterator[Entry]:
    return ((CARRIED, group, None, trail) for group, trail in read_states(path))


def _write_shard(element: tuple[int, Iterable[bytes]], output: Output) -> tuple[int, _Counts]:
    cells: defaultdict[tuple[int, str, int | None], list[bytes]] = defaultdict(list)
    with gc_paused():
        for parcel in element[1]:
            for entry in unpack(pa.input_stream(pa.py_buffer(parcel), "zstd").read()):
                cells[entry[:3]].append(entry[3])
        entries = [(*key, merged(parts)) for key, parts in cells.items()]
        cells.clear()
        rows, events, unstepped = output.write_shard(element[0], entries)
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
