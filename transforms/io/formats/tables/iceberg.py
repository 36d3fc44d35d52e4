"""The current snapshot of an Iceberg table, as the pyiceberg library plans its scan."""

import re
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from ...errors import DataError
from ...libraries import client_library
from ...parsing.text import as_text, plain_column
from ..compression import open_bytes
from ..partitions import Partition
from .table import Stored, Table, beam_path, each_field, id_of, unsupported

_METADATA = re.compile(r"(.*)/metadata/v?(\d*)[^/]*\.metadata\.json(\.gz)?")

_Rows = NDArray[np.int64]


def read(paths: list[str]) -> Table:
    """`paths` are those in a table's folder, or just one of its metadata files."""
    tables = client_library("pyiceberg.table", "iceberg")
    path, notes = _current_metadata(paths)
    place = path.rpartition("/metadata/")[0]
    try:
        table = _table(tables.StaticTable.from_metadata(path), place)
    except DataError:
        raise
    except Exception as error:  # pyiceberg raises errors of many kinds.
        raise DataError(f"cannot read the Iceberg table {place}: {error}") from error
    table.notes += notes
    return table


def _current_metadata(paths: list[str]) -> tuple[str, list[str]]:
    """Only its catalog knows for sure which that is, unless the table has a version hint."""
    found = sorted(filter(None, map(_METADATA.fullmatch, paths)), key=lambda x: len(x[1]))
    versions = {x[0]: int(x[2] or 0) for x in found if x[1] == found[0][1]}
    if (hint := f"{found[0][1]}/metadata/version-hint.text") in paths:
        with open_bytes(hint) as file:
            text = file.read(1000).decode(errors="replace").strip()
        if text.isdecimal():
            versions = {x: number for x, number in versions.items() if number == int(text)}
        else:
            versions = {x: 0 for x in versions if x.rpartition("/")[2].startswith(text)}
    latest = [path for path, number in versions.items() if number == max(versions.values())]
    if len(latest) != 1:
        raise DataError(
            f"cannot tell which metadata file of the table {found[0][1]} is current; give the one "
            "that its catalog names as --input"
        )
    note = f"The table was read as its latest metadata file has it, {latest[0].rpartition('/')[2]}"
    return latest[0], [note] if len(versions) > 1 else []


def _table(source: Any, place: str) -> Table:
    schema, mapped = source.schema().as_arrow(), dict(_mapped_names(source.name_mapping() or ()))
    ids = {name: id_of(field) for name, field in each_field(schema)}
    stored = {name: Stored(number, mapped.get(number, (name,))) for name, number in ids.items()}
    for name, number in ids.items():
        if source.schema().find_field(number).initial_default is not None:
            raise unsupported(place, f"an initial default for its column {name}")
    table, read_deletes = Table(place, schema, stored), cache(partial(_deletes, place))
    for task in source.scan().plan_files():
        file = task.file
        if file.file_format.name != "PARQUET":
            raise unsupported(place, f"data files in {file.file_format.name}")
        kinds = ((x.file_path, x.file_format.name, x.content.name) for x in task.delete_files)
        deleted = [read_deletes(*kind).get(file.file_path, ()) for kind in kinds]
        rows = np.concatenate([np.zeros(0, np.int64), *filter(len, deleted)])
        if len(rows) and not 0 <= rows.min() <= rows.max() < file.record_count:
            raise ValueError(f"it deletes a row that {file.file_path} does not have")
        path = beam_path(file.file_path, is_escaped=False)
        table.add(path, file.file_size_in_bytes, _partition(source, file, schema), rows)
    return table


def _mapped_names(fields: Any, prefixes: tuple[str, ...] = ("",)) -> Iterator[tuple[Any, Any]]:
    """The names by which each field id is found in files that have no ids."""
    for field in fields:
        names = tuple(prefix + name for prefix in prefixes for name in field.names)
        yield field.field_id, names
        yield from _mapped_names(field.fields, tuple(f"{name}." for name in names))


def _partition(source: Any, file: Any, schema: pa.Schema) -> Partition:
    """The columns that the table is partitioned by as they are, which a file need not store."""
    fields, partition = {id_of(field): field for field in schema}, {}
    for number, own in enumerate(source.specs()[file.spec_id].fields):
        if str(own.transform) == "identity" and (field := fields.get(own.source_id)) is not None:
            kind = field.type
            if pa.types.is_integer(kind) or pa.types.is_date(kind) or "string" in str(kind):
                value = plain_column(pa.array([file.partition[number]], kind))
                partition[field.name] = as_text(value)[0].as_py() or None
    return partition


def _deletes(place: str, uri: str, form: str, content: str) -> dict[str, _Rows]:
    """The rows that a delete file takes out of each data file."""
    if content != "POSITION_DELETES":
        raise unsupported(place, "equality deletes")
    if form not in ("PARQUET", "PUFFIN"):
        raise unsupported(place, f"delete files in {form}")
    with open_bytes(beam_path(uri, is_escaped=False)) as file:
        data = file.read()
    if form == "PUFFIN":
        from pyiceberg.table.deletion_vector import deletion_vectors_from_puffin_file
        from pyiceberg.table.puffin import PuffinFile

        vectors = deletion_vectors_from_puffin_file(PuffinFile(data))
        return {x.referenced_data_file: x.to_vector().to_numpy().astype(np.int64) for x in vectors}
    rows = pq.ParquetFile(pa.BufferReader(data)).read(["file_path", "pos"], use_threads=False)
    files = rows.group_by("file_path", use_threads=False).aggregate([("pos", "list")])
    lists = (np.asarray(positions.values) for positions in files["pos_list"])
    return dict(zip(files["file_path"].to_pylist(), lists, strict=True))
