"""Tells a table's folder from a plain one."""

import os
import re
from collections.abc import Collection, Iterable
from typing import NamedTuple

from ...errors import UsageError
from ...file_systems import is_local
from ...options import ReadOptions
from ..object_globs import matching_objects
from . import delta, iceberg
from .table import Table

DELTA, ICEBERG, HUDI = "Delta Lake", "Iceberg", "Hudi"

_LOGS = {
    DELTA: re.compile(r"/_delta_log/[^/]*$"),
    ICEBERG: re.compile(r"/metadata/[^/]*\.metadata\.json(\.gz)?$"),
    HUDI: re.compile(r"/\.hoodie/"),
}


class TablePlace(NamedTuple):
    kind: str
    folder: str


def table_kind(folder: str | None, paths: Collection[str]) -> str | None:
    """`paths` are all those under the folder. With no folder, one may be Iceberg's metadata."""
    if folder is None:
        return ICEBERG if len(paths) == 1 and _LOGS[ICEBERG].search(min(paths)) else None
    for kind, log in _LOGS.items():
        found = filter(None, (log.search(path, len(folder)) for path in paths))
        if roots := {match.string[: match.start()] for match in found}:
            if kind == HUDI:
                raise UsageError(f"{min(roots)} is a Hudi table, which is not read; export it")
            if folder not in roots:
                raise UsageError(f"{folder} holds a table of {kind}; give --input {min(roots)}")
            return kind
    return None


def read_table(kind: str, folder: str | None, paths: list[str], options: ReadOptions) -> Table:
    table = delta.read(str(folder)) if kind == DELTA else iceberg.read(paths)
    table.require(options.required_columns)
    return table


def table_around(paths: Iterable[str]) -> TablePlace | None:
    """The table whose data these files are among, going by the first that is Parquet."""
    if (path := next((x for x in paths if x.endswith(".parquet")), None)) is None:
        return None
    folder = re.sub(r"(/[^/=]+=[^/]*)*/[^/]*$", "", path)
    places = [(DELTA, folder, "_delta_log"), (ICEBERG, folder.removesuffix("/data"), "metadata")]
    if re.search(r"/\w\w$", folder):  # With column mapping, in place of a partition's folder.
        places.append((DELTA, folder[:-3], "_delta_log"))
    for kind, root, log in places:
        if any(map(_LOGS[kind].search, _inside(f"{root}/{log}"))):
            return TablePlace(kind, root)
    return None


def _inside(folder: str) -> list[str]:
    try:
        if is_local(folder):
            return [entry.path for entry in os.scandir(folder)]
        return [found.path for found in matching_objects(f"{folder}/*.json")]
    except (OSError, UsageError):
        return []
