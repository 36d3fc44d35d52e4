"""Scripted streams of event times, in seconds, with one-minute windows."""

import numpy as np
import pytest

from beamsketch.transforms.io.connectors.connector import Connector, Cursor
from beamsketch.transforms.io.connectors.stream import StreamMonitor, restored_watermark
from beamsketch.transforms.io.connectors.watermark import MIN_TIMESTAMP

NOW = 1_800_000_000
LAST_YEAR = NOW - 365 * 86_400
HOUR = 3600


class Source(Connector):
    prepare = poll = None

    def __init__(self, count):
        self.count, self.unread = count, set()

    def partitions(self):
        return list(range(self.count))

    def caught_up(self, partitions):
        return [x for x in partitions if x not in self.unread]

    def end_micro_batch(self, number):
        return {}


class Stream:
    def __init__(self, partitions=1, delay=10, cursor=None, readers=1):
        self.source, self.now, self.late = Source(partitions), 0.0, []
        self._settings = delay * 10**6, 10, readers
        self._start(cursor or Cursor())

    def _start(self, cursor):
        self._watermark = restored_watermark(cursor, *self._settings)
        self._monitor = StreamMonitor(self.source, self._watermark, "topic", 0, self.now)

    def restart(self):
        self._start(Cursor.from_bytes(self._monitor.end_micro_batch(Cursor()).to_bytes()))
        return self

    @property
    def watermark(self):
        return self._watermark.value / 1e6

    def send(self, seconds, partition=None, batch=10**9):
        """In turn to each partition, unless one is named."""
        times = (np.array(seconds) * 1e6).astype(np.int64)
        places = np.arange(len(times)) % self.source.count
        places = places if partition is None else np.full(len(times), partition)
        for first in range(0, len(times), batch):
            own, where = times[first : first + batch], places[first : first + batch]
            ends = (own // 60_000_000 + 1) * 60_000_000
            rows = np.arange(len(own))
            seen = self._monitor.observe(where, rows, own, ends, self.now, NOW + self.now)
            self.late += (own[ends <= seen.watermarks] / 1e6).tolist()
            self._monitor.advance(MIN_TIMESTAMP, self.now, NOW + self.now)
            self.now += 0.001
        return self

    def pause(self, seconds=13):
        for _ in range(seconds):
            self.now += 1
            self._monitor.check_idleness(self.now, NOW + self.now)
            self._monitor.advance(MIN_TIMESTAMP, self.now, NOW + self.now)
        return self


def seconds(start, count):
    return list(range(start, start + count))


batches = pytest.mark.parametrize("batch", [2, 10**9])
partitions = pytest.mark.parametrize("count", [1, 3])


@pytest.mark.slow
@batches
@partitions
@pytest.mark.parametrize("before", [0, 1, 5, 600])
@pytest.mark.parametrize("outliers", [[LAST_YEAR + 2 * HOUR], [NOW], [NOW, NOW + 1]])
def test_an_outlier_moves_no_watermark_across_a_pause_and_a_restart(batch, count, before, outliers):
    stream = Stream(count).send(seconds(LAST_YEAR, before) + outliers, batch=batch)
    stream.pause().restart().pause().send(seconds(LAST_YEAR + before, 300), batch=batch).pause()
    assert (stream.late, stream.watermark) == ([], LAST_YEAR + before + 299 - 10)


@pytest.mark.slow
@batches
@partitions
@pytest.mark.parametrize("skew", [1800, 2 * HOUR])
@pytest.mark.parametrize("share", [0.02, 0.3, 0.7])
def test_one_fast_producer_among_others_makes_none_of_them_late(batch, count, skew, share):
    right = np.arange(LAST_YEAR, LAST_YEAR + 1200, 0.5)
    times = right + skew * (np.random.default_rng(0).random(len(right)) < share)
    stream = Stream(count).send(times[:1200], batch=batch)
    stream.send(right[1200:1230] + skew).pause().restart().send(times[1230:], batch=batch).pause()
    assert stream.late == []
    assert right[-1] - 60 < stream.watermark < right[-1]


@pytest.mark.parametrize("skew", [90, 300, 2 * HOUR])
@pytest.mark.parametrize("own_partition", [False, True])
def test_a_clock_ahead_of_the_real_one_is_not_followed_while_others_pause(skew, own_partition):
    stream = Stream(2)
    for second in range(400):
        stream.send([NOW + stream.now + skew], 1 if own_partition else second % 2)
        if not 200 < second < 260:
            stream.send([NOW + stream.now], 0 if own_partition else second % 2)
        stream.pause(1)
    assert stream.late == []
    assert NOW + 380 < stream.watermark < NOW + 400


def test_a_fast_clock_with_a_partition_to_itself_is_not_followed_in_a_replay():
    stream = Stream(3)
    for first in (LAST_YEAR, LAST_YEAR + 600):
        stream.send([t + skew for t in seconds(first, 600) for skew in (0, 2 * HOUR, 0)]).pause()
    assert (stream.late, stream.watermark) == ([], LAST_YEAR + 1199 - 10)


def test_with_several_readers_none_passes_the_clock():
    stream = Stream(readers=2)
    for _ in range(400):
        stream.send([NOW + stream.now + HOUR]).pause(1)
    assert NOW < stream.watermark <= NOW + stream.now


@batches
@partitions
@pytest.mark.parametrize("gap", [200, 2 * HOUR, 300 * 86_400])
def test_a_real_jump_moves_the_watermark_even_after_an_outlier_and_a_straggler(batch, count, gap):
    after = seconds(LAST_YEAR + 300 + gap, 90)
    times = [*seconds(LAST_YEAR, 200), NOW, *seconds(LAST_YEAR + 200, 100), *after]
    times.insert(-85, LAST_YEAR + 299)
    stream = Stream(count).send(times, batch=batch).pause()
    assert (stream.late, stream.watermark) == ([], after[-1] - 10)
    assert stream.send([LAST_YEAR + 299]).late == [LAST_YEAR + 299]


def test_a_fast_clock_that_is_among_the_events_of_a_real_jump_is_still_left_out():
    after = [t + HOUR * (t % 3 == 0) for t in seconds(LAST_YEAR + 5 * HOUR, 200)]
    stream = Stream().send(seconds(LAST_YEAR, 100) + after).pause()
    assert stream.watermark == LAST_YEAR + 5 * HOUR + 199 - 10


@partitions
@pytest.mark.parametrize("step", [70, 600, HOUR, 86_400])
def test_a_sparse_stream_closes_its_windows(count, step):
    stream = Stream(count)
    for number in range(40):
        stream.send([LAST_YEAR + number * step], number % count).pause()
        assert (
            number < 2 * count or stream.watermark >= LAST_YEAR + (number - 2 * count) * step - 10
        )
    assert (stream.late, stream.watermark) == ([], LAST_YEAR + 39 * step - 10)


def test_a_few_events_minutes_apart_move_the_watermark_at_once():
    stream = Stream().send([LAST_YEAR + t for t in (0, 5, 130, 700, 20)])
    assert (stream.late, stream.watermark) == ([LAST_YEAR + 20], LAST_YEAR + 690)


def test_a_stream_that_is_all_ahead_of_the_clock_is_followed_after_five_minutes():
    stream = Stream()
    for _ in range(310):
        stream.send([NOW + 2 * HOUR + stream.now]).pause(1)
    assert stream.watermark > NOW + 2 * HOUR + 290


@batches
@pytest.mark.parametrize("stuck", [0, LAST_YEAR - HOUR])
def test_a_clock_that_stands_still_does_not_hold_the_watermark(batch, stuck):
    times = [t if t % 5 else stuck for t in seconds(LAST_YEAR, HOUR)]
    stream = Stream().send(times, batch=batch).pause()
    assert stream.watermark == times[-1] - 10


def test_a_partition_that_has_ended_or_has_one_old_event_does_not_hold_the_watermark():
    stream = Stream(3).send([LAST_YEAR - 86_400], 0).send(seconds(LAST_YEAR, 600), 1)
    stream.send(seconds(LAST_YEAR, 2 * HOUR), 2).pause()
    assert stream.watermark == LAST_YEAR + 2 * HOUR - 1 - 10


def test_an_idle_partition_holds_the_watermark_again_once_it_has_messages_to_come():
    stream = Stream(2).send(seconds(LAST_YEAR, 100)).pause()
    stream.source.unread = {1}
    stream.pause(1).send(seconds(LAST_YEAR + 100, 600), 0).pause()
    assert stream.send(seconds(LAST_YEAR + 100, 600), 1).late == []


@pytest.mark.parametrize("order", ["reversed", "shuffled"])
def test_the_order_of_a_files_rows_does_not_matter(order):
    stream, times = Stream(), seconds(LAST_YEAR, 3000)
    stream.source.is_ordered, stream.source.holding = False, True
    rows = times[::-1] if order == "reversed" else np.random.default_rng(0).permutation(times)
    stream.send(np.insert(rows, 50, NOW)).source.holding = False
    assert stream.pause(1).watermark == times[-1] - 10


def test_an_outlier_that_version_0_1_stored_as_a_partitions_latest_is_forgotten():
    latest = {0: (LAST_YEAR + 10) * 10**6, 1: NOW * 10**6}
    stream = Stream(2, cursor=Cursor(latest=latest, watermark=LAST_YEAR * 10**6)).pause()
    stream.send(seconds(LAST_YEAR + 10, 300)).pause()
    assert (stream.late, stream.watermark) == ([], LAST_YEAR + 309 - 10)


def test_a_burst_after_a_pause_is_not_late_in_the_partitions_that_are_read_last():
    stream = Stream(3).send(seconds(LAST_YEAR, 300)).pause()
    for partition in range(3):
        stream.send(seconds(LAST_YEAR + 300, 300), partition)
    assert (stream.late, stream.watermark) == ([], LAST_YEAR + 599 - 10)


def test_partitions_that_stay_silent_after_a_pause_are_soon_idle_again():
    stream = Stream(3).send(seconds(LAST_YEAR, 300)).pause()
    stream.send(seconds(LAST_YEAR + 300, 300), 0).pause(2)
    assert stream.watermark == LAST_YEAR + 599 - 10
