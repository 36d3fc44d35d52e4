"""One reader's watermark, which trails its slowest active partition."""

import numpy as np
from numpy.typing import NDArray

DAWN = -(2**62)  # Before any event.

Integers = NDArray[np.int64]


class Watermark:
    """Times of events are in microseconds. `now` is in seconds, by any steady clock."""

    def __init__(self, delay: int, patience: float, value: int, latest: dict[int, int]) -> None:
        self._delay, self._patience = delay, patience
        self.value = value
        self.latest = dict(latest)  # Each partition's greatest event time.
        self._heard: dict[int, float] = {}  # When each active partition last had a usable event.
        self._babbling: dict[int, float] = {}  # Since when one has had only unusable ones.
        self._idle: set[int] = set()

    @property
    def is_idle(self) -> bool:
        return not self._heard

    def track(self, partitions: list[int], now: float) -> None:
        """A partition is active from the start, since its backlog may be yet to come."""
        for partition in partitions:
            if partition not in self._idle:
                self._heard.setdefault(partition, now)
        self.latest = {partition: self.latest.get(partition, DAWN) for partition in partitions}

    def observe(self, partitions: Integers, times: Integers, now: float) -> Integers:
        """Takes in events, and returns the watermark as each one found it.

        That counts the events before it in its own partition, so that how they were batched does
        not decide whether it is late.
        """
        found, before = np.empty_like(times), dict(self.latest)
        present = np.flatnonzero(np.bincount(partitions)).tolist()
        self._idle.difference_update(present)
        self._heard.update(dict.fromkeys(present, now))
        slowest = sorted(self._heard, key=before.__getitem__)[:2]
        for partition in present:
            rows = slice(None) if len(present) == 1 else np.flatnonzero(partitions == partition)
            running = np.maximum.accumulate(times[rows]).clip(before[partition])
            self.latest[partition] = int(running[-1])
            self._babbling.pop(partition, None)
            others = [before[other] for other in slowest if other != partition]
            found[rows] = np.minimum(running, others[0]) if others else running
        return np.maximum(found - self._delay, self.value)

    def babble(self, partitions: list[int], now: float) -> None:
        """These gave only unusable rows. One that goes on so is never caught up, yet is idle."""
        for partition in partitions:
            if now - self._babbling.setdefault(partition, now) >= self._patience:
                self.rest([partition])

    def quiet(self, now: float) -> list[int]:
        """The active partitions that are idle, if they have nothing left to read."""
        return [partition for partition, at in self._heard.items() if now - at >= self._patience]

    def rest(self, partitions: list[int]) -> None:
        for partition in partitions:
            self._heard.pop(partition, None)
            self._idle.add(partition)

    def wait_again(self, now: float) -> None:
        """Silence from a source that is down says nothing about its partitions."""
        self._heard = dict.fromkeys(self._heard, now)

    def advance(self, lead: int) -> None:
        """With no partition active, it follows the fastest one, or the other readers' `lead`."""
        if self._heard:
            reached = min(self.latest[partition] for partition in self._heard) - self._delay
        else:
            reached = max(max(self.latest.values(), default=DAWN) - self._delay, lead)
        self.value = max(self.value, reached)
