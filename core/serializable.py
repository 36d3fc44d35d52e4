"""Dataclasses that are stored."""

from typing import TypeVar

from .errors import FormatError
from .stable.records import Record

_Self = TypeVar("_Self", bound="Serializable")


class Serializable:
    """A dataclass of plain values, stored in the versioned byte format."""

    def to_bytes(self) -> bytes:
        return Record(vars(self)).to_bytes()

    @classmethod
    def from_bytes(cls: type[_Self], data: bytes) -> _Self:
        """Raises FormatError if the bytes are damaged, or have other fields than this class."""
        entries = Record.from_bytes(data).entries
        try:
            return cls(**entries)
        except TypeError as error:
            problem = f"the bytes hold no {cls.__name__}, or a later version wrote them: {error}"
            raise FormatError(problem) from error
