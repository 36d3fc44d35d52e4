"""What every input format provides."""

import hashlib
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import IO, ClassVar, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..errors import DataError
from ..parsing.text import as_text
from .compression import Compression, name_of, open_bytes
from .snapshot import Snapshot

END = 2**62  # Past the end of any file, however much it inflates.
TOMBSTONE = "the record is empty or null, as a change feed's tombstone is"

_MOST_INFLATED = 100  # Times its size, for a compressed file whose copy on disk is over 1 GiB.
_EXAMPLE_LENGTH = 60


def fingerprint_of(start: bytes | str) -> str:
    """Stands for a file by its first bytes, or for a stream by its address."""
    data = start if isinstance(start, bytes) else start.encode(errors="surrogateescape")
    return hashlib.blake2b(data, digest_size=8).hexdigest()


@dataclass
class RawBatch:
    """Rows as the file has them. Every row is here, the unreadable ones too."""

    columns: dict[str, pa.Array]
    positions: NDArray[np.int64]  # Line or row numbers, from 1.
    raw_text: Callable[[int], str]
    whole_rows: pa.Array | None  # Gives a dict for each row, when rows are to be sampled.
    reasons: dict[int, str] = field(default_factory=dict)
    notes: set[str] = field(default_factory=set)  # What the user should know of how they were read.
    examples: dict[str, str] = field(default_factory=dict)  # A value at fault, by reason.

    def reject(self, rows: NDArray[np.bool_], reason: str, column: str | None = None) -> None:
        """A row keeps the first reason that it is given. `column` has the value at fault."""
        numbers = [row for row in np.flatnonzero(rows).tolist() if row not in self.reasons]
        self.reasons.update(dict.fromkeys(numbers, reason))
        if numbers and column is not None and reason not in self.examples:
            value = as_text(self.columns[column].slice(numbers[0], 1))[0].as_buffer()
            self.examples[reason] = bytes(value[:_EXAMPLE_LENGTH]).decode(errors="replace")

    def only(self, kept: NDArray[np.bool_]) -> "RawBatch":
        old, new = np.flatnonzero(kept), np.cumsum(kept) - 1
        return RawBatch(
            {name: column.take(old) for name, column in self.columns.items()},
            self.positions[old],
            lambda row: self.raw_text(int(old[row])),
            None if self.whole_rows is None else self.whole_rows.take(old),
            {int(new[row]): reason for row, reason in self.reasons.items() if kept[row]},
            self.notes,
            self.examples,
        )


class Statistics(NamedTuple):
    """What a file says of one column of a run of rows."""

    ends: pa.Array  # Its least and greatest values, or bounds on them. Null if they are not known.
    has_nulls: bool


Pruner = Callable[[dict[str, Statistics]], bool]


@dataclass(frozen=True)
class RangeScan:
    """What a range of bytes holds, if its first guess at the start of a record was right."""

    entries: dict[int, int]  # The first few records' offsets, with the lines or rows before each.
    exit: int  # Where the first record past the range starts.
    length: int  # In lines or rows.


@dataclass(frozen=True)
class Source(ABC):
    """One file, or one member of an archive. A range stands for the records that start in it."""

    path: str
    size: int
    compression: Compression = ()
    fingerprint: str = ""  # By this a rollup knows input that it has counted. Empty if no rows.
    notes: tuple[str, ...] = ()
    on_read: Callable[[int], None] | None = None
    snapshot: Snapshot | None = None  # Reading fails if the file is no longer as this found it.
    folder: str | None = None  # That of --input, if it was found in one. It may then lack columns.

    _takes_appends: ClassVar[bool] = True
    _damage: ClassVar[tuple[type[Exception], ...]] = ()

    @property
    def name(self) -> str:
        return name_of(self.path, self.compression)

    @property
    def can_split(self) -> bool:
        return not self.compression

    @property
    def has_schema(self) -> bool:
        return True

    @property
    def delimiter(self) -> str | None:
        """If it is delimited text under a header."""
        return None

    def opened(self) -> list["Source"]:
        """Itself, unless its format is yet to be found out. Then it may be an archive."""
        return [self]

    @abstractmethod
    def columns(self, wanted: list[str]) -> list[str] | None:
        """The names of the columns, or None if the file has nothing in it."""

    def scalar_columns(self) -> list[str]:
        """The names of all the columns that hold one value."""
        return self.columns([]) or []

    @abstractmethod
    def scan(self, start: int, stop: int, exact: bool) -> RangeScan:
        """`exact` says that `start` is 0 or the exit of the range before."""

    @abstractmethod
    def read(
        self, start: int, stop: int, skipped: int, wanted: list[str], whole_rows: bool
    ) -> Iterator[RawBatch]:
        """`skipped` is the number of lines or rows before `start`.

        A wanted column that the file lacks is missing in every row.
        """

    def read_in_tasks(
        self, start: int, stop: int, skipped: int, wanted: list[str], whole_rows: bool
    ) -> Iterator[Callable[[], RawBatch]]:
        """The same, as a task for each batch. The tasks may run at once, on other threads.

        Here a column of text may come as a dictionary, in some batches or in all.
        """
        for batch in self.read(start, stop, skipped, wanted, whole_rows):
            yield partial(replace, batch)

    def pruned(
        self, start: int, stop: int, names: list[str], is_useless: Pruner
    ) -> tuple["Source", int]:
        """Leaves out the runs of rows that are useless by their statistics, and counts the rows."""
        return self, 0

    def preview(self, wanted: list[str], size: int) -> Iterator[RawBatch]:
        """The rows in about the first `size` bytes."""
        return self.read(0, size, 0, wanted, False)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with open_bytes(
            self.path, self.compression, self._damage, self.on_read, self.snapshot, self._reads_on
        ) as file:
            yield file

    @contextmanager
    def open_seekable(self) -> Iterator[IO[bytes]]:
        """For a format that is read from its end. A compressed file is expanded on disk."""
        with self.open() as file:
            if not self.compression:
                yield file
                return
            with tempfile.TemporaryFile() as copy:
                while data := file.read(2**20):
                    copy.write(data)
                    if copy.tell() > max(2**30, _MOST_INFLATED * self.size):
                        raise DataError(
                            f"{self.name} expands over {_MOST_INFLATED} times; unpack it first"
                        )
                copy.seek(0)
                yield copy

    @property
    def _reads_on(self) -> bool:
        """Whether a record that was half written when the file was found is read to its end."""
        return self._takes_appends and self.can_split

    def _stop_at_snapshot(self, stop: int) -> int:
        """Records that were appended after the file was found are left for a later run."""
        return min(stop, self.snapshot.size) if self.snapshot and self._reads_on else stop
