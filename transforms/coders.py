"""Beam coders that write summaries in the versioned byte format, for the shuffle and for state."""

from typing import Any

import apache_beam as beam

from .. import core
from ..core._envelope import MAGIC
from ..core._values import is_plain
from ..core.stored import Stored

_OBJECTS = beam.coders.FastPrimitivesCoder()


def encode(summary: Stored) -> bytes:
    """Sampled items of the caller's own types go through Beam's coder, which keeps the types."""
    if (objects := summary._objects()) and not is_plain(objects):
        without_items = summary._with_objects([None] * len(objects))
        encoded: bytes = _OBJECTS.encode((without_items.to_bytes(), objects))
        return encoded
    return summary.to_bytes()


def decode(data: bytes) -> Any:
    if data.startswith(MAGIC):
        return core.from_bytes(data)
    without_items, objects = _OBJECTS.decode(data)
    return core.from_bytes(without_items)._with_objects(objects)


class SummaryCoder(beam.coders.Coder):
    """Encodes any sketch. Beam picks it for every PCollection whose type hint names one."""

    def encode(self, value: Stored) -> bytes:
        return encode(value)

    def decode(self, encoded: bytes) -> Any:
        return decode(encoded)

    def to_type_hint(self) -> type[Stored]:
        return Stored


def _register(stored: type[Any]) -> None:
    beam.coders.registry.register_coder(stored, SummaryCoder)
    for subclass in stored.__subclasses__():
        _register(subclass)


_register(Stored)
