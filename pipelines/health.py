"""What a run's manifest says of its health."""

import time
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Any

from ..transforms.io.errors import UsageError

HEARTBEAT_INTERVAL = 5  # Seconds after which a live job commits, even if it has read nothing.
HEARTBEAT_TIMEOUT = 60  # Seconds with no commit after which a job is taken to be gone or stuck.
RECENT = 300  # The seconds over which a live job's share of rejects is judged.

_FEW = 10  # Fewer rows than this, all rejected, may be chance.


@dataclass(frozen=True)
class RejectLimit:
    """A count of rejects, or else a share of the rows read.

    >>> RejectLimit.of("2%").is_passed(3, 100), RejectLimit.of("3").is_passed(3, 100)
    (True, False)
    """

    text: str
    count: int | None = None
    share: float | None = None

    @classmethod
    def of(cls, text: str) -> "RejectLimit":
        if text.isascii() and text.isdigit() and len(text) < 19:
            return cls(text, count=int(text))
        try:
            share = float(Decimal(text.removesuffix("%")) / (100 if text.endswith("%") else 1))
        except (ArithmeticError, ValueError):
            share = -1
        if not 0 <= share <= 1:
            raise UsageError(
                f"--max_rejects is a count such as 100, or a share such as 0.5% or 0.005, "
                f"not {text!r}"
            )
        return cls(text, share=share)

    def is_passed(self, rejects: int, rows: int) -> bool:
        if self.count is not None:
            return rejects > self.count
        return bool(rows) and rejects / rows > (self.share or 0)


def seconds_of(text: str | None) -> float | None:
    """A manifest's time, in seconds since 1970."""
    return datetime.fromisoformat(text).timestamp() if text else None


def heartbeat_age(manifest: dict[str, Any]) -> float | None:
    beat = seconds_of(manifest.get("live", {}).get("heartbeat"))
    return None if beat is None else max(0.0, time.time() - beat)


def is_running(manifest: dict[str, Any], is_unlocked: bool) -> bool:
    """Whether a live job is at work.

    Args:
        manifest: The folder's.
        is_unlocked: Whether it is known that no other process has the folder's lock.
    """
    live, age = manifest.get("live", {}), heartbeat_age(manifest)
    if age is None or live["stopped"] or (is_unlocked and live["holds_lock"]):
        return False
    return age < HEARTBEAT_TIMEOUT


def problems(
    manifest: dict[str, Any], is_unlocked: bool, max_age: float, max_lag: int | None
) -> list[str]:
    """Why a run is not healthy. One that has finished has none."""
    live, age = manifest.get("live"), heartbeat_age(manifest)
    if live is None or live["stopped"]:
        return []
    if age is None:
        return ["the job records no heartbeat, so only its runner can tell how it is"]
    if is_unlocked and live["holds_lock"]:
        return ["the job is not running"]
    found = []
    if age > max_age:
        found.append(f"the last heartbeat was {age:,.0f}s ago, so the job is stuck or gone")
    if not live["source_reachable"]:
        found.append("the source cannot be reached")
    if max_lag is not None and (lag := sum(live["lag"].values())) > max_lag:
        found.append(f"the lag is {lag:,}, which is over --max_lag {max_lag}")
    rejects, rows = live["recent_rejects"], live["recent_rows"]
    limit = live["max_rejects"] and RejectLimit.of(live["max_rejects"])
    if limit.is_passed(rejects, rows) if limit else 0 < rows == rejects >= _FEW:
        over = f", which is over --max_rejects {limit.text}" if limit else ""
        found.append(f"{rejects:,} of the last {rows:,} rows were rejected{over}")
    return found
