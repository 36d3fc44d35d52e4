"""What the batch path knows about one group in one window."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any


@dataclass(frozen=True)
class WindowSummary:
    """The bounds are None without a time column, and `group` is None without a group column.

    `total_weight` is the sum of the weight column, or `events` if there is none.
    """

    window_start: datetime | None
    window_end: datetime | None
    group: Any
    events: int
    total_weight: float
    sketches: dict[str, Any]
