"""What the fuzzer needs to know about one parser."""

import ctypes
import os
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

_PROCESS = ctypes.CDLL(None)


@dataclass(frozen=True)
class Target:
    """One parser.

    Args:
        run: Parses some bytes, and uses the result.
        seeds: Makes the valid inputs that mutation starts from.
        errors: The exceptions that the parser documents. Any other is a finding.
        words: Tokens of its grammar, for mutation to insert.
    """

    run: Callable[[bytes], object]
    seeds: Callable[[], Sequence[bytes]]
    errors: tuple[type[Exception], ...] = ()
    words: Sequence[bytes] = ()


def exact(data: bytes) -> bytes:
    """A copy whose hidden last NUL is poisoned, so that the sanitizer sees a read of even that."""
    if len(data) < 2:  # Python shares these.
        return data
    copy = bytes(bytearray(data))
    end = ctypes.cast(ctypes.c_char_p(copy), ctypes.c_void_p).value + len(copy)
    with suppress(AttributeError):  # There is no sanitizer when a test replays an input.
        poison = _PROCESS["__asan_poison_memory_region"]
        poison(ctypes.c_void_p(end), ctypes.c_size_t(1))
    return copy


def as_file(data: bytes, name: str) -> str:
    path = Path(_scratch().name, name)
    path.write_bytes(data)
    return os.fspath(path)


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="beamsketch-fuzz-")
