"""Finds the input files."""

import glob
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, partial
from typing import NamedTuple

from ..errors import UsageError
from ..options import ReadOptions
from ..parsing.pruning import filters_partition
from .detect import sources_in
from .listing import listing_of, listing_of_folders
from .objects import ObjectSnapshot
from .partitions import Partition, partition_of
from .source import Source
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
        peers: dict[str | None, tuple[Source, list[str]]] = {}
        for path, (found, folder, _) in self.files.items():
            if isinstance(found, Source):
                yield found
            elif isinstance(found, int):
                yield from sources_in(path, found, options, folder=folder)
            elif path in sample:
                yield from (opened := sources_in(path, found.size, options, found, folder))
                needs_peer = folder and folder not in peers and len(sample) < len(objects)
                if needs_peer and (names := opened[0].columns([])):
                    peers[folder] = opened[0], names
            else:
                peer = peers.get(folder)
                yield UnopenedSource(
                    path, found.size, snapshot=found, folder=folder, options=options, peer=peer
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


def _sample(paths: list[str]) -> set[str]:
    """The first few, and others from all through the list, with the last."""
    if len(paths) <= SAMPLED_OBJECTS:
        return set(paths)
    rest, count = paths[_FIRST_OBJECTS:], SAMPLED_OBJECTS - _FIRST_OBJECTS
    return {*paths[:_FIRST_OBJECTS], *(rest[~(n * len(rest) // count)] for n in range(count))}
