"""Finds the input files, and checks their columns before the job starts."""

import glob
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, partial
from typing import NamedTuple

from ..errors import UsageError
from ..options import ReadOptions
from ..parsing.pruning import filters_partition
from .detect import sources_in
from .listing import listing_of, listing_of_folders
from .names import matching_names, require_columns
from .objects import ObjectSnapshot
from .partitions import Partition, partition_of
from .source import Source
from .strangers import refuse_strangers
from .tables.kinds import read_table, table_around, table_kind
from .unopened import UnopenedSource

SAMPLED_OBJECTS = 20
_FIRST_OBJECTS = 3  # These are in the sample, since the types of the columns come from them.


class _File(NamedTuple):
    found: int | ObjectSnapshot | Source  # A local file's size, an object, or a file of a table.
    folder: str | None = None  # The folder of --input that it is in.
    partition: Partition | None = None


@dataclass
class Input:
    """The files that a job reads, as far as they are known before any is opened.

    Args:
        options: What was asked for.
        files: By path, in order.
        notes: What the user should know of how they were chosen.
    """

    options: ReadOptions
    files: dict[str, _File] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @classmethod
    def find(cls, options: ReadOptions) -> "Input":
        found = cls(options)
        for pattern in options.input:
            found._add(pattern)
        found.files = dict(sorted(found.files.items()))
        found._prune()
        return found

    def sources(self) -> Iterator[Source]:
        """Every local file is opened. Of many objects only a sample is; workers open the rest."""
        objects = [x for x, file in self.files.items() if isinstance(file.found, ObjectSnapshot)]
        sample, options = _sample(objects), self.options
        for path, (found, folder, _) in self.files.items():
            if isinstance(found, Source):
                yield found
            elif isinstance(found, int):
                yield from sources_in(path, found, options, folder=folder)
            elif path in sample:
                yield from sources_in(path, found.size, options, found, folder)
            else:
                yield UnopenedSource(
                    path, found.size, snapshot=found, folder=folder, options=options
                )

    def _add(self, pattern: str) -> None:
        listing = listing_of(pattern)
        if not listing.files and listing.folder is None and glob.escape(pattern) != pattern:
            listing = listing_of_folders(pattern)
        files, folder = listing
        if kind := table_kind(folder, files):
            table = read_table(kind, folder, list(files), self.options)
            self.files |= {x.path: _File(x, None, x.partition) for x in table.files}
            self.notes += table.notes
            return
        files = listing.data()
        if folder is None:
            self.files |= {path: _File(found) for path, found in files.items()}
        else:  # It may hold the job's own output too, which is not read unless it is named.
            files = {x: files[x] for x in files if not re.fullmatch(self.options.ignored or "", x)}
            for path, found in files.items():
                self.files[path] = _File(found, folder, partition_of(path.removeprefix(folder)))
        if not files:
            raise UsageError(f"no file matches --input {pattern}")
        if around := table_around(files):
            self.notes.append(
                f"{pattern} is read as plain files, so rows that were deleted or replaced "
                f"count too. To read the {around.kind} table, give --input {around.folder}"
            )

    def _prune(self) -> None:
        """One file is always kept, to tell the columns."""
        is_useless = cache(partial(filters_partition, self.options.parsing))
        kept = {
            path: file
            for path, file in self.files.items()
            if not (file.partition and is_useless(tuple(file.partition.items())))
        } or dict(list(self.files.items())[:1])
        if count := len(self.files) - len(kept):
            self.notes.append(
                f"{count:,} of {len(self.files):,} files were not read, as --where rules out their "
                "partitions"
            )
        self.files = kept


def find_sources(options: ReadOptions) -> list[Source]:
    return list(Input.find(options).sources())


def _sample(paths: list[str]) -> set[str]:
    """The first few, and others from all through the list, with the last."""
    if len(paths) <= SAMPLED_OBJECTS:
        return set(paths)
    rest, count = paths[_FIRST_OBJECTS:], SAMPLED_OBJECTS - _FIRST_OBJECTS
    return {*paths[:_FIRST_OBJECTS], *(rest[~(n * len(rest) // count)] for n in range(count))}


def check_columns(sources: list[Source], options: ReadOptions) -> list[str]:
    """Raises UsageError for a column that is not there, and returns notes on those that some lack.

    A file with a header or a schema needs every column, unless it is one of a folder's. Other
    columns need be in just some files. An unopened object is left to its worker, unless it may
    have a column that no other file has.
    """
    check = _ColumnCheck(options)
    for source in sources:
        if not isinstance(source, UnopenedSource):
            check.add(source)
    for source in sources:
        if isinstance(source, UnopenedSource):
            if not (check.seen and check.unseen()):
                break
            for member in source.opened():
                check.add(member)
    notes = check.finish()
    refuse_strangers([x for x in sources if not isinstance(x, UnopenedSource)], options.parsing)
    return notes


class _ColumnCheck:
    def __init__(self, options: ReadOptions) -> None:
        self.seen: dict[str, None] = {}
        self._options, self._place = options, "the JSON input"
        self._wanted = options.parsing.named_columns  # A JSON feed need not have had a deletion.
        self._in_folders: defaultdict[tuple[str, ...], list[Source]] = defaultdict(list)

    def unseen(self) -> list[str]:
        return [name for name in self._wanted if not matching_names(name, list(self.seen))]

    def add(self, source: Source) -> None:
        required = self._options.required_columns
        if not source.has_schema:
            if missing := self.unseen():
                self.seen.update(dict.fromkeys(source.columns(missing) or []))
        elif (names := source.columns(required)) is None:
            return
        elif source.folder is None:
            require_columns(required, names, source.name)
        else:
            require_columns([x for x in required if matching_names(x, names)], names, source.name)
            self.seen.update(dict.fromkeys(names))
            self._in_folders[tuple(names)].append(source)
            self._place = source.folder

    def finish(self) -> list[str]:
        if self.seen:
            require_columns(list(filter(self._is_due, self._wanted)), list(self.seen), self._place)
        notes = []
        for name in self._wanted:
            groups = (own for x, own in self._in_folders.items() if not matching_names(name, x))
            if lacking := [source.name.rpartition("/")[2] for own in groups for source in own]:
                more = f" and {len(lacking) - 1:,} more" if lacking[1:] else ""
                notes.append(f"In {lacking[0]}{more}, there is no column {name}, so it is missing")
        return notes

    def _is_due(self, name: str) -> bool:
        """A part of a change feed may have only deletions, whose `after` is null."""
        image = "".join(name.partition("after")[:2])
        if not (self._options.parsing.operation_column and name.startswith(f"{image}.")):
            return True
        return image not in self.seen or any(x.startswith(f"{image}.") for x in self.seen)


def checked_sources(source: Source, options: ReadOptions) -> Iterator[Source]:
    """What a worker reads for a source. It makes the checks that the launcher left to it."""
    for member in source.opened():
        if member is not source and member.has_schema:
            _ColumnCheck(options).add(member)
        yield member
