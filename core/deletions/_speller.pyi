from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._ledger import Ledger
from ._rows import Rows

def speller_width(locator_width: int) -> int: ...

class Speller(Rows):
    def add(self, ledger: Ledger) -> None: ...

class Spelling:
    def __init__(self, table: NDArray[np.float64], ledger: Ledger) -> None: ...
    def name(self, line: int, weight: float) -> tuple[Any, float] | None: ...
