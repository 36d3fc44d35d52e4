"""The current version of a Delta table, as the deltalake library reads its log."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from ...errors import DataError
from ...file_systems import is_local
from ...libraries import client_library
from ...parsing.text import as_text
from .table import Stored, Table, beam_path, unsupported

# The reader features that need nothing of us, or that TableFile follows.
_HONOURED = {
    *("columnMapping", "deletionVectors", "timestampNtz", "v2Checkpoint", "vacuumProtocolCheck"),
    *("typeWidening", "typeWidening-preview", "variantType", "variantType-preview"),
}
_LATEST_READER = 3


def read(folder: str) -> Table:
    deltalake = client_library("deltalake", "delta")
    try:
        return _table(deltalake.DeltaTable(folder), folder)
    except (deltalake.exceptions.DeltaError, OSError, ValueError) as error:
        raise DataError(f"cannot read the Delta table {folder}: {error}") from error


def _table(log: Any, folder: str) -> Table:
    protocol = log.protocol()
    if protocol.min_reader_version > _LATEST_READER:
        raise unsupported(folder, f"reader version {protocol.min_reader_version}")
    features = set(protocol.reader_features or ())
    if unknown := features - _HONOURED:
        raise unsupported(folder, f"the feature {min(unknown)}")
    is_mapped = log.metadata().configuration.get("delta.columnMapping.mode", "none") != "none"
    stored = dict(_stored(json.loads(log.schema().to_json()), is_mapped))
    table = Table(folder, pa.schema(log.schema().to_arrow()), stored)
    files = pa.table(log.get_add_actions(flatten=False))
    values = {}
    if len(files) and "partition" in files.column_names:
        current = {own.names[0]: name for name, own in stored.items()}
        partitions = files["partition"].combine_chunks()
        for own, column in zip(partitions.type, partitions.flatten(), strict=True):
            values[current.get(own.name, own.name)] = as_text(column).to_pylist()
    deleted = _deleted_rows(log) if "deletionVectors" in features else {}
    for number, file in enumerate(files.select(["path", "size_bytes"]).to_pylist()):
        path = beam_path(file["path"], is_escaped=True)
        path = f"{folder}/{path}" if is_local(path) and not path.startswith("/") else path
        partition = {name: texts[number] or None for name, texts in values.items()}
        rows = deleted.pop(path.rpartition("/")[2], np.zeros(0, np.int64))
        table.add(path, file["size_bytes"], partition, rows)
    if deleted:
        raise unsupported(folder, f"a deletion vector for {min(deleted)}, which is not its file")
    return table


def _stored(
    struct: dict[str, Any], is_mapped: bool, prefix: str = "", stored_prefix: str = ""
) -> Iterator[tuple[str, Stored]]:
    for field in struct["fields"]:
        mapping = field["metadata"] if is_mapped else {}
        name = prefix + field["name"]
        stored = stored_prefix + mapping.get("delta.columnMapping.physicalName", field["name"])
        yield name, Stored(mapping.get("delta.columnMapping.id"), (stored,))
        if isinstance(field["type"], dict) and field["type"]["type"] == "struct":
            yield from _stored(field["type"], is_mapped, f"{name}.", f"{stored}.")


def _deleted_rows(log: Any) -> dict[str, Any]:
    """By a file's name, which has a UUID in it."""
    found = {}
    for batch in pa.RecordBatchReader.from_stream(log.deletion_vectors()):
        for uri, kept in zip(batch["filepath"].to_pylist(), batch["selection_vector"], strict=True):
            if (name := beam_path(uri, is_escaped=True).rpartition("/")[2]) in found:
                raise ValueError(f"two of its files with deletion vectors are named {name}")
            found[name] = np.flatnonzero(~np.asarray(kept.values))
    return found
