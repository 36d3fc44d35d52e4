"""The answer of one step of a stable sample, and the estimates that it gives."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from ..._identity import key_order
from ...estimate import DEFAULT_CONFIDENCE, Estimate, standard_errors
from ...sampling.extrapolate import gamma_quantile
from ..selection import Selection
from ..stepper import heaviest_first

Item = tuple[Any, float, float]
"""A key, its weight, and its adjusted weight."""


@dataclass(frozen=True, eq=False, repr=False)
class SampleSelection(Selection):
    """A weighted sample. The fit is -sum(w^2 / q) over all keys, with q a key's probability.

    `weights` and `adjusted_weights` go with `members`. An adjusted weight is the weight over the
    probability, and none can exceed both the weight and `threshold`. `variance` is that of the
    adjusted weights, summed over all keys. `uncovered_weight` had no chance to be sampled.
    """

    weights: list[float]
    adjusted_weights: list[float]
    total_weight: float
    uncovered_weight: float
    threshold: float
    variance: float
    expected_changes: float

    @property
    def absent(self) -> int:
        """How many members have no weight in this step. They add nothing to any estimate."""
        return self.weights.count(0)

    def items(self) -> list[Item]:
        """`(key, weight, adjusted_weight)` for each member, heaviest first."""
        return list(zip(self.members, self.weights, self.adjusted_weights, strict=True))

    def subset_sum(
        self, predicate: Callable[[Any], object], confidence: float = DEFAULT_CONFIDENCE
    ) -> Estimate:
        """The weight of all the keys, sampled or not, that meet the predicate.

        The value is unbiased if no weight is uncovered; the bounds allow for any that is. They
        are Fay and Feuer's gamma interval (1997), which holds when few keys or none are found.
        """
        spread = standard_errors(confidence)
        found = [item[1:] for item in self.items() if predicate(item[0])]
        seen = math.fsum(weight for weight, _ in found)
        if self.threshold == 0 and self.uncovered_weight == 0:
            return Estimate.exact(seen)
        certain = math.fsum(weight for weight, adjusted in found if adjusted == weight)
        rest = math.fsum(adjusted for weight, adjusted in found if adjusted != weight)
        variance = math.fsum(adjusted * (adjusted - weight) for weight, adjusted in found)
        lower = certain + gamma_quantile(rest, variance, -spread)
        upper = certain + self.uncovered_weight
        upper += gamma_quantile(rest + self.threshold, variance + self.threshold**2, spread)
        # The subset has at least what was seen of it, and at most all that was not seen besides.
        most = seen + max(0.0, self.total_weight - math.fsum(self.weights))
        value = certain + rest
        return Estimate(
            value, min(max(lower, seen), most, value), max(min(upper, most), value), confidence
        )


def member_fields(items: Iterable[Item]) -> dict[str, Any]:
    """The fields of a SampleSelection that list its members."""
    by_key = {key: (weight, adjusted) for key, weight, adjusted in items}
    members = heaviest_first({key: pair[0] for key, pair in by_key.items()})
    return {
        "members": members,
        "weights": [by_key[key][0] for key in members],
        "adjusted_weights": [by_key[key][1] for key in members],
    }


def merge_samples(parts: Sequence[SampleSelection]) -> SampleSelection:
    """One sample from those of sets of keys that do not overlap."""
    members = member_fields(item for part in parts for item in part.items())
    entered = {key for part in parts for key in part.entered}
    sums = ("fit", "best_fit", "total_weight", "uncovered_weight", "variance", "expected_changes")
    members.update((name, math.fsum(getattr(part, name) for part in parts)) for name in sums)
    return SampleSelection(
        **members,
        entered=[key for key in members["members"] if key in entered],
        left=sorted((key for part in parts for key in part.left), key=key_order),
        threshold=max(part.threshold for part in parts),
    )


def fit_fields(variance: float, least_variance: float, squares: float) -> dict[str, Any]:
    return {
        "fit": 0 - (variance + squares),
        "best_fit": 0 - (min(variance, least_variance) + squares),
        "variance": variance,
    }
