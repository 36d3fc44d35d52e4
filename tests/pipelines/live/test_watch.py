from beamsketch.pipelines.cli.options import Options
from beamsketch.transforms.io.connectors import watch


def feed_on(folder, position):
    columns = {"time_column": "t", "key_column": "k"}
    options = Options(input=[f"{folder}/*"], output=str(folder), watch=True, **columns)
    return watch.WatchConnector(options.read_options(), position, 0, False)


def rows(feed, polls):
    return sum(len(chunk.partitions) for _ in range(polls) for chunk in feed.poll())


def test_a_growing_file_waits_and_the_jobs_own_results_are_passed_over(tmp_path, monkeypatch):
    monkeypatch.setattr(watch, "_LISTING_INTERVAL", 0)
    (tmp_path / "summaries-01.jsonl").write_text('{"t": 1, "k": 1}\n')
    feed = feed_on(tmp_path, {})
    for size in range(1, 5):
        (tmp_path / "a.csv").write_text("t,k\n" + "1,a\n" * size)
        assert (rows(feed, 1), feed.caught_up([0])) == (0, [])
    assert (rows(feed, 6), feed.caught_up([0]), feed.holding) == (4, [0], False)


def test_a_large_file_goes_on_from_its_middle(tmp_path, monkeypatch):
    monkeypatch.setattr(watch, "_LISTING_INTERVAL", 0)
    (tmp_path / "a.csv").write_text("t,k\n" + f"1,{'a' * 97}\n" * 100_000)
    first = rows(feed := feed_on(tmp_path, {}), 3)
    assert 0 < first < 100_000 and feed.holding
    assert first + rows(feed_on(tmp_path, feed.end_micro_batch(1)), 9) == 100_000
