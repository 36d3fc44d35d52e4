"""What every sink provides.

To add a format, subclass FileSink in a file of its own, and name it in `choose.SINKS` and in
`spec.OUTPUT_FORMATS`. For live jobs, `appending.py` must know how to join two of its files.
"""

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager, ExitStack
from types import TracebackType
from typing import IO, Self

from ...core.aggregation.finalize import Columns
from ..spec import JobSpec
from ..storage.storage import Storage


class Sink(ABC):
    """Takes the rows of one shard or one micro-batch. As a context manager, it commits or aborts.

    A runner may repeat any step, so its rows count only once the job's own commit names them.
    """

    def __init__(self) -> None:
        self.notes: list[str] = []  # What the user should know of how the rows were written.

    @abstractmethod
    def write(self, rows: Columns) -> None:
        """Nobody sees the rows before `commit`."""

    @abstractmethod
    def commit(self) -> None:
        """Makes all the rows durable, ready to be published with the rest of the output."""

    @abstractmethod
    def abort(self) -> None:
        """Drops the rows."""

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if error is None:
            self.commit()
        else:
            self.abort()


class FileSink(Sink):
    """Writes one file.

    Args:
        job: The job whose rows these are.
        file: Gives the file, and keeps it if its block ends with no error.
    """

    def __init__(self, job: JobSpec, file: AbstractContextManager[IO[bytes]]) -> None:
        super().__init__()
        self._stack = ExitStack()
        self._file = self._stack.enter_context(file)

    @classmethod
    def reconcile(cls, storage: Storage, paths: list[str]) -> None:
        """Once all of a batch job's shards are staged, it may rewrite them so that they agree."""

    def commit(self) -> None:
        self._stack.close()

    def abort(self) -> None:
        self._stack.__exit__(InterruptedError, InterruptedError(), None)
