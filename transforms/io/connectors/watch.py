"""Reads each file that comes to match a glob, once."""

import re
import time
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..errors import DataError, UsageError
from ..formats.detect import sources_in
from ..formats.find import check_columns, matching_files
from ..formats.source import END, RawBatch, Source
from ..options import ReadOptions
from ..parsing.inference import InferredFormat, infer_format
from .connector import Chunk, Connector, Position

_LISTING_INTERVAL = 1  # Seconds. A file is read once two listings agree on its size.


def _listing(options: ReadOptions) -> dict[str, int]:
    files = (file for glob in options.input for file in matching_files(glob).items())
    return {path: size for path, size in files if not re.fullmatch(options.ignored or "", path)}


def existing_sources(options: ReadOptions) -> list[Source]:
    """Those of the first file that matches now, if there is one."""
    return [x for file in sorted(_listing(options).items())[:1] for x in sources_in(*file, options)]


class WatchConnector(Connector):
    """A position has each known file's size, and its last row that was read, or END.

    Files may overlap in time, so the watermark is held until all those of a listing are read.
    """

    is_ordered = False

    def __init__(
        self, options: ReadOptions, position: Position, reader: int, crashed: bool
    ) -> None:
        super().__init__(options, position, reader, crashed)
        self._files: dict[str, tuple[int, int]] = dict(position)
        self._sizes: dict[str, int] = {}
        self._listed = -np.inf
        self._chunks: Iterator[Chunk] = iter([])
        self._waiting = self.holding = self._starting = True

    @staticmethod
    def prepare(options: ReadOptions, position: Position | None, run_id: str) -> Position:
        files = _listing(options)
        if position is not None:
            return position
        if options.start_from == "latest":
            return {path: (size, END) for path, size in files.items()}
        with suppress(DataError):  # A damaged file goes to the rejects.
            check_columns(existing_sources(options), options)
        return {}

    def poll(self) -> list[Chunk]:
        if (chunk := next(self._chunks, None)) is not None:
            return [chunk]
        if self.holding and not self._starting:
            self.holding = False
        elif time.monotonic() < self._listed + _LISTING_INTERVAL:
            time.sleep(0.1)
        else:
            self._list()
        return []

    def _list(self) -> None:
        before, self._sizes, self._listed = self._sizes, _listing(self._options), time.monotonic()
        self._files = {path: file for path, file in self._files.items() if path in self._sizes}
        due = {
            path: size
            for path, size in sorted(self._sizes.items())
            if size and self._files.get(path) != (size, END)
        }
        settled = {path: size for path, size in due.items() if before.get(path) == size}
        self._chunks = (chunk for file in settled.items() for chunk in self._read(*file))
        self._starting = self._starting and bool(due) and not settled
        self._waiting, self.holding = bool(due), bool(settled) or self._starting

    def _read(self, path: str, size: int) -> Iterator[Chunk]:
        known, last = self._files.get(path, (size, 0))
        options = self._options
        try:
            if known != size:
                raise DataError(f"it had {known:,} bytes when it was read, and now has {size:,}")
            for reached, chunk in _chunks(path, size, options):
                # A file is cut into the same batches each time that it is read.
                if reached > last:
                    last = reached
                    self._files[path] = size, last
                    yield chunk
        except (DataError, UsageError) as error:
            reason = (
                "the file changed after it was read" if known != size else "the file cannot be read"
            )
            position = None if last == END else last + 1
            self.losses.append(
                {"file": path, "position": position, "reason": reason, "raw": str(error)}
            )
        self._files[path] = size, END

    def caught_up(self, partitions: list[int]) -> list[int] | None:
        return [] if self._waiting else partitions

    def end_micro_batch(self, number: int) -> Position:
        return dict(self._files)


def _chunks(path: str, size: int, options: ReadOptions) -> Iterator[tuple[int, Chunk]]:
    """Each with its last row's position, counted on through the members of an archive."""
    reached = 0
    for source in sources_in(path, size, options):
        if source.has_schema:
            check_columns([source], options)
        before = reached
        for chunk in source_chunks(source, options):
            reached = before + int(chunk.raw.positions[-1])
            yield reached, chunk


def source_chunks(source: Source, options: ReadOptions) -> Iterator[Chunk]:
    inferred = infer_format(source, options)
    for raw in source.read(0, END, 0, options.columns, options.keeps_rows):
        if len(raw.positions):
            raw.notes.update(source.notes)
            yield _chunk(source, raw, inferred)


def _chunk(source: Source, raw: RawBatch, inferred: InferredFormat) -> Chunk:
    return Chunk(
        raw,
        np.zeros_like(raw.positions),
        lambda row: {"file": source.name, "position": int(raw.positions[row])},
        inferred,
        source,
    )
