"""The commit protocol under crashes, duplicates, delays and failed operations, at every step."""

import json
import os
import shutil
from collections import Counter
from contextlib import suppress
from dataclasses import replace

import fastavro
import pyarrow as pa
import pytest

from beamsketch.core.aggregation.partials import PartialAggregates
from beamsketch.core.aggregation.pre_aggregator import PreAggregator
from beamsketch.pipelines import folder as folders
from beamsketch.pipelines.cli.options import Options
from beamsketch.pipelines.engine import batch
from beamsketch.pipelines.engine.batch_writer import BatchWriter
from beamsketch.pipelines.engine.commit import claim as claims
from beamsketch.pipelines.engine.commit.commit import Commit
from beamsketch.pipelines.engine.commit.log import CommitLog
from beamsketch.pipelines.engine.live import graph, micro_batch
from beamsketch.pipelines.engine.live.checkpoint import Progress
from beamsketch.pipelines.engine.live.reader import Reader
from beamsketch.pipelines.engine.tally import Tally, stage_tally
from beamsketch.pipelines.storage.local import LocalStorage
from beamsketch.pipelines.store.sketch_file import Origin
from beamsketch.transforms.io.errors import DataError, UsageError
from tests.pipelines.commit.simulation import FaultyStorage, Simulation
from tests.pipelines.live.rig import Rig

SCHEDULES = 500  # Of each kind of job.
PARTS = 10
COUNTS = dict.fromkeys(["key_column", "group_column", "stable_sample"]) | {
    "top": 10,
    "measure": ["total=sum(v)"],
    "stop_when_idle": "1s",
}
EVENTS = [{"t": n, "v": "?" if n % 9 == 4 else n} for n in range(60)]


def lines(folder, kind):
    paths = sorted(folder.glob(f"{kind}*.jsonl"))
    return [json.loads(line) for path in paths for line in path.read_text().splitlines()]


def stored_events(folder):
    files = sorted(folder.glob("sketches*"))
    return [
        x["events"] for path in files for x in fastavro.reader(pa.BufferReader(path.read_bytes()))
    ]


def manifest(folder):
    with suppress(FileNotFoundError):
        return json.loads((folder / "run.json").read_text())


@pytest.fixture
def simulate(tmp_path, monkeypatch):
    """Runs a scenario for each seed, in a folder of its own."""
    monkeypatch.setattr(os, "fsync", lambda handle: None)
    monkeypatch.setattr(micro_batch, "MAX_FRAGMENT", 1500)

    def run(scenario, seeds):
        for seed in seeds:
            with monkeypatch.context() as patch:
                simulation = Simulation(seed)
                patch.setattr(folders, "storage_for", lambda _, own=simulation: FaultyStorage(own))
                try:
                    scenario(simulation, tmp_path / str(seed), patch)
                except AssertionError as error:
                    error.add_note(f"The seed was {seed}.")
                    raise
            shutil.rmtree(tmp_path / str(seed))

    return run


def live_scenario(simulation, folder, patch):
    """Jobs replace one another. Each has two workers, which both read and both write."""
    rig, random = Rig(folder, patch), simulation.random
    rig.has_lock = False
    rig.send(EVENTS)
    settings = COUNTS | {"roll_every": random.choice(["0s", "3s", "1h"])}
    commits = [0]

    def watch():
        commits.append((manifest(folder) or {"live": {"commit": commits[-1]}})["live"]["commit"])
        assert commits[-1] >= commits[-2], "an old manifest was put back"

    def work(launch, shuffle):
        launch.take_over()
        reader, writer = Reader(launch, 0, is_first=False), None
        while not reader.is_finished:
            rig.poll_size = random.randint(2, 9)
            if read := reader.next_batch(Progress.read(launch.folder, launch.job_id)):
                shuffle += read.fragments() * random.choice([1, 1, 2])
            random.shuffle(shuffle)
            writer, _ = graph.write(
                launch, writer, shuffle[: random.randint(1, 2 * len(shuffle) + 1)]
            )

    def worker(launch, shuffle):
        try:
            work(launch, shuffle)
        except OSError:
            simulation.spawn(lambda: worker(launch, shuffle))
        except DataError as error:
            assert "later job has taken over" in str(error) or "another run has" in str(error)

    def job(**more):
        try:
            launch, shuffle = rig.prepare(**settings | more), []
        except (OSError, UsageError):
            return
        for _ in range(2):
            simulation.spawn(lambda: worker(launch, shuffle), random.choice([0, 0, 30]))

    simulation.watch = watch
    simulation.spawn(job)
    for _ in range(random.choice([0, 1, 1, 2])):
        is_new_run = random.random() < 0.3
        simulation.spawn(lambda x=is_new_run: job(overwrite=x), random.randrange(30, 250))
    simulation.run()
    if len(checkpoints := sorted(folder.glob("checkpoint*"))) == 2 and random.random() < 0.3:
        damage_unless_of_another_run(random.choice(checkpoints), checkpoints, random)
    if not (manifest(folder) or {"live": {}})["live"].get("stopped") or len(checkpoints) < 2:
        rig.start(**settings).run()

    rows, usable = lines(folder, "summaries"), [x["v"] for x in EVENTS if x["v"] != "?"]
    closed = [(row["events"], row["total"]) for row in rows if row["pane"] == "on_time"]
    windows = [[v for v in usable if v // 10 == window] for window in range(6)]
    assert closed == [(len(own), sum(own)) for own in windows[:5]]
    assert (rows[-1]["pane"], rows[-1]["total"]) == ("early", sum(windows[5]))
    assert stored_events(folder) == [row["events"] for row in rows]
    assert [x["position"] for x in lines(folder, "rejects")] == list(range(4, 60, 9))
    assert (manifest(folder)["rows_read"], manifest(folder)["summaries"]) == (60, len(rows))


def damage_unless_of_another_run(path, checkpoints, random):
    """The first commit of a new run has no earlier one of its own to go back to."""
    commits = [Commit.from_bytes(own.read_bytes()) for own in checkpoints]
    if commits[0].run_id == commits[1].run_id:
        path.unlink() if random.random() < 0.5 else path.write_bytes(path.read_bytes()[:-3])
        checkpoints.remove(path)


def batch_scenario(simulation, folder, patch):
    """Runs replace one another. Any shard and any publishing step may run twice, or finish late."""
    random, succeeded, started = simulation.random, [], []
    job = Options(input=["in"], output=str(folder), overwrite=True, measure=["n=count()"]).job()
    job = job.with_types({})

    def partials(events):
        aggregator = PreAggregator(job.aggregation)
        rows = pa.record_batch({"x": pa.nulls(events)})
        return PartialAggregates.concat([*aggregator.add(rows), *aggregator.flush()])

    def publish(writer, written, number):
        with suppress(DataError, OSError):
            batch._publish((0, written), writer)
            succeeded.append(number)

    def late_shard(writer):
        with suppress(OSError):
            writer.write_shard(0, partials(99), {})

    def run(number, shards, is_faulty=True):
        own = folders.OutputFolder(str(folder))
        claims.finish_interrupted(own)
        claim = claims.Claim.of(own, True, [], has_lock=False)
        started.append((own.run_id, number, shards))
        writer = BatchWriter(job, claim, Origin.of(own.run_id, job.settings, []))
        stage_tally(own, "0", Tally(number * shards), number * shards, "in", set())
        written = [writer.write_shard(x, partials(number), {}).to_bytes() for x in range(shards)]
        if is_faulty:
            simulation.spawn(lambda: late_shard(writer), random.randrange(60))
            for _ in range(3):
                simulation.spawn(
                    lambda: publish(writer, written, number), random.choice([0, 0, 25])
                )
        else:
            publish(writer, written, number)

    def launch(number):
        with suppress(OSError, UsageError):
            run(number, random.randint(1, 3))

    def whole_run():
        """The number of the run whose manifest is there, once its files are seen to be too."""
        if (found := manifest(folder)) is None:
            return None
        number, shards = next(x[1:] for x in started if x[0] == found["run_id"])
        assert [row["n"] for row in lines(folder, "summaries")] == [number] * shards
        assert stored_events(folder) == [number] * shards
        names = Counter(path.name.split("-")[0] for path in folder.glob("[rs]*"))
        kinds = {"summaries": shards, "sketches": shards, "rejects": 1, "report.html": 1}
        assert names == kinds | {"run.json": 1}
        return number

    run(1, 2, is_faulty=False)
    simulation.watch = whole_run
    simulation.spawn(lambda: launch(2))
    if random.random() < 0.6:
        simulation.spawn(lambda: launch(3), random.randrange(20, 200))
    simulation.run()
    claims.finish_interrupted(folders.OutputFolder(str(folder)))
    order = [number for _, number, _ in started]
    assert order.index(whole_run()) >= max(map(order.index, succeeded))
    run(4, 1, is_faulty=False)
    assert whole_run() == 4
    assert [path for path in folder.rglob("*") if path.is_file() and path.parent != folder] == []
    assert not list(folder.glob("checkpoint*"))


@pytest.mark.slow
@pytest.mark.parametrize("part", range(PARTS))
@pytest.mark.parametrize("scenario", [live_scenario, batch_scenario])
def test_the_output_is_that_of_an_undisturbed_run(simulate, scenario, part):
    simulate(scenario, range(part, SCHEDULES, PARTS))


def ignore_the_version_of_a_write(patch):
    write = LocalStorage.write
    patch.setattr(
        LocalStorage, "write", lambda s, path, data, _: write(s, path, data, s.version(path))
    )


def ignore_the_version_of_a_delete(patch):
    delete = LocalStorage.delete
    patch.setattr(LocalStorage, "delete", lambda s, path, _: delete(s, path, s.version(path)))


def ignore_where_a_batch_starts(patch):
    choose = micro_batch.next_micro_batch

    def by_number_alone(fragments, progress):
        own = [x for x in fragments if x.number == progress.round + 1]
        return choose([replace(x, follows=progress.batch_ids[0]) for x in own], progress)

    patch.setattr("beamsketch.pipelines.engine.live.writer.next_micro_batch", by_number_alone)


def commit_without_publishing_the_last_commit(patch):
    load = CommitLog.__init__

    def loaded_as_published(log, folder):
        load(log, folder)
        log._is_published = True

    patch.setattr(CommitLog, "__init__", loaded_as_published)


@pytest.mark.slow
@pytest.mark.parametrize(
    "fault, scenario",
    [
        (ignore_the_version_of_a_write, live_scenario),
        (ignore_the_version_of_a_delete, batch_scenario),
        (ignore_where_a_batch_starts, live_scenario),
        (commit_without_publishing_the_last_commit, live_scenario),
    ],
)
def test_the_schedules_catch_a_planted_fault(simulate, monkeypatch, fault, scenario):
    fault(monkeypatch)
    with pytest.raises(AssertionError):
        simulate(scenario, range(SCHEDULES))
