from collections import Counter

import apache_beam as beam
import pytest
from apache_beam.testing.test_stream import TestStream
from apache_beam.transforms import window

from beamsketch import core, transforms
from tests.transforms.beam_support import batch_pipeline, create_timed, run, stream_pipeline, timed


def both(accepted):
    return {"main": accepted, "rejected": accepted.rejected}


@pytest.mark.slow
def test_a_stream_gets_the_cores_decisions_in_each_window():
    values = core.shuffled(range(60))
    stream = TestStream()
    for value in values:
        stream = stream.add_elements(timed([(1, ("a", value)), (11, ("a", -value))]))

    def build(pipeline):
        events = (
            pipeline
            | stream.advance_watermark_to_infinity()
            | beam.WindowInto(window.FixedWindows(10))
        )
        cut = events | transforms.KthLargest.PerKey(60, 5, exact=True)
        return {**both(events | transforms.Admit.PerKey(60, 8)), "cut": cut}

    found = run(build, stream_pipeline())
    for span, sign in [((0, 10), 1), ((10, 20), -1)]:
        desk = core.Secretary(60, 8, seed=0)
        expected = [("a", sign * value) for value in values if desk.offer(sign * value)]
        assert [value for at, value in found.by_window if at == span] == expected != []
    assert len(found.outputs["main"]) + len(found.outputs["rejected"]) == 120
    assert sorted(x.value[1].value for x in found.outputs["cut"]) == [-4, 55]


@pytest.mark.parametrize("shuffle", [None, 3])
def test_no_group_passes_its_quota_in_a_window_that_is_longer_than_announced(shuffle):
    events = [(n % 20, (n % 3, {"bid": n if n % 50 else None})) for n in range(300)]
    admit = transforms.Admit.PerKey(20, 4, lambda row: row["bid"], shuffle=shuffle)
    found = run(
        lambda p: both(p | create_timed(events) | beam.WindowInto(window.FixedWindows(10)) | admit)
    )
    taken = Counter((span, group) for span, (group, _) in found.by_window)
    assert len(taken) == 6 and max(taken.values()) == 4
    assert all(row["bid"] is not None for _, row in found.values)
    decided = [output.value for outputs in found.outputs.values() for output in outputs]
    assert sorted(decided, key=repr) == sorted((event for _, event in events), key=repr)
    assert found.counters["accepted"] == taken.total() == 300 - found.counters["rejected"]


@pytest.mark.slow
def test_a_shuffle_restores_the_guarantee_and_does_not_depend_on_the_order():
    def admitted(values, shuffle):
        def build(pipeline):
            accepted = pipeline | beam.Create(values) | transforms.Admit(None, 100, shuffle=shuffle)
            return accepted | beam.combiners.ToList()

        return sorted(run(build).values[0])

    falling = admitted(range(3000, 0, -1), 1)
    assert falling == admitted(range(1, 3001), 1) != admitted(range(1, 3001), 2)
    assert sum(falling) >= 0.7 * sum(range(2901, 3001))


def test_selection_after_a_shuffle_needs_no_length():
    def build(pipeline):
        return pipeline | beam.Create(range(3000)) | transforms.KthLargest(None, 900, shuffle=0)

    (found,) = run(build).values
    assert 2100 in found and abs(found.value - 2100) < 120


def test_sessions_and_a_shuffled_stream_are_refused():
    sessions = batch_pipeline() | beam.Create([1]) | beam.WindowInto(window.Sessions(5))
    with pytest.raises(ValueError, match="windows cannot merge"):
        _ = sessions | transforms.Admit(5, 1)
    with pytest.raises(ValueError, match="takes no stream"):
        _ = stream_pipeline() | TestStream().add_elements([1]) | transforms.Admit(5, 1, shuffle=0)
