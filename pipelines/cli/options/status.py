"""The flags of `status`."""

from dataclasses import dataclass

from ....core.windows import microseconds
from ....transforms.io.errors import UsageError
from ...health import HEARTBEAT_TIMEOUT
from ..flags import flag, not_empty, whole


@dataclass(frozen=True, kw_only=True)
class StatusOptions:
    folder: str = flag("A run's output folder", type=not_empty, metavar="FOLDER", positional=True)
    max_age: str = flag(
        "A job with no heartbeat for this long is unhealthy",
        f"{HEARTBEAT_TIMEOUT}s",
        metavar="DURATION",
    )
    max_lag: int | None = flag(
        "A job with more unread messages or files than this is unhealthy",
        None,
        type=whole(0, 10**17),
        metavar="N",
    )
    format: str = flag("Lines to read, or one JSON object", "text", choices=["text", "json"])

    @property
    def max_age_seconds(self) -> float:
        try:
            return microseconds("--max_age", self.max_age) / 1e6
        except ValueError as error:
            raise UsageError(str(error)) from None
