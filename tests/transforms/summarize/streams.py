"""A stream with early, on-time and late events, and what Beam's own GroupByKey makes of it."""

import apache_beam as beam
from apache_beam.testing.test_stream import TestStream
from apache_beam.transforms import trigger, window
from apache_beam.utils.windowed_value import PaneInfoTiming

from beamsketch import transforms

WINDOWS = {
    "fixed": window.FixedWindows(60),
    "sliding": window.SlidingWindows(60, 30),
    "sessions": window.Sessions(25),
}
ACCUMULATING, DISCARDING = (
    trigger.AccumulationMode.ACCUMULATING,
    trigger.AccumulationMode.DISCARDING,
)
TRIGGERS = {
    "on time": {},
    "late": {"allowed_lateness": 600},
    "early and late, accumulating": {
        "trigger": trigger.AfterWatermark(trigger.AfterCount(1), trigger.AfterCount(1)),
        "accumulation_mode": ACCUMULATING,
        "allowed_lateness": 600,
    },
    "every third, discarding": {
        "trigger": trigger.AfterWatermark(trigger.AfterCount(3)),
        "accumulation_mode": DISCARDING,
    },
}
# Each step is some events as (time, group, user, value), and the watermark after them.
STEPS = [
    ([(1, "a", "x", 1), (3, "a", "y", 2), (5, "a", "x", 4), (7, "b", "x", 8)], 10),
    ([(20, "a", "z", 16), (50, "b", "y", 32)], 100),
    ([(9, "a", "w", 64), (110, "a", "y", 128), (111, "a", "y", 256)], 200),
    ([(205, "b", "z", 512)], None),
]


def stream():
    events = TestStream()
    for step, watermark in STEPS:
        rows = [(t, beam.Row(t=t, group=g, user=u, value=v)) for t, g, u, v in step]
        events.add_elements([window.TimestampedValue(row, t) for t, row in rows])
        if watermark:
            events.advance_watermark_to(watermark)
    return events.advance_watermark_to_infinity()


def firings(windowed):
    """Summarize's panes and GroupByKey's, as (start, end, group, timing, sum), with no empty one.

    The values are powers of two, so a sum tells which events a pane holds.
    """

    def label(group, total, span, pane):
        timing = PaneInfoTiming.to_string(pane.timing).lower().replace("unknown", "on_time")
        return span.start.micros // 10**6, span.end.micros // 10**6, group, timing, total

    def ours(row, span=beam.DoFn.WindowParam, pane=beam.DoFn.PaneInfoParam):
        found = label(row.group, row.total, span, pane)
        assert (row.window_start, row.pane) == (span.start.to_rfc3339(), found[3])
        return found

    def theirs(pair, span=beam.DoFn.WindowParam, pane=beam.DoFn.PaneInfoParam):
        return [label(pair[0], sum(pair[1]), span, pane)] if list(pair[1]) else []

    rows = windowed | transforms.Summarize("total=sum(value); users=distinct(user)", "group")
    grouped = windowed | beam.Map(lambda row: (row.group, row.value)) | beam.GroupByKey()
    return {
        "ours": rows | "Ours" >> beam.Map(ours),
        "theirs": grouped | "Theirs" >> beam.FlatMap(theirs),
    }
