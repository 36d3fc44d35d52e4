from collections import Counter

import apache_beam as beam
import pytest
from apache_beam.transforms import window

from beamsketch import core, transforms
from tests.transforms.beam_support import batch_pipeline, create_timed, run, stream_pipeline, watch
from tests.transforms.stable_support import disordered, events_of, random_windows, shuffled


def totals(summary):
    return {key: weight.value for key, weight in summary.top(99)}


@pytest.mark.slow
@pytest.mark.parametrize("last", [None, 1, 3, 7])
@pytest.mark.parametrize("live", [False, True])
def test_each_result_is_the_exact_total_of_its_windows_even_across_gaps(last, live):
    windows = [{} if n % 11 > 6 else weights for n, weights in enumerate(random_windows(0, 30))]
    source = disordered(events_of(windows)) if live else create_timed(shuffled(events_of(windows)))
    running = transforms.Running.Globally(core.FrequentItems(), last)
    found = run(
        lambda p: p | source | beam.WindowInto(window.FixedWindows(10)) | running,
        stream_pipeline() if live else None,
    )
    assert [(span, totals(summary)) for span, summary in found.by_window] == [
        ((10 * n, 10 * n + 10), sum(map(Counter, windows[: n + 1][-(last or 99) :]), Counter()))
        for n in range(30)
        if windows[n]
    ]


def test_sessions_are_counted_one_by_one_in_each_group():
    events = [
        (at, (group, at)) for at in (0, 1, 50, 900) for group in "gh" if (at, group) != (50, "h")
    ]
    running = transforms.Running.PerKey(core.KLL(), last=2)
    found = run(lambda p: p | create_timed(events) | beam.WindowInto(window.Sessions(5)) | running)
    counts = sorted((group, span[0], summary.count) for span, (group, summary) in found.by_window)
    assert counts == [("g", 0, 2), ("g", 50, 3), ("g", 900, 2), ("h", 0, 2), ("h", 900, 3)]


def test_an_idle_group_is_forgotten(monkeypatch):
    expiries = watch(monkeypatch, "groups_expired")
    running = transforms.Running.Globally(core.HyperLogLog(), idle_timeout="30s")
    source = disordered([(1, "a"), (11, "b"), (201, "c")])
    found = run(
        lambda p: p | source | beam.WindowInto(window.FixedWindows(10)) | running, stream_pipeline()
    )
    assert [summary.estimate().value for _, summary in found.by_window] == [1, 2, 1]
    assert expiries.call_count == 2


def test_overlapping_windows_are_refused():
    sliding = batch_pipeline() | beam.Create([1]) | beam.WindowInto(window.SlidingWindows(4, 2))
    with pytest.raises(ValueError, match="once for each of its sliding windows"):
        _ = sliding | transforms.Running.Globally(core.KLL())
