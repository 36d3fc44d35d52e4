"""A connector with its watermark: what is too far ahead, what is idle, and when to stop."""

import logging
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....core.windows import Times
from .connector import Connector
from .watermark import Watermark

AHEAD = 86_400 * 10**6  # Microseconds by which an event may be ahead of the clock.

_LOG = logging.getLogger(__name__)


class Observed(NamedTuple):
    ahead: NDArray[np.bool_]
    watermarks: Times  # As each row found it.


class StreamMonitor:
    """`now` is in seconds, by any steady clock.

    Args:
        connector: The source.
        watermark: Its watermark.
        address: Its name, for the log.
        stop_after: The seconds with no message after which to stop, or 0 for never.
        now: When it starts.
    """

    def __init__(
        self,
        connector: Connector,
        watermark: Watermark,
        address: str,
        stop_after: float,
        now: float,
    ) -> None:
        self._connector, self._watermark, self._address = connector, watermark, address
        self._stop_after, self._last_message, self._reachable = stop_after, now, True

    def observe(
        self,
        partitions: NDArray[np.int64],
        rows: NDArray[np.int64],
        times: Times,
        deadlines: Times | None,
        now: float,
        wall_clock: float,
    ) -> Observed:
        """Takes in a chunk.

        Args:
            partitions: Those of all its rows.
            rows: The rows that have a time.
            times: Their times.
            deadlines: The watermarks at which they are late, if that is known.
            now: The steady clock.
            wall_clock: Seconds since 1970.
        """
        self._last_message, watermark = now, self._watermark
        found = np.full(len(times), watermark.value)
        ahead = times > wall_clock * 1e6 + AHEAD
        usable = ~ahead if deadlines is None else ~ahead & (deadlines > watermark.value)
        heard = partitions[rows][usable]
        reached = watermark.observe(heard, times[usable], now)
        if not self._connector.holding:
            found[usable] = reached
        if len(heard) < len(partitions):
            watermark.record_rejects(np.setdiff1d(partitions, heard).tolist(), now)
        return Observed(ahead, found)

    def check_idleness(self, now: float) -> bool:
        """Marks the partitions that have gone idle, and says whether it is time to stop."""
        connector = self._connector
        is_over = bool(self._stop_after) and now - self._last_message >= self._stop_after
        quiet = connector.partitions() if is_over else self._watermark.quiet(now)
        if connector.holding or (self._reachable and not (quiet or is_over)):
            return False
        done = connector.caught_up(quiet if self._reachable else connector.partitions())
        if done is None or not self._reachable:
            # The wait starts again when the source is back, since its producers were cut off too.
            if self._reachable:
                _LOG.warning("Cannot reach %s; waiting for it.", self._address)
            self._reachable, self._last_message = done is not None, now
            self._watermark.reset_idle_timers(now)
            return False
        self._watermark.mark_idle(done)
        return is_over and done == quiet


def ahead_reason(time_column: str | None) -> str:
    return f"{time_column} is over a day ahead of the clock"


LATE_REASON = "the row came too late: its window had closed"
