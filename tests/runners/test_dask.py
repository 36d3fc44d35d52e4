import json
import socket
from collections import Counter

import apache_beam as beam
import numpy as np
import pandas as pd
import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from distributed import Client, get_task_stream

from beamsketch import core, transforms
from beamsketch.pipelines.runners.names import DASK
from tests.runners import servers
from tests.runners.jobs import START, Job, answers
from tests.support import ROOT

ROWS = 1_500_000


@pytest.fixture
def cluster(tmp_path):
    with (
        servers.dask_scheduler(tmp_path) as scheduler,
        servers.dask_worker(tmp_path, scheduler) as first,
        servers.dask_worker(tmp_path, scheduler, threads=2),
        Client(scheduler.address, set_as_default=False) as client,
    ):
        client.wait_for_workers(2, 60)
        yield f"--runner=DaskRunner --dask_client_address=tcp://{scheduler.address}", first, client


@pytest.fixture(scope="module")
def events(tmp_path_factory):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.integers(1, 2000, (ROWS, 3)), columns=["k", "w", "v"])
    table["t"], table["g"] = START + rng.integers(0, 600, ROWS), rng.integers(3, size=ROWS)
    table.loc[::100_000, "w"] = -1
    path = tmp_path_factory.mktemp("events") / "events.csv"
    table.to_csv(path, index=False)
    return path, table[table["w"] > 0]


def assert_right(job, local, table):
    """Quantiles of windows this large depend on the order of merging, so they keep their bounds."""
    ours, theirs = answers(job.rows), answers(local.rows)
    assert len(job.rows) == len(ours) == 30
    cells = dict(list(table.groupby([(table["t"] - START) // 60, "g"])["v"]))
    held = []
    for key, values in zip(sorted(ours), cells.values(), strict=True):
        theirs[key].pop("quantiles")
        for rank, bounds in ours[key].pop("quantiles").items():
            truth = np.quantile(values, float(rank), method="inverted_cdf")
            held.append(bounds["lower"] <= truth <= bounds["upper"])
    assert ours == theirs
    assert np.mean(held) > 0.8
    assert job.lines("rejects") == local.lines("rejects") != []
    assert not list(job.folder.glob(".*"))


def test_a_cluster_gives_the_local_answers_even_if_a_worker_is_killed(cluster, events, start):
    (flags, worker, client), (path, table) = cluster, events
    local = start(path, "", "local").ended()
    flags += " --split_size 1MB --num_shards 2"
    with get_task_stream(client) as tasks:
        assert_right(start(path, flags, "whole").ended(), local, table)
    shares = Counter(task["worker"] for task in tasks.data)
    assert len(shares) == 2 and min(shares.values()) > 20
    job = start(path, flags, "disturbed")
    servers.wait_for(lambda: len(list(job.folder.glob(".staging*/tally*"))) >= 8, "some splits")
    worker.process.kill()
    assert job.manifest is None
    assert_right(job.ended(), local, table)
    assert len(client.nthreads()) == 1


def test_a_scheduler_that_is_not_there_and_live_input_are_refused(start, events):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        flags = f"--runner=DaskRunner --dask_client_address=127.0.0.1:{unheard.getsockname()[1]}"
        job = start(events[0], f"{flags} --dask_connection_timeout 1").ended(2)
    assert "cannot reach the Dask scheduler" in job.text
    assert "Dask takes only bounded input" in start(events[0], f"{flags} --watch").ended(2).text


def test_transforms_in_the_global_window_are_right(cluster, tmp_path):
    options = PipelineOptions([cluster[0].split()[1], "--dask_npartitions=3"])
    pipeline = beam.Pipeline(DASK, options)
    pairs = pipeline | beam.Create([(n % 2, n % 10) for n in range(100)])
    found = [
        pairs | transforms.DistinctCount.PerKey(),
        pairs | transforms.HeavyHitters.PerKey(1),
        pairs | transforms.Quantiles.PerKey([1]),
        pairs | transforms.Sample.PerKey(3) | beam.MapTuple(lambda group, x: (group, len(x))),
        pairs
        | beam.Values()
        | transforms.Sketch.Globally(core.KLL())
        | beam.Map(lambda x: x.count),
    ]
    _ = (
        found
        | beam.Flatten()
        | beam.Map(lambda x: (0, repr(x)))
        | beam.GroupByKey()
        | beam.MapTuple(lambda _, lines: (tmp_path / "found").write_text("\n".join(sorted(lines))))
    )
    result = pipeline.run()
    with result.client:
        result.wait_until_finish()
    exact = core.Estimate.exact
    expected = [
        (group, answer)
        for group in (0, 1)
        for answer in (exact(5), [(group, exact(10))], {1.0: exact(8.0 + group)}, 3)
    ]
    assert (tmp_path / "found").read_text().splitlines() == sorted(map(repr, [*expected, 100]))


@pytest.mark.parametrize(
    ("transform", "need"),
    [
        (beam.WindowInto(beam.window.FixedWindows(1)) | transforms.Sample.Globally(1), "windows"),
        (transforms.DistinctCount.Globally().with_fanout(2), "a change of trigger"),
        (transforms.StableTop.Globally(1), "state and timers"),
        (transforms.Running.Globally(core.KLL()), "state and timers"),
        (transforms.StableSamplePerEvent.Globally(1), "state and timers"),
    ],
    ids=["windows", "fanout", "StableTop", "Running", "per event"],
)
def test_a_transform_that_dask_would_get_wrong_refuses(transform, need):
    with pytest.raises(ValueError, match=f"cannot run on Dask here: it needs {need}"):
        _ = beam.Pipeline(DASK, PipelineOptions([])) | beam.Create([1]) | transform


def test_a_cluster_goes_on_from_an_earlier_run(cluster, events, start, tmp_path):
    table = events[1][:3000].sort_values("t")
    for name, rows in [("all", table), ("first", table[:1400]), ("second", table[1400:])]:
        rows.to_csv(tmp_path / f"{name}.csv", index=False)
    whole, first = (start(tmp_path / f"{x}.csv", "", x).ended() for x in ("all", "first"))
    flags = f"{cluster[0]} --resume_from {first.folder} --num_shards 2"
    ours, theirs = answers(start(tmp_path / "second.csv", flags).ended().rows), answers(whole.rows)
    assert len(ours) > 10 and all(ours[x]["stable_top"] == theirs[x]["stable_top"] for x in ours)


def test_read_events_and_summarize_are_right_or_refuse(cluster, events, tmp_path):
    def totals(path, measures):
        pipeline = beam.Pipeline(
            DASK, PipelineOptions([cluster[0].split()[1], "--dask_npartitions=3"])
        )
        _ = (
            pipeline
            | transforms.ReadEvents(path, split_size=2**23)
            | transforms.Summarize(measures, "g", where="w > 0", time_column="t", window="1m")
            | beam.Map(lambda row: (0, (row.window_start, row.g, row.total, len(row.best))))
            | beam.GroupByKey()
            | beam.MapTuple(
                lambda _, rows: (tmp_path / "found").write_text(json.dumps(sorted(rows)))
            )
        )
        result = pipeline.run()
        with result.client:
            result.wait_until_finish()
        return json.loads((tmp_path / "found").read_text())

    (path, table), measures = events, "total=sum(v); best=stable_top(k, 3)"
    expected = table.groupby([(table["t"] - START) // 60, "g"])["v"].sum().tolist()
    assert [row[2:] for row in totals(path, measures)] == [[total, 3] for total in expected]
    (tmp_path / "bad.csv").write_text(f"t,g,k,w,v\n{START},a,a,1,x\n")
    with pytest.raises(ValueError, match="v is not a finite number"):
        totals(tmp_path / "bad.csv", measures)
    windowed = beam.Pipeline(DASK, PipelineOptions([])) | beam.Create([{"v": 1}])
    with pytest.raises(ValueError, match="merges windows in silence"):
        _ = (
            windowed
            | beam.WindowInto(beam.window.FixedWindows(1))
            | transforms.Summarize("n=count()")
        )


def test_the_command_computes_a_users_own_measure(cluster, events, tmp_path):
    plugin, table = ROOT / "examples" / "custom_measure.py", events[1]
    flags = f"{cluster[0]} --plugin {plugin} --measure m=geometric_mean(v);n=sum(v) --group_by g"
    job = Job(
        events[0], tmp_path / "out", f"{flags} --where w>0 --split_size 1MB", tmp_path / "log"
    )
    try:
        rows = job.ended().rows
    finally:
        job.kill()
    by_group = table.groupby("g")["v"]
    assert [row["n"] for row in rows] == by_group.sum().tolist()
    assert [row["m"] for row in rows] == pytest.approx(
        by_group.agg(lambda x: np.exp(np.log(x).mean()))
    )
