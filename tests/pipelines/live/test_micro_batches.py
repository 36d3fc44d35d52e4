"""The readers and the writer, driven by hand over a scripted feed, through every kind of fault."""

import io
import json
import shutil
from pathlib import Path

import fastavro
import numpy as np
import pytest
from apache_beam.io.filesystems import FileSystems

from beamsketch.pipelines.cli.options import Options
from beamsketch.pipelines.engine.live import claim as resume
from beamsketch.pipelines.engine.live import event_stream, reader
from beamsketch.pipelines.engine.live.writer import Writer
from beamsketch.transforms.io.connectors.connector import Chunk, Connector
from beamsketch.transforms.io.connectors.messages import Decoder
from beamsketch.transforms.io.errors import DataError, UsageError
from tests.pipelines.measures.support import Word, by, manifest, random_events, read_rows, rounded

FIXTURE = Path(__file__).parent / "fixtures" / "v1"
SETTINGS = {
    "time_column": "t",
    "key_column": "k",
    "group_column": "g",
    "window": "10s",
    "top": 2,
    "stable_sample": 2,
    "sample": 0,
}
AS_FLAGS = " ".join(f"--{name} {value}" for name, value in SETTINGS.items())


class Clock:
    """Each look at it takes a tenth of a second, so rounds are short and the same each time."""

    now = 1e9

    def monotonic(self):
        self.now += 0.1
        return self.now

    time = monotonic

    def sleep(self, seconds):
        pass


class Rig:
    is_down = False

    def __init__(self, folder):
        self.folder, self.partitions = folder, {}

    def send(self, events, partition=0):
        self.partitions.setdefault(partition, []).extend(json.dumps(x).encode() for x in events)

    def start(self, **settings):
        given = {"max_delay": "5s", "stop_when_idle": "3s"} | SETTINGS | settings
        options = Options(input=["kafka://broker/topic"], output=str(self.folder), **given)
        self.job, self.checkpoints = resume.claim(options.job())
        self.writer, self.waiting = Writer(self.job, self.checkpoints), []
        self.readers = [self.reader(number) for number in range(options.readers)]
        return self

    def reader(self, number, cursor=None):
        return reader.Reader(self.job, self.checkpoints, number, cursor, cursor is None)

    def read(self):
        return [part.to_bytes() for own in self.readers if (part := own.next_batch())]

    def write(self, parts):
        self.waiting = self.writer.write([*self.waiting, *parts])

    def run(self, rounds=500):
        for _ in range(rounds):
            if self.writer.checkpoint.stopped:
                break
            self.write(self.read())
        return self

    def lines(self, kind):
        paths = sorted(self.folder.glob(f"{kind}*.jsonl"))
        return [json.loads(line) for path in paths for line in path.read_text().splitlines()]

    def answers(self):
        rows = self.lines("summaries")
        closed = [(x["window_start"], x["group"]) for x in rows if x.pop("pane") == "on_time"]
        assert len(closed) == len(set(closed))
        return sorted({(x["window_start"], x["group"]): x for x in rows}.items(), key=str)


@pytest.fixture
def rig(tmp_path, monkeypatch):
    made = Rig(tmp_path / "live")

    class Scripted(Connector):
        def __init__(self, options, position, number, crashed):
            super().__init__(options, position, number, crashed)
            self._next = {p: n for p, n in position.items() if p % options.readers == number}

        @staticmethod
        def prepare(options, position, run_id):
            return position or dict.fromkeys(made.partitions, 0)

        def partitions(self):
            return list(self._next)

        def poll(self):
            chunks = []
            for partition, first in self._next.items():
                if messages := made.partitions[partition][first : first + 7]:
                    ((raw, rows),) = Decoder(self._options).decode(messages)
                    place = lambda row, first=first: {"position": first + row}  # noqa: E731
                    chunks.append(Chunk(raw, np.full(len(rows), partition), place))
                    self._next[partition] += len(messages)
            return chunks

        def caught_up(self, partitions):
            if made.is_down:
                return None
            return [p for p in partitions if self._next[p] == len(made.partitions[p])]

        def end_micro_batch(self, number):
            return dict(self._next)

    for module in (event_stream, resume):
        monkeypatch.setattr(module, "connector_for", lambda options: Scripted)
    clock = Clock()
    monkeypatch.setattr(reader, "time", clock)
    monkeypatch.setattr(event_stream, "time", clock)
    monkeypatch.setattr("beamsketch.pipelines.engine.live.writer.time", clock)
    return made


def event(seconds, key="a", group="a"):
    return {"t": seconds, "k": key, "g": group}


def jumbled_events(count):
    """Up to 4 s out of order, and a few have no key."""
    return [
        event(n // 2 + n * 7 % 5, f"k{n * n % 11 % 5}" if n % 13 else None, "ab"[n % 3 % 2])
        for n in range(count)
    ]


@pytest.fixture
def bounded(summarize):
    def answers(events, flags=""):
        rows = summarize("\n".join(map(json.dumps, events)), f"{AS_FLAGS} {flags}", "a.jsonl").rows
        return [((row["window_start"], row["group"]), row) for row in rows]

    return answers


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


def test_a_crash_at_any_rename_changes_nothing(rig, bounded, monkeypatch):
    events, rename = jumbled_events(60), FileSystems.rename
    expected = bounded(events)
    rig.send(events)
    for fatal in range(1000):
        turns = iter(range(10**6))

        def failing(*paths, turns=turns, fatal=fatal):
            if next(turns) == fatal:
                raise KeyboardInterrupt
            rename(*paths)

        shutil.rmtree(rig.folder, ignore_errors=True)
        monkeypatch.setattr(FileSystems, "rename", failing)
        try:
            rig.start().run()
            break
        except KeyboardInterrupt:
            rig.start().run()
        assert rig.answers() == expected
        assert [reject["position"] for reject in rig.lines("rejects")] == [0, 13, 26, 39, 52]
        files = [io.BytesIO(path.read_bytes()) for path in rig.folder.glob("sketches*")]
        assert sum(len(list(fastavro.reader(file))) for file in files) == len(
            rig.lines("summaries")
        )
    assert 30 < fatal < 999


def test_a_runner_may_retry_a_round_or_go_back_to_an_old_snapshot(rig, bounded):
    rig.send(events := jumbled_events(400))
    old = rig.start().run(2).readers[0].cursor
    rig.read()  # Its bundle fails.
    rig.readers = [rig.reader(0, old)]
    rig.run(5)
    rig.readers, rig.writer = [rig.reader(0, old)], Writer(rig.job, rig.checkpoints)
    assert rig.run().answers() == bounded(events)


def test_a_later_job_takes_over_and_ignores_the_state_of_the_earlier_one(rig, bounded):
    rig.send(events := jumbled_events(400))
    (earlier,) = rig.start().run(2).readers
    pending = rig.read() + rig.read()
    rig.start().write(pending)
    rig.readers = [rig.reader(0, earlier.cursor)]
    with pytest.raises(DataError, match="a later job has taken over"):
        earlier.next_batch()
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


def test_a_folder_with_other_settings_other_results_or_damage_is_refused(rig, summarize):
    rig.send([event(1)])
    rig.start().run()
    with pytest.raises(UsageError, match="holds a run with --top 2, not 3"):
        rig.start(top=3)
    (checkpoint,) = rig.folder.glob("checkpoint*")
    checkpoint.write_bytes(checkpoint.read_bytes()[:-1])
    with pytest.raises(UsageError, match=r"cannot go on from .* damaged"):
        rig.start()
    assert rig.start(top=3, overwrite=True).writer.checkpoint.rows_read == 0
    assert summarize("k\na\n", "--key_column k --overwrite", output=rig.folder).status == 0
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


@pytest.mark.parametrize(
    "form, settings, more",
    [
        ("jsonl", BY_DAY, "; last=max(t); low=min(price); s=stable_sample(user, 2)"),
        ("parquet", BY_DAY | {"cumulative": True}, "; last=max(t); low=min(price)"),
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
