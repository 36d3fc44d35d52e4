"""Works out from the start of a file how it writes numbers and times, or refuses to guess."""

from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from ....core.schema import Kind
from ..errors import DataError
from ..formats.compression import HEAD_SIZE
from ..formats.source import Source
from ..options import ReadOptions
from .inferred import AmbiguousFormatError, InferredFormat, Sample
from .numbers import COMMA, EITHER, IP_ADDRESS, POINT, as_numbers, readings
from .time_inference import with_epoch_unit, with_order
from .units import units_of, without_unit

__all__ = ["InferredFormat", "infer_format"]

_NUMERIC = (Kind.NUMBER, Kind.EXACT, Kind.WEIGHT, Kind.ORDERED)
_SEARCHED = 2**24  # Bytes, if the first ones leave a doubt.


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
    inferred = InferredFormat.given(parsing, source.delimiter is not None)
    times = [x for x in (parsing.time_column, *parsing.names_of(Kind.TIME)) if x]
    time = times[0] if times and not parsing.time_format else None
    numbers = parsing.names_of(*_NUMERIC)
    names = list(dict.fromkeys([*numbers, time] if time else numbers))
    if not names or not (sample := Sample.of(source, names, size)):
        return inferred
    for name in numbers:
        inferred = _with_unit(inferred, sample, name, parsing.skips_bad_values)
    if numbers and not parsing.decimal:
        inferred = _with_decimal(inferred, sample, numbers)
    if time:
        inferred = with_epoch_unit(with_order(inferred, sample, time), sample, time)
    return inferred


def _with_unit(inferred: InferredFormat, sample: Sample, name: str, skips: bool) -> InferredFormat:
    """A unit counts if most values have one. It is then taken off those in the sample."""
    column = sample.columns[name]
    values, missing, bad = as_numbers(column)
    if 2 * bad.sum() <= (count := (~missing).sum()):
        is_bare = values[~(missing | bad)].any()  # 0 is the same in any unit.
        return replace(inferred, units=inferred.units | {name: ""}) if is_bare else inferred
    units = units_of(column)
    rows = np.flatnonzero(pc.binary_length(units))
    if 2 * len(rows) <= count:
        return inferred
    unit = units[rows[0]].as_py()
    if len(others := rows[np.asarray(pc.not_equal(units.take(rows), unit))]):
        if skips:
            return inferred
        first = column[rows[0]].as_py()
        what = f"and {first!r} before that; convert its {units[others[0]]} and {unit} to one unit"
        raise DataError(sample.told(name, others[0], what))
    sample.columns[name] = without_unit(column, unit)[0]
    notes = (*inferred.notes, f"{name} was read in the unit {unit}")
    return replace(inferred, units=inferred.units | {name: unit}, notes=notes)


def _with_decimal(inferred: InferredFormat, sample: Sample, names: list[str]) -> InferredFormat:
    delimiter = sample.source.delimiter
    # Semicolons are the delimiter where the comma is the decimal mark, so a point is in doubt too.
    odd = r"[.,]" if delimiter == ";" else r",|\..*\."
    if not any(pc.any(pc.match_substring_regex(sample.columns[x], odd)).as_py() for x in names):
        return replace(inferred, decimal=POINT if _has_points(sample, names) else None)
    sure: set[str] = set()
    doubt = None
    for name in names:
        _refuse_addresses(sample, name)
        for text in sample.columns[name].unique().to_pylist():
            if len(found := readings(text)) == 1 and not IP_ADDRESS.fullmatch(text):
                sure |= found.keys()
            elif len(set(found.values())) > 1 and not doubt:
                what = "whose mark may be for decimals or thousands; add --decimal point or comma"
                doubt = sample.doubt(name, sample.columns[name].index(text).as_py(), what)
    if len(sure) != 1 and doubt:
        raise doubt
    if sure != {COMMA}:
        return replace(inferred, decimal=POINT if sure == {POINT} else None)
    notes = (*inferred.notes, "numbers were read with a decimal comma")
    return replace(inferred, decimal=EITHER if delimiter is None else COMMA, notes=notes)


def _refuse_addresses(sample: Sample, name: str) -> None:
    """An address such as 192.168.100.200 is also a number whose thousands are set off by points."""
    column = sample.columns[name]
    is_address = np.asarray(pc.match_substring_regex(column, f"^{IP_ADDRESS.pattern}$"))
    if not is_address.any():
        return
    others = column.filter(~is_address & ~as_numbers(column).missing).to_pylist()
    if 2 * sum(bool(readings(text)) for text in others) < len(others) + is_address.sum():
        what = "which is an IP address, and most of its values are no numbers"
        way_out = "; name another column, or add --decimal comma if they are"
        raise DataError(sample.told(name, int(is_address.argmax()), what + way_out))


def _has_points(sample: Sample, names: list[str]) -> bool:
    pattern = r"^-?\d*\.(\d\d?|\d{4,})$"
    return any(pc.any(pc.match_substring_regex(sample.columns[x], pattern)).as_py() for x in names)
