"""Stored sketches and exact aggregates. An input has no checksum: it is given the right one."""

import zlib
from contextlib import suppress
from functools import cache, partial
from pathlib import Path

import numpy as np
import pyarrow as pa

from beamsketch import core
from beamsketch.core._codec import Reader
from beamsketch.core._envelope import header_of
from beamsketch.core.exact.aggregates import ExactAggregate
from beamsketch.core.stable.stepper import Stepper
from tests.core.stored_examples import FIXTURES

from .target import Target, exact

# A sketch that was read may be at its limits, and then refuses what it is asked.
_REFUSALS = (OverflowError, ValueError)
_ANSWERS = {
    **dict.fromkeys(["items", "counts", "totals", "recover", "to_datasketches"], ()),
    "quantile": (0.5,),
    "norm": (),
    "contains_many": ([1, "a"],),
    "rank": (3,),
    "top": (3,),
}
_FIXTURES = {
    "hyperloglog": ["hyperloglog*"],
    "sets": ["theta*", "bloom*", "distinct-by-key*"],
    "frequencies": ["count-*", "frequent-items*"],
    "quantiles": ["kll*", "ddsketch"],
    "exact": ["bin-counts", "count", "deviation", "extremes*", "total", "total-*"],
    "samples": ["bernoulli", "*reservoir", "reproducible", "morris", "median-of-means", "key-*"],
    "deletions": ["sparse-*", "survivor-*", "universal", "periodic", "heavy-keys", "changes", "l1"],
    "selection": ["*-select", "secretary-*"],
    "stable": ["stable-*", "totals", "events", "record", "carried-state"],
}


def sealed(body: bytes) -> bytes:
    return body + zlib.crc32(body).to_bytes(4, "little")


def fixtures(name: str) -> list[Path]:
    return sorted(x for pattern in _FIXTURES[name] for x in FIXTURES.glob(f"*/{pattern}.bin"))


def _bodies(name: str) -> list[bytes]:
    return [path.read_bytes()[:-4] for path in fixtures(name)]


@cache
def _originals(name: str) -> dict[bytes, core.Summary]:
    loaded = [core.from_bytes(sealed(body)) for body in _bodies(name)]
    return {header_of(x): x for x in loaded}


def stored(name: str, body: bytes) -> None:
    for header, original in _originals(name).items():
        if body.startswith(header):
            # With no checksum after the payload, a read just past it is seen too.
            with suppress(ArithmeticError, TypeError, ValueError):
                empty = type(original)(*original.parameters.values())
                empty._read(Reader(exact(body), len(header), len(body)))
    _use(core.from_bytes(sealed(body)))


def _use(loaded: object) -> None:
    """What a parser lets through must be safe to store, question, merge and update."""
    try:
        twin = core.from_bytes(loaded.to_bytes())
    except core.FormatError as error:
        raise AssertionError("what was read cannot be stored and read again") from error
    for method, arguments in _ANSWERS.items():
        with suppress(TypeError, *_REFUSALS):  # A sample of text has no quantiles.
            if callable(answer := getattr(loaded, method, None)):
                answer(*arguments)
    with suppress(*_REFUSALS):
        if isinstance(loaded, core.HyperLogLog):
            loaded.estimate()
        if isinstance(loaded, core.Summary):
            loaded.merge(twin)
    with suppress(*_REFUSALS):
        if isinstance(loaded, core.Summary):
            values = np.arange(1, 300)
            loaded.update_many(pa.array(values) if isinstance(loaded, ExactAggregate) else values)
        elif isinstance(loaded, Stepper):
            loaded.step({"a": 3, "z": 9, 7: 1})
        loaded.to_bytes()


def _fed(sketch: core.Summary, count: int) -> core.Summary:
    sketch.update_many(np.arange(count))
    return sketch


def _foreign_hll() -> list[bytes]:
    sizes = [(4, 0), (8, 5), (10, 50), (4, 9000), (7, 9000)]
    sketches = [_fed(core.HyperLogLog(precision), count) for precision, count in sizes]
    return [x.to_datasketches(bits) for x in sketches for bits in (4, 6, 8)]


def _foreign_kll() -> list[bytes]:
    return [_fed(core.KLL(8), count).to_datasketches() for count in (0, 1, 5, 300)]


def _foreign_theta() -> list[bytes]:
    sketches = [_fed(core.ThetaSketch(16), count) for count in (0, 1, 5, 300)]
    return [x.to_datasketches(compressed) for x in sketches for compressed in (False, True)]


TARGETS = {
    **{
        name: Target(partial(stored, name), partial(_bodies, name), (core.FormatError,))
        for name in _FIXTURES
    },
    "datasketches_hll": Target(
        lambda data: _use(core.HyperLogLog.from_datasketches(data)),
        _foreign_hll,
        (core.FormatError,),
    ),
    "datasketches_theta": Target(
        lambda data: _use(core.ThetaSketch.from_datasketches(data)),
        _foreign_theta,
        (core.FormatError,),
    ),
    "datasketches_kll": Target(
        lambda data: _use(core.KLL.from_datasketches(data)), _foreign_kll, (core.FormatError,)
    ),
}
