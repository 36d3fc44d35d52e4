from collections.abc import Iterable, Iterator
from enum import IntEnum
from typing import Any

class Field(IntEnum):
    NULL_VALUE = 0
    LONG = 1
    DOUBLE = 2
    BYTES = 3
    TEXT = 4
    TEXTS = 5
    BYTES_BY_NAME = 6

class BlockWriter:
    def __init__(self, unions: bytes) -> None: ...
    def fill(self, records: Iterator[Iterable[Any]], size: int) -> bool: ...
    def take(self, marker: bytes) -> bytes: ...

def decode_columns(block: bytes, count: int, fields: list[bytes]) -> list[Any]: ...
