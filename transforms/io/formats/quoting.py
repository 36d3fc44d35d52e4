"""Tells how delimited text is quoted, from which reading leaves its rows whole."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ._csv import Quoting, split_csv
from ._records import frame

_WRITTEN_BY_SPARK = re.compile(r"part-\d{5}-[-0-9a-f]{36}(-\d+)?[-.]c\d{3}\.csv[.\w]*$")


class _Reading(NamedTuple):
    records: list[bytes]  # Those that have a quote and are whole.
    faults: int


def quoting_of(
    rows: bytes, delimiter: str, width: int, header: bytes, name: str
) -> tuple[Quoting, bool]:
    """RFC 4180 holds unless another way fits better. Also says whether quoted fields bear it out.

    `rows` are the first under the header.
    """
    is_sparks = bool(_WRITTEN_BY_SPARK.search(name))  # It writes backslashes by default.
    if b'"' not in rows:
        return Quoting.BACKSLASH if is_sparks else Quoting.DOUBLE, is_sparks or b'"' in header
    double = _read(rows, delimiter, width, Quoting.DOUBLE)
    if _read(rows, delimiter, width, Quoting.BACKSLASH).faults < double.faults + is_sparks:
        return Quoting.BACKSLASH, True
    joined = sum(hides_rows(record, delimiter, width) for record in double.records)
    opener = delimiter.encode() + b'"'
    quoted = sum(x.startswith(b'"') or opener in x for x in double.records) - joined
    if b'"' in header or quoted > double.faults + joined:
        return Quoting.DOUBLE, True
    is_plain = double.faults + joined and not _read(rows, delimiter, width, Quoting.NONE).faults
    return Quoting.NONE if is_plain and delimiter == "\t" else Quoting.DOUBLE, False


def hides_rows(record: bytes, delimiter: str, width: int) -> bool:
    """Whether each line of a record would be a whole row, were its quotes plain letters.

    Text has commas by chance, and hardly ever tabs.
    """
    lines = record.rstrip(b"\r\n ").split(b"\n")
    return (
        width > 1
        and len(lines) >= (2 if delimiter == "\t" else 3)
        and all(line.count(ord(delimiter)) == width - 1 for line in lines)
    )


def _read(rows: bytes, delimiter: str, width: int, quoting: Quoting) -> _Reading:
    opener = 0 if quoting == Quoting.NONE else ord(delimiter)
    starts, _, faults, _ = frame(
        rows, len(rows), True, opener, len(rows) + 1, quoting == Quoting.BACKSLASH
    )
    counts = split_csv(rows, starts, ord(delimiter), [], b"", quoting)[1]
    faults |= (counts != width) & (counts > 0)
    whole: Iterable[int] = np.flatnonzero(~faults).tolist()
    records = (rows[starts[row] : starts[row + 1]] for row in whole)
    return _Reading([x for x in records if b'"' in x], int(faults.sum()))
