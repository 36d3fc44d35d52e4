"""Looks at a function g of a key's frequency, which is the size of its net weight."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._numbers import real_of
from ..columns import Floats

Function: TypeAlias = Callable[[float], float]
ArrayFunction: TypeAlias = Callable[[Floats], Floats]

_EVERY = 1024  # Up to here, every whole frequency is tried.
_PER_OCTAVE = 32
_MOST_TRIED = 2**17


def over_arrays(g: Function) -> ArrayFunction:
    """Calls g once for each frequency, with an int where it is whole."""
    if not callable(g):
        raise TypeError(f"g must be a function of a key's frequency, not {g!r:.60}")
    known: dict[float, float] = {}

    def value(frequency: float) -> float:
        if frequency not in known:
            argument = int(frequency) if frequency.is_integer() else frequency
            try:
                known[frequency] = real_of(g(argument), "the result of g")
            except (OverflowError, ZeroDivisionError):
                known[frequency] = math.inf
            if not math.isfinite(known[frequency]):
                raise ValueError(
                    f"g({argument}) is not finite, so the sum of g cannot be estimated"
                )
        return known[frequency]

    def apply(frequencies: Floats) -> Floats:
        distinct, places = np.unique(frequencies, return_inverse=True)
        return np.array([value(x) for x in distinct.tolist()], float)[places]

    return apply


def probes(most: float, least: float = 1) -> Floats:
    """The frequencies at which g is tried. `least` is 1, or the weights' granularity."""
    most = max(most, least)
    steps = np.geomspace(least, most, math.ceil(_PER_OCTAVE * math.log2(most / least)) + 1)
    every = np.arange(1.0, min(most, _EVERY) + 1)
    found: Floats = np.union1d(np.round(steps) if least == 1 else steps, every)
    return found


def frequencies_in(ranges: Floats, step: float) -> tuple[Floats, bool]:
    """The multiples of `step` in each row's range, and True; or if too many, some whole ones."""

    def spans(step: float) -> tuple[Floats, Floats]:
        firsts = np.ceil(ranges[:, 0] / step).clip(1)
        return firsts, (np.floor(ranges[:, 1] / step) - firsts + 1).clip(0)

    firsts, counts = spans(step)
    if not (is_all := bool(counts.sum() <= _MOST_TRIED)):
        firsts, counts = spans(step := 1)
        counts = counts.clip(0, _MOST_TRIED // len(ranges))
    runs = [first + np.arange(count) for first, count in zip(firsts, counts, strict=True)]
    return np.unique(np.concatenate(runs)) * step, is_all


def turns(values: Floats) -> int:
    """How often they go from rising to falling, or back, by more than rounding."""
    steps = np.diff(values)
    signs = np.sign(steps[np.abs(steps) > 1e-12 * np.abs(values[1:])])
    return int(np.count_nonzero(np.diff(signs)))


def granularity_of(counters: Floats) -> float:
    """The largest power of two, up to 1, of which all these are multiples."""
    fractions, exponents = np.frexp(counters[counters != np.floor(counters)])
    digits = np.ldexp(np.abs(fractions), 53).astype(np.int64)
    return float(np.ldexp(digits & -digits, exponents - 53).min(initial=1.0))


def signs_problem(frequencies: Floats, values: Floats) -> str | None:
    """Why a g of both signs has no small sketch (Chestnut, 2015, Theorem 9)."""
    if not values.min(initial=0) < 0 < values.max(initial=0):
        return None
    above, below = frequencies[np.argmax(values > 0)], frequencies[np.argmax(values < 0)]
    return (
        f"g({above:g}) is positive and g({below:g}) is negative, so the terms can cancel and no "
        "small sketch can bound their sum; sum the positive and the negative part separately"
    )


def most_keys_beside_heavy(g: ArrayFunction, share: float, length: float) -> float:
    """With more keys than this, none has `share` of the sum of g.

    `length` is at least the sum of the frequencies, so that of s keys, half have at most
    2 * length / s each. For a decreasing g this is within a small factor of Chestnut's sigma.
    """
    frequencies = probes(length)
    values = g(frequencies)
    if values.min() <= 0:
        return length
    total, least = values.max() / share, np.minimum.accumulate(values)
    # Where 2 * length / s lies between two probes, both of these bounds on s hold.
    bounds = np.minimum(2 * length / frequencies[:-1], 2 * total / least[1:])
    return float(min(length, total / least[-1], max(2, bounds.max(initial=0))))
