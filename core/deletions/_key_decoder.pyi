from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._net_weights import NetWeights
from ._rows import CountSketchRows

def decoder_width(reversible_width: int) -> int: ...

class KeyDecoder(CountSketchRows):
    def add(self, net: NetWeights) -> None: ...

class DecodingPass:
    def __init__(self, table: NDArray[np.float64], net: NetWeights) -> None: ...
    def decode_key(self, line: int, weight: float) -> tuple[Any, float] | None: ...
