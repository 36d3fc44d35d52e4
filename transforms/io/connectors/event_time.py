"""How far one partition's event time has got, leaving out outliers and fast clocks.

An event that is close to the partition's time moves it at once. Events far ahead of it are a jump,
which is dropped if the earlier time goes on, and accepted if it does not. See docs/live.md.
"""

from dataclasses import asdict, dataclass, field
from statistics import median_low
from typing import Any

import numpy as np
from numpy.typing import NDArray

MIN_TIMESTAMP = -(2**62)  # Before any event.
LONG_WAIT = 300  # Seconds for which a clock that is in doubt must be the only one heard.
MAJORITY = 20  # One time prevails over another if it has this many times its events.

_SECOND = 10**6
_MINUTE = 60 * _SECOND
_DECADE = 3653 * 86_400 * _SECOND  # An event so far behind most others is from an unset clock.
_STEPS = 12  # The advances from which a partition's pace is known.
_ESTABLISHED = 32  # The events after which it is known anyway.
_KEPT = 1024  # The latest events of a jump, which are judged again when it is accepted.
_LONG_JUMP = 64  # Events.

Integers = NDArray[np.int64]


@dataclass
class Jump:
    """Events that are too far ahead to be trusted yet. `*_at` are seconds on a steady clock."""

    first: int
    times: list[int] = field(default_factory=list)
    events: int = 0
    against: int = 0  # The events at the earlier time since it began.
    began_at: float = 0
    extended_at: float = 0
    contested_at: float = 0


@dataclass
class PartitionTime:
    """Event times and `wall`, the clock, are in microseconds. `now` is a steady clock's seconds."""

    delay: int
    latest: int = MIN_TIMESTAMP
    origin: int = MIN_TIMESTAMP  # Since when it has advanced with no jump that others did not make.
    events: int = 0
    steps: list[int] = field(default_factory=list)
    jump: Jump | None = None
    dropped_time: int = MIN_TIMESTAMP  # Of the last jump that was dropped.
    dropped_jumps: int = 0  # How many there were at about that time.
    dropped_events: int = 0  # The most that one of them had.
    stalled_from: int | None = None  # The first time of a jump since `latest` last moved.
    trusted_at: float = 0  # When it last had an event that was no jump.

    def to_plain(self) -> dict[str, Any]:
        plain = {x: value for x, value in vars(self).items() if x not in ("delay", "trusted_at")}
        jump = self.jump and {x: y for x, y in asdict(self.jump).items() if not x.endswith("_at")}
        return plain | {"steps": list(self.steps), "jump": jump}

    @classmethod
    def from_plain(cls, plain: dict[str, Any], delay: int) -> "PartitionTime":
        jump = plain["jump"] and Jump(**plain["jump"] | {"times": list(plain["jump"]["times"])})
        fields: dict[str, Any] = plain | {"steps": list(plain["steps"]), "jump": jump}
        return cls(delay, **fields)

    @property
    def is_new(self) -> bool:
        """Too little has come to tell an outlier from a sparse stream."""
        return self.events < _ESTABLISHED and len(self.steps) < _STEPS

    @property
    def tolerance(self) -> int:
        """How far ahead an event may be, and be trusted at once."""
        step = median_low(self.steps) if len(self.steps) > 1 else 0
        if self.is_new:
            return max(self.small_jump, step * 3 // 2)
        return max(self.delay, _SECOND, min(3 * step, 15 * _MINUTE), step * 3 // 2)

    @property
    def small_jump(self) -> int:
        """The longest jump that needs only one event."""
        return max(self.delay, (15 if self.is_new else 5) * _MINUTE)

    def is_future(self, time: int, wall: int) -> bool:
        return time > wall + max(self.delay, _SECOND)

    def restart_timers(self, now: float) -> None:
        self.trusted_at = now
        if self.jump:
            self.jump.began_at = self.jump.extended_at = self.jump.contested_at = now

    def observe(self, times: Integers, now: float, wall: int, may_restart: bool) -> Integers:
        """Takes in events, and returns the partition's time after each.

        `may_restart` says that no watermark rests on the partition's time yet.
        """
        if self.events == 0 or (may_restart and _low(times) < self.origin - self.small_jump):
            self._start(times, wall)
        self.events += len(times)
        if len(self.steps) < _STEPS and len(times) >= _ESTABLISHED:
            gaps = np.diff(np.unique(times[:_KEPT]))
            self.steps = [median_low(gaps.tolist())] * _STEPS if len(gaps) >= _STEPS else self.steps
        return self._follow(times, now, wall)

    def check_clock(self, times: Integers, wall: int) -> None:
        """Goes back to events that agree with the clock, late ones too, if its time does not."""
        if self.is_future(self.latest, wall):
            present = times[(times <= wall + _SECOND) & (times >= wall - self.delay - _MINUTE)]
            if len(present):
                self.latest, self.jump = int(present.max()), None
                self.origin = min(self.origin, self.latest)

    def in_order(self, times: Integers) -> Integers:
        """Sorts a file's events if their order says nothing. Those past a gap keep their places."""
        ordered = np.sort(times)
        gaps = np.diff(ordered)
        limit = max(self.tolerance, 20 * int(np.median(gaps))) if len(gaps) else 0
        beyond = np.flatnonzero((gaps > limit) & (ordered[:-1] >= self.latest))
        rows = np.flatnonzero(times <= ordered[beyond[0] if len(beyond) else -1])
        if len(rows) < 2:
            return times
        first, second = map(np.median, np.array_split(times[rows], 2))
        low, high = np.quantile(times[rows], [0.25, 0.75])
        if second - first >= (high - low) / 2:
            return times
        times = times.copy()
        times[rows] = ordered[: len(rows)]
        return times

    def settle(self, now: float, wall: int, wait: float) -> Jump | None:
        """Accepts the jump if it has stood unchallenged for `wait` seconds, and returns it."""
        accepted = None
        while (jump := self.jump) and self._is_real(jump, now, wall, wait):
            accepted, times = accepted or jump, np.array(jump.times)
            # Its events may have outliers and a fast clock of their own.
            start = _first(times)
            self.steps = [*self.steps, start - self.latest][-_STEPS:]
            self.latest, self.jump, self.stalled_from = max(self.latest, start), None, None
            self._follow(times, jump.extended_at, wall)
            if self.jump:
                self.jump.contested_at = jump.contested_at
        return accepted

    def _start(self, times: Integers, wall: int) -> None:
        start = _first(times[:_KEPT])
        if self.latest != MIN_TIMESTAMP:
            start = min(start, self.latest)
        self.origin = self.latest = wall if start > wall + self.small_jump else start

    def _follow(self, times: Integers, now: float, wall: int) -> Integers:
        before, tolerance = self.latest, self.tolerance
        running = np.maximum.accumulate(times).clip(before)
        steps = np.diff(running, prepend=before)
        # A new partition's wide tolerance does not reach past the clock.
        present = wall + max(self.delay, _SECOND)
        ceiling = present if self.is_new and before <= present else -MIN_TIMESTAMP
        if self.jump is None and steps.max() <= tolerance and running[-1] <= ceiling:
            self.latest, self.trusted_at = int(running[-1]), now
            if self.latest > before:
                self.stalled_from = None
        else:
            running = np.array(self._follow_each(times.tolist(), tolerance, ceiling, now))
            steps = np.diff(running, prepend=before)
        self.steps = (self.steps + steps[steps > 0][-_STEPS:].tolist())[-_STEPS:]
        return running

    def _follow_each(self, times: list[int], tolerance: int, ceiling: int, now: float) -> list[int]:
        running, latest, jump = [], self.latest, self.jump
        for time in times:
            if time > latest + tolerance or time > ceiling:
                if jump and time < jump.first - tolerance and 2 * time < latest + jump.first:
                    # The earlier time has gone on after a short gap of its own.
                    jump = self._contest(jump, latest, now)
                jump = jump or Jump(time, began_at=now, contested_at=now)
                jump.times.append(time)
                jump.events += 1
                jump.extended_at = now
                if self.stalled_from is None:
                    self.stalled_from = time
            elif time >= latest - tolerance:
                self.trusted_at = now
                if time > latest:
                    latest, self.stalled_from = time, None
                if jump and self._is_stalled(jump, tolerance):
                    self.dropped_time = MIN_TIMESTAMP
                elif jump:
                    jump = self._contest(jump, latest, now)
            running.append(latest)
        if jump:
            del jump.times[:-_KEPT]
        self.latest, self.jump = latest, jump
        return running

    def _is_stalled(self, jump: Jump, tolerance: int) -> bool:
        """A clock that stands still while the jump's goes on is no evidence against it."""
        if self.stalled_from is None or jump.events + self.dropped_jumps < _ESTABLISHED:
            return False
        return jump.times[-1] > self.stalled_from + tolerance + 15 * _MINUTE

    def _contest(self, jump: Jump, latest: int, now: float) -> Jump | None:
        """Counts an event against the jump, and returns the jump unless that has dropped it."""
        jump.against, jump.contested_at = jump.against + 1, now
        if jump.against * (MAJORITY if jump.first < latest + _DECADE else 1) <= jump.events:
            return jump
        if not self._was_dropped(jump, latest):
            self.dropped_jumps = self.dropped_events = 0
        self.dropped_time, self.dropped_jumps = jump.times[-1], self.dropped_jumps + 1
        self.dropped_events = max(self.dropped_events, jump.events)
        return None

    def _was_dropped(self, jump: Jump, latest: int) -> bool:
        """Whether it goes on from a jump that was dropped, more than from the trusted time."""
        return 2 * abs(jump.first - self.dropped_time) <= jump.first - latest

    def _is_real(self, jump: Jump, now: float, wall: int, wait: float) -> bool:
        times = sorted(jump.times)
        gap = min(jump.first, times[0]) - self.latest
        span = times[-1] - min(jump.first, times[0])
        if jump.events >= 3 and jump.extended_at - jump.began_at >= LONG_WAIT:
            return True
        is_future = self.is_future(times[0], wall) and not self.is_future(self.latest, wall)
        if is_future and not (self.is_new and gap <= self.small_jump):
            return False
        # Even if it is a fast clock, the right time has by now reached where it began.
        has_kept_pace = times[len(times) // 2] - jump.first >= gap
        if has_kept_pace and jump.events >= _LONG_JUMP:
            return True
        if now - jump.contested_at < wait:
            return False
        if self._was_dropped(jump, self.latest):
            return self.dropped_jumps < 3 and jump.events > 4 * self.dropped_events + 3
        if gap <= self.small_jump or jump.events >= 8:
            return True
        if self.is_new:
            return jump.events >= 3 or 2 * span >= gap
        return jump.events >= 3 and span > max(self.delay, _MINUTE)


def _low(times: Integers) -> int:
    """The least of them, bar a few that are far in the past."""
    ordered = np.sort(times)
    ordered = ordered[ordered > ordered[(len(ordered) - 1) // 2] - _DECADE]
    return int(ordered[len(ordered) // MAJORITY])


def _first(times: Integers) -> int:
    """Where a run of events starts, even if it starts with an outlier."""
    low = _low(times)
    return int(times[(low - _DECADE < times) & (times <= low)][0])
