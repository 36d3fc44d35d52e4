"""Reads every column of a file, where a job would name some.

A field is found wherever it first appears, a list or a map is its JSON text, and a repeated or
empty name is numbered. So a row is rejected only if it cannot be taken apart.
"""

import re
from collections import Counter
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..errors import DataError, UsageError
from ..options import ReadOptions
from ..parsing.text import joined_bytes
from ._json import split_json
from ._json_leaves import json_leaves
from .compression import HEAD_SIZE, open_bytes
from .connect import PAYLOAD, has_envelopes
from .csv import CsvSource
from .json_columns import WRAPPERS, json_columns
from .json_lines import JsonLinesSource, json_batch
from .layout import DELIMITERS, layout_of
from .limits import MAX_COLUMNS
from .logfmt import LogfmtSource, logfmt_batch
from .names import matching_names
from .partitions import Partition, PartitionedSource
from .source import RawBatch, Source
from .text import Block, Splitter, text_column
from .w3c import W3cSource, with_timestamp

_Kind = TypeVar("_Kind", bound=Source)

Choose = Callable[[list[str]], list[str]]
"""Gives those of some names that are to be read. It may refuse too many."""

_LONGEST_TITLE = 20  # Lines.
_PAIR_NAME = re.compile(rb'(?<![^\s"])([^\s=]++)=(?:"(?:[^"\\\n]|\\.)*+"|\S*+)')
_WRAPPED = re.compile(rf"\.({'|'.join(map(re.escape, WRAPPERS))})(\..*)?$")


@dataclass(frozen=True)
class AllColumns:
    """One file. Its batches have no value of a rejected row, and may leave out missing ones.

    Args:
        source: The file, as it is read here.
        choose: Picks the columns.
    """

    source: Source
    choose: Choose

    @classmethod
    def of(cls, source: Source, options: ReadOptions, choose: Choose) -> "AllColumns":
        return cls(_adapted(source, options, choose), choose)

    def known_names(self) -> list[str]:
        """Those of its header or its schema, which it has even with no rows."""
        names = self.source.columns([]) if self.source.has_schema else None
        return self.choose([name for name in dict.fromkeys(names or ()) if name])

    def tasks(
        self, start: int, stop: int, skipped: int
    ) -> Generator[Callable[[], RawBatch], None, None]:
        """As `Source.read_in_tasks`."""
        source, partition = self.source, Partition()
        if type(source) is PartitionedSource:  # It would keep only the columns that are named.
            partition = source.partition
            source = replace(source.file, on_read=source.on_read)
        names = (source.columns([]) or []) if source.has_schema else []
        scalars = source.scalar_columns() if source.has_schema else []
        others = set(names) - set(scalars)
        lists = self.choose([name for name in names if name in others])
        counts = Counter(names)
        wanted = self.choose([name for name in scalars if name and counts[name] == 1])
        # Whole rows have the columns that cannot be asked for by name.
        is_plain = not lists and all(names) and len(counts) == len(names)

        def completed(read: Callable[[], RawBatch]) -> RawBatch:
            raw = read()
            named = {name.strip(): name for name in raw.columns}
            columns = {named.get(x, x): own for x, own in _of_whole_rows(raw, lists).items()}
            columns, count = columns | raw.columns, len(raw.positions)
            for name, value in partition.items():
                for own in matching_names(name, list(columns)):
                    del columns[own]
                columns[name] = pa.repeat(value or "", count)
            raw.columns = {name: columns[name] for name in self.choose(list(columns))}
            if raw.reasons:
                is_usable = _usable(raw)
                # A shorter column is a field of JSON, and has no value of a reject.
                full = {name: x for name, x in raw.columns.items() if len(x) == count}
                raw.columns |= {name: x.filter(is_usable) for name, x in full.items()}
            return raw

        for task in source.read_in_tasks(start, stop, skipped, wanted, not is_plain):
            yield partial(completed, task)


def unique_names(names: Sequence[str]) -> list[str]:
    """
    >>> unique_names(["a", " b", "", "a"])
    ['a', 'b', 'column_3', 'a.4']
    """
    found: dict[str, None] = {}
    for number, name in enumerate(map(str.strip, names), 1):
        name = name or f"column_{number}"
        while name in found:
            name = f"{name}.{number}"
        found[name] = None
    return list(found)


def flat_columns(names: Sequence[str], columns: Sequence[pa.Array]) -> dict[str, pa.Array]:
    """Each field of a struct is a column with a dotted name."""
    pairs: list[tuple[str, pa.Array]] = []
    for name, column in zip(unique_names(names), columns, strict=True):
        if pa.types.is_struct(column.type):
            inner = flat_columns(column.type.names, column.flatten())
            pairs += [(f"{name}.{own}", values) for own, values in inner.items()]
        else:
            pairs.append((name, column))
    return dict(zip(unique_names([x for x, _ in pairs]), (x for _, x in pairs), strict=True))


def _of_whole_rows(raw: RawBatch, lists: list[str]) -> dict[str, pa.Array]:
    if (rows := raw.whole_rows) is None:
        return {}
    if pa.types.is_struct(rows.type):
        return flat_columns(rows.type.names, rows.flatten())
    starts, data = joined_bytes(rows.storage)  # Avro's records, as JSON.
    buffers, _ = split_json(data, starts, lists, True)
    return dict(zip(lists, map(text_column, buffers), strict=True))


def _usable(raw: RawBatch) -> NDArray[np.bool_]:
    is_usable = np.ones(len(raw.positions), bool)
    is_usable[list(raw.reasons)] = False
    return is_usable


def _adapted(source: Source, options: ReadOptions, choose: Choose) -> Source:
    if type(source) is PartitionedSource:
        file = _adapted(source.file, options, choose)
        return replace(source, file=file, notes=file.notes)
    if isinstance(source, CsvSource):
        return _with_unique_names(_under_any_title(source, options))
    if isinstance(source, JsonLinesSource):
        return _as(_JsonLeaves, _unwrapped(source), choose=choose)
    if isinstance(source, LogfmtSource):
        return _as(_LogfmtPairs, source, choose=choose)
    return _as(_W3cFields, source) if isinstance(source, W3cSource) else source


def _as(kind: type[_Kind], source: Source, **more: Any) -> _Kind:
    return kind(**{x.name: getattr(source, x.name) for x in fields(source)}, **more)


def _with_unique_names(source: CsvSource) -> CsvSource:
    given = source.layout.names[: source.layout.width]
    names = unique_names(given)
    pairs = [(old.strip(), new) for old, new in zip(given, names, strict=True)]
    notes = [
        f"{f'a second column {old}' if old else 'a column with no name'} is listed as {new}"
        for old, new in pairs
        if old != new
    ]
    layout = replace(source.layout, names=tuple(names))
    return replace(source, layout=layout, notes=(*source.notes, *notes))


def _under_any_title(source: CsvSource, options: ReadOptions) -> CsvSource:
    """With no column named, a title passes for the header of one column, or of unnamed ones."""
    names = [name for name in source.layout.names if name.strip()]
    if len(names) != 1 or options.header_line or options.column_names:
        return source
    with source.open() as file:
        head = file.read(HEAD_SIZE).removeprefix(b"\xef\xbb\xbf")
    head = head[: head.rfind(b"\n") + 1]
    # A header of one word is more likely that of a column whose values hold a delimiter.
    least = 2 if " " in names[0].strip() else 3
    for line in range(source.layout.line + 1, source.layout.line + _LONGEST_TITLE):
        with suppress(DataError, UsageError):
            tried = replace(options, header_line=line)
            layout = layout_of(head, source.name, tried, options.delimiter or DELIMITERS)
            if layout.width >= least:
                if all(re.search(r"[^\W\d]", name) for name in layout.names[: layout.width]):
                    note = f"the header is taken to be on line {layout.line}; see --header_line"
                    return replace(source, layout=layout, notes=(*source.notes, note))
                if sum(map(bool, layout.names)) > 1:
                    break
    return source


def _unwrapped(source: JsonLinesSource) -> JsonLinesSource:
    """A file of just one object, such as {"total": 2, "data": [...]}, stands for its list."""
    if source.transcoding.member:
        return source
    with open_bytes(source.path, source.compression, snapshot=source.snapshot) as file:
        head = file.read(HEAD_SIZE)
    if re.search(rb"\n\{", source.transcoding.transcoded(head).strip()):
        return source
    plain = replace(source.transcoding, unfold=False)
    if not (transcoding := plain.for_json(head, ["\0"])).member:
        return source
    note = f"each object in the list {transcoding.member} was read as a row"
    return replace(source, transcoding=transcoding, notes=(*source.notes, note))


@dataclass(frozen=True)
class _JsonLeaves(JsonLinesSource):
    choose: Choose = field(kw_only=True)

    def _splitter(self, skipped: int, wanted: list[str], whole_rows: bool) -> Splitter:
        unit = "element" if self.transcoding.unfold else "line"

        def split(block: Block) -> RawBatch:
            raw = json_batch(block, skipped, {}, False, unit)
            is_usable = _usable(raw).view(np.uint8)
            found = json_leaves(block.data, block.starts, is_usable, MAX_COLUMNS + 1)
            if len(found) > MAX_COLUMNS:
                raise DataError(f"{self.name} has over {MAX_COLUMNS:,} different fields")
            raw.columns = self._columns(block, found)
            return raw

        return split

    def _columns(self, block: Block, found: dict[str, Any]) -> dict[str, pa.Array]:
        """A value in a wrapper of MongoDB's or an envelope of Kafka Connect's is read again."""
        is_enveloped = has_envelopes(map(block.record, range(len(block.lines))))
        paths = [x for x in found if not is_enveloped or x.startswith(PAYLOAD)]
        names = {x: _WRAPPED.sub("", x.removeprefix(PAYLOAD) if is_enveloped else x) for x in paths}
        chosen = set(self.choose(list(dict.fromkeys(names.values()))))
        names = {path: name for path, name in names.items() if name in chosen}
        columns = {name: text_column(found[path]) for path, name in names.items()}
        again = {name: None for path, name in names.items() if name != path}
        if plain := [x for x in again if not pc.any(pc.starts_with(columns[x], "[")).as_py()]:
            columns |= json_columns(block.data, block.starts, plain).columns
        return columns


@dataclass(frozen=True)
class _LogfmtPairs(LogfmtSource):
    choose: Choose = field(kw_only=True)

    def _splitter(self, skipped: int, wanted: list[str], whole_rows: bool) -> Splitter:
        def split(block: Block) -> RawBatch:
            found = dict.fromkeys(_PAIR_NAME.findall(block.data))
            names = self.choose([name.decode(errors="replace") for name in found])
            return logfmt_batch(block, skipped, dict(zip(names, names, strict=True)), False)

        return split


@dataclass(frozen=True)
class _W3cFields(W3cSource):
    def _split(self, block: Block, fields: list[str], wanted: list[str], whole: bool) -> RawBatch:
        return super()._split(block, fields, with_timestamp(fields), False)
