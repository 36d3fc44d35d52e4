"""Seeded mutations of bytes."""

import random
import struct
from collections.abc import Sequence

LONGEST = 2**16

_EDGES = [0, 1, 2, 63, 64, 127, 128, 255, 256, 2**15, 2**16, 2**24, 2**31 - 1, 2**31, 2**32 - 1]
_EDGES += [2**32, 2**53, 2**62, 2**63 - 1, 2**63, 2**64 - 1]
_REALS = [0.0, -0.0, -1.0, 0.5, 5e-324, 1e-300, 1e30, 1e308, float("inf"), float("nan")]


def varint(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def mutated(rng: random.Random, corpus: Sequence[bytes], words: Sequence[bytes]) -> bytes:
    data = bytearray(rng.choice(corpus))
    for _ in range(rng.choice([1, 1, 1, 2, 2, 4, 8])):
        # Headers are short, and steer all that follows them.
        reach = rng.choice([min(len(data), 48), len(data), len(data)])
        at = rng.randrange(reach + 1)
        size = rng.choice([1, 1, 2, 4, 8, rng.randrange(64)])
        match rng.randrange(12):
            case 0 if at < len(data):
                data[at] ^= 1 << rng.randrange(8)
            case 1 if at < len(data):
                data[at] = (data[at] + rng.choice([-2, -1, 1, 2, 16])) % 256
            case 2:
                del data[at : at + size]
            case 3:
                del data[at if rng.random() < 0.5 else max(0, len(data) - size) :]
            case 4:
                data[at : at + 1] = varint(rng.choice(_EDGES))
            case 5:
                width = rng.choice([1, 2, 4, 8])
                data[at : at + width] = rng.choice(_EDGES).to_bytes(8, "little")[:width]
            case 6:
                data[at : at + 8] = struct.pack("<d", rng.choice(_REALS))
            case 7:
                data[at:at] = data[at : at + size] * rng.choice([1, 1, 2, 17, 300, 5000])
            case 8:
                other = rng.choice(corpus)
                start = rng.randrange(len(other) + 1)
                data[at : at + rng.choice([0, size])] = other[start : start + size]
            case 9 | 10 if words:
                data[at : at + rng.choice([0, 0, size])] = rng.choice(words)
            case _:
                data[at : at + 1] = rng.randbytes(1)
    return bytes(data[:LONGEST])
