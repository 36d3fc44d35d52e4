"""The envelope of the byte format: magic, version, kind, parameters, payload and checksum."""

import zlib
from abc import ABC, abstractmethod
from typing import Any, ClassVar, TypeVar

from ._codec import Reader, Writer
from ._values import read_value, write_value
from .errors import FormatError

MAGIC = b"BSKT"
FORMAT_VERSION = 1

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

    def to_bytes(self) -> bytes:
        out = Writer()
        out.count(FORMAT_VERSION)
        out.count(self._kind)
        write_value(out, tuple(self.parameters.values()))
        self._write(out)
        body = MAGIC + out.finish()
        return body + zlib.crc32(body).to_bytes(4, "little")

    @classmethod
    def from_bytes(cls: type[_Self], data: bytes) -> _Self:
        """Like `core.from_bytes`, but refuses the bytes of any other class."""
        loaded = from_bytes(data)
        if not isinstance(loaded, cls):
            raise FormatError(f"the bytes hold a {type(loaded).__name__}, not a {cls.__name__}")
        return loaded

    def copy(self: _Self) -> _Self:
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
    if not isinstance(data, (bytes, bytearray, memoryview)):
        raise TypeError(f"expected bytes, not {type(data).__name__}")
    data = bytes(data)
    if not data.startswith(MAGIC):
        raise FormatError(f"not a beamsketch summary: it starts with {data[:4]!r}, not {MAGIC!r}")
    source = Reader(data, len(MAGIC), len(data) - 4)
    if (version := source.count()) != FORMAT_VERSION:
        raise FormatError(
            f"the bytes have format version {version}, and this beamsketch reads version "
            f"{FORMAT_VERSION}; upgrade it, unless the bytes are damaged"
        )
    checksum = int.from_bytes(data[-4:], "little")
    source.require(zlib.crc32(memoryview(data)[:-4]) == checksum, "the checksum does not match")
    if (kind := source.count()) not in _CLASSES:
        raise FormatError(f"the bytes hold a summary of unknown kind {kind}; upgrade beamsketch")
    try:
        loaded = _CLASSES[kind](*read_value(source))
        loaded._read(source)
    except FormatError:
        raise
    except (ArithmeticError, TypeError, ValueError) as error:
        raise FormatError(f"the bytes are damaged: {error}") from error
    source.finish()
    return loaded
