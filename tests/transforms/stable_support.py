"""Windows of weights, as input for the stateful transforms and for the core."""

import dataclasses

import numpy as np
from apache_beam.testing.test_stream import TestStream

from beamsketch import core
from tests.transforms.beam_support import timed


def random_windows(seed, count):
    rng = np.random.default_rng(seed)
    return [
        {f"k{key}": int(rng.integers(1, 20)) for key in rng.choice(9, 6, replace=False)}
        for _ in range(count)
    ]


def events_of(windows):
    return [(10 * n + 1, pair) for n, weights in enumerate(windows) for pair in weights.items()]


def shuffled(events, seed=0):
    return [events[n] for n in np.random.default_rng(seed).permutation(len(events))]


def disordered(events, stride=40):
    """A stream that jumbles each stretch of `stride` seconds, and has no late event."""
    stream = TestStream()
    for end in range(stride, int(max(at for at, _ in events)) + stride + 1, stride):
        due = shuffled([event for event in events if end - stride <= event[0] < end])
        for start in range(0, len(due), 5):
            stream.add_elements(timed(due[start : start + 5]))
        stream.advance_watermark_to(end - stride // 3).advance_watermark_to(end)
    return stream.advance_watermark_to_infinity()


def plain(chosen):
    """The answer as the core gives it, without what a transform adds."""
    kind = core.SampleSelection if isinstance(chosen, core.SampleSelection) else core.Selection
    return kind(*(getattr(chosen, field.name) for field in dataclasses.fields(kind)))
