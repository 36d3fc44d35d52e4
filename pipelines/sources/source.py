"""What every input format provides."""

import gzip
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import IO, Any, ClassVar

import numpy as np
import pyarrow as pa
from apache_beam.io.filesystem import CompressionTypes
from apache_beam.io.filesystems import FileSystems
from numpy.typing import NDArray

from ..errors import DataError

END = 2**62  # Past the end of any file, however much it inflates.


@dataclass
class RawBatch:
    """Rows as the file has them. Every row is here, the unreadable ones too."""

    columns: dict[str, pa.Array]
    positions: NDArray[np.int64]  # Line or row numbers, from 1.
    raw_text: Callable[[int], str]
    whole_rows: pa.Array | None  # Gives a dict for each row, when rows are to be sampled.
    reasons: dict[int, str] = field(default_factory=dict)

    def reject(self, rows: NDArray[np.bool_], reason: str) -> None:
        """A row keeps the first reason that it is given."""
        for row in np.flatnonzero(rows).tolist():
            self.reasons.setdefault(row, reason)


@dataclass(frozen=True)
class Survey:
    """What a range of bytes holds, if its first guess at the start of a record was right."""

    entries: dict[int, int]  # The first few records' offsets, with the lines or rows before each.
    exit: int  # Where the first record past the range starts.
    length: int  # In lines or rows.


@dataclass(frozen=True)
class Source(ABC):
    """One input file. A range of bytes stands for the records that start in it."""

    path: str
    size: int
    gzipped: bool

    has_schema: ClassVar[bool] = True
    _damage: ClassVar[tuple[type[Exception], ...]] = ()

    @abstractmethod
    def columns(self, wanted: list[str]) -> list[str] | None:
        """The names of the columns, or None if the file has nothing in it."""

    @abstractmethod
    def survey(self, start: int, stop: int, exact: bool) -> Survey:
        """`exact` says that `start` is 0 or the exit of the range before."""

    @abstractmethod
    def read(
        self, start: int, stop: int, skipped: int, wanted: list[str], whole_rows: bool
    ) -> Iterator[RawBatch]:
        """`skipped` is the number of lines or rows before `start`."""

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with open_bytes(self.path, self.gzipped, self._damage) as file:
            yield file


def is_local(path: str) -> bool:
    return FileSystems.get_scheme(path) is None


@contextmanager
def open_bytes(
    path: str, gzipped: bool = False, damage: tuple[type[Exception], ...] = ()
) -> Iterator[Any]:
    """Python's gzip reports a file that is cut short, where Beam's own ends without a word."""
    signs_of_damage: tuple[type[Exception], ...] = (EOFError, gzip.BadGzipFile, zlib.error, *damage)
    try:
        with FileSystems.open(path, compression_type=CompressionTypes.UNCOMPRESSED) as file:
            yield gzip.GzipFile(fileobj=file) if gzipped else file
    except signs_of_damage as error:
        raise DataError(f"{path} is damaged or cut short: {error}") from error
    except (FileNotFoundError, PermissionError) as error:
        raise DataError(f"cannot read {path}: {error.strerror}") from error
