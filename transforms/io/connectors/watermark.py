"""One reader's watermark, which trails its slowest active partition."""

from typing import Any

import numpy as np

from .event_time import LONG_WAIT, MAJORITY, MIN_TIMESTAMP, Integers, PartitionTime

__all__ = ["MIN_TIMESTAMP", "Watermark"]

_JUMP_WAIT = 10  # The most seconds for which a jump waits to be contradicted.
_RESUME_WAIT = 1  # Seconds. When a silent stream resumes, its partitions do not all arrive at once.


class Watermark:
    """Event times and `wall`, the clock, are in microseconds. `now` is a steady clock's seconds.

    Args:
        delay: How far it trails.
        idle_timeout: The seconds with no event after which a partition may be idle.
        value: Where it stands.
        stored: What `to_plain` gave.
        is_shared: Whether other readers have partitions that this one cannot compare with its own.
    """

    def __init__(
        self,
        delay: int,
        idle_timeout: float,
        value: int = MIN_TIMESTAMP,
        stored: dict[int, dict[str, Any]] | None = None,
        is_shared: bool = False,
    ) -> None:
        self._delay, self._idle_timeout, self._is_shared = delay, idle_timeout, is_shared
        self.value = value
        self._stored = stored or {}
        self._times: dict[int, PartitionTime] = {}
        self._last_event_at: dict[int, float] = {}  # Of each active partition.
        self._rejecting_since: dict[int, float] = {}  # Since when one has had only unusable rows.
        self._idle: set[int] = set()
        self._ahead: set[int] = set()  # Those that may have a fast clock to themselves.

    @property
    def is_idle(self) -> bool:
        return not self._last_event_at

    @property
    def latest(self) -> dict[int, int]:
        """Each partition's greatest event time that is trusted."""
        return {partition: own.latest for partition, own in self._times.items()}

    def to_plain(self) -> dict[int, dict[str, Any]]:
        return {partition: own.to_plain() for partition, own in self._times.items()}

    def track(self, partitions: list[int], now: float) -> None:
        """A partition is active from the start, since its backlog may be yet to come."""
        for partition in partitions:
            if partition in self._times:
                continue
            if stored := self._stored.get(partition):
                own = PartitionTime.from_plain(stored, self._delay)
            else:
                # Version 0.1 stored each partition's greatest time, which may be an outlier's.
                start = self.value if self.value == MIN_TIMESTAMP else self.value + self._delay
                own = PartitionTime(self._delay, start)
            own.restart_timers(now)
            self._times[partition], self._last_event_at[partition] = own, now

    def observe(
        self,
        partitions: Integers,
        times: Integers,
        usable: Any,
        now: float,
        wall: int,
        is_ordered: bool = True,
    ) -> Integers:
        """Takes in events, and returns the watermark as each one found it.

        That counts the events before it in its own partition, so that it is late whether or not
        they came in one batch. `usable` says which are not late already.
        """
        found: Integers = np.full(len(times), self.value)
        present = np.flatnonzero(np.bincount(partitions)).tolist()
        heard = np.flatnonzero(np.bincount(partitions[usable])).tolist()
        if heard and self.is_idle:
            waited = max(self._idle_timeout - _RESUME_WAIT, 0)
            self.mark_unread(list(self._idle), now - waited, wall)
        self._activate(heard, now, wall)
        before = self.latest
        slowest = sorted(self._last_event_at, key=before.__getitem__)[:2]
        for partition in present:
            own = self._times[partition]
            rows = slice(None) if len(present) == 1 else np.flatnonzero(partitions == partition)
            own.check_clock(events := times[rows], wall)
            if partition in heard:
                self._rejecting_since.pop(partition, None)
            events = events if is_ordered else own.in_order(events)
            is_unused = self.value == MIN_TIMESTAMP or partition in self._ahead
            running = own.observe(events, now, wall, is_unused and partition in heard)
            limits = [before[other] for other in slowest if other != partition][:1]
            if is_ordered and partition not in self._ahead:
                found[rows] = running.clip(None, min([*limits, self._ceiling(wall)])) - self._delay
        return found.clip(self.value)

    def record_rejects(self, partitions: list[int], now: float) -> None:
        """These gave only unusable rows. One that goes on so is never caught up, yet is idle."""
        for partition in partitions:
            if now - self._rejecting_since.setdefault(partition, now) >= self._idle_timeout:
                self.mark_idle([partition])

    def quiet(self, now: float) -> list[int]:
        """The partitions that are idle, if they have nothing left to read."""
        waited = (x for x, at in self._last_event_at.items() if now - at >= self._idle_timeout)
        return [*waited, *self._idle]

    def mark_idle(self, partitions: list[int]) -> None:
        for partition in partitions:
            self._last_event_at.pop(partition, None)
            self._idle.add(partition)

    def mark_unread(self, partitions: list[int], now: float, wall: int) -> None:
        """These have messages to come, such as those of an open transaction."""
        woken = self._idle.intersection(partitions).difference(self._rejecting_since)
        self._activate(list(woken), now, wall)

    def reset_idle_timers(self, now: float) -> None:
        """Silence from a source that is down says nothing about its partitions."""
        self._last_event_at = dict.fromkeys(self._last_event_at, now)
        for own in self._times.values():
            own.restart_timers(now)

    def advance(self, lead: int, now: float, wall: int, is_stopping: bool = False) -> None:
        """With no partition active, it follows the fastest one, or the other readers' `lead`."""
        self._settle_jumps(now, wall, 0 if is_stopping else min(self._idle_timeout, _JUMP_WAIT))
        self._ahead = self._far_ahead(wall)
        trusted = {x: own.latest for x, own in self._times.items() if x not in self._ahead}
        active = [latest for x, latest in trusted.items() if x in self._last_event_at]
        reached = min(active) if active else max(trusted.values(), default=MIN_TIMESTAMP)
        reached = min(reached, self._ceiling(wall)) - self._delay
        origins = [own.origin for own in self._times.values() if own.events]
        # Short of the first event it would close nothing, and that event may be the outlier.
        if self.value != MIN_TIMESTAMP or (origins and reached > min(origins)):
            self.value = max(self.value, reached)
        if not active:
            self.value = max(self.value, lead)

    def _ceiling(self, wall: int) -> int:
        return wall + self._delay if self._is_shared else -MIN_TIMESTAMP

    def _activate(self, partitions: list[int], now: float, wall: int) -> None:
        """Time has gone on while a partition was idle, so its next event is no jump."""
        for partition in self._idle.intersection(partitions):
            own = self._times[partition]
            if self.value != MIN_TIMESTAMP and own.latest < (reached := self.value + self._delay):
                own.latest = max(own.latest, min(reached, wall))
                own.jump = own.jump if own.jump and own.jump.first > reached else None
        self._idle.difference_update(partitions)
        self._last_event_at.update(dict.fromkeys(partitions, now))

    def _settle_jumps(self, now: float, wall: int, wait: float) -> None:
        for own in self._times.values():
            if own.jump and (jump := own.settle(now, wall, wait)):
                others = (other for other in self._times.values() if other is not own)
                if any(other.trusted_at > jump.began_at + 1 for other in others):
                    own.origin = min(jump.first, own.latest)

    def _far_ahead(self, wall: int) -> set[int]:
        """The partitions past a gap that the slower ones have not crossed."""
        known = sorted((own.latest, x) for x, own in self._times.items() if own.events)
        times = [self._times[partition] for _, partition in known]
        for count, own in enumerate(times[1:], 1):
            before = times[count - 1]
            reached = before.latest
            is_future = own.is_future(own.latest, wall) and not own.is_future(reached, wall)
            if not is_future and own.origin <= reached + max(before.small_jump, before.tolerance):
                continue
            slower, faster = times[:count], times[count:]
            alone = max(x.trusted_at for x in faster) - max(x.trusted_at for x in slower)
            prevails = sum(not x.is_new for x in faster) > len(slower) or (
                sum(x.events for x in faster) >= MAJORITY * sum(x.events for x in slower)
            )
            has_lasted = alone >= LONG_WAIT and sum(x.events for x in faster) >= 3
            if not has_lasted and (is_future or not prevails) and reached >= self.value:
                return {partition for _, partition in known[count:]}
        return set()
