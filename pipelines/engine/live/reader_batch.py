"""What a reader hands to the writer, and what it must remember."""

from dataclasses import dataclass, field
from typing import Any

from ....core.serializable import Serializable
from ....transforms.io.connectors.watermark import MIN_TIMESTAMP


@dataclass
class Cursor(Serializable):
    """Where reading stands after a round."""

    round: int = 0
    position: dict[Any, Any] = field(default_factory=dict)
    latest: dict[int, int] = field(default_factory=dict)
    watermark: int = MIN_TIMESTAMP
    job_id: str = ""  # A runner may restore the state of an earlier job, which no longer counts.


@dataclass
class ReaderBatch(Serializable):
    """One reader's share of a round. It is applied whole, or not at all."""

    reader: int
    cursor: bytes = b""
    cells: list[tuple[bytes, bytes]] = field(default_factory=list)
    rejects: list[bytes] = field(default_factory=list)  # Lines of JSON.
    reasons: dict[str, int] = field(default_factory=dict)
    rows: int = 0
    is_idle: bool = False  # It has no active partition.
    would_stop: bool = False  # It has had no message for --stop_when_idle.
