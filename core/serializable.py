"""Dataclasses that are stored."""

from typing import TypeVar

from .stable.records import Record

_Self = TypeVar("_Self", bound="Serializable")


class Serializable:
    """A dataclass of plain values, stored in the versioned byte format."""

    def to_bytes(self) -> bytes:
        return Record(vars(self)).to_bytes()

    @classmethod
    def from_bytes(cls: type[_Self], data: bytes) -> _Self:
        return cls(**Record.from_bytes(data).entries)
