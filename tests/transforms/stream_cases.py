"""Every transform that has state, with what it gives for "a" in one minute and "c" in the next."""

import apache_beam as beam
from apache_beam.testing.test_stream import TestStream
from apache_beam.testing.util import assert_that, equal_to

from beamsketch import core, transforms

ELEMENTS = ("a", 1), ("c", 2)


def cases():
    """By name: the transform, what to compare in a result, and the two expected values."""

    def members(chosen):
        return chosen.members

    def heaviest(weights):
        return [max(weights, key=weights.get)]

    lists = members, [["a"], ["c"]]
    return {
        "StableTop": (transforms.StableTop(1, 0), *lists),
        "StableSample": (transforms.StableSample(1, 0), *lists),
        "Sharded": (transforms.StableSample(4, 0, shards=2), lambda x: x.entered, [["a"], ["c"]]),
        "StableSolution": (transforms.StableSolution(core.StableChoice(heaviest)), *lists),
        "Running": (transforms.Running(core.FrequentItems()), lambda x: x.total_weight, [1, 3]),
        "Changes": (transforms.Changes(1), lambda change: change.l1.value, [1, 3]),
        "StableTopPerEvent": (transforms.StableTopPerEvent(1), *lists),
        "StableSamplePerEvent": (transforms.StableSamplePerEvent(2), members, [["a"], ["c", "a"]]),
        "KthLargest": (transforms.KthLargest(1, 1), float, [1, 2]),
        "Admit": (transforms.Admit(1, 1), float, [1, 2]),
    }


def two_minutes(pipeline):
    stream = (
        TestStream()
        .add_elements([ELEMENTS[0]], event_timestamp=5)
        .advance_watermark_to(60)
        .add_elements([ELEMENTS[1]], event_timestamp=70)
        .advance_watermark_to_infinity()
    )
    return pipeline | stream | beam.WindowInto(beam.window.FixedWindows(60))


def check(minutes, name):
    transform, view, expected = cases()[name]
    if name in ("KthLargest", "Admit"):
        minutes |= f"Weights for {name}" >> beam.Values()
    found = minutes | name >> transform | f"View {name}" >> beam.Map(view)
    assert_that(found, equal_to(expected), label=f"Check {name}")
