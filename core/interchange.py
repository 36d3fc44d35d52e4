"""The sketches that are exported and imported in the formats of Apache DataSketches."""

from typing import Any, NamedTuple

from .distinct.hyperloglog import HyperLogLog
from .quantiles.kll import KLL
from .schema import Kind
from .sets.theta import ThetaSketch


class Format(NamedTuple):
    suffix: str  # Of the field that a measure's sketch is exported as.
    kind: Kind  # Of a column of such sketches.
    size_name: str


FORMATS: dict[type[Any], Format] = {
    HyperLogLog: Format("_hll", Kind.HLL, "precision"),
    ThetaSketch: Format("_theta", Kind.THETA, "size"),
    KLL: Format("_kll", Kind.KLL, "k"),
}


def imported(data: bytes, like: Any) -> Any:
    """A sketch that can be merged with `like`. Raises ValueError if it has too little detail."""
    if isinstance(like, ThetaSketch):
        return ThetaSketch.from_datasketches(data, like.size, like.hashing)
    if isinstance(like, HyperLogLog):
        return HyperLogLog.from_datasketches(data, like.precision, like.hashing)
    if (sketch := KLL.from_datasketches(data)).k != like.k:
        raise ValueError(f"a sketch has k={sketch.k}, not {like.k}; give the measure k={sketch.k}")
    return sketch
