import apache_beam as beam
import pytest
from apache_beam.testing.test_stream import TestStream
from apache_beam.transforms import trigger, window

from beamsketch import core, transforms
from tests.transforms.beam_support import (
    batch_pipeline,
    create_timed,
    run,
    stream_pipeline,
    timed,
    watch,
)
from tests.transforms.stable_support import disordered, events_of, plain, random_windows, shuffled


def in_order(windows, *settings):
    stepper = core.StableTopK(*settings)
    return [((10 * n, 10 * n + 10), stepper.step(weights)) for n, weights in enumerate(windows)]


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("settings", [(3, 4, None), (2, 0, 1)])
def test_shuffled_groups_each_get_the_core_run_in_order(workers, settings):
    groups = {group: random_windows(group, 60) for group in range(3)}
    events = [(t, (group, pair)) for group in groups for t, pair in events_of(groups[group])]
    found = run(
        lambda p: (
            p
            | create_timed(shuffled(events))
            | beam.WindowInto(window.FixedWindows(10))
            | transforms.StableTop.PerKey(*settings)
        ),
        batch_pipeline(f"--direct_num_workers={workers}"),
    )
    for group, windows in groups.items():
        own = [(span, plain(chosen)) for span, (key, chosen) in found.by_window if key == group]
        assert own == in_order(windows, *settings)
    assert found.counters["windows_applied"] == 180


@pytest.mark.slow
@pytest.mark.parametrize(
    "mode", [trigger.AccumulationMode.ACCUMULATING, trigger.AccumulationMode.DISCARDING]
)
def test_a_stream_out_of_order_with_early_panes_is_applied_in_order_once(mode):
    windows = random_windows(0, 12)
    early = trigger.AfterWatermark(early=trigger.AfterCount(1))
    found = run(
        lambda p: (
            p
            | disordered(events_of(windows))
            | beam.WindowInto(window.FixedWindows(10), early, mode)
            | transforms.StableTop.Globally(3, price=4)
        ),
        stream_pipeline(),
    )
    emitted = [(output.window, plain(output.value)) for output in found.outputs["main"]]
    assert emitted == in_order(windows, 3, 4)


def test_a_late_pane_is_neither_dropped_nor_applied_twice(monkeypatch):
    late_panes = watch(monkeypatch, "late_panes")
    stream = (
        TestStream()
        .add_elements(timed([(1, ("g", ("a", 5))), (21, ("g", ("a", 2)))]))
        .advance_watermark_to(35)
        .add_elements(timed([(2, ("g", ("b", 9))), (12, ("g", ("c", 7))), (12, ("h", ("d", 1)))]))
        .advance_watermark_to(36)
        .add_elements(timed([(41, ("g", ("a", 1)))]))
        .advance_watermark_to_infinity()
    )

    def build(pipeline):
        windowed = pipeline | stream | beam.WindowInto(window.FixedWindows(10), allowed_lateness=99)
        chosen = windowed | transforms.StableTop.PerKey(1, price=0)
        return {"main": chosen, "late": chosen.late}

    found = run(build, stream_pipeline())
    assert [(group, chosen.members, chosen.fit) for _, (group, chosen) in found.by_window] == [
        ("g", ["a"], 5),
        ("h", ["d"], 1),  # Late, but nothing of its group had been applied.
        ("g", ["a"], 2),
        ("g", ["a"], 1),
    ]
    late = [output.value for output in found.outputs["late"]]
    assert sorted((g, pane.window_start.second, pane.summary.total_weight) for g, pane in late) == [
        ("g", 0, 9),
        ("g", 10, 7),
    ]
    assert late_panes.call_count == 2


def selections(events, transform, pipeline=None):
    source = create_timed(events)
    if pipeline:
        source = TestStream()
        for event in events:
            source.advance_watermark_to(event[0]).add_elements(timed([event]))
        source.advance_watermark_to_infinity()
    windowing = beam.WindowInto(window.FixedWindows(10))
    found = run(lambda p: p | source | windowing | transform, pipeline)
    return [chosen for _, chosen in found.by_window]


def test_an_incumbent_outside_the_top_list_is_judged_by_its_own_weight():
    events = events_of([{"a": 10}, {"a": 8, "b": 10, "c": 9}])
    chosen = selections(events, transforms.StableTop.Globally(1, price=3))
    assert (chosen[1].members, chosen[1].fit, chosen[1].fit_given_up) == (["a"], 8, 2)
    assert (chosen[1].window_start.second, chosen[1].window_end.second) == (10, 20)


def test_the_default_price_is_a_tenth_of_the_kth_weight():
    windows = [{"x": 999, "a": 1}, {"x": 999, "a": 90, "b": 100}, {"x": 999, "a": 89, "b": 100}]
    chosen = selections(events_of(windows), transforms.StableTop.Globally(2))
    assert [selection.members[1] for selection in chosen] == ["a", "a", "b"]


def test_approximate_weights_are_flagged():
    events = events_of([{"a": 1}, {"a": 99} | dict.fromkeys(range(50), 1)])
    chosen = selections(events, transforms.StableTop.Globally(1, capacity=4))
    assert [selection.approximate for selection in chosen] == [False, True]


@pytest.mark.parametrize("live", [False, True])
def test_an_idle_group_expires_at_the_same_point_live_and_in_a_backfill(live, monkeypatch):
    expiries = watch(monkeypatch, "groups_expired")
    events = [(1, "a"), (31, "b"), (71, "c")]
    transform = transforms.StableTop.Globally(1, price=9, idle_timeout="30s")
    chosen = selections(events, transform, stream_pipeline() if live else None)
    assert [(s.members, s.left) for s in chosen] == [(["a"], []), (["a"], []), (["c"], [])]
    assert expiries.call_count == 1 + live


def test_results_can_be_joined_with_others_from_the_same_windows():
    def build(pipeline):
        events = create_timed([(1, ("g", "a")), (4, ("g", "b")), (4, ("g", "b"))])
        windowed = pipeline | events | beam.WindowInto(window.SlidingWindows(4, 2))
        return (
            windowed | transforms.StableTop.PerKey(1, price=0),
            windowed | transforms.DistinctCount.PerKey(),
        ) | beam.CoGroupByKey()

    joined = [(top.members, count.value) for _, (_, ((top,), (count,))) in run(build).by_window]
    assert joined == [(["a"], 1), (["a"], 1), (["b"], 1), (["b"], 1)]


def test_a_stream_with_no_windows_is_refused():
    with pytest.raises(ValueError, match="apply WindowInto first"):
        _ = stream_pipeline() | TestStream() | transforms.StableTop.Globally(1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings", [{"price": 2, "memory": 8}, {"target_changes": 0.5, "memory": 16}]
)
def test_memory_and_a_target_carry_across_the_windows_of_a_stream(settings):
    windows = random_windows(0, 30)
    found = run(
        lambda p: (
            p
            | disordered(events_of(windows))
            | beam.WindowInto(window.FixedWindows(10))
            | transforms.StableTop.Globally(3, **settings)
        ),
        stream_pipeline(),
    )
    emitted, top = (
        [output.value for output in found.outputs["main"]],
        core.StableTopK(3, **settings),
    )
    assert [plain(chosen) for chosen in emitted] == [top.step(weights) for weights in windows]
    for chosen, weights in zip(emitted, windows, strict=True):
        assert chosen.member_weights == {key: weights.get(key, 0) for key in chosen.members}


def test_a_price_with_a_target_is_refused_before_the_pipeline_runs():
    with pytest.raises(ValueError, match="price or target_changes, not both"):
        transforms.StableTop.Globally(3, price=1, target_changes=1)
