"""Summarize under Beam's windows and triggers."""

import apache_beam as beam
import pytest
from apache_beam.transforms import trigger, window

from beamsketch import transforms
from tests.transforms.beam_support import create_timed, run, stream_pipeline
from tests.transforms.summarize.streams import (
    ACCUMULATING,
    DISCARDING,
    STEPS,
    TRIGGERS,
    WINDOWS,
    firings,
    stream,
)

STABLE = "best=stable_top(user, 1, weight=value, price=200); total=sum(value)"


@pytest.mark.slow
@pytest.mark.parametrize("triggers", TRIGGERS)
@pytest.mark.parametrize("windows", WINDOWS)
def test_it_fires_as_beams_own_grouping_does(windows, triggers):
    into = beam.WindowInto(WINDOWS[windows], **TRIGGERS[triggers])
    found = run(lambda pipeline: firings(pipeline | stream() | into), stream_pipeline()).outputs
    ours, theirs = (sorted(x.value for x in found[name]) for name in ("ours", "theirs"))
    assert ours == theirs and len(ours) >= 4


def rows_of(transform, **triggers):
    into = beam.WindowInto(window.FixedWindows(60), **triggers)
    return run(lambda pipeline: pipeline | stream() | into | transform, stream_pipeline()).values


def stable_rows(rows):
    return sorted(
        (x.window_start[14:19], x.pane, x.total, x.best and [entry.key for entry in x.best])
        for x in rows
        if x.group == "a"
    )


def test_a_stable_list_goes_from_window_to_window_and_skips_late_panes():
    rows = rows_of(transforms.Summarize(STABLE, "group"), allowed_lateness=600)
    assert stable_rows(rows) == [
        ("00:00", "late", 64, None),
        ("00:00", "on_time", 23, ["z"]),
        ("01:00", "on_time", 384, ["y"]),
    ]
    costly = STABLE.replace("200", "400")
    assert stable_rows(rows_of(transforms.Summarize(costly, "group")))[-1][3] == ["z"]


def test_early_panes_come_beside_the_stable_ones():
    rows = rows_of(
        transforms.Summarize(STABLE, "group"), **TRIGGERS["early and late, accumulating"]
    )
    assert [row for row in stable_rows(rows) if row[1] != "early"] == [
        ("00:00", "late", 87, None),
        ("00:00", "on_time", 23, ["z"]),
        ("01:00", "on_time", 384, ["y"]),
    ]
    assert ("00:00", "early", 23, None) in stable_rows(rows)


def test_running_totals_on_a_stream():
    rows = rows_of(transforms.Summarize("total=sum(value)", cumulative=True))
    assert sorted(row.total for row in rows) == [63, 447, 959]


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{"time_column": "t"}, {}], ids=["column", "timestamps"])
@pytest.mark.parametrize(
    "windows, expected",
    [
        ({"window": "1m"}, [63, 384, 512]),
        ({"window": "2m", "slide": "1m"}, [63, 384, 511, 512, 512]),
        ({"window": "day", "timezone": "Asia/Tokyo"}, [1023]),
    ],
)
def test_its_own_windows_on_a_stream(settings, windows, expected):
    transform = transforms.Summarize("total=sum(value)", **settings, **windows)
    found = run(lambda pipeline: pipeline | stream() | transform, stream_pipeline())
    assert sorted(row.total for row in found.values) == expected
    for row, (start, _), _ in found.outputs["main"]:
        assert row.window_start == beam.utils.timestamp.Timestamp(start).to_rfc3339()


@pytest.mark.slow
@pytest.mark.parametrize("windows", WINDOWS)
def test_bounded_input_in_beams_windows(windows):
    events = [(t, {"group": g, "user": u, "value": v}) for step, _ in STEPS for t, g, u, v in step]

    def build(pipeline):
        windowed = pipeline | create_timed(events) | beam.WindowInto(WINDOWS[windows])
        sums = windowed | beam.Map(lambda x: (x["group"], x["value"])) | beam.CombinePerKey(sum)
        return {"main": windowed | transforms.Summarize(STABLE, "group"), "sums": sums}

    found = run(build).outputs
    ours = [((row.group, row.total), span) for row, span, _ in found["main"]]
    assert sorted(ours) == sorted(output[:2] for output in found["sums"])
    assert all(row.best and not hasattr(row, "pane") for row, _, _ in found["main"])


@pytest.mark.parametrize(
    "into, settings, message",
    [
        (None, {}, "never closes"),
        (
            {
                "trigger": trigger.AfterWatermark(trigger.AfterCount(1)),
                "accumulation_mode": DISCARDING,
            },
            {},
            "ACCUMULATING",
        ),
        (
            {
                "trigger": trigger.AfterWatermark(trigger.AfterCount(1)),
                "accumulation_mode": ACCUMULATING,
            },
            {"cumulative": True},
            "fire once",
        ),
    ],
)
def test_what_would_be_wrong_is_refused(into, settings, message):
    events = stream_pipeline() | stream()
    if into:
        events |= beam.WindowInto(window.FixedWindows(60), **into)
    with pytest.raises(ValueError, match=message):
        _ = events | transforms.Summarize(STABLE, **settings)


def test_a_time_column_is_refused_where_an_element_is_in_several_windows():
    events = stream_pipeline() | stream() | beam.WindowInto(WINDOWS["sliding"])
    with pytest.raises(ValueError, match="SlidingWindows cannot be taken from time_column"):
        _ = events | transforms.Summarize("n=count()", time_column="t")
