"""The bytes of Apache DataSketches' HLL family, in serial version 1.

A coupon is a rank above the low 26 bits of a key's hash. A small sketch lists its coupons, and a
large one has registers of 4, 6 or 8 bits.
"""

import struct
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..datasketches_reader import DataSketchesReader

WIDTHS = (4, 6, 8)
COUPON_BITS = 26

_FAMILY = 7
_LIST, _SET, _REGISTERS = range(3)
_PREAMBLE_INTS = (2, 3, 10)
_EMPTY, _COMPACT, _MERGED = 4, 8, 16
_EXCEPTION = 15  # In place of a 4-bit register that is listed after the table.


class Contents(NamedTuple):
    precision: int
    coupons: NDArray[np.uint32] | None
    ranks: NDArray[np.uint8] | None


def read(data: bytes) -> Contents:
    source = DataSketchesReader(data, "HLL sketch", _FAMILY)
    ints, version, _, precision, log_size, flags, low, modes = source.fields("8B")
    mode, width = modes & 3, modes >> 2
    source.require(version == 1, f"its serial version is {version}, not 1")
    source.require(mode < 3 and width < 3 and ints == _PREAMBLE_INTS[mode], "its mode is unknown")
    source.require(4 <= precision <= 21, "its precision is out of range")
    slots = None if flags & _COMPACT else 1 << log_size
    if mode != _REGISTERS:
        count = low if mode == _LIST else source.fields("I")[0]
        coupons = _coupons(source, count, slots if count or source.left else 0)
        return Contents(precision, coupons, None)
    *_, exceptions = source.fields("3d2I")
    ranks = _registers(source, 1 << precision, WIDTHS[width]).astype(np.int64)
    if width == 0:
        listed = _coupons(source, exceptions, slots if exceptions else 0)
        places = listed & (len(ranks) - 1)
        is_same = np.array_equal(np.sort(places), np.flatnonzero(ranks == _EXCEPTION))
        source.require(is_same, "its exceptions do not match its registers")
        ranks += low
        ranks[places] = listed >> COUPON_BITS
    source.require(ranks.max() < 64, "a register is out of range")
    return Contents(precision, None, ranks.astype(np.uint8))


def _coupons(source: DataSketchesReader, count: int, slots: int | None) -> NDArray[np.uint32]:
    """An updatable sketch has its whole hash table, with zeros in the free slots."""
    coupons: NDArray[np.uint32] = source.array("<u4", count if slots is None else slots)
    coupons = coupons.compress(coupons != 0)
    is_sound = len(coupons) == count and (coupons >> COUPON_BITS).all()
    source.require(is_sound, "its coupons do not match their count")
    return coupons


def _registers(source: DataSketchesReader, size: int, width: int) -> NDArray[np.uint8]:
    bits = np.unpackbits(source.array("u1", size * width // 8), bitorder="little")
    return np.packbits(bits.reshape(size, width), axis=1, bitorder="little").ravel()


def write_coupons(precision: int, coupons: NDArray[np.uint32], width: int) -> bytes | None:
    """None if DataSketches would hold so many in registers."""
    count = len(coupons)
    if count < 8:
        flags = _COMPACT | (0 if count else _EMPTY)
        return _preamble(_LIST, precision, 3, flags, count, width) + coupons.tobytes()
    if precision < 8 or 32 * count > 3 << precision:
        return None
    log_size = max(5, ((4 * count - 1) // 3).bit_length())
    preamble = _preamble(_SET, precision, log_size, _COMPACT, 0, width)
    return preamble + struct.pack("<I", count) + coupons.tobytes()


def write_registers(precision: int, ranks: NDArray[np.uint8], width: int) -> bytes:
    least = int(ranks.min()) if width == 4 else 0
    places = np.flatnonzero(ranks - least >= _EXCEPTION) if width == 4 else np.zeros(0, int)
    exceptions = (ranks[places].astype(np.uint32) << COUPON_BITS | places).astype("<u4")
    stored = np.minimum(ranks - least, _EXCEPTION) if width == 4 else ranks
    bits = np.unpackbits(stored[:, None], axis=1, count=width, bitorder="little")
    terms = np.bincount(ranks, minlength=64) * 0.5 ** np.arange(64)
    sums = terms[:32].sum(), terms[32:].sum()
    log_size = max(2, ((4 * len(places) - 1) // 3).bit_length()) if len(places) else 0
    # A merged sketch is estimated from its registers, and needs no running estimate.
    return b"".join(
        [
            _preamble(_REGISTERS, precision, log_size, _COMPACT | _MERGED, least, width),
            struct.pack("<3d2I", 0, *sums, (ranks == least).sum(), len(places)),
            np.packbits(bits.ravel(), bitorder="little").tobytes(),
            b"\0" * (width == 6),
            exceptions.tobytes(),
        ]
    )


def _preamble(mode: int, precision: int, log_size: int, flags: int, low: int, width: int) -> bytes:
    modes = mode | WIDTHS.index(width) << 2
    return bytes([_PREAMBLE_INTS[mode], 1, _FAMILY, precision, log_size, flags, low, modes])
