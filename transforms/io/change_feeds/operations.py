"""Reads what each row of a change feed does."""

from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import DataError
from ..formats.json_columns import as_record
from ..formats.source import TOMBSTONE, RawBatch
from ..options import ParseOptions
from ..parsing.text import as_text, distinct_texts, is_blank


class Operation(IntEnum):
    UNREADABLE = 0
    INSERT = 1
    UPDATE = 2
    DELETE = 3
    TRUNCATE = 4
    TOMBSTONE = 5
    MESSAGE = 6  # A heartbeat, a transaction's edge, a schema change, or an application's own.


Operations = NDArray[np.int8]

# Those that are no event of their own, as a run's account names them.
PASSED_OVER = {
    Operation.TRUNCATE: "truncates",
    Operation.TOMBSTONE: "tombstones",
    Operation.MESSAGE: "messages",
}

_WORDS = {
    word: operation
    for operation, words in {
        Operation.INSERT: "c r i +i +u + 1 +1 insert create read add snapshot "
        "update_postimage update_after",
        Operation.DELETE: "d -d -u - -1 delete remove retract update_preimage update_before",
        Operation.UPDATE: "u update modify",
        Operation.TRUNCATE: "t truncate",
        Operation.MESSAGE: "m",
    }.items()
    for word in words.split()
}
_IS_DELETED = {"true": Operation.DELETE, "false": Operation.INSERT}
_SNAPSHOT = ("r", "read", "snapshot")


def read_operations(raw: RawBatch, options: ParseOptions) -> Operations:
    """With no column of them, each row is an insert. A tombstone is no longer a reject."""
    operations = np.full(len(raw.positions), Operation.INSERT, np.int8)
    if name := options.operation_column:
        words, codes = distinct_texts(as_text(raw.columns[name]))
        meanings = _IS_DELETED | _WORDS if is_deleted_flag(name) else _WORDS
        found = (meanings.get(word.strip().lower(), Operation.UNREADABLE) for word in words)
        operations = np.fromiter(found, np.int8, len(words))[codes]
        for row in np.flatnonzero(is_blank(raw.columns[name])).tolist():
            if row not in raw.reasons and _is_notice(as_record(raw.raw_text(row))):
                operations[row] = Operation.MESSAGE
        reason = f"{name} is no operation such as insert, update, delete, c, u, d"
        raw.reject(operations == Operation.UNREADABLE, reason, name)
    operations[list(raw.reasons)] = Operation.UNREADABLE
    for row in [row for row, reason in raw.reasons.items() if reason == TOMBSTONE]:
        operations[row] = Operation.TOMBSTONE
        del raw.reasons[row]
    if not (options.primary_key or options.takes_truncates) and Operation.TRUNCATE in operations:
        raise DataError(
            "the feed has a truncate, and this job cannot read again the rows that it removes; "
            "give the command --primary_key, which keeps them"
        )
    return operations


def _is_notice(record: dict[str, Any]) -> bool:
    """Debezium's heartbeats, transactions and schema changes have no operation."""
    return (
        record.keys() == {"ts_ms"}
        or (record.get("status") in ("BEGIN", "END") and "event_count" in record)
        or record.keys() >= {"source", "databaseName", "tableChanges"}
    )


def is_deleted_flag(name: str) -> bool:
    """Whether a column of this name, such as `__deleted`, says only that with true or false."""
    return "deleted" in name.lower()


def are_snapshots(raw: RawBatch, options: ParseOptions) -> NDArray[np.bool_]:
    if not options.operation_column:
        return np.zeros(len(raw.positions), bool)
    words, codes = distinct_texts(as_text(raw.columns[options.operation_column]))
    return np.array([word.strip().lower() in _SNAPSHOT for word in words], bool)[codes]
