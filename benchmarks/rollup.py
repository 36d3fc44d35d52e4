"""A million windows and groups: writing them, and merging them against a loop over datasketches."""

import json
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import datasketches
import fastavro
import numpy as np
import pyarrow as pa

from benchmarks import command
from benchmarks.engines.data import SITES, visits
from benchmarks.events import write_table
from benchmarks.measure import print_table

ROWS, SECONDS = 10_000_000, 300
MEASURES = "users=distinct(user);top=top(user);latency=quantiles(latency)"

_SCHEMA = {
    "type": "record",
    "name": "Sketches",
    "fields": [
        {"name": "window_start", "type": "long"},
        {"name": "site", "type": "string"},
        *({"name": name, "type": "bytes"} for name in ("users", "top", "latency")),
    ],
}
_LOOP = "from benchmarks.rollup import merge_theirs; import sys; merge_theirs(*sys.argv[1:])"


def empty_sketches() -> list[Any]:
    """Of the sizes at which `benchmarks.storage` finds errors like ours."""
    top, latency = datasketches.frequent_strings_sketch(13), datasketches.kll_doubles_sketch(200)
    return [datasketches.hll_union(14), top, latency]


def their_records(table: pa.Table) -> Iterator[dict[str, Any]]:
    starts = table["ts"].cast(pa.int64()).to_numpy() // SECONDS * SECONDS
    groups = table.append_column("start", pa.array(starts)).group_by(["start", "site"])
    for batch in groups.aggregate([("user", "list"), ("latency", "list")]).to_batches(2**14):
        for start, site, names, values in zip(*batch.to_pydict().values(), strict=True):
            users, (_, top, latency) = datasketches.hll_sketch(14), empty_sketches()
            for name, value in zip(names, values, strict=True):
                users.update(name), top.update(name), latency.update(value)
            stored = {"top": top.serialize(), "latency": latency.serialize()}
            yield {"window_start": start, "site": site, "users": users.serialize_compact()} | stored


def merge_theirs(source: str, target: str) -> None:
    merged: defaultdict[str, list[Any]] = defaultdict(empty_sketches)
    with open(source, "rb") as file:
        for record in fastavro.reader(file):
            users, top, latency = merged[record["site"]]
            users.update(datasketches.hll_sketch.deserialize(record["users"]))
            top.merge(datasketches.frequent_strings_sketch.deserialize(record["top"]))
            latency.merge(datasketches.kll_doubles_sketch.deserialize(record["latency"]))
    answers = {x: (users.get_estimate(), own.n) for x, (users, _, own) in merged.items()}
    Path(target).write_text(json.dumps(answers))


def launched(*words: str) -> tuple[float, float]:
    """The seconds and the peak megabytes of a new Python process."""
    start = time.perf_counter()
    peak = subprocess.check_output([sys.executable, "-c", command.LAUNCHER, sys.executable, *words])
    return time.perf_counter() - start, int(peak) / 1000


def check(folder: Path, table: pa.Table) -> None:
    exact = table.group_by("site").aggregate([("user", "count_distinct"), ([], "count_all")])
    ours = {
        x["site"]: (x["users"], x["events"]) for x in command.read_lines(folder / "day", "sum*")
    }
    for answers in (ours, json.loads((folder / "theirs.json").read_text())):
        np.testing.assert_equal(len(answers), SITES)
        found = np.array([answers[site] for site in exact["site"].to_pylist()])
        np.testing.assert_allclose(found[:, 0], exact["user_count_distinct"], rtol=0.02)
        np.testing.assert_array_equal(found[:, 1], exact["count_all"])


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_table(folder / "visits.csv", table := visits(ROWS))
        with (folder / "theirs.avro").open("wb") as file:
            fastavro.writer(file, _SCHEMA, their_records(table), sync_interval=2**18)
        lines = {
            "summarize": f"summarize --input {folder}/visits.csv --output {folder}/stored "
            f"--time_column ts --window {SECONDS}s --group_by site --measure {MEASURES}",
            "rollup": f"rollup --input {folder}/stored --output {folder}/day --window 1d",
            "query": f"query --input {folder}/stored --by_group --format json",
        }
        found = {x: launched("-m", "beamsketch", *line.split()) for x, line in lines.items()}
        theirs = launched("-c", _LOOP, f"{folder}/theirs.avro", f"{folder}/theirs.json")
        check(folder, table)
        count = json.loads((folder / "stored" / "run.json").read_text())["summaries"]
    rows = [
        [
            name,
            f"{seconds:.1f}",
            "" if name == "summarize" else f"{theirs[0] / seconds:.1f}x",
            f"{peak:,.0f}",
        ]
        for name, (seconds, peak) in (found | {"datasketches": theirs}).items()
    ]
    print_table([f"{count:,} windows and groups", "Seconds", "Speed-up", "Peak MB"], rows)


if __name__ == "__main__":
    main()
