"""Random weights and probabilities, with the cases that break careless code."""

import numpy as np

KINDS = ["plain", "ties", "wide"]


def random_weights(rng, size, kind):
    if kind == "ties":
        return rng.integers(0, 4, size).astype(float)
    weights = 10 ** rng.uniform(-12, 12, size) if kind == "wide" else rng.lognormal(0, 1.5, size)
    return weights * (rng.random(size) > 0.2)


def random_probabilities(rng, size):
    return np.choose(rng.integers(0, 5, size), [0, 1, 0.5, rng.random(size), rng.random(size)])


def plain_pps(weights, k):
    """By the textbook: cap the heaviest at 1, and share the rest, until nothing is over."""
    chances, free = (weights > 0).astype(float), weights > 0
    while free.sum() > (places := k - ((weights > 0) & ~free).sum()):
        chances[free] = weights[free] * places / weights[free].sum()
        if not (over := chances > 1).any():
            break
        chances[over], free = 1, free & ~over
    else:
        chances[free] = 1
    return chances


def cost(weights, chances):
    with np.errstate(divide="ignore"):
        return (weights[weights > 0] ** 2 / chances[weights > 0]).sum()


def replaced(before, after):
    return np.maximum(before - after, 0).sum()
