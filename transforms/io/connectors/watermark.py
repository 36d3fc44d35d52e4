"""One reader's watermark, which trails its slowest active partition."""

import numpy as np
from numpy.typing import NDArray

MIN_TIMESTAMP = -(2**62)  # Before any event.

Integers = NDArray[np.int64]


class Watermark:
    """Times of events are in microseconds. `now` is in seconds, by any steady clock."""

    def __init__(self, delay: int, idle_timeout: float, value: int, latest: dict[int, int]) -> None:
        self._delay, self._idle_timeout = delay, idle_timeout
        self.value = value
        self.latest = dict(latest)  # Each partition's greatest event time.
        self._last_event_at: dict[
            int, float
        ] = {}  # When each active partition last had a usable event.
        self._rejecting_since: dict[int, float] = {}  # Since when one has had only unusable ones.
        self._idle: set[int] = set()

    @property
    def is_idle(self) -> bool:
        return not self._last_event_at

    def track(self, partitions: list[int], now: float) -> None:
        """A partition is active from the start, since its backlog may be yet to come."""
        for partition in partitions:
            if partition not in self._idle:
                self._last_event_at.setdefault(partition, now)
        self.latest = {
            partition: self.latest.get(partition, MIN_TIMESTAMP) for partition in partitions
        }

    def observe(self, partitions: Integers, times: Integers, now: float) -> Integers:
        """Takes in events, and returns the watermark as each one found it.

        That counts the events before it in its own partition, so that how they were batched does
        not decide whether it is late.
        """
        found, before = np.empty_like(times), dict(self.latest)
        present = np.flatnonzero(np.bincount(partitions)).tolist()
        self._idle.difference_update(present)
        self._last_event_at.update(dict.fromkeys(present, now))
        slowest = sorted(self._last_event_at, key=before.__getitem__)[:2]
        for partition in present:
            rows = slice(None) if len(present) == 1 else np.flatnonzero(partitions == partition)
            running = np.maximum.accumulate(times[rows]).clip(before[partition])
            self.latest[partition] = int(running[-1])
            self._rejecting_since.pop(partition, None)
            others = [before[other] for other in slowest if other != partition]
            found[rows] = np.minimum(running, others[0]) if others else running
        return np.maximum(found - self._delay, self.value)

    def record_rejects(self, partitions: list[int], now: float) -> None:
        """These gave only unusable rows. One that goes on so is never caught up, yet is idle."""
        for partition in partitions:
            if now - self._rejecting_since.setdefault(partition, now) >= self._idle_timeout:
                self.mark_idle([partition])

    def quiet(self, now: float) -> list[int]:
        """The active partitions that are idle, if they have nothing left to read."""
        return [
            partition
            for partition, at in self._last_event_at.items()
            if now - at >= self._idle_timeout
        ]

    def mark_idle(self, partitions: list[int]) -> None:
        for partition in partitions:
            self._last_event_at.pop(partition, None)
            self._idle.add(partition)

    def reset_idle_timers(self, now: float) -> None:
        """Silence from a source that is down says nothing about its partitions."""
        self._last_event_at = dict.fromkeys(self._last_event_at, now)

    def advance(self, lead: int) -> None:
        """With no partition active, it follows the fastest one, or the other readers' `lead`."""
        if self._last_event_at:
            reached = min(self.latest[partition] for partition in self._last_event_at) - self._delay
        else:
            reached = max(max(self.latest.values(), default=MIN_TIMESTAMP) - self._delay, lead)
        self.value = max(self.value, reached)
