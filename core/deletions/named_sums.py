"""The sums over the keys' frequencies that `query` answers and `plan` sizes, by name."""

import math
from collections.abc import Callable
from typing import NamedTuple

MAX_POWER = 10
MEANS = {"harmonic_mean": -1.0, "geometric_mean": 0.0, "mean": 1.0}
PLAIN = ("distinct", "singletons", "histogram", "entropy", *MEANS)
LISTED = f"{', '.join(PLAIN)}, moment:P or power_mean:P"


class Sum(NamedTuple):
    method: str  # Of a UniversalSketch.
    arguments: tuple[float, ...] = ()

    @classmethod
    def named(cls, text: str) -> "Sum":
        if text in PLAIN:
            return cls("mean", (MEANS[text],)) if text in MEANS else cls(text)
        name, _, number = text.partition(":")
        try:
            power = float(number)
        except ValueError:
            power = math.nan
        if name not in ("moment", "power_mean") or not abs(power) <= MAX_POWER:
            raise ValueError(
                f"expected {LISTED}, with P from -{MAX_POWER} to {MAX_POWER}, not {text!r}"
            )
        return cls(name.removeprefix("power_"), (power,))

    def term(self, length: int) -> Callable[[float], float]:
        """What a key adds. Entropy and the geometric mean get 1 more, since a sum may be zero."""
        if self.method == "entropy":
            return lambda frequency: frequency * math.log2(2 * length / frequency)
        if self.method in ("singletons", "histogram"):
            return lambda frequency: frequency == 1
        if self == ("mean", (0,)):
            return lambda frequency: 1 + math.log(frequency)
        (power,) = self.arguments or (0,)
        return lambda frequency: float(frequency**power)
