"""The compact bytes of Apache DataSketches' Theta sketch, in serial versions 3 and 4.

Version 4 is compressed: it has the gaps between the ordered hashes, each in equally many bits.
"""

import struct

import numpy as np
from numpy.typing import NDArray

from ..datasketches_reader import DataSketchesReader
from ._theta import NO_THRESHOLD

_FAMILY = 3
_PLAIN, _COMPRESSED = 3, 4
_EMPTY, _ORDERED = 4, 16
_FLAGS = 2 | 8 | _ORDERED  # Read-only and compact, too.
_SEED_HASH = 0x93CC  # Of the seed 9001.

_Hashes = NDArray[np.uint64]


def read(data: bytes) -> tuple[int, _Hashes]:
    """The threshold, and the hashes in order."""
    source = DataSketchesReader(data, "compact Theta sketch", _FAMILY)
    longs, version, _, bits, count_size, flags, seed_hash = source.fields("6BH")
    longs &= 0x3F
    source.require(version in (_PLAIN, _COMPRESSED), f"its serial version is {version}, not 3 or 4")
    source.require(1 <= longs <= (3 if version == _PLAIN else 2), "its preamble has a wrong size")
    if flags & _EMPTY:
        source.require(source.left <= 8 * (longs - 1), "it is marked as empty, and has hashes")
        return NO_THRESHOLD, np.zeros(0, np.uint64)
    source.require(seed_hash == _SEED_HASH, "its keys were hashed with another seed than 9001")
    if version == _COMPRESSED:
        (theta,) = source.fields("Q") if longs == 2 else (NO_THRESHOLD,)
        hashes = _unpacked(source, bits, count_size)
    else:
        count = source.fields("2I")[0] if longs > 1 else 1
        (theta,) = source.fields("Q") if longs == 3 else (NO_THRESHOLD,)
        hashes = source.array("<u8", count)
        hashes = hashes if flags & _ORDERED else np.sort(hashes)
    source.require(not source.left, "it goes on past its hashes")
    source.require(0 < theta <= NO_THRESHOLD, "its threshold is out of range")
    source.require(_rise(hashes, theta), "its hashes are out of order")
    return theta, np.require(hashes, np.uint64, ["C", "A"])


def _rise(hashes: _Hashes, theta: int) -> bool:
    return not len(hashes) or bool(
        int(hashes[0]) > 0 and int(hashes[-1]) < theta and (hashes[1:] > hashes[:-1]).all()
    )


def _unpacked(source: DataSketchesReader, bits: int, count_size: int) -> _Hashes:
    source.require(1 <= bits <= 63 and count_size <= 4, "a size is out of range")
    count = int.from_bytes(source.array("u1", count_size).tobytes(), "little")
    # Real gaps are never so small, and a few bytes of them would expand to many.
    source.require(bits >= 8 or count <= 64, "its gaps are too small")
    packed = source.array("u1", (count * bits + 7) // 8)
    digits = np.zeros((count, 64), np.uint8)
    digits[:, 64 - bits :] = np.unpackbits(packed, count=count * bits).reshape(count, bits)
    return np.packbits(digits).view(">u8").cumsum(dtype=np.uint64)


def write(theta: int, hashes: _Hashes, compressed: bool) -> bytes:
    """As DataSketches does, it leaves the smallest sketches uncompressed."""
    is_exact, count = theta == NO_THRESHOLD, len(hashes)
    threshold = b"" if is_exact else struct.pack("<Q", theta)
    if is_exact and count < 2:
        return _preamble(1, _PLAIN, _FLAGS | (0 if count else _EMPTY)) + hashes.tobytes()
    if not (compressed and count):
        sizes = struct.pack("<2I", count, 0)
        return _preamble(3 - is_exact, _PLAIN, _FLAGS) + sizes + threshold + hashes.tobytes()
    gaps = np.diff(hashes, prepend=np.uint64(0))
    bits, count_size = int(gaps.max()).bit_length(), (count.bit_length() + 7) // 8
    digits = np.unpackbits(gaps.astype(">u8").view(np.uint8)).reshape(count, 64)[:, 64 - bits :]
    return b"".join(
        [
            _preamble(2 - is_exact, _COMPRESSED, _FLAGS, bits, count_size),
            threshold,
            count.to_bytes(count_size, "little"),
            np.packbits(digits).tobytes(),
        ]
    )


def _preamble(longs: int, version: int, flags: int, bits: int = 0, count_size: int = 0) -> bytes:
    return struct.pack("<6BH", longs, version, _FAMILY, bits, count_size, flags, _SEED_HASH)
