"""Sorts a batch's rows into events, rows that the filter leaves out, and rejects."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ....core.aggregation.partials import concat_columns
from ....core.schema import IS_EVENT, SIGN, TIME, Column, Kind
from ..formats.source import RawBatch
from ..options import ParseOptions
from .change_feed import read_operations
from .columns import ColumnParser, Mask, ParsedColumn, without_words
from .inference import InferredFormat


@dataclass(frozen=True)
class ParsedBatch:
    """Each row of the raw batch is one event, or is filtered, or has a reason in `raw.reasons`.

    Args:
        events: A column for each label. An update also has a row that deletes what it replaced.
        rows: Which raw row each of those came from.
        filtered: How many rows did not match the filter.
        skipped: How many bad values were made missing, by column.
        times: The time of each raw row, filtered ones too. Null for a reject.
    """

    events: pa.RecordBatch
    rows: NDArray[np.int64]
    filtered: int
    skipped: Counter[str]
    times: pa.Array | None


def parse_batch(raw: RawBatch, options: ParseOptions, inferred: InferredFormat) -> ParsedBatch:
    """A row is filtered before its other columns are judged, so their faults do not matter."""
    raw.notes.update(inferred.notes)
    if options.missing:
        raw.columns = {name: without_words(x, options.missing) for name, x in raw.columns.items()}
    images = _images(raw, options, inferred)
    for image in images:
        image.apply_filter()
    matches = np.logical_or.reduce([image.kept for image in images])
    times = images[0].event_times(matches) if options.time_column else None
    for image in images:
        image.parse_columns()
    usable = _usable(raw)
    skipped = Counter[str]()
    for image in images:
        image.kept = image.kept & usable
        for name, bad in image.skipped.items():
            skipped[name] += int((bad & usable).sum())
    events, rows = _unfolded(images, times)
    if times is not None and raw.reasons:
        times = times.take(pa.array(np.arange(len(usable)), mask=~usable))
    return ParsedBatch(events, rows, int((usable & ~matches).sum()), +skipped, times)


class _Image:
    """The rows as they are, or as they were before an update.

    `kept` says which of them count, and shrinks as they are filtered and rejected.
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

    def apply_filter(self) -> None:
        if (where := self._options.where) is None:
            return
        columns = {column.label: self._checked(column) for column in where.columns}
        self.kept = self.kept & _usable(self._raw)
        # Only usable rows are looked at, since the others may have text that is not UTF-8.
        batch = _batch_of(columns, len(self.kept))
        self.kept[self.kept] = where.evaluate(batch if self.kept.all() else batch.filter(self.kept))

    def event_times(self, matches: Mask) -> pa.Array:
        """A row with no usable time is rejected, even where bad values are skipped."""
        name = str(self._options.time_column)
        parsed = self._column(Column(name, Kind.TIME))
        for rows, reason in parsed.problems:
            self._raw.reject(rows & matches, reason)
        if parsed.values.null_count:
            self._raw.reject(_is_missing(parsed.values) & matches, f"{name} is missing")
        return parsed.values

    def parse_columns(self) -> None:
        for column in sorted(self._options.all_columns, key=lambda x: x.kind is Kind.WEIGHT):
            if column.kind is not Kind.ROW:
                self._checked(column)
        for columns, reason in self._options.required:
            values = [self._column(column).values for column in columns]
            if all(column.null_count for column in values):
                missing = np.logical_and.reduce(list(map(_is_missing, values)))
                self._raw.reject(missing & self.kept, reason)

    def batch(self, times: pa.Array | None) -> pa.RecordBatch:
        """The rows that are kept."""
        options, size = self._options, len(self.kept)
        columns = {} if times is None else {TIME: times}
        for column in options.columns:
            is_row = column.kind is Kind.ROW
            columns[column.label] = self._raw.whole_rows if is_row else self._column(column).values
        if self._signs is not None:
            columns[SIGN] = pa.array(self._signs)
        elif options.signed_weight:
            signed = Column(options.signed_weight, Kind.WEIGHT)
            weights = self._column(signed).values.fill_null(0).to_numpy()
            columns[SIGN] = pa.array(np.where(weights < 0, -1, 1))
            columns[signed.label] = pa.array(abs(weights))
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
                self._raw.reject(rows & self.kept, reason)
        return parsed.values


def _images(raw: RawBatch, options: ParseOptions, inferred: InferredFormat) -> list[_Image]:
    every_row = np.ones(len(raw.positions), bool)
    if not options.operation_column:
        return [_Image(raw, options, inferred, every_row, None)]
    signs, replaces, before = read_operations(raw, options.operation_column, options.images)
    images = [_Image(raw, options, inferred, every_row, signs)]
    if before is not None:
        if raw.whole_rows is not None:  # A sample takes an update once.
            nothing = pa.nulls(len(replaces), pa.int64())
            before = replace(before, whole_rows=raw.whole_rows.take(nothing))
        images.append(_Image(before, options, inferred, replaces, np.full(len(replaces), -1)))
    return images


def _unfolded(
    images: list[_Image], times: pa.Array | None
) -> tuple[pa.RecordBatch, NDArray[np.int64]]:
    """The rows of all the images. Of an update's two, the first that is kept is the event."""
    batches = [image.batch(times) for image in images]
    rows = np.concatenate([np.flatnonzero(image.kept) for image in images])
    if len(images) == 1:
        return batches[0], rows
    after, before = images
    is_event = np.concatenate([after.kept[after.kept], ~after.kept[before.kept]])
    columns = {name: _joined([x.column(name) for x in batches]) for name in batches[0].column_names}
    return pa.record_batch(columns | {IS_EVENT: is_event}), rows


def _joined(parts: list[pa.Array]) -> pa.Array:
    """One image's numbers may all be whole where the other's are not."""
    kinds = {part.type for part in parts}
    if len(kinds) > 1 and not any(map(pa.types.is_floating, kinds)):
        scale = max(getattr(kind, "scale", 0) for kind in kinds)
        try:
            return pa.concat_arrays([_as_decimal(part, scale) for part in parts])
        except pa.ArrowException:
            pass  # Together they need over 38 digits.
    if len(kinds) > 1:
        parts = [part.cast(pa.float64(), safe=False) for part in parts]
    return concat_columns(parts)


def _as_decimal(column: pa.Array, scale: int) -> pa.Array:
    exact = column.cast(pa.decimal128(38, 0)) if pa.types.is_integer(column.type) else column
    return exact.cast(pa.decimal128(38, scale))


def _batch_of(columns: dict[str, pa.Array], size: int) -> pa.RecordBatch:
    """A batch with no column would forget its length."""
    return pa.record_batch(columns or {"": pa.nulls(size)})


def _usable(raw: RawBatch) -> Mask:
    usable = np.ones(len(raw.positions), bool)
    usable[list(raw.reasons)] = False
    return usable


def _is_missing(column: pa.Array) -> Mask:
    return np.asarray(column.is_null().to_numpy(zero_copy_only=False))
