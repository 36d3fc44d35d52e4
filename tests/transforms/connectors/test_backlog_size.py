from types import SimpleNamespace

from beamsketch.transforms.io import read_stream
from beamsketch.transforms.io.connectors.checkpointed import Claim, Cursors
from beamsketch.transforms.io.connectors.connector import Cursor
from beamsketch.transforms.io.options import ParseOptions, ReadOptions


def test_the_runner_is_told_the_backlog_that_follows_a_cursor():
    cursors = Cursors()
    tracker = cursors.create_tracker(cursors.initial_restriction(None))
    tracker.try_claim(Claim(b"cursor", 5000))
    assert tracker.current_progress().remaining_work == 5000
    assert [cursors.restriction_size(None, part) for part in tracker.try_split(0)] == [0, 5000]


def test_read_events_reports_its_lag_and_its_watermark(tmp_path, monkeypatch):
    gauges = {}

    def gauge(namespace, name):
        return SimpleNamespace(set=lambda value: gauges.update({name: value}))

    monkeypatch.setattr(read_stream.Metrics, "gauge", gauge)
    monkeypatch.setattr(read_stream, "_SECONDS", 0.2)
    (tmp_path / "a.csv").write_text("t\n1700000000\n1700000100\n")
    options = ReadOptions(
        input=(f"{tmp_path}/*",), watch=True, parsing=ParseOptions(time_column="t")
    )
    timing = read_stream.StreamTiming(max_delay=10**7, idle_partition=10**7, stop_when_idle=0)
    reader = read_stream.StreamReader(options, timing, Cursor(), True)
    list(reader.read())
    assert (gauges, reader.backlog) == ({"lag": 1, "lag:0": 1}, 1)
    for _ in range(10):
        list(reader.read())
    assert gauges == {"lag": 0, "lag:0": 0, "watermark_seconds": 1_700_000_090}
