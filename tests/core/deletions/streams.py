"""Streams with deletions, and what is left of them."""

from collections import Counter

import numpy as np


def half_deleted(rng, events=40_000):
    """Zipf keys, and then half of those events taken back. Also gives each key's net weight."""
    keys = rng.zipf(1.15, events) % 1_000_000 + rng.integers(2**40)
    gone = rng.permutation(events) < events // 2
    weights = np.repeat([1, -1], [events, gone.sum()])
    return np.concatenate([keys, keys[gone]]), weights, Counter(keys[~gone].tolist())


def fed(summary, keys, weights=None):
    summary.update_many(keys, weights)
    return summary
