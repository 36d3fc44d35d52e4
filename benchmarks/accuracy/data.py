"""Four kinds of stream, with their exact answers."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import pandas as pd

from tests.support import FLIGHTS

KINDS = ("Uniform", "Zipf", "Sorted", "Flights")
SIZE = 50_000


@dataclass(frozen=True)
class Stream:
    keys: np.ndarray
    values: np.ndarray
    weights: np.ndarray

    @cached_property
    def counts(self) -> dict[int, int]:
        keys, counts = np.unique(self.keys, return_counts=True)
        return dict(zip(keys.tolist(), counts.tolist(), strict=True))

    @cached_property
    def frequencies(self) -> np.ndarray:
        return np.array([*self.counts.values()], float)

    def parts(self, count: int) -> list["Stream"]:
        """Runs of the stream, of uneven lengths."""
        cuts = (len(self.keys) * np.linspace(0, 1, count + 1)[1:-1] ** 1.5).astype(int)
        columns = (np.split(column, cuts) for column in (self.keys, self.values, self.weights))
        return list(map(Stream, *columns))


@cache
def _flights() -> pd.DataFrame:
    return pd.read_csv(FLIGHTS).dropna()


def stream(kind: str, seed: int, size: int = SIZE) -> Stream:
    """Each seed has keys of its own, and so hashes of its own. The flights are real."""
    rng = np.random.default_rng(seed)
    if kind == "Flights":
        flights = _flights()
        keys = flights["tailnum"].factorize()[0]
        columns = [keys, flights["dep_delay"].to_numpy(), flights["distance"].to_numpy()]
    elif kind == "Uniform":
        columns = [rng.integers(0, size // 2, size), *rng.uniform(size=(2, size))]
    else:
        keys = rng.zipf(1.2, size) % 2**30
        columns = [keys, rng.lognormal(0, 1.5, size), rng.pareto(1.5, size)]
    keys, values, weights = map(np.sort, columns) if kind == "Sorted" else columns
    return Stream(keys + (seed << 32), values, weights)
