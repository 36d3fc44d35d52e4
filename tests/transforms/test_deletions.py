import itertools
import math
from collections import Counter

import apache_beam as beam
import numpy as np
import pytest
from apache_beam.testing.test_stream import TestStream
from apache_beam.transforms import window

from beamsketch import core, transforms
from tests.core.deletions.streams import half_deleted
from tests.transforms.beam_support import create_timed, run, stream_pipeline, timed

exact = core.Estimate.exact


@pytest.mark.slow
def test_the_answers_follow_deletions_past_the_size_of_the_sketches():
    keys, weights, left = half_deleted(np.random.default_rng(0), 12_000)
    elements = list(zip(keys.tolist(), weights.tolist(), strict=True))
    asked = {
        "distinct": transforms.DistinctCount(9, deletions=True, confidence=0.999),
        "sum": transforms.FrequencySum(math.sqrt, 512, confidence=0.999).with_fanout(3),
        "odd": transforms.FrequencySum(lambda f: f % 2, period=2),
        "top": transforms.HeavyHitters(3, 512, deletions=True),
        "exact": transforms.ExactHeavyHitters(20, size=256),
        "share": transforms.ExactHeavyHitters(share=0.05, g=lambda f: f * f, size=256),
    }

    def build(pipeline):
        events = pipeline | beam.Create(elements)
        return {name: events | name >> transform for name, transform in asked.items()}

    found = {name: output.value for name, (output,) in run(build).outputs.items()}
    ranked = sorted(left.items(), key=lambda item: (-item[1], item[0]))
    assert len(left) in found["distinct"] and not found["distinct"].is_exact
    assert sum(map(math.sqrt, left.values())) in found["sum"]
    assert found["odd"] == exact(sum(n % 2 for n in left.values()))
    assert [key for key, _ in found["top"]] == [key for key, _ in ranked[:3]]
    assert found["exact"] == ranked[:20]
    squares = sum(n * n for n in left.values())
    assert found["share"] == [(key, n) for key, n in ranked if n * n >= 0.05 * squares]


def test_two_passes_keep_groups_and_windows_apart():
    events = [(0, ("a", "x")), (1, ("a", ("y", 2))), (2, ("b", ("x", 0))), (11, ("a", ("y", -2)))]
    found = run(
        lambda p: (
            p
            | create_timed(events)
            | beam.WindowInto(window.SlidingWindows(20, 10))
            | transforms.ExactHeavyHitters.PerKey(1)
        )
    )
    assert sorted((span[0], *value) for span, value in found.by_window) == [
        (-10, "a", [("y", 2)]),
        (-10, "b", []),
        (0, "a", [("x", 1)]),
        (0, "b", []),
        (10, "a", [("y", -2)]),
    ]


def test_two_passes_are_exact_when_the_side_input_comes_late_as_on_prism(monkeypatch):
    class Late(beam.pvalue.AsDict):
        def _side_input_data(self):
            asked = itertools.count()

            class LateFilters(dict):
                def get(self, group):
                    return self[group] if next(asked) >= 10_000 else None

            pattern = super()._side_input_data()
            return beam.pvalue.SideInputData(
                pattern.access_pattern, pattern.window_mapping_fn, LateFilters
            )

    monkeypatch.setattr(beam.pvalue, "AsDict", Late)
    elements = [("gone", 900), (None, 5), ("b", 200), *range(20_000), ("a", 300), ("gone", -900)]
    found = run(
        lambda p: (
            p | beam.Create(elements, reshuffle=False) | transforms.ExactHeavyHitters(2, size=256)
        )
    )
    assert [heavy for _, heavy in found.by_window] == [[("a", 300), ("b", 200)]]


def test_two_passes_refuse_a_stream():
    with pytest.raises(ValueError, match="reads its input twice"):
        _ = stream_pipeline() | TestStream().add_elements([1]) | transforms.ExactHeavyHitters(1)


def test_changes_compare_each_window_with_the_last_whatever_the_order_of_arrival():
    rng = np.random.default_rng(1)
    starts = [0, 10, 20, 50]
    days = [Counter(rng.integers(0, 30, 200).tolist()) for _ in starts]
    stream = TestStream()
    for place in (2, 0, 3, 1):
        stream = stream.add_elements(timed((starts[place], pair) for pair in days[place].items()))
    found = run(
        lambda p: (
            p
            | stream.advance_watermark_to_infinity()
            | beam.WindowInto(window.FixedWindows(10))
            | transforms.Changes.Globally(2)
        ),
        stream_pipeline(),
    )
    changes = [change for _, change in found.by_window]
    assert [x.previous_start and x.previous_start.timestamp() for x in changes] == [None, 0, 10, 20]
    for change, now, before in zip(changes, days, [Counter(), *days], strict=False):
        moves = [now[key] - before[key] for key in range(30)]
        assert change.l1 == exact(np.abs(moves).sum())
        assert change.l2.value == pytest.approx(np.linalg.norm(moves))
        rising = sorted((-move, key) for key, move in enumerate(moves) if move > 0)
        falling = sorted((move, key) for key, move in enumerate(moves) if move < 0)
        assert change.risers == [(key, exact(-move)) for move, key in rising[:2]]
        assert change.fallers == [(key, exact(move)) for move, key in falling[:2]]
