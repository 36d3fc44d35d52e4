from .margins import Integers

class Cycles:
    def __init__(
        self,
        rows: int,
        starts: Integers,
        cells: Integers,
        others: Integers,
        bounds: Integers,
        values: Integers,
    ) -> None: ...
    def walk(self, steps: int, stream: int) -> int: ...
