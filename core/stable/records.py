"""What the stateful transforms keep, beside the steppers themselves, in the byte format."""

from typing import Any

from .._codec import Reader, Writer
from .._values import read_value, write_value
from ..stored import Stored
from .stepper import checked_key, checked_weight


class Events(Stored, kind=9):
    """Updates that wait for the watermark, each `(microseconds, key, weight)`."""

    def __init__(self, *events: tuple[int, Any, float]) -> None:
        self.events = list(events)

    @property
    def parameters(self) -> dict[str, Any]:
        return {}

    def merge(self, other: "Events") -> None:
        self.events += other.events

    def _write(self, out: Writer) -> None:
        write_value(out, self.events)

    def _read(self, source: Reader) -> None:
        self.events = []
        for time, key, weight in read_value(source):
            source.require(type(time) is int, "a time is not a whole number")
            self.events.append((time, checked_key(key), checked_weight(key, weight)))


class Record(Stored, kind=10):
    """Plain values by key: the state of a step that is not itself a stored class."""

    def __init__(self, entries: dict[Any, Any] | None = None) -> None:
        self.entries = entries or {}

    @property
    def parameters(self) -> dict[str, Any]:
        return {}

    def _write(self, out: Writer) -> None:
        write_value(out, self.entries)

    def _read(self, source: Reader) -> None:
        entries = read_value(source)
        source.require(type(entries) is dict, "the entries are not a dict")
        self.entries = {checked_key(key): value for key, value in entries.items()}
