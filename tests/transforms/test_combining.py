"""What must hold for every transform that combines, under every windowing."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import apache_beam as beam
import numpy as np
import pytest
from apache_beam.testing.test_stream import TestStream
from apache_beam.transforms import trigger, window
from apache_beam.transforms.display import DisplayData

from beamsketch import core, transforms
from tests.support import each
from tests.transforms.beam_support import batch_pipeline, create_timed, run, stream_pipeline, timed


@dataclass(frozen=True)
class Case:
    name: str
    kind: type
    arguments: tuple
    read: Callable  # From the transform's result to something plain.
    truth: Callable  # From a window's elements to the same.
    prepare: Callable = lambda element: element

    def make(self, per_key=False, fanout=None):
        transform = (self.kind.PerKey if per_key else self.kind.Globally)(*self.arguments)
        return transform.with_hot_key_fanout(fanout) if fanout else transform


def tally_of(element):
    summary = core.FrequentItems()
    summary.update(element)
    return summary


def counted(top):
    return {key: weight.value for key, weight in top}


CASES = [
    Case("Sketch", transforms.Sketch, (core.CountMin(64, 2),), lambda s: s.total_weight, len),
    Case(
        "MergeSketches",
        transforms.MergeSketches,
        (),
        lambda s: counted(s.top(99)),
        Counter,
        tally_of,
    ),
    Case("DistinctCount", transforms.DistinctCount, (), float, lambda xs: len(set(xs))),
    Case("HeavyHitters", transforms.HeavyHitters, (99,), counted, Counter),
    Case(
        "Quantiles",
        transforms.Quantiles,
        ([0, 0.5],),
        lambda found: [estimate.value for estimate in found.values()],
        lambda xs: np.quantile(xs, [0, 0.5], method="inverted_cdf").tolist(),
    ),
    Case("Sample", transforms.Sample, (99,), sorted, sorted),
]
STABLE_TOP = Case("StableTop", transforms.StableTop, (99, 0), lambda chosen: chosen.fit, len)
fanouts = pytest.mark.parametrize("fanout", [None, 3], ids=["plain", "fanout"])


def sessions(times, gap):
    spans = []
    for time in sorted(times):
        if spans and time < spans[-1][1]:
            spans[-1] = spans[-1][0], time + gap
        else:
            spans.append((time, time + gap))
    return spans


WINDOWINGS = {
    "global": (window.GlobalWindows(), lambda times: [None]),
    "fixed": (window.FixedWindows(10), lambda times: [(s, s + 10) for s in range(0, 90, 10)]),
    "sliding": (window.SlidingWindows(9, 3), lambda times: [(s, s + 9) for s in range(-9, 90, 3)]),
    # Runners differ on sessions that only touch, so no two events are exactly one gap apart.
    "sessions": (window.Sessions(3.5), lambda times: sessions(times, 3.5)),
}


@pytest.mark.slow
@each("case", [*CASES, STABLE_TOP])
@pytest.mark.parametrize("windowing", WINDOWINGS)
@pytest.mark.parametrize("per_key", [False, True], ids=["globally", "per key"])
@fanouts
def test_each_window_with_elements_gets_one_right_result(case, windowing, per_key, fanout):
    rng = np.random.default_rng(0)
    events = [
        (int(rng.choice([0, 20, 60]) + rng.integers(12)), (f"g{n % 2}", int(rng.integers(9))))
        for n in range(40)
    ]
    window_fn, spans = WINDOWINGS[windowing]
    expected = {}
    for group in ["g0", "g1"] if per_key else [None]:
        own = [(time, value) for time, (key, value) in events if group in (key, None)]
        for span in spans([time for time, _ in own]):
            if inside := [value for time, value in own if not span or span[0] <= time < span[1]]:
                expected[group, span] = case.truth(inside)
    prepare = case.prepare
    outputs = run(
        lambda p: (
            p
            | create_timed(events)
            | beam.MapTuple(lambda key, value: (key, prepare(value)) if per_key else prepare(value))
            | beam.WindowInto(window_fn)
            | case.make(per_key, fanout)
        ),
        batch_pipeline("--direct_num_workers=2" if fanout else "--direct_num_workers=1"),
    ).outputs["main"]
    found = [(value if per_key else (None, value), span) for value, span, _ in outputs]
    assert len(found) == len(expected)
    assert {(group, span): case.read(result) for (group, result), span in found} == expected


@pytest.mark.slow
@each("case", CASES)
@pytest.mark.parametrize("accumulating", [True, False], ids=["accumulating", "discarding"])
@fanouts
def test_early_and_late_panes_count_each_element_once(case, accumulating, fanout):
    def events(*values):
        return timed((1, case.prepare(value)) for value in values)

    stream = (
        TestStream()
        .add_elements(events(1, 2))
        .advance_watermark_to(2)
        .add_elements(events(2, 3))
        .advance_watermark_to(3)
        .add_elements(events(4))
        .advance_watermark_to(11)
        .add_elements(events(5))
        .advance_watermark_to_infinity()
    )
    modes = trigger.AccumulationMode
    windowing = beam.WindowInto(
        window.FixedWindows(10),
        trigger.AfterWatermark(early=trigger.AfterCount(2), late=trigger.AfterCount(1)),
        modes.ACCUMULATING if accumulating else modes.DISCARDING,
        allowed_lateness=100,
    )
    outputs = run(
        lambda p: p | stream | windowing | case.make(fanout=fanout), stream_pipeline()
    ).outputs["main"]
    panes = [([1, 2], "EARLY"), ([2, 3], "EARLY"), ([4], "ON_TIME"), ([5], "LATE")]
    if fanout:  # The shards' last pane reaches the second combine just ahead of the watermark.
        panes[2:3] = [([4], "EARLY"), ([], "ON_TIME")]
    expected, seen = [], []
    for values, timing in panes:
        seen = [*seen, *values] if accumulating else values
        if seen:
            expected.append((case.truth(seen), timing))
    found = [(case.read(value), timing) for value, _, timing in outputs]
    assert [(value, timing) for value, timing in found if value] == expected


@fanouts
def test_sliding_windows_count_each_weight_once(fanout):
    sketch = transforms.Sketch.Globally(core.FrequentItems())
    found = run(
        lambda p: (
            p
            | create_timed([(0, ("a", 1)), (1, ("a", 2)), (2, ("a", 3))])
            | beam.WindowInto(window.SlidingWindows(2, 1))
            | (sketch.with_fanout(fanout) if fanout else sketch)
        )
    )
    assert [summary.total_weight for _, summary in found.by_window] == [1, 3, 5, 3]


def test_windows_do_not_share_an_accumulator():
    found = run(
        lambda p: (
            p
            | create_timed([(1, "a"), (2, "b"), (3, "c")])
            | beam.WindowInto(window.SlidingWindows(3, 1))
            | transforms.Sample.Globally(5)
        )
    )
    assert ["".join(sorted(items)) for _, items in found.by_window] == ["a", "ab", "abc", "bc", "c"]


@pytest.mark.slow
@each("case", [*CASES, STABLE_TOP])
@pytest.mark.parametrize("groups", [np.array([1, 2]), np.array([1, 2], "datetime64[D]")])
def test_numpy_groups_are_never_mixed_up(case, groups):
    elements = [(group, case.prepare(1)) for group in groups]
    with pytest.raises(Exception, match=r"Unable to deterministically encode.*numpy"):
        run(lambda p: p | beam.Create(elements) | case.make(per_key=True))


@pytest.mark.slow
@each("case", [case for case in [*CASES, STABLE_TOP] if case.name != "MergeSketches"])
def test_elements_are_counted_and_the_summary_is_displayed(case):
    found = run(lambda p: p | beam.Create([1, None, 2, float("nan"), 2]) | case.make())
    assert [case.read(value) for value in found.values] == [case.truth([1, 2, 2])]
    assert (found.counters["elements"], found.counters["missing"]) == (5, 2)
    shown = {item.key: item.value for item in DisplayData.create_from(case.make(fanout=3)).items}
    assert shown["fanout"] == 3 and hasattr(core, shown["summary"].partition("(")[0])


@each("case", [*CASES, STABLE_TOP])
def test_per_key_refuses_elements_that_are_not_pairs_before_it_runs(case):
    with pytest.raises(beam.typehints.TypeCheckError, match=f"{case.name}.PerKey"):
        _ = batch_pipeline() | beam.Create(["a"]) | case.make(per_key=True)


@pytest.mark.slow
@each("case", [*CASES, STABLE_TOP])
@fanouts
def test_results_are_what_the_type_hints_say(case, fanout):
    def build(pipeline):
        results = pipeline | beam.Create([("g", case.prepare(1))]) | case.make(True, fanout)
        group, result = results.element_type.tuple_types
        assert group is str and result != beam.typehints.Any
        hints.append(results.element_type)
        return results

    hints = []
    (value,) = run(build).values
    hints[0].type_check(value)


def test_fanout_can_depend_on_the_group():
    found = run(
        lambda p: (
            p
            | beam.Create([(n % 2, n) for n in range(100)])
            | transforms.DistinctCount.PerKey().with_hot_key_fanout(lambda group: 1 + 9 * group)
        ),
        batch_pipeline("--direct_num_workers=2"),
    )
    assert dict(found.values) == {0: core.Estimate.exact(50), 1: core.Estimate.exact(50)}
