"""What every live source provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....core.serializable import Serializable
from ..formats.source import RawBatch, Source
from ..options import ReadOptions
from ..parsing.inference import InferredFormat
from .watermark import MIN_TIMESTAMP

Position = dict[Any, Any]
"""How far a connector has read, in plain values. Readers agree on any key that they share."""


@dataclass
class Cursor(Serializable):
    """Where reading stands after a micro-batch. Its fields' names are part of the format."""

    round: int = 0  # The number of the micro-batch.
    position: dict[Any, Any] = field(default_factory=dict)
    latest: dict[int, int] = field(default_factory=dict)
    watermark: int = MIN_TIMESTAMP
    job_id: str = ""  # A runner may restore the state of an earlier job, which no longer counts.
    live_rows: list[str] = field(default_factory=list)  # The files of the rows of a primary key.


@dataclass(frozen=True)
class Chunk:
    raw: RawBatch
    partitions: NDArray[np.int64]
    place: Callable[[int], dict[str, Any]]  # The fields of a reject that say where a row was.
    inferred: InferredFormat | None = None  # Of its file. Messages follow the options.
    source: Source | None = None  # Its file.
    offsets: NDArray[np.int64] | None = None  # In a Kafka topic.


class Connector(ABC):
    """One reader's share of the input, from a position on."""

    holding = False  # True while events that are still to come may be older than any seen so far.
    is_ordered = True  # Whether rows come in the order in which they were produced.

    def __init__(
        self, options: ReadOptions, position: Position, reader: int, crashed: bool
    ) -> None:
        self._options = options
        self.losses: list[dict[str, Any]] = []  # Rejects for input that has no rows to show.

    @staticmethod
    @abstractmethod
    def prepare(options: ReadOptions, position: Position | None, run_id: str) -> Position:
        """Checks the source at launch, and gives the position to start from."""

    @abstractmethod
    def poll(self) -> list[Chunk]:
        """Waits a tenth of a second or so if there is nothing to read."""

    @abstractmethod
    def end_micro_batch(self, number: int) -> Position:
        """The position after all that `poll` has given."""

    @property
    def has_news(self) -> bool:
        """Whether a micro-batch is needed even if it has no rows."""
        return False

    def partitions(self) -> list[int]:
        return [0]

    @abstractmethod
    def caught_up(self, partitions: list[int]) -> list[int] | None:
        """Those with nothing left to read, or None if the source cannot be reached."""

    def lag(self) -> dict[int, int]:
        """The messages or files yet to be read, for each partition where that is known."""
        return {}

    def acknowledge(self, number: int) -> None:  # noqa: B027
        """The results are safe up to this micro-batch. It is called at least every few seconds."""

    def before_stop(self) -> None:  # noqa: B027
        """The input has gone quiet and the job is about to end. A last check may raise."""

    def close(self) -> None:  # noqa: B027
        pass
