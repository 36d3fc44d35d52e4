"""Reads each file that comes to match a glob, once."""

import time
from collections.abc import Iterator

import numpy as np

from ...errors import DataError, UsageError
from ...options import Options
from ...sinks.folder import OutputFolder, folder_path
from ...sources.find import check_columns, matching_files, source_of
from ...sources.source import END, RawBatch
from .feed import Chunk, Feed, Position

_SETTLING = 1  # Seconds between listings. A file is read once two of them agree on its size.


def _listing(options: Options) -> dict[str, int]:
    output = OutputFolder(folder_path(options.output))
    files = (file for glob in options.input for file in matching_files(glob).items())
    return {path: size for path, size in files if not output.owns(path)}


class WatchFeed(Feed):
    """A position has each known file's size, and its last row that was read, or END.

    Files may overlap in time, so the watermark is held until all those of a listing are read.
    """

    def __init__(self, options: Options, position: Position, reader: int, crashed: bool) -> None:
        super().__init__(options, position, reader, crashed)
        self._files: dict[str, tuple[int, int]] = dict(position)
        self._sizes: dict[str, int] = {}
        self._listed = -np.inf
        self._chunks: Iterator[Chunk] = iter([])
        self._waiting = self.holding = self._starting = True

    @staticmethod
    def prepare(options: Options, position: Position | None, run_id: str) -> Position:
        files = _listing(options)
        if position is not None:
            return position
        if options.start_from == "latest":
            return {path: (size, END) for path, size in files.items()}
        try:
            first = [source_of(*file, options.input_format) for file in sorted(files.items())[:1]]
            check_columns(first, options.columns)
        except DataError:
            pass  # A damaged file goes to the rejects.
        return {}

    def poll(self) -> list[Chunk]:
        if (chunk := next(self._chunks, None)) is not None:
            return [chunk]
        if self.holding and not self._starting:
            self.holding = False
        elif time.monotonic() < self._listed + _SETTLING:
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
            source = source_of(path, size, options.input_format)
            if source.has_schema:
                check_columns([source], options.columns)
            for raw in source.read(0, END, 0, options.columns, options.keeps_rows):
                # A file is cut into the same batches each time that it is read.
                if len(raw.positions) and raw.positions[-1] > last:
                    last = int(raw.positions[-1])
                    self._files[path] = size, last
                    yield _chunk(path, raw)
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

    def end_round(self, number: int) -> Position:
        return dict(self._files)


def _chunk(path: str, raw: RawBatch) -> Chunk:
    return Chunk(
        raw,
        np.zeros_like(raw.positions),
        lambda row: {"file": path, "position": int(raw.positions[row])},
    )
