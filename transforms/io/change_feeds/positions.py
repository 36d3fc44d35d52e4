"""Reads which row of which table each change is to, and its place in the database's log."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..formats.source import RawBatch
from ..options import TABLE_FIELDS, ParseOptions
from ..parsing.numbers import as_numbers
from ..parsing.text import as_text, empty_as_null
from .operations import are_snapshots

UNKNOWN = -1
SEPARATOR = "\0"  # Between a table's name and the parts of a key.
TOMBSTONE_KEY = "$key:"  # Before a part's name: the column that has it for a tombstone.


class Keys(NamedTuple):
    """Each row's, within its table. It is null where all the parts are missing."""

    new: pa.Array
    old: pa.Array


def tables_of(raw: RawBatch, options: ParseOptions) -> pa.Array:
    """Each change's table, or "" if the feed does not name it."""
    parts = [_source_field(raw, options, name) for name in TABLE_FIELDS]
    return pc.ascii_trim(pc.binary_join_element_wise(*parts, "."), ".")


def keys_of(raw: RawBatch, options: ParseOptions) -> Keys:
    def joined(parts: list[pa.Array]) -> pa.Array:
        key = pc.binary_join_element_wise(*parts, SEPARATOR, null_handling="replace")
        return pc.if_else(pc.equal(pc.binary_length(key), len(parts) - 1), None, key)

    parts = list(zip(options.primary_key, options.key_columns, strict=True))
    new = [_first(raw, own[0], own[-1], TOMBSTONE_KEY + name) for name, own in parts]
    old = [_first(raw, *own[1:], own[0], TOMBSTONE_KEY + name) for name, own in parts]
    return Keys(joined(new), joined(old))


def positions_of(
    raw: RawBatch, options: ParseOptions
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Each change's place in the log, or UNKNOWN, and its time at the source, or 0.

    A snapshot has no place: a transaction that was open during it has an earlier one, and yet
    comes later.
    """

    def numbers(text: pa.Array) -> NDArray[np.int64]:
        values, missing, bad = as_numbers(text)
        is_usable = ~(missing | bad) & (values >= 0) & (values < 2**63)
        return np.where(is_usable, values, UNKNOWN).astype(np.int64)

    field = partial(_source_field, raw, options)
    times, lsn, offset, ordinal = (numbers(field(x)) for x in ("ts_ms", "lsn", "pos", "ord"))
    file = numbers(pc.replace_substring_regex(field("file"), r"^.*\.", ""))
    in_mysql, in_mongodb = (file >= 0) & (offset >= 0), (times >= 0) & (ordinal >= 0)
    places = np.select(
        [are_snapshots(raw, options), lsn >= 0, in_mysql, in_mongodb],
        [UNKNOWN, lsn, file << 36 | offset, times // 1000 << 31 | ordinal],
        UNKNOWN,
    )
    return places, times.clip(0)


def _source_field(raw: RawBatch, options: ParseOptions, name: str) -> pa.Array:
    return as_text(_first(raw, *options.source_columns(name)))


def _first(raw: RawBatch, *names: str) -> pa.Array:
    """In each row, the text of the first of these columns that has any."""
    columns = (raw.columns.get(name, pa.nulls(len(raw.positions))) for name in names)
    return pc.coalesce(*(empty_as_null(as_text(column))[0] for column in columns))
