"""A connector with its watermark: what is too far ahead, what is idle, and when to stop."""

import logging
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....core.windows import Times
from .connector import Connector, Cursor, Position
from .watermark import Watermark

AHEAD = 86_400 * 10**6  # Microseconds by which an event may be ahead of the clock.

_EVENT_TIME = "event_time:"  # With a partition's number, the key of its state in a position.
_LOG = logging.getLogger(__name__)


class Observed(NamedTuple):
    ahead: NDArray[np.bool_]
    watermarks: Times  # As each row found it.


def source_position(cursor: Cursor) -> Position:
    """The connector's own part of a cursor's position."""
    return {x: y for x, y in cursor.position.items() if not str(x).startswith(_EVENT_TIME)}


def restored_watermark(cursor: Cursor, delay: int, idle_timeout: float, readers: int) -> Watermark:
    stored = {
        int(key.removeprefix(_EVENT_TIME)): state
        for key, state in cursor.position.items()
        if str(key).startswith(_EVENT_TIME)
    }
    return Watermark(delay, idle_timeout, cursor.watermark, stored, readers > 1)


class StreamMonitor:
    """`now` is in seconds by any steady clock, and `wall_clock` in seconds since 1970.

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
        self._would_stop = False
        watermark.track(connector.partitions(), now)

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
        self._last_message, self._would_stop = now, False
        watermark, wall = self._watermark, int(wall_clock * 1e6)
        found = np.full(len(times), watermark.value)
        ahead = times > wall + AHEAD
        usable = ~ahead if deadlines is None else ~ahead & (deadlines > watermark.value)
        timed, kept = partitions[rows], ~ahead if ahead.any() else slice(None)
        reached = watermark.observe(
            timed[kept], times[kept], usable[kept], now, wall, self._connector.is_ordered
        )
        if not self._connector.holding:
            found[kept] = reached
        if len(heard := timed[usable]) < len(partitions):
            watermark.record_rejects(np.setdiff1d(partitions, heard).tolist(), now)
        return Observed(ahead, found)

    def advance(self, lead: int, now: float, wall_clock: float) -> None:
        """`lead` is the watermark of the other readers that have active partitions."""
        if self._reachable and not self._connector.holding:
            self._watermark.advance(lead, now, int(wall_clock * 1e6), self._would_stop)

    def check_idleness(self, now: float, wall_clock: float) -> bool:
        """Marks the partitions that have gone idle, and says whether it is time to stop."""
        connector, self._would_stop = self._connector, False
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
        self._watermark.mark_unread(list(set(quiet) - set(done)), now, int(wall_clock * 1e6))
        self._would_stop = is_over and done == quiet
        if self._would_stop:
            connector.before_stop()
        return self._would_stop

    def end_micro_batch(self, cursor: Cursor) -> Cursor:
        """The given cursor, which has a micro-batch's number, moved past all that was polled."""
        watermark = self._watermark
        times = {f"{_EVENT_TIME}{x}": state for x, state in watermark.to_plain().items()}
        position = self._connector.end_micro_batch(cursor.round) | times
        return replace(
            cursor, position=position, latest=watermark.latest, watermark=watermark.value
        )


def ahead_reason(time_column: str | None) -> str:
    return f"{time_column} is over a day ahead of the clock"


LATE_REASON = "the row came too late: its window had closed"
