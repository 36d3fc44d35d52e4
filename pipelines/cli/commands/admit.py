"""Reads files or a stream to the processor, and writes what it decides."""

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
from ...engine.commit.claim import check_not_running
from ...engine.inputs import Inputs
from ...engine.rejects_check import check_rejects
from ...folder import ADMIT_FILES, MANIFEST, OutputFolder, folder_path
from ...report.console import what_was_read
from ...report.text import number_text, printable
from ..options import AdmitOptions

_CHECKPOINT = "checkpoint.bin"
_KINDS = ("accepted", "rejects")


@dataclass
class _Checkpoint(Serializable):
    run_id: str
    settings: dict[str, Any]
    position: dict[Any, Any] = field(default_factory=dict)
    books: bytes = b""  # An AdmissionState. The names of these fields are part of the format.
    round: int = 0
    files: dict[str, bytes] = field(default_factory=dict)  # Of this micro-batch, to write after it.
    stopped: bool = True


def run(options: AdmitOptions) -> str:
    state = _on_stream(options) if options.reading().is_live else _on_files(options)
    accepted = f"Accepted {state.accepted:,}, whose scores add up to {number_text(state.score)}."
    lines = [*what_was_read(_manifest(options, state)), accepted, f"Wrote them to {options.output}"]
    return "\n".join(map(printable, lines))


def _manifest(options: AdmitOptions, state: AdmissionState) -> dict[str, Any]:
    rejects = sum(state.reasons.values())
    return {
        "rows_read": state.rows_read,
        "accepted": state.accepted,
        "declined": state.rows_read - state.accepted - rejects,
        "rejects": rejects,
        "rejects_by_reason": state.reasons,
        "notes": state.notes,
        "settings": options.settings(),
    }


def _on_files(options: AdmitOptions) -> AdmissionState:
    inputs = Inputs.find(options.reading().read_options())
    processor = AdmissionProcessor(options.admission(), AdmissionState())
    folder = OutputFolder(folder_path(options.output), ADMIT_FILES)

    def chunks() -> Iterator[Chunk]:
        return (x for source in inputs.sources for x in source_chunks(source, inputs.options))

    with folder.lock() as has_lock, folder.staging_discarded():
        check_not_running(folder, has_lock)
        folder.check_free(options.overwrite, inputs.paths)
        if options.n is None or options.shuffle is not None:
            processor.look_ahead(chunks())
        with folder.stage("accepted", "0") as accepted, folder.stage("rejects", "0") as rejects:
            for taken, unusable in map(processor.take, chunks()):
                accepted.write(b"".join(taken))
                rejects.write(b"".join(unusable))
        manifest = _manifest(options, processor.state)
        check_rejects(manifest, folder, None, has_results=False, can_allow=False)
        folder.delete_results()
        for kind in _KINDS:
            folder.move(folder.staged(kind)[0], f"{kind}-00000-of-00001.jsonl")
        folder.put(MANIFEST, json_line(manifest))
    return processor.state


def _on_stream(options: AdmitOptions) -> AdmissionState:
    """Decisions are in a checkpoint before anyone sees them, so none is taken back."""
    reading, folder = options.reading(), OutputFolder(folder_path(options.output), ADMIT_FILES)
    with folder.lock() as has_lock:
        check_not_running(folder, has_lock)
        try:
            checkpoint = _claimed(options, folder)
            processor = AdmissionProcessor(
                options.admission(), AdmissionState.from_bytes(checkpoint.books)
            )
            connector = connector_for(source := reading.read_options())(
                source, checkpoint.position, 0, not checkpoint.stopped
            )
            checkpoint.stopped = False
            with closing(connector):
                while not checkpoint.stopped:
                    _commit(checkpoint, folder, _manifest(options, processor.state))
                    connector.acknowledge(checkpoint.round)
                    _next_micro_batch(
                        checkpoint,
                        connector,
                        processor,
                        reading.span("stop_when_idle") / 1e6,
                        folder,
                    )
                _commit(checkpoint, folder, _manifest(options, processor.state))
        finally:
            folder.discard_staging()
    return processor.state


def _claimed(options: AdmitOptions, folder: OutputFolder) -> _Checkpoint:
    reading, settings = options.reading().read_options(), to_jsonable(options.settings())
    path = FileSystems.join(folder.path, _CHECKPOINT)
    if options.overwrite or not FileSystems.exists(path):
        folder.check_free(options.overwrite, [])
        position = connector_for(reading).prepare(reading, None, folder.run_id)
        folder.delete_results()
        return _Checkpoint(folder.run_id, settings, position, AdmissionState().to_bytes())
    with open_bytes(path, damage=(ValueError,)) as file:
        checkpoint = _Checkpoint.from_bytes(file.read())
    for name, before in checkpoint.settings.items():
        if settings[name] != before:
            raise UsageError(
                f"{options.output} holds a run with --{name} {before}; give the same settings to "
                "go on with it, or choose another --output"
            )
    checkpoint.position = connector_for(reading).prepare(
        reading, checkpoint.position, checkpoint.run_id
    )
    return checkpoint


def _commit(checkpoint: _Checkpoint, folder: OutputFolder, manifest: dict[str, Any]) -> None:
    files = {_CHECKPOINT: checkpoint.to_bytes(), **checkpoint.files, MANIFEST: json_line(manifest)}
    for name, content in files.items():
        folder.put(name, content)


def _next_micro_batch(
    checkpoint: _Checkpoint,
    connector: Connector,
    processor: AdmissionProcessor,
    idle_timeout: float,
    folder: OutputFolder,
) -> None:
    """Waits for rows, and takes them for a moment."""
    lines: dict[str, list[bytes]] = {kind: [] for kind in _KINDS}
    started, before = time.monotonic(), processor.state.rows_read
    while not checkpoint.stopped:
        for taken, unusable in map(processor.take, connector.poll()):
            lines["accepted"] += taken
            lines["rejects"] += unusable
        losses, connector.losses = connector.losses, []
        lines["rejects"] += processor.rejected(losses)
        processor.state.rows_read += len(losses)
        connector.acknowledge(checkpoint.round)
        waited = time.monotonic() - started
        if processor.state.rows_read > before or connector.has_news:
            if waited >= (0.3 if is_local(folder.path) else 2):
                break
        elif idle_timeout and waited >= idle_timeout:
            checkpoint.stopped = (
                connector.caught_up(connector.partitions()) == connector.partitions()
            )
    checkpoint.round += 1
    checkpoint.position, checkpoint.books = (
        connector.end_micro_batch(checkpoint.round),
        processor.state.to_bytes(),
    )
    checkpoint.files = {
        f"{x}-{checkpoint.round:012}.jsonl": b"".join(lines[x]) for x in _KINDS if lines[x]
    }
