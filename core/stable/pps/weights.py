"""Checks the weights of a sample, and puts them in columns."""

from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from ..._keys import Keys
from ..._numbers import real_of
from ...columns import Batch, keys_of, numbers_of
from ...frequency.frequent_items import FrequentItems
from ..stepper import MAX_WEIGHT, as_dict, checked_key

MIN_WEIGHT = 1 / MAX_WEIGHT

Floats = NDArray[np.float64]


def sample_weight(key: Any, weight: Any) -> float:
    number = real_of(weight, "a weight")
    if not (MIN_WEIGHT <= number <= MAX_WEIGHT or number == 0):
        _refuse(f"of {key!r}", weight)
    return number


def sample_weights(batch: Batch, keys: list[Any] | None = None) -> Floats:
    """`keys` serve only to name a bad weight."""
    weights = numbers_of(batch)
    if weights.min(initial=1) >= MIN_WEIGHT and weights.max(initial=1) <= MAX_WEIGHT:
        return weights
    good = (weights == 0) | ((weights >= MIN_WEIGHT) & (weights <= MAX_WEIGHT))
    if not good.all():
        row = int(good.argmin())
        _refuse(f"at position {row}" if keys is None else f"of {keys[row]!r}", weights[row])
    return weights


def columns_of(weights: Mapping[Any, float] | FrequentItems) -> tuple[Keys, Floats]:
    if isinstance(weights, FrequentItems):
        column, seen = weights._kernel.columns()
        return column, sample_weights(seen)
    given = as_dict(weights)
    keys = list(given)
    if not set(map(type, keys)) <= {str, int}:
        keys = list(map(checked_key, keys))
    return keys_of(keys), sample_weights(list(given.values()), keys)


def missed_weight(weights: Mapping[Any, float] | FrequentItems, known: Floats) -> float:
    """What a full FrequentItems could not give to any key. `known` are its keys' weights."""
    if isinstance(weights, FrequentItems) and weights.max_error:
        return max(0.0, weights.total_weight - float(np.sort(known).sum()))
    return 0.0


def _refuse(which: str, weight: Any) -> NoReturn:
    raise ValueError(
        f"the weight {which} is {weight}; the weights of a sample must be finite and not "
        "negative: 0, or from 1e-100 to 1e100"
    )
