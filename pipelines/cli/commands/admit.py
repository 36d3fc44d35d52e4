"""Reads files or a stream to the processor, and writes what it decides."""

import os
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

from apache_beam.io.filesystems import FileSystems

from ....core.serializable import Serializable
from ....transforms.io.connectors.choose import connector_for
from ....transforms.io.connectors.connector import Chunk, Connector
from ....transforms.io.connectors.watch import source_chunks
from ....transforms.io.errors import UsageError
from ....transforms.io.file_systems import is_local
from ....transforms.io.formats.compression import open_bytes
from ....transforms.io.json_text import json_line, to_jsonable
from ...engine.admission import AdmissionProcessor, AdmissionState
from ...engine.inputs import Inputs
from ...engine.live.claim import exclusive
from ...report.console import number_text, what_was_read
from ...sinks.folder import ADMIT_FILES, MANIFEST, OutputFolder, delete, folder_path
from ..options import AdmitOptions
from ..terminal import printable

_CHECKPOINT = "checkpoint.bin"
_KINDS = ("accepted", "rejects")


@dataclass
class _Checkpoint(Serializable):
    run_id: str
    settings: dict[str, Any]
    position: dict[Any, Any] = field(default_factory=dict)
    books: bytes = b""
    round: int = 0
    files: dict[str, bytes] = field(default_factory=dict)  # Of this round, to write after it.
    stopped: bool = True


def run(options: AdmitOptions) -> str:
    books = _on_stream(options) if options.reading().is_live else _on_files(options)
    accepted = f"Accepted {books.accepted:,}, whose scores add up to {number_text(books.score)}."
    lines = [*what_was_read(_manifest(options, books)), accepted, f"Wrote them to {options.output}"]
    return "\n".join(map(printable, lines))


def _manifest(options: AdmitOptions, books: AdmissionState) -> dict[str, Any]:
    rejects = sum(books.reasons.values())
    return {
        "rows_read": books.rows_read,
        "accepted": books.accepted,
        "declined": books.rows_read - books.accepted - rejects,
        "rejects": rejects,
        "rejects_by_reason": books.reasons,
        "notes": books.notes,
        "settings": options.settings(),
    }


def _on_files(options: AdmitOptions) -> AdmissionState:
    inputs, processor = (
        Inputs.find(options.reading()),
        AdmissionProcessor(options, AdmissionState()),
    )
    folder = OutputFolder.claim(options.output, options.overwrite, inputs.paths, ADMIT_FILES)

    def chunks() -> Iterator[Chunk]:
        return (x for source in inputs.sources for x in source_chunks(source, inputs.options))

    try:
        if options.n is None or options.shuffle is not None:
            processor.look_ahead(chunks())
        with folder.stage("accepted", "0") as accepted, folder.stage("rejects", "0") as rejects:
            for taken, unusable in map(processor.take, chunks()):
                accepted.write(b"".join(taken))
                rejects.write(b"".join(unusable))
        delete(sorted(folder.results(), key=lambda path: not path.endswith(MANIFEST)))
        for kind in _KINDS:
            folder.move(folder.staged(kind)[0], f"{kind}-00000-of-00001.jsonl")
        folder.put(MANIFEST, json_line(_manifest(options, processor.books)))
    finally:
        folder.discard_staging()
    return processor.books


def _on_stream(options: AdmitOptions) -> AdmissionState:
    """A round's decisions are in its checkpoint before anyone sees them, so none is taken back."""
    reading, folder = options.reading(), OutputFolder(folder_path(options.output), ADMIT_FILES)
    if is_local(folder.path) and not os.path.exists(folder.path):
        folder.check_free(False, [])  # This makes the folder, so that it can be locked.
    with exclusive(options.output):
        try:
            state = _claimed(options, folder)
            processor = AdmissionProcessor(options, AdmissionState.from_bytes(state.books))
            feed = connector_for(reading)(reading, state.position, 0, not state.stopped)
            state.stopped = False
            with closing(feed):
                while not state.stopped:
                    _commit(state, folder, _manifest(options, processor.books))
                    feed.acknowledge(state.round)
                    _next_round(
                        state, feed, processor, reading.span("stop_when_idle") / 1e6, folder
                    )
                _commit(state, folder, _manifest(options, processor.books))
        finally:
            folder.discard_staging()
    return processor.books


def _claimed(options: AdmitOptions, folder: OutputFolder) -> _Checkpoint:
    reading, settings = options.reading(), to_jsonable(options.settings())
    path = FileSystems.join(folder.path, _CHECKPOINT)
    if options.overwrite or not FileSystems.exists(path):
        folder.check_free(options.overwrite, [])
        position = connector_for(reading).prepare(reading, None, folder.run_id)
        delete(folder.results())
        return _Checkpoint(folder.run_id, settings, position, AdmissionState().to_bytes())
    with open_bytes(path, damage=(ValueError,)) as file:
        state = _Checkpoint.from_bytes(file.read())
    for name, before in state.settings.items():
        if settings[name] != before:
            raise UsageError(
                f"{options.output} holds a run with --{name} {before}; give the same settings to "
                "go on with it, or choose another --output"
            )
    state.position = connector_for(reading).prepare(reading, state.position, state.run_id)
    return state


def _commit(state: _Checkpoint, folder: OutputFolder, manifest: dict[str, Any]) -> None:
    files = {_CHECKPOINT: state.to_bytes(), **state.files, MANIFEST: json_line(manifest)}
    for name, content in files.items():
        folder.put(name, content)


def _next_round(
    state: _Checkpoint,
    feed: Connector,
    processor: AdmissionProcessor,
    idle_timeout: float,
    folder: OutputFolder,
) -> None:
    """Waits for rows, and takes them for a moment."""
    lines: dict[str, list[bytes]] = {kind: [] for kind in _KINDS}
    started, before = time.monotonic(), processor.books.rows_read
    while not state.stopped:
        for taken, unusable in map(processor.take, feed.poll()):
            lines["accepted"] += taken
            lines["rejects"] += unusable
        losses, feed.losses = feed.losses, []
        lines["rejects"] += processor.rejected(losses)
        processor.books.rows_read += len(losses)
        feed.acknowledge(state.round)
        waited = time.monotonic() - started
        if processor.books.rows_read > before or feed.has_news:
            if waited >= (0.3 if is_local(folder.path) else 2):
                break
        elif idle_timeout and waited >= idle_timeout:
            state.stopped = feed.caught_up(feed.partitions()) == feed.partitions()
    state.round += 1
    state.position, state.books = feed.end_micro_batch(state.round), processor.books.to_bytes()
    state.files = {f"{x}-{state.round:012}.jsonl": b"".join(lines[x]) for x in _KINDS if lines[x]}
