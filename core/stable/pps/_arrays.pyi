import numpy as np
from numpy.typing import NDArray

def step(
    weights: NDArray[np.float64],
    previous: NDArray[np.float64],
    k: float,
    price: float,
    budget: float,
    hashes: NDArray[np.uint64] | None = None,
) -> tuple[NDArray[np.float64], float]: ...
def measure(
    weights: NDArray[np.float64], probabilities: NDArray[np.float64]
) -> tuple[float, float, float, float]: ...
def random_numbers(hashes: NDArray[np.uint64], seed: int, draw: int) -> NDArray[np.float64]: ...
