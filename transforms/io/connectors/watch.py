"""Reads each file that comes to match a glob, once."""

import logging
import re
import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain

import numpy as np

from ..errors import DataError, UsageError
from ..file_systems import beam_files
from ..formats.detect import sources_in
from ..formats.input_columns import check_columns
from ..formats.listing import matching_files
from ..formats.source import END, RawBatch, Source
from ..options import ReadOptions
from ..parsing.inference import InferredFormat, infer_format
from .column_check import NEW_RUN, ColumnCheck
from .connector import Chunk, Connector, Position
from .files_read import FilesRead

_LISTING_INTERVAL = 1  # Seconds. A file is read once two listings agree on its size.
_LISTING_SHARE = 0.1  # Of the time, that listing a large folder may take.
_SEARCHED = 20  # Files in which to look for a JSON field at launch.
_LOG = logging.getLogger(__name__)


def _listing(options: ReadOptions) -> dict[str, int]:
    files = (file for glob in options.input for file in matching_files(glob).items())
    return {path: size for path, size in files if not re.fullmatch(options.ignored or "", path)}


def existing_sources(options: ReadOptions) -> list[Source]:
    """Those of the first file that matches now, if there is one."""
    return next(_each_file(sorted(_listing(options).items()), options), [])


def _each_file(files: list[tuple[str, int]], options: ReadOptions) -> Iterator[list[Source]]:
    for path, size in files:
        try:
            yield sources_in(path, size, options)
        except Exception:
            if not _is_gone(path):
                raise


def _is_gone(path: str) -> bool:
    """Each file system has errors of its own for a file that is not there."""
    return not beam_files().exists(path)


def _see_columns(source: Source, check: ColumnCheck, options: ReadOptions) -> None:
    if source.has_schema:
        check_columns([source], options)
    if check.is_looking:
        with suppress(DataError):  # Reading it gives the rejects.
            check.see(source.columns(check.unseen) or [])


class WatchConnector(Connector):
    """A position has the files that have been read, and how far.

    Files may overlap in time, so the watermark is held until all those of a listing are read.
    """

    is_ordered = False

    def __init__(
        self, options: ReadOptions, position: Position, reader: int, crashed: bool
    ) -> None:
        super().__init__(options, position, reader, crashed)
        self._files, self._check = FilesRead(position), _column_check(options, position)
        self._sizes: dict[str, int] = {}
        self._unread: set[str] = set()
        self._list_at = -np.inf
        self._chunks: Iterator[Chunk] = iter([])
        self._waiting = self.holding = self._starting = self._can_list = True

    @staticmethod
    def prepare(options: ReadOptions, position: Position | None, run_id: str) -> Position:
        files = sorted(_listing(options).items())
        if position is None:
            passed_over = files if options.start_from == "latest" else []
            position = FilesRead({path: (size, END) for path, size in passed_over}).position()
            position |= NEW_RUN
        check, read = _column_check(options, position), FilesRead(position)
        if check.position == NEW_RUN:
            unread = [(path, size) for path, size in files if size and not read.get(path)]
            searched = unread[:_SEARCHED] + unread[_SEARCHED:][-_SEARCHED:]
            with suppress(DataError):  # A damaged file goes to the rejects.
                for source in chain.from_iterable(_each_file(searched, options)):
                    _see_columns(source, check, options)
                    if not check.unseen:
                        break
                check.require()
        return position | check.position

    def poll(self) -> list[Chunk]:
        if (chunk := next(self._chunks, None)) is not None:
            self._check.count(len(chunk.partitions) - len(chunk.raw.reasons))
            return [chunk]
        self._check.count(0)
        if self.holding and not self._starting:
            self.holding = False
        elif time.monotonic() < self._list_at:
            time.sleep(0.1)
        else:
            self._list()
        return []

    def _list(self) -> None:
        before, started = self._sizes, time.monotonic()
        self._list_at = started + _LISTING_INTERVAL
        try:
            self._sizes = _listing(self._options)
        except (DataError, OSError, UsageError) as error:
            if self._can_list:
                _LOG.warning("%s; trying again.", error)
            self._can_list = False
            return
        self._can_list = True
        self._files.keep(self._sizes)
        due = {
            path: size
            for path, size in sorted(self._sizes.items())
            if size and self._files.get(path) != (size, END)
        }
        settled = {path: size for path, size in due.items() if before.get(path) == size}
        self._chunks = (chunk for file in settled.items() for chunk in self._read(*file))
        self._starting = self._starting and bool(due) and not settled
        self._waiting, self.holding = bool(due), bool(settled) or self._starting
        self._unread = set(due)
        if (seconds := time.monotonic() - started) > _LISTING_SHARE:
            self._list_at = started + seconds / _LISTING_SHARE

    def _read(self, path: str, size: int) -> Iterator[Chunk]:
        known, last = self._files.get(path) or (size, 0)
        try:
            if known != size:
                raise DataError(f"it had {known:,} bytes when it was read, and now has {size:,}")
            for reached, chunk in _chunks(path, size, self._options, self._check):
                if reached > last:
                    chunk, last = _after(chunk, last - reached), reached
                    self._files.set(path, size, last)
                    yield chunk
        except Exception as error:
            if known != size:
                reason = "the file changed after it was read"
            elif _is_gone(path):
                reason = "the file was removed before it was read"
            elif isinstance(error, (DataError, UsageError)):
                reason = "the file cannot be read"
            else:
                raise
            position = None if last == END else last + 1
            self.losses.append(
                {"file": path, "position": position, "reason": reason, "raw": str(error)}
            )
        self._files.set(path, size, END)
        self._unread.discard(path)

    def caught_up(self, partitions: list[int]) -> list[int] | None:
        if not self._can_list:
            return None
        return [] if self._waiting else partitions

    def lag(self) -> dict[int, int]:
        return {0: len(self._unread)}

    def before_stop(self) -> None:
        self._check.finish()

    def end_micro_batch(self, number: int) -> Position:
        return self._files.position() | self._check.position


def _column_check(options: ReadOptions, position: Position) -> ColumnCheck:
    return ColumnCheck(options.parsing.named_columns, position, "the JSON input")


def _chunks(
    path: str, size: int, options: ReadOptions, check: ColumnCheck
) -> Iterator[tuple[int, Chunk]]:
    """Each with its last row's position, counted on through the members of an archive."""
    reached = 0
    for source in sources_in(path, size, options):
        _see_columns(source, check, options)
        before = reached
        for chunk in source_chunks(source, options):
            reached = before + int(chunk.raw.positions[-1])
            yield reached, chunk


def _after(chunk: Chunk, offset: int) -> Chunk:
    """The rows past this offset from the last. Another version may have cut the file elsewhere."""
    unread = chunk.raw.positions > chunk.raw.positions[-1] + offset
    if unread.all():
        return chunk
    assert chunk.source is not None and chunk.inferred is not None
    return _chunk(chunk.source, chunk.raw.only(unread), chunk.inferred)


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
