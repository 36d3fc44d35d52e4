"""The readers and the writer, driven by hand over a scripted source."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from beamsketch.pipelines.engine.live import graph, micro_batch
from beamsketch.transforms.io.errors import DataError, UsageError
from tests.pipelines.live.rig import AS_FLAGS, event, jumbled_events
from tests.pipelines.measures.support import Word, by, manifest, random_events, read_rows, rounded

FIXTURE = Path(__file__).parent / "fixtures" / "v1"


@pytest.mark.slow
@pytest.mark.parametrize("slide", [None, "4s"])
@pytest.mark.parametrize("readers", [1, 2, 4])
def test_parts_out_of_order_and_repeated_give_the_bounded_answers(rig, bounded, slide, readers):
    events, rng = jumbled_events(300), np.random.default_rng(0)
    rig.send(events[:200], 0)
    rig.send(events[200::2], 1)
    rig.send(events[201::2], 2)
    rig.start(readers=readers, slide=slide, early_every="1s")
    while not rig.writer.checkpoint.stopped:
        parts = 2 * (rig.read() + rig.read())
        for number in rng.permutation(len(parts)):
            rig.write([parts[number]])
    assert rig.answers() == bounded(events, f"--slide {slide}" if slide else "")
    assert len(rig.lines("rejects")) == 24
    panes = [row["pane"] for row in rig.lines("summaries")]
    assert panes.index("early") < len(panes) - panes[::-1].index("on_time")


def test_totals_with_deletions_outlast_a_restart_and_months_of_silence(rig, summarize):
    events = [x | {"op": "cdc"[n % 3]} for n, x in enumerate(jumbled_events(120))]
    events += [event(10**7 + n, "k1") | {"op": "d"} for n in range(30)]
    own = {"operation_column": "op", "cumulative": True, "changes": 2, "stable_sample": None}
    for part in (events[:50], events[50:]):
        rig.send(part)
        rig.start(**own, early_every="1s").run()
    flags = AS_FLAGS.replace("--stable_sample 2", "--operation_column op --cumulative --changes 2")
    rows = summarize("\n".join(map(json.dumps, events)), flags, "a.jsonl").rows
    assert [row for _, row in rig.answers()] == rows
    assert rows[-1]["distinct"]["value"] > 1


def test_a_retry_that_reads_other_messages_counts_each_once(rig, bounded):
    rig.send(events := jumbled_events(300))
    in_flight = rig.start().run(1).read()
    rig.poll_size = 3
    rig.readers = [rig.reader(0, is_first=False)]
    retried = rig.read() + rig.read()
    rig.write(in_flight + retried[1:] + retried[:1])
    assert rig.run().answers() == bounded(events)
    assert manifest(rig.folder)["rows_read"] == 300


def test_a_later_job_takes_over_and_ignores_the_state_of_the_earlier_one(rig, bounded):
    rig.send(events := jumbled_events(400))
    earlier, writer = rig.start().run(2).launch, rig.writer
    pending = rig.read() + rig.read()
    rig.start().write(pending)
    published = manifest(rig.folder)
    with pytest.raises(DataError, match="a later job has taken over"):
        graph.write(earlier, writer, pending)
    with pytest.raises(DataError, match="a later job has taken over"):
        earlier.take_over()
    assert manifest(rig.folder) == published
    assert rig.run().answers() == bounded(events)


def test_a_launch_changes_nothing_until_its_job_runs(rig, bounded):
    rig.send(events := jumbled_events(400))
    rig.start().run(2)
    rig.prepare()
    rig.prepare(overwrite=True)
    assert rig.run().answers() == bounded(events)


def test_a_large_micro_batch_crosses_in_bounded_fragments(rig, bounded, monkeypatch):
    monkeypatch.setattr(micro_batch, "MAX_FRAGMENT", 500)
    rig.send(events := jumbled_events(100))
    fragments = rig.start().read()
    assert len(fragments) > 3 and max(len(x.to_bytes()) for x in fragments) < 800
    for fragment in reversed(fragments):
        assert rig.writer.checkpoint.rows_read == 0
        rig.write([fragment])
    assert rig.run().answers() == bounded(events)


def test_lateness_is_judged_as_each_event_comes_even_inside_one_batch(rig):
    rig.send([event(1), event(14), event(2), event(15), event(3), event(10)])
    rig.start().run()
    assert [(x["pane"], x["events"]) for x in rig.lines("summaries")] == [
        ("on_time", 2),
        ("early", 3),
    ]
    assert [(x["position"], x["raw"]) for x in rig.lines("rejects")] == [(4, json.dumps(event(3)))]


def test_corrections_hold_the_whole_answer_and_take_no_second_step(rig):
    rig.send([event(1), event(21), event(36)])
    rig.start(allowed_lateness="25s").run()
    rig.send([event(2, "b"), event(12, "c"), event(13, "d", "b")])
    rig.start(allowed_lateness="25s").run()
    rows = rig.lines("summaries")
    assert [(x["stable_top"] or {}).get("members") for x in rows] == [*4 * [["a"]], None, ["d"]]
    assert [(x["window_start"][17:19], x["group"], x["pane"], x["events"]) for x in rows] == [
        ("00", "a", "on_time", 1),
        ("20", "a", "on_time", 1),
        ("30", "a", "early", 1),
        ("00", "a", "late", 2),
        ("10", "a", "on_time", 1),
        ("10", "b", "on_time", 1),
    ]


def test_a_partition_of_nothing_but_bad_messages_does_not_hold_the_watermark(rig):
    rig.send([event(1), event(99)], 0)
    rig.send(["bad"] * 5000, 1)
    rig.start(idle_partition="2s").run(30)
    assert len(rig.lines("rejects")) < 5000
    assert [row["pane"] for row in rig.lines("summaries")] == ["on_time"]


@pytest.mark.parametrize("outage", range(20, 30))
def test_producers_get_a_whole_wait_after_the_source_comes_back(rig, outage):
    rig.send([event(1)], 0)
    rig.send([event(99)], 1)
    rig.start(stop_when_idle=None).run(1).is_down = True
    rig.run(outage).is_down = False
    rig.run(5).send([event(2)], 0)
    assert [(x["pane"], x["events"]) for x in rig.run(40).lines("summaries")] == [("on_time", 2)]


def test_state_does_not_grow_with_windows_or_with_groups_long_gone(rig):
    rig.send([event(86_400 * day, f"k{day}", f"g{day}") for day in range(600)])
    rig.start()
    sizes = [len(rig.run(1).writer.checkpoint.windows) for _ in range(30)]
    assert len(rig.lines("summaries")) > 200
    assert max(sizes[15:]) < 1.1 * max(sizes[5:15])


def test_a_version_1_checkpoint_goes_on_to_the_right_answers(rig, bounded):
    """The fixture is the folder after four rounds of these events."""
    rig.send(events := jumbled_events(200))
    shutil.copytree(FIXTURE, rig.folder)
    assert 0 < rig.start().writer.checkpoint.rows_read < 200
    assert rig.run().answers() == bounded(events)


def test_a_folder_with_other_settings_or_other_results_is_refused(rig, summarize):
    rig.send([event(1)])
    rig.start().run()
    with pytest.raises(UsageError, match="holds a run with --window 10s, not 20s"):
        rig.start(window="20s")
    assert rig.start(window="20s", overwrite=True).writer.checkpoint.rows_read == 0
    assert summarize("k\na\n", "--key_column k --overwrite", output=rig.folder).status == 0
    assert not list(rig.folder.glob("checkpoint*"))
    with pytest.raises(UsageError, match="already holds results"):
        rig.start()


def test_no_message_that_passes_for_json_stops_the_job(rig):
    values = [
        "9" * 5000,
        "1e999",
        "-1e999",
        "NaN",
        '"\\ud800"',
        '"\\u0000"',
        "true",
        "[[]]",
        "-0.0",
    ]
    messages = [
        f'{{"t": 1, "k": "a", "g": "a", "{name}": {value}}}'.encode()
        for name in ("t", "k", "g", "x")
        for value in values
    ]
    rig.partitions[0] = messages
    rig.start(sample=50, value_column="x").run()
    assert sum(row["events"] for _, row in rig.answers()) + len(rig.lines("rejects")) == 36


def test_the_stored_commands_take_the_newest_pane_of_each_window(rig, command, tmp_path):
    rig.send([event(1), event(21), event(36)])
    rig.start(allowed_lateness="25s").run()
    rig.send([event(2, "b"), event(37, "c")])
    rig.start(allowed_lateness="25s").run()
    rolled = command("rollup --input", rig.folder, "--window 20s --output", tmp_path / "rolled")
    assert [(row["events"], row["distinct"]["value"]) for row in rolled.rows] == [(2, 2), (3, 2)]
    assert "1 stored windows were still open" in rolled.stdout
    assert command("report --input", rig.folder).status == 0
    assert '"events":[2,1,2]' in (rig.folder / "report.html").read_text()


@pytest.mark.parametrize(
    "name, settings, more",
    [
        (
            "v1-sliding",
            {"slide": "5s", "value_column": "v", "weight_column": "w", "sample": 1}
            | {"allowed_lateness": "20s", "early_every": "1s"},
            [event(76, "k9") | {"v": 1, "w": 1, "op": "c"}],
        ),
        ("v1-deletions", {"operation_column": "op", "cumulative": True, "stable_sample": None}, []),
    ],
)
def test_a_folder_left_by_version_0_1_goes_on_to_the_rows_that_it_gave(rig, name, settings, more):
    """Each fixture is the folder after five micro-batches of these events."""
    events = enumerate(jumbled_events(200))
    rig.send([x | {"v": n % 9, "w": 1 + n % 4, "op": "ccd"[n % 3]} for n, x in events] + more)
    shutil.copytree(FIXTURE.with_name(name), rig.folder)
    assert 0 < rig.start(changes=2, **settings).writer.checkpoint.rows_read < 200
    released = map(json.loads, FIXTURE.with_name(f"{name}.jsonl").read_text().splitlines())
    assert [row | {"sample": len(row.get("sample", []))} for _, row in rig.run().answers()] == [
        row | {"sample": len(row.get("sample", []))} for row in released
    ]


NO_SHORTHAND = dict.fromkeys(["key_column", "group_column", "stable_sample"]) | {"top": 10}
MEASURES = (
    "n=count(size); bytes=sum(size); usual=mean(price); spread=stddev(size); users=distinct(user);"
    "q=quantiles(size, [0.5]); heavy=top(user, k=2, weight=w); bins=histogram(price, [100]);"
    "big=count(where='size > 500'); steady=stable_top(user, k=2); moved=changes(user, 2)"
)
BY_DAY = {"window": "day", "timezone": "America/New_York"}


@pytest.mark.slow
@pytest.mark.parametrize(
    "form, settings, more",
    [
        ("jsonl", BY_DAY, "; last=max(t); low=min(price); s=stable_sample(user, 2)"),
        ("parquet", BY_DAY | {"cumulative": True}, "; last=max(t); low=min(price)"),
        (
            "jsonl",
            BY_DAY | {"export_sketches": True},
            "; back=retention(user); wide=top_distinct(user, w, k=2)",
        ),
        ("csv", {"window": "30h", "slide": "12h"}, ""),
        ("parquet", {"window": "1d", "operation_column": "op", "cumulative": True}, ""),
    ],
)
def test_measures_give_the_bounded_rows_across_restarts(
    rig, command, tmp_path, form, settings, more
):
    first = 972_604_800  # 2000-10-27, two days before the clocks went back.
    events = [
        x | {"t": first + 1800 * n, "op": "cccd"[n % 4], "size": x["size"] if n % 50 else "?"}
        for n, x in enumerate(random_events(240))
    ]
    lists = {"measure": MEASURES + more, "group_by": "region,status", "where": "w <> 3"}
    own = NO_SHORTHAND | settings | {name: [text] for name, text in lists.items()}
    for part in (events[:70], events[70:150], events[150:]):
        rig.send(part)
        rig.start(**own, output_format=form, early_every="1s").run(2)
        rig.start(**own, output_format=form).run()
    flags = [f"--{x}" if y is True else Word(f"--{x}={y}") for x, y in (settings | lists).items()]
    (path := tmp_path / "all.jsonl").write_text("\n".join(map(json.dumps, events)))
    batch = command("summarize --time_column t --input", path, "--output", tmp_path / "out", *flags)
    key = "window_start", "region", "status"
    rows = read_rows(rig.folder, form, text=["status"])
    closed = by([row for row in rows if row["pane"] == "on_time"], *key)
    latest = {tuple(map(row.get, key)): row for row in rows}
    assert len(closed) > len(latest) / 2
    assert {row.pop("pane") for row in rows} == {"early", "on_time"}
    assert rounded(latest) == rounded(by(batch.rows, *key))
    live, bounded = manifest(rig.folder), manifest(batch.folder)
    for name in ("rows_read", "events", "filtered", "rejects"):
        assert live[name] == bounded[name] > 0


def test_a_live_job_redacts_rejects_and_refuses_other_measures(rig, command):
    own = NO_SHORTHAND | {"measure": ["total=sum(v)"], "bad_values": "skip", "redact_rejects": True}
    rig.send([{"t": t, "v": v, "secret": "hunter"} for t, v in [(1, 2), (2, "?"), (99, 3), (3, 4)]])
    rig.send(["hunter"])
    rig.start(**own).run()
    assert [(row["events"], row["total"]) for row in rig.lines("summaries")] == [(2, 2), (1, 3)]
    assert (len(rig.lines("rejects")), manifest(rig.folder)["skipped_values"]) == (2, {"v": 1})
    assert not [x for x in rig.folder.rglob("*") if x.is_file() and b"hunter" in x.read_bytes()]
    assert json.loads(command("query --format json --input", rig.folder).stdout)["total"] == 5
    with pytest.raises(UsageError, match=r"holds a run with --measure .*sum"):
        rig.start(**own | {"measure": ["total=mean(v)"]})
