"""Steps each group through its windows in order, writes the files, and publishes them."""

import pickle
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

import apache_beam as beam

from ...core.windows import as_microseconds
from ...transforms import WindowSummary
from ..events.read import account
from ..json_text import json_line
from ..options import Options
from ..steps import Steps
from .folder import OutputFolder
from .rows import summary_row
from .sketch_file import SketchFile

_Entry = tuple[int, str, bytes]  # A window's start and group, to sort by, and its summary.
_Written = tuple[int, int]  # Rows, and the events in them.


class Write(beam.PTransform[Any, Any]):
    """All of a group's windows go to one shard, where they are sorted; so no state is needed."""

    def __init__(self, options: Options, folder: OutputFolder, shards: int) -> None:
        super().__init__()
        self._options, self._folder, self._shards = options, folder, shards

    def expand(self, summaries: Any) -> Any:
        written = (
            summaries
            | "Shard" >> beam.Map(_by_shard, self._shards)
            | "ByShard" >> beam.GroupByKey()
            | "WriteShard" >> beam.Map(_write_shard, self._options, self._folder)
        )
        # The output is published even if no row was usable.
        nothing = summaries.pipeline | "Once" >> beam.Create([(0, (0, 0))])
        return (
            (written, nothing)
            | beam.Flatten()
            | "Wait" >> beam.GroupByKey()
            | "Publish" >> beam.Map(_publish, self._options, self._folder)
        )


def _by_shard(summary: WindowSummary, shards: int) -> tuple[int, _Entry]:
    group = summary.group or ""
    start = as_microseconds(summary.window_start) if summary.window_start else 0
    # Pickled here so that a shard can be sorted without holding all its summaries as objects.
    return zlib.crc32(group.encode()) % shards, (start, group, pickle.dumps(summary))


def _write_shard(
    element: tuple[int, Iterable[_Entry]], options: Options, folder: OutputFolder
) -> tuple[int, _Written]:
    shard, entries = element
    entries = sorted(entries)
    waiting, steps = Counter(entry[1] for entry in entries), Steps(options)
    by_group: defaultdict[str, dict[str, Any]] = defaultdict(steps.start)
    rows = events = 0
    with (
        folder.stage("summaries", f"{shard:08}") as lines,
        folder.stage("sketches", f"{shard:08}") as avro,
    ):
        sketch_file = SketchFile(avro, options)
        for _, group, data in entries:
            summary = pickle.loads(data)
            states = by_group[group]
            lines.write(json_line(summary_row(summary, steps.apply(states, summary), options)))
            waiting[group] -= 1
            sketch_file.write(summary, steps.to_store(states, last=not waiting[group]))
            if not waiting[group]:
                del by_group[group]
            rows, events = rows + 1, events + summary.events
        sketch_file.flush()
    return 0, (rows, events)


def _publish(
    element: tuple[int, Iterable[_Written]], options: Options, folder: OutputFolder
) -> None:
    if not folder.staged("probe") and (folder.manifest() or {}).get("run_id") == folder.run_id:
        folder.discard_staging()  # This step had finished, and a retry may have staged files again.
        return
    if not folder.staged("moves"):
        rows, events = map(sum, zip(*element[1], strict=True))
        manifest = {"run_id": folder.run_id, **account(folder, events)}
        manifest.update(summaries=rows, settings=options.settings())
        if not rows:
            _write_shard((0, []), options, folder)
        if not manifest["rejects"]:
            with folder.stage("rejects", "0"):
                pass
        with folder.stage("manifest", "0") as file:
            file.write(json_line(manifest))
    folder.publish(options.overwrite)
