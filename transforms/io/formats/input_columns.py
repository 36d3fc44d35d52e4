"""Checks that the input files have the columns that a job names."""

from collections import defaultdict
from collections.abc import Iterator

from ..options import ReadOptions
from .names import matching_names, require_columns
from .source import Source
from .strangers import refuse_strangers
from .unopened import UnopenedSource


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
    return check.finish()


class _ColumnCheck:
    def __init__(self, options: ReadOptions) -> None:
        self.seen: dict[str, None] = {}
        self._options, self._place = options, "the JSON input"
        self._wanted = options.parsing.named_columns  # A JSON feed need not have had a deletion.
        self._in_folders: defaultdict[tuple[str, ...], list[Source]] = defaultdict(list)
        self._first_names: list[tuple[Source, list[str]]] = []  # Of the files in folders.

    def unseen(self) -> list[str]:
        return [name for name in self._wanted if not matching_names(name, list(self.seen))]

    def add(self, source: Source) -> None:
        required = self._options.required_columns
        if not source.has_schema:
            if missing := self.unseen():
                self.seen.update(dict.fromkeys(source.columns(missing) or []))
            self._add_first_record(source)
        elif (names := source.columns(required)) is None:
            return
        elif source.folder is None:
            require_columns(required, names, source.name)
        else:
            require_columns([x for x in required if matching_names(x, names)], names, source.name)
            self.seen.update(dict.fromkeys(names))
            self._in_folders[tuple(names)].append(source)
            self._first_names.append((source, names))
            self._place = source.folder

    def check_alone(self, source: Source, peer: tuple[Source, list[str]] | None) -> None:
        """What can be told of one file, beside another of its folder."""
        if source.has_schema:
            self.add(source)
        elif peer:
            self._add_first_record(source)
        if peer:
            refuse_strangers([peer, *self._first_names], self._wanted)

    def finish(self) -> list[str]:
        if self.seen:
            require_columns(list(filter(self._is_due, self._wanted)), list(self.seen), self._place)
        refuse_strangers(self._first_names, self._wanted)
        notes = []
        for name in self._wanted:
            groups = (own for x, own in self._in_folders.items() if not matching_names(name, x))
            if lacking := [source.name.rpartition("/")[2] for own in groups for source in own]:
                more = f" and {len(lacking) - 1:,} more" if lacking[1:] else ""
                notes.append(f"In {lacking[0]}{more}, there is no column {name}, so it is missing")
        return notes

    def _add_first_record(self, source: Source) -> None:
        """Where a row must have a named column, a stray record is a reject, and does no harm."""
        if source.folder and not self._options.parsing.required:
            self._first_names.append((source, source.columns([]) or []))

    def _is_due(self, name: str) -> bool:
        """A part of a change feed may have only deletions, whose `after` is null."""
        image = "".join(name.partition("after")[:2])
        if not (self._options.parsing.operation_column and name.startswith(f"{image}.")):
            return True
        return image not in self.seen or any(x.startswith(f"{image}.") for x in self.seen)


def checked_sources(source: Source, options: ReadOptions) -> Iterator[Source]:
    """What a worker reads for a source. It makes the checks that the launcher left to it."""
    for member in source.opened():
        if isinstance(source, UnopenedSource):
            _ColumnCheck(options).check_alone(member, source.peer)
        yield member
