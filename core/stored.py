"""What has bytes, and how they are loaded."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, TypeVar

from ._codec import Reader, Writer
from ._envelope import deserialize, serialize
from .errors import FormatError

_Self = TypeVar("_Self", bound="Stored")
_CLASSES: dict[int, type["Stored"]] = {}


class Stored(ABC):
    """Anything that has bytes. Two objects are equal when their bytes are."""

    __slots__ = ()
    _kind: ClassVar[int]

    def __init_subclass__(cls, kind: int | None = None) -> None:
        """A kind number is part of the format: it is never changed or used again."""
        if kind is not None:
            if _CLASSES.setdefault(kind, cls) is not cls:
                raise TypeError(f"kind {kind} already belongs to {_CLASSES[kind].__name__}")
            cls._kind = kind

    @property
    @abstractmethod
    def parameters(self) -> dict[str, Any]:
        """The arguments that make an empty object like this one."""

    @abstractmethod
    def _write(self, out: Writer) -> None: ...

    @abstractmethod
    def _read(self, source: Reader) -> None:
        """Fills a new, empty object from what `_write` wrote."""

    def _objects(self) -> list[Any]:
        """The caller's own objects that it holds, which a Beam coder encodes apart."""
        return []

    def _with_objects(self: _Self, objects: list[Any]) -> _Self:
        return self

    def to_bytes(self) -> bytes:
        """Serializes it, in a versioned format that later releases can read."""
        return serialize(self)

    @classmethod
    def from_bytes(cls: type[_Self], data: bytes) -> _Self:
        """Like `core.from_bytes`, but refuses the bytes of any other class."""
        loaded = from_bytes(data)
        if not isinstance(loaded, cls):
            raise FormatError(f"the bytes hold a {type(loaded).__name__}, not a {cls.__name__}")
        return loaded

    def copy(self: _Self) -> _Self:
        """An independent copy."""
        return self.from_bytes(self.to_bytes())

    def __copy__(self: _Self) -> _Self:
        return self.copy()

    def __reduce__(self) -> tuple[Any, ...]:
        return from_bytes, (self.to_bytes(),)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Stored):
            return NotImplemented
        return self._kind == other._kind and self.to_bytes() == other.to_bytes()

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self.parameters.items())
        return f"{type(self).__name__}({arguments})"


def from_bytes(data: bytes | bytearray | memoryview) -> Any:
    """Loads whatever `to_bytes` stored, or raises FormatError."""
    return deserialize(data, _CLASSES)
