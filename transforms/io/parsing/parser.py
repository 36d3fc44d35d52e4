"""Sorts a batch's rows into events, rows that the filter leaves out, and rejects."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ....core.schema import IS_EVENT, SIGN, TIME, Column, Kind
from ..change_feeds.images import read_images
from ..change_feeds.operations import PASSED_OVER, Operation, Operations, read_operations
from ..change_feeds.placeholders import refuse_unavailable
from ..change_feeds.whole_images import check_new_rows
from ..formats.source import RawBatch
from ..options import ParseOptions
from .columns import ColumnParser, Mask, ParsedColumn, without_words
from .inference import InferredFormat
from .joining import joined_batches


@dataclass(frozen=True)
class ParsedBatch:
    """Each row of the raw batch is one event, or is filtered, or has a reason in `raw.reasons`.

    Args:
        events: A column for each label. An update also has a row that deletes what it replaced.
        rows: Which raw row each of those came from.
        filtered: How many rows did not match the filter, or were passed over.
        skipped: How many bad values were made missing, by column.
        times: The time of each raw row, filtered ones too. Null for a reject.
        operations: In a change feed, each raw row's Operation.
        passed_over: How many rows of a change feed were no change to a row, by what they were.
    """

    events: pa.RecordBatch
    rows: NDArray[np.int64]
    filtered: int
    skipped: Counter[str]
    times: pa.Array | None
    operations: Operations | None
    passed_over: Counter[str]


def parse_batch(raw: RawBatch, options: ParseOptions, inferred: InferredFormat) -> ParsedBatch:
    """A row is filtered before its other columns are judged, so their faults do not matter."""
    raw.notes.update(inferred.notes)
    if options.missing:
        raw.columns = {name: without_words(x, options.missing) for name, x in raw.columns.items()}
    operations = read_operations(raw, options) if options.is_change_feed else None
    images = _images(raw, options, inferred, operations)
    passed_over = Counter[str]()
    is_timed: Mask | bool = False
    if operations is not None:
        passed_over.update({name: int((operations == x).sum()) for x, name in PASSED_OVER.items()})
        # These have no values of their own, but what they take out goes at their time.
        timed = (
            (Operation.TRUNCATE, Operation.DELETE) if options.primary_key else Operation.TRUNCATE
        )
        is_timed = np.isin(operations, timed) & (not options.has_time_in_image)
    images[0].parse(is_timed)
    for image in images[1:]:
        image.parse(False)
    usable, times = _usable(raw), images[0].times
    skipped = Counter[str]()
    for image in images:
        skipped.update({name: int((bad & usable).sum()) for name, bad in image.skipped.items()})
    events, rows = _unfolded(images, usable)
    if times is not None and raw.reasons:
        times = times.take(pa.array(np.arange(len(usable)), mask=~usable))
    filtered = int((usable & ~np.logical_or.reduce([image.kept for image in images])).sum())
    return ParsedBatch(events, rows, filtered, +skipped, times, operations, +passed_over)


class _Image:
    """The rows as they are, or as they were before an update.

    `kept` says which of them count, and shrinks as they are filtered and rejected. Each image of
    an update is judged as an insert of it would be, whatever the other one holds.
    """

    def __init__(
        self,
        raw: RawBatch,
        options: ParseOptions,
        inferred: InferredFormat,
        kept: Mask,
        signs: NDArray[np.int64] | None,
    ) -> None:
        self._raw, self._options, self._signs = raw, options, signs
        self._parser = ColumnParser(raw.columns, options, inferred, raw.notes)
        self._parsed: dict[Column, ParsedColumn] = {}
        self.kept = kept
        self.skipped: dict[str, Mask] = {}
        self.times: pa.Array | None = None

    def parse(self, is_timed: Mask | bool) -> None:
        """The rows in `is_timed` need a time too, though they are not kept."""
        self._apply_filter()
        if self._options.time_column:
            self.times = self._event_times(self.kept | is_timed)
        self._parse_columns()
        self.kept = self.kept & _usable(self._raw)

    def _apply_filter(self) -> None:
        if (where := self._options.where) is None:
            return
        columns = {column.label: self._checked(column) for column in where.columns}
        self.kept = self.kept & _usable(self._raw)
        # Only usable rows are looked at, since the others may have text that is not UTF-8.
        batch = _batch_of(columns, len(self.kept))
        self.kept[self.kept] = where.evaluate(batch if self.kept.all() else batch.filter(self.kept))

    def _event_times(self, matches: Mask) -> pa.Array:
        """A row with no usable time is rejected, even where bad values are skipped."""
        name = str(self._options.time_column)
        parsed = self._column(Column(name, Kind.TIME))
        for rows, reason in parsed.problems:
            self._raw.reject(rows & matches, reason, name)
        if parsed.values.null_count:
            self._raw.reject(_is_missing(parsed.values) & matches, f"{name} is missing")
        return parsed.values

    def _parse_columns(self) -> None:
        for column in sorted(self._options.all_columns, key=lambda x: x.kind is Kind.WEIGHT):
            if column.kind is not Kind.ROW:
                self._checked(column)
        for columns, reason in self._options.required:
            values = [self._column(column).values for column in columns]
            if all(column.null_count for column in values):
                missing = np.logical_and.reduce(list(map(_is_missing, values)))
                self._raw.reject(missing & self.kept, reason)

    def batch(self) -> pa.RecordBatch:
        """The rows that are kept."""
        options, size = self._options, len(self.kept)
        columns = {} if self.times is None else {TIME: self.times}
        for column in options.columns:
            is_row = column.kind is Kind.ROW
            columns[column.label] = self._raw.whole_rows if is_row else self._column(column).values
        if self._signs is not None:
            columns[SIGN] = pa.array(self._signs)
        elif options.signed_weight:
            signed = Column(options.signed_weight, Kind.WEIGHT)
            weights = self._column(signed).values.fill_null(0)
            columns[SIGN] = pc.if_else(pc.less(weights, 0), -1, 1)
            columns[signed.label] = pc.abs(weights)
        batch = _batch_of(columns, size)
        return batch if self.kept.all() else batch.filter(self.kept)

    def _column(self, column: Column) -> ParsedColumn:
        if column not in self._parsed:
            self._parsed[column] = self._parser.parse(column)
        return self._parsed[column]

    def _checked(self, column: Column) -> pa.Array:
        parsed = self._column(column)
        for rows, reason in parsed.problems:
            if self._options.skips_bad_values:
                self.skipped[column.name] = self.skipped.get(column.name, False) | (
                    rows & self.kept
                )
            else:
                self._raw.reject(rows & self.kept, reason, column.name)
        return parsed.values


def _images(
    raw: RawBatch, options: ParseOptions, inferred: InferredFormat, operations: Operations | None
) -> list[_Image]:
    if operations is None:
        return [_Image(raw, options, inferred, np.ones(len(raw.positions), bool), None)]
    is_new = np.isin(operations, (Operation.INSERT, Operation.UPDATE))
    check_new_rows(raw, operations, options)
    if options.primary_key:
        refuse_unavailable(
            raw, [x.name for x in options.where.columns] if options.where else [], is_new
        )
        return [_Image(raw, options, inferred, is_new, np.ones(len(is_new), np.int64))]
    signs, replaces, before = read_images(raw, operations, options)
    images = [_Image(raw, options, inferred, is_new | (operations == Operation.DELETE), signs)]
    if before is not None:
        if raw.whole_rows is not None:  # A sample takes an update once.
            nothing = pa.nulls(len(replaces), pa.int64())
            before = replace(before, whole_rows=raw.whole_rows.take(nothing))
        images.append(_Image(before, options, inferred, replaces, np.full(len(replaces), -1)))
    return images


def _unfolded(images: list[_Image], usable: Mask) -> tuple[pa.RecordBatch, NDArray[np.int64]]:
    """The rows of all the images. Of an update's two, the first that is kept is the event."""
    events = joined_batches([image.batch() for image in images])
    rows = np.concatenate([np.flatnonzero(image.kept) for image in images])
    if len(images) == 1:
        return events, rows
    after, before = images
    is_event = np.concatenate([after.kept[after.kept], (usable & ~after.kept)[before.kept]])
    return events.append_column(IS_EVENT, pa.array(is_event)), rows


def _batch_of(columns: dict[str, pa.Array], size: int) -> pa.RecordBatch:
    """A batch with no column would forget its length."""
    return pa.record_batch(columns or {"": pa.nulls(size)})


def _usable(raw: RawBatch) -> Mask:
    usable = np.ones(len(raw.positions), bool)
    usable[list(raw.reasons)] = False
    return usable


def _is_missing(column: pa.Array) -> Mask:
    return np.asarray(column.is_null().to_numpy(zero_copy_only=False))
