"""Works out from the start of a file how it writes numbers and times, or refuses to guess."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ....core.schema import Kind
from ..errors import DataError
from ..formats.compression import HEAD_SIZE
from ..formats.csv import CsvSource
from ..formats.source import Source
from ..options import ParseOptions, ReadOptions
from ._times import Order
from .numbers import COMMA, EITHER, POINT, as_numbers, readings
from .text import as_text
from .times import ORDERS, UNITS, from_dates, is_modern, unit_of

_NUMERIC = (Kind.NUMBER, Kind.EXACT, Kind.WEIGHT, Kind.ORDERED)
_SEARCHED = 2**24  # Bytes, if the first ones leave a doubt.
_ORDER_NAMES = {"dmy": "day before month", "mdy": "month before day", "ymd": "year first"}
_UNIT_NAMES = ("seconds", "milliseconds", "microseconds", "nanoseconds")
_RUN_TOGETHER = r"^(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])"
_PATTERNS = {8: "%Y%m%d", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}


@dataclass(frozen=True)
class InferredFormat:
    time_format: str | None = None
    usual_unit: int = -1  # As `as_times` takes it.
    decimal: str | None = None
    notes: tuple[str, ...] = ()

    @classmethod
    def given(cls, options: ParseOptions, is_table: bool = False) -> "InferredFormat":
        """Only in delimited text is `1.234` not a number in the format's own notation."""
        decimal = EITHER if options.decimal == COMMA and not is_table else options.decimal
        return cls(options.time_format, decimal=decimal)


class AmbiguousFormatError(DataError):
    pass


@dataclass(frozen=True)
class _Sample:
    source: Source
    columns: dict[str, pa.Array]
    positions: NDArray[np.int64]

    @classmethod
    def of(cls, source: Source, wanted: list[str], size: int) -> "_Sample | None":
        """The first rows that can be read, as text. A column of typed times is left empty."""
        parts, positions = defaultdict(list), []
        for batch in replace(source, on_read=None).preview(wanted, size):
            rows = np.delete(np.arange(len(batch.positions)), list(batch.reasons))
            positions.append(batch.positions[rows])
            for name, column in batch.columns.items():
                is_typed = pa.types.is_temporal(column.type)
                parts[name].append(
                    as_text(pa.nulls(len(rows)) if is_typed else column.take(rows))[0]
                )
        if not sum(map(len, positions)):
            return None
        columns = {name: pc.ascii_trim_whitespace(pa.concat_arrays(x)) for name, x in parts.items()}
        return cls(source, columns, np.concatenate(positions))

    def doubt(self, name: str, row: int, what: str) -> AmbiguousFormatError:
        place = f"{self.source.name} at position {self.positions[row]}"
        return AmbiguousFormatError(
            f"{name} is {self.columns[name][row].as_py()!r} in {place}, {what}"
        )


def infer_format(source: Source, options: ReadOptions) -> InferredFormat:
    """Every split of a file gets the same answer, since each looks at the file's start."""
    try:
        return _inferred_from(source, options, HEAD_SIZE)
    except AmbiguousFormatError:
        try:
            return _inferred_from(source, options, _SEARCHED)
        except AmbiguousFormatError as doubt:
            raise DataError(str(doubt)) from None


def _inferred_from(source: Source, options: ReadOptions, size: int) -> InferredFormat:
    parsing = options.parsing
    inferred = InferredFormat.given(parsing, isinstance(source, CsvSource))
    times = [x for x in (parsing.time_column, *parsing.names_of(Kind.TIME)) if x]
    time = times[0] if times and not parsing.time_format else None
    numbers = [] if parsing.decimal else parsing.names_of(*_NUMERIC)
    if not (time or numbers) or not (sample := _Sample.of(source, options.columns, size)):
        return inferred
    if numbers:
        inferred = _with_decimal(inferred, sample, numbers)
    if time:
        inferred = _with_unit(_with_order(inferred, sample, time), sample, time)
    return inferred


def _with_decimal(inferred: InferredFormat, sample: _Sample, names: list[str]) -> InferredFormat:
    source = sample.source
    is_table = isinstance(source, CsvSource)
    # Semicolons are the delimiter where the comma is the decimal mark, so a point is in doubt too.
    has_semicolons = isinstance(source, CsvSource) and source.layout.delimiter == ";"
    odd = r"[.,]" if has_semicolons else r",|\..*\."
    if not any(pc.any(pc.match_substring_regex(sample.columns[x], odd)).as_py() for x in names):
        return replace(inferred, decimal=POINT if _has_points(sample, names) else None)
    sure: set[str] = set()
    doubt = None
    for name in names:
        for text in sample.columns[name].unique().to_pylist():
            if len(found := readings(text)) == 1:
                sure |= found.keys()
            elif len(set(found.values())) > 1 and not doubt:
                what = "whose mark may be for decimals or thousands; add --decimal point or comma"
                doubt = sample.doubt(name, sample.columns[name].index(text).as_py(), what)
    if len(sure) != 1 and doubt:
        raise doubt
    if sure != {COMMA}:
        return replace(inferred, decimal=POINT if sure == {POINT} else None)
    notes = (*inferred.notes, "numbers were read with a decimal comma")
    return replace(inferred, decimal=COMMA if is_table else EITHER, notes=notes)


def _has_points(sample: _Sample, names: list[str]) -> bool:
    pattern = r"^-?\d*\.(\d\d?|\d{4,})$"
    return any(pc.any(pc.match_substring_regex(sample.columns[x], pattern)).as_py() for x in names)


def _with_order(inferred: InferredFormat, sample: _Sample, name: str) -> InferredFormat:
    column = sample.columns[name]
    rows = np.flatnonzero(from_dates(column, Order.UNKNOWN).unordered)
    tried = {word: from_dates(column.take(rows), order) for word, order in ORDERS.items()}
    readable = np.any([~times.bad for times in tried.values()], axis=0)
    if not readable.any():
        return inferred
    fitting = [word for word, times in tried.items() if (~times.bad == readable).all()]
    if len(fitting) != 1:
        what = "where day and month " + (
            "could be either way round" if fitting else "are not in one order throughout"
        )
        words = " or ".join(fitting or ORDERS)
        raise sample.doubt(name, rows[readable][0], f"{what}; add --time_format {words}")
    note = f"{name} was read with the {_ORDER_NAMES[fitting[0]]}, as no other order fits"
    return replace(inferred, time_format=fitting[0], notes=(*inferred.notes, note))


def _with_unit(inferred: InferredFormat, sample: _Sample, name: str) -> InferredFormat:
    values, missing, bad = as_numbers(sample.columns[name])
    rows = np.flatnonzero(~missing & ~bad)
    if inferred.time_format or 2 * len(rows) <= len(bad) - missing.sum():
        return inferred
    middle = rows[np.abs(values[rows].astype(float)).argsort()[len(rows) // 2]]
    usual, text = float(values[middle]), sample.columns[name].take(rows)
    unit = int(unit_of(abs(usual)))
    pattern = _PATTERNS.get(len(sample.columns[name][middle].as_py()))
    if pattern and pc.all(pc.match_substring_regex(text, _RUN_TOGETHER)).as_py():
        what = f"which may be a date; add --time_format {pattern}, or {UNITS[unit]} since 1970"
        raise sample.doubt(name, middle, what)
    if ((values[rows] > 20_000) & (values[rows] < 60_000)).all():
        what = "which may be a spreadsheet's date; add --time_format excel, or s for seconds"
        raise sample.doubt(name, middle, what)
    if is_modern(usual):
        return replace(inferred, usual_unit=unit)
    note = f"{name} was read as {_UNIT_NAMES[unit]} since 1970; --time_format sets another unit"
    return replace(inferred, time_format=UNITS[unit], notes=(*inferred.notes, note))
