import pytest

from beamsketch.pipelines.cli.options import Options
from beamsketch.transforms.io.connectors import watch
from beamsketch.transforms.io.errors import DataError, UsageError
from beamsketch.transforms.io.formats.source import END


def reading(folder):
    columns = {"time_column": "t", "key_column": "k"}
    return Options(input=[f"{folder}/*"], output=str(folder), watch=True, **columns).read_options()


def feed_on(folder, position):
    return watch.WatchConnector(reading(folder), position, 0, False)


@pytest.fixture(autouse=True)
def no_wait_between_listings(monkeypatch):
    monkeypatch.setattr(watch, "_LISTING_INTERVAL", 0)
    monkeypatch.setattr(watch, "_LISTING_SHARE", 10**9)


def rows(feed, polls):
    return sum(len(chunk.partitions) for _ in range(polls) for chunk in feed.poll())


def test_a_growing_file_waits_and_the_jobs_own_results_are_passed_over(tmp_path):
    (tmp_path / "summaries-01.jsonl").write_text('{"t": 1, "k": 1}\n')
    feed = feed_on(tmp_path, {})
    for size in range(1, 5):
        (tmp_path / "a.csv").write_text("t,k\n" + "1,a\n" * size)
        assert (rows(feed, 1), feed.caught_up([0])) == (0, [])
    assert (rows(feed, 6), feed.caught_up([0]), feed.holding) == (4, [0], False)


def test_a_large_file_goes_on_from_its_middle(tmp_path):
    (tmp_path / "a.csv").write_text("t,k\n" + f"1,{'a' * 97}\n" * 100_000)
    first = rows(feed := feed_on(tmp_path, {}), 3)
    assert 0 < first < 100_000 and feed.holding
    assert first + rows(feed_on(tmp_path, feed.end_micro_batch(1)), 9) == 100_000


def test_a_position_of_version_0_1_goes_on_from_its_very_row(tmp_path):
    for name in "ab":
        size = (tmp_path / f"{name}.csv").write_text("t,k\n" + "1,a\n" * 10)
    position = {f"{tmp_path}/a.csv": (size, END), f"{tmp_path}/b.csv": (size, 4)}
    assert rows(feed_on(tmp_path, position), 6) == 7


def test_a_file_that_is_removed_after_the_listing_is_a_reject_and_the_lag_counts_files(tmp_path):
    for name in "abc":
        (tmp_path / f"{name}.csv").write_text("t,k\n1,a\n")
    assert (rows(feed := feed_on(tmp_path, {}), 2), feed.lag()) == (0, {0: 3})
    (tmp_path / "b.csv").unlink()
    assert (rows(feed, 4), feed.lag()) == (2, {0: 0})
    assert [(x["file"][-5:], x["reason"]) for x in feed.losses] == [
        ("b.csv", "the file was removed before it was read")
    ]


def test_a_file_that_has_been_read_takes_sixteen_bytes_of_the_position(tmp_path):
    for number in range(50):
        (tmp_path / f"{number}.csv").write_text("t,k\n1,a\n")
    feed = feed_on(tmp_path, {})
    assert rows(feed, 54) == 50
    position = feed.end_micro_batch(1)
    assert (len(position["files_read"]), len(position)) == (50 * 16, 2)
    assert rows(feed_on(tmp_path, position), 4) == 0


def test_a_misspelt_json_field_stops_a_new_run_but_not_one_that_has_seen_it(tmp_path):
    new = watch.WatchConnector.prepare(reading(tmp_path), None, "run")
    (tmp_path / "a.jsonl").write_text('{"t": 1, "ks": 1}\n' * 1000)
    with pytest.raises(DataError, match=r"no column 'k'\. Its columns are 't', 'ks'; did you mean"):
        rows(feed_on(tmp_path, new), 4)
    with pytest.raises(UsageError, match="no column 'k'"):
        watch.WatchConnector.prepare(reading(tmp_path), None, "run")
    (tmp_path / "b.jsonl").write_text('{"t": 1, "K": 1}\n')
    checked = watch.WatchConnector.prepare(reading(tmp_path), None, "run")
    assert rows(feed_on(tmp_path, checked), 5) == 1001
