"""What each further change would gain."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Frontier:
    """The best fit for each number of changes, from the fewest to those of the plain choice.

    `price[i]` is what the next change would gain, so it is the least price at which a step stops
    at `changes[i]`. Iterating gives `(changes, fit, price)`.
    """

    changes: NDArray[np.float64]
    fit: NDArray[np.float64]
    price: NDArray[np.float64]

    @classmethod
    def of(
        cls, changes: Iterable[float], fit: Iterable[float], price: Iterable[float]
    ) -> "Frontier":
        return cls(*(np.fromiter(column, float) for column in (changes, fit, price)))

    def __len__(self) -> int:
        return len(self.changes)

    def __getitem__(self, point: int) -> tuple[float, float, float]:
        return self.changes.item(point), self.fit.item(point), self.price.item(point)
