"""Columns that have one value for a whole file, as the folders named NAME=VALUE give them."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, Self
from urllib.parse import unquote

import pyarrow as pa

from .names import matching_names
from .raw_rows import RawRows
from .source import Pruner, RangeScan, RawBatch, Source, Statistics, fingerprint_of

Partition = dict[str, str | None]

_NULL = "__HIVE_DEFAULT_PARTITION__"


def partition_of(path: str) -> Partition:
    """
    >>> partition_of("logs/day=2024-01-31/host=a%3A80/part-0.csv")
    {'day': '2024-01-31', 'host': 'a:80'}
    """
    pairs = re.findall(r"(?:^|/)([^/=]+)=([^/]*)(?=/)", path.encode(errors="replace").decode())
    return {unquote(name): None if text == _NULL else unquote(text) for name, text in pairs}


@dataclass(frozen=True)
class PartitionedSource(Source):
    """The partition's values take the place of any that the file has under their names."""

    file: Source = field(kw_only=True)
    partition: Partition = field(kw_only=True)

    @classmethod
    def of(cls, file: Source, partition: Partition, **more: Any) -> Self:
        common = {x.name: getattr(file, x.name) for x in fields(Source)}
        common["fingerprint"] = file.fingerprint and fingerprint_of(
            f"{file.fingerprint}{partition}"
        )
        return cls(**common, file=file, partition=partition, **more)

    @property
    def can_split(self) -> bool:
        return self.file.can_split

    @property
    def has_schema(self) -> bool:
        return self.file.has_schema

    @property
    def delimiter(self) -> str | None:
        return self.file.delimiter

    def columns(self, wanted: list[str]) -> list[str] | None:
        names = self.file.columns(list(self._in_file(wanted).values()))
        return names and self._with_partition(names)

    def scalar_columns(self) -> list[str]:
        return self._with_partition(self.file.scalar_columns())

    def scan(self, start: int, stop: int, exact: bool) -> RangeScan:
        return self.file.scan(start, stop, exact)

    def preview(self, wanted: list[str], size: int) -> Iterator[RawBatch]:
        names = self._in_file(wanted)
        batches = self.file.preview(list(dict.fromkeys(names.values())), size)
        return (self._completed(wanted, names, raw) for raw in batches)

    def read(
        self, start: int, stop: int, skipped: int, wanted: list[str], whole_rows: bool
    ) -> Iterator[RawBatch]:
        names, file = self._in_file(wanted), replace(self.file, on_read=self.on_read)
        batches = file.read(start, stop, skipped, list(dict.fromkeys(names.values())), whole_rows)
        return (self._completed(wanted, names, raw) for raw in batches)

    def read_in_tasks(
        self, start: int, stop: int, skipped: int, wanted: list[str], whole_rows: bool
    ) -> Iterator[Callable[[], RawBatch]]:
        names, file = self._in_file(wanted), replace(self.file, on_read=self.on_read)
        own = list(dict.fromkeys(names.values()))
        for task in file.read_in_tasks(start, stop, skipped, own, whole_rows):
            yield partial(lambda read: self._completed(wanted, names, read()), task)

    def pruned(
        self, start: int, stop: int, names: list[str], is_useless: Pruner
    ) -> tuple[Source, int]:
        own = self._in_file(names)
        given = {x: Statistics(self._column(x, 2), True) for x in names if x not in own}

        def judge(found: dict[str, Statistics]) -> bool:
            return is_useless(given | {name: found[stored] for name, stored in own.items()})

        file, rows = self.file.pruned(start, stop, list(dict.fromkeys(own.values())), judge)
        return replace(self, file=file), rows

    def _with_partition(self, names: list[str]) -> list[str]:
        return [*(x for x in names if not matching_names(x, list(self.partition))), *self.partition]

    def _in_file(self, wanted: list[str]) -> dict[str, str]:
        """The file's own name for each of these that is read from it."""
        return {name: name for name in wanted if not matching_names(name, list(self.partition))}

    def _column(self, name: str, rows: int) -> pa.Array:
        found = matching_names(name, list(self.partition))
        return pa.repeat(self.partition[found[0]] or "", rows) if found else pa.nulls(rows)

    def _completed(self, wanted: list[str], names: dict[str, str], raw: RawBatch) -> RawBatch:
        rows = len(raw.positions)
        raw.columns = {
            x: raw.columns[names[x]] if x in names else self._column(x, rows) for x in wanted
        }
        if raw.whole_rows is not None:
            raw.whole_rows = self._whole_rows(raw.whole_rows)
        return raw

    def _whole_rows(self, rows: pa.Array) -> pa.Array:
        if isinstance(rows.type, RawRows):
            own = rows.type
            kind = RawRows(own.header, own.delimiter, own.quoting, own.log, self.partition)
            return pa.ExtensionArray.from_storage(kind, rows.storage)
        columns = {x.name: rows.field(number) for number, x in enumerate(rows.type)}
        for name, value in self.partition.items():
            columns[name] = pa.repeat(pa.scalar(value, pa.string()), len(rows))
        return (
            pa.StructArray.from_arrays(list(columns.values()), list(columns)) if columns else rows
        )
