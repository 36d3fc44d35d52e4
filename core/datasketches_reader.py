"""Reads the bytes of Apache DataSketches, checking each length before it is used."""

import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import FormatError


class DataSketchesReader:
    def __init__(self, data: bytes | bytearray | memoryview, kind: str, family: int) -> None:
        if not isinstance(data, (bytes, bytearray, memoryview)):
            raise TypeError(f"expected the bytes of a sketch, not a {type(data).__name__}")
        self._data, self._kind, self._at = bytes(data), kind, 0
        self.require(not self._data.startswith(b"BSKT"), "it is one of ours; use from_bytes")
        self.require(self.left >= 8, "it ends too soon")
        self.require(self._data[2] == family, f"its family is {self._data[2]}, not {family}")

    @property
    def left(self) -> int:
        return len(self._data) - self._at

    def fields(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack("<" + layout, self._take(struct.calcsize("<" + layout)))

    def array(self, kind: str, count: int) -> NDArray[Any]:
        return np.frombuffer(self._take(np.dtype(kind).itemsize * count), kind)

    def require(self, condition: Any, problem: str) -> None:
        if not condition:
            raise FormatError(f"not a DataSketches {self._kind}: {problem}")

    def _take(self, size: int) -> bytes:
        self.require(size <= self.left, "it ends too soon")
        self._at += size
        return self._data[self._at - size : self._at]
