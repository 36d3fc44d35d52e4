"""What a reader hands to the writer."""

from dataclasses import dataclass, field
from typing import Any

from ....core.serializable import Serializable


@dataclass
class ReaderBatch(Serializable):
    """One reader's share of a micro-batch. It is applied whole, or not at all."""

    reader: int
    cursor: bytes = b""
    partials: list[bytes] = field(default_factory=list)
    rejects: list[bytes] = field(default_factory=list)  # Lines of JSON.
    tally: dict[str, Any] = field(default_factory=dict)  # The fields of a Tally.
    is_idle: bool = False  # It has no active partition.
    would_stop: bool = False  # It has had no message for as long as the job waits.
