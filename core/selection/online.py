"""What the selectors share. They need the stream's length and a random order, and do not merge."""

from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np

from .._codec import Reader, Writer
from ..parameters import seed_of, whole_number
from ..sampling._draws import stream_of, uniforms
from ..sampling.streams import MAX_COUNT, first_stream, optional_seed
from ..stored import Stored

_Item = TypeVar("_Item")


class OnlineSelector(Stored):
    """A one-pass selector. It can be stored after any value, and resumes with the same results.

    Ties are broken at random, reproducibly with a seed. Missing values are skipped.
    """

    __slots__ = ("_k", "_kernel", "_n", "_seed", "_stream")
    _kernel: Any

    def __init__(self, n: int, k: int, seed: int | None) -> None:
        self._n, self._k = (
            whole_number("n", n, 1, MAX_COUNT // 2),
            whole_number("k", k, 1, MAX_COUNT // 2),
        )
        self._seed = optional_seed(seed)
        self._stream = first_stream(self._seed)

    @property
    def n(self) -> int:
        return self._n

    @property
    def k(self) -> int:
        return self._k

    @property
    def count(self) -> int:
        """How many values have been seen."""
        count: int = self._kernel.seen
        return count

    @property
    def parameters(self) -> dict[str, Any]:
        return {"n": self._n, "k": self._k, "seed": self._seed}

    def _write(self, out: Writer) -> None:
        out.word(self._stream)
        self._kernel.write(out)

    def _read(self, source: Reader) -> None:
        self._stream = source.word()
        self._kernel.read(source)


def shuffled(items: Iterable[_Item], seed: int = 0) -> list[_Item]:
    """The items in a random order, which the seed fixes on every machine and release."""
    held = list(items)
    order = np.argsort(uniforms(stream_of(seed_of(seed)) ^ 1, 0, len(held)), kind="stable")
    return [held[place] for place in order.tolist()]
