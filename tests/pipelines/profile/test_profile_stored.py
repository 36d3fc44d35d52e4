"""A stored profile, its report, and the drift from it."""

import html.parser
import json
from pathlib import Path

import fastavro
import numpy as np
import pyarrow as pa
import pytest

from beamsketch.core.aggregation.partials import PartialAggregates
from beamsketch.core.profile.drift import drift
from beamsketch.core.profile.readings import Preferences
from beamsketch.core.profile.table import TableProfile
from beamsketch.pipelines.profile.stored import load_profile
from beamsketch.transforms.io.options import ParseOptions
from beamsketch.transforms.profile.profiler import ColumnBatch, Profiler
from tests.pipelines.profile.support import csv_text, fields, top

FIXTURE = Path(__file__).parent / "fixtures" / "v1"
FIXTURE_COLUMNS = {
    "day": [f"{1 + n % 28}/1/2024" for n in range(4000)],
    "id": [2**60 + n for n in range(4000)],
    "price": ["1,5", "2,25", "NA", "1.000"],
    "size": [*range(3999), "big"],
    "country": ["NA", "US", "US", ""],
    "paid": ["yes", "no"],
}


def sample(seed, rows, **changed):
    random = np.random.default_rng(seed)
    odd = random.random(rows)
    columns = {
        "time": pa.array(np.arange(rows) + seed * 10**6, pa.timestamp("s")),
        "size": random.lognormal(0, 1, rows),
        "items": pa.array(random.poisson(3, rows), mask=random.random(rows) < 0.1),
        "page": [f"/{x}" for x in random.zipf(1.3, rows)],
        "user": [f"u{x}" for x in random.integers(0, 3000, rows)],
        "token": [f"t{x}" for x in random.integers(0, 2**60, rows)],
        "kind": random.choice(list("abcz"), rows, p=[0.5, 0.3, 0.1995, 0.0005]),
        "paid": random.random(rows) < 0.3,
        "borderline": np.where(odd < 0.01, "?", "5"),
        "code": np.where(odd < 0.0005, "07", "7"),
    } | changed
    profiler = Profiler(ParseOptions())
    profiler.add(
        ColumnBatch(rows, {x: pa.array(own) for x, own in columns.items() if own is not None})
    )
    return TableProfile.of(PartialAggregates.concat(list(profiler.partials())), Preferences())


def kinds(before, after):
    return {x: {change.kind for change in own} for x, own in drift(before, after).items() if own}


def test_samples_of_one_source_show_no_drift_whatever_their_sizes():
    samples = [
        sample(seed, rows) for seed, rows in enumerate([30, 500, 2000, 2000, 12_000, 12_000])
    ]
    pairs = [(a, b) for n, a in enumerate(samples) for b in samples[:n]]
    assert [found for pair in pairs if (found := kinds(*pair))] == []


def test_each_kind_of_change_is_found_and_no_other():
    random, rows = np.random.default_rng(9), 10_000
    changed = {
        "size": random.lognormal(0.2, 1, rows),
        "items": pa.array(random.poisson(3, rows), mask=random.random(rows) < 0.14),
        "user": [f"u{x}" for x in random.integers(0, 1500, rows)],
        "kind": random.choice(list("abcz"), rows, p=[0.48, 0.3, 0.2, 0.02]),
        "paid": np.full(rows, "maybe"),
        "page": None,
        "new": np.zeros(rows),
    }
    before, after = sample(1, rows), sample(2, rows, **changed)
    assert kinds(before, after) == {
        "size": {"distribution"},
        "items": {"missing"},
        "user": {"distinct"},
        "kind": {"top"},
        "paid": {"type"},
        "new": {"added"},
        "page": {"removed"},
    }
    found = drift(before, after)
    # Between normal distributions 0.2 deviations apart, it is 2 * Phi(0.1) - 1.
    assert found["size"][0].distance == pytest.approx(0.0797, abs=0.025)
    assert [x.key for x in found["kind"]] == ["z"]


def test_another_spelling_of_the_same_values_is_no_drift():
    before = sample(1, 2000, size=[1.5, 1200.0] * 1000, paid=[True, False] * 1000)
    after = sample(1, 2000, size=["1,50", "1.200,00"] * 1000, paid=["Y", "N"] * 1000)
    assert kinds(before, after) == {}


def test_the_command_shows_drift_in_both_formats(profile, shell):
    profile(csv_text({"a": range(500), "b": ["x"], "c": [1]}), "--output old")
    assert (
        "No drift from old (500 rows)." in shell("profile --input events.csv --against old").stdout
    )
    rows = profile(csv_text({"a": range(250, 750), "b": ["x"]}), "--against old/profile.avro")
    assert rows["b"]["drift"] == [] and rows["c"]["drift"][0]["kind"] == "removed"
    assert fields(rows["c"], "type missing distinct") == ["number", 500, 0]
    assert fields(rows["a"]["drift"][0], "kind before after distance") == [
        "distribution",
        249,
        499,
        0.5,
    ]
    shown = shell("profile --input events.csv --against old --output old --overwrite").stdout
    assert "a: the distribution moved by a KS distance of 0.5" in shown and "c: removed" in shown
    assert "Drift from old" in Path("old/report.html").read_text()


def test_an_output_is_replaced_only_on_request(profile, shell):
    rows = profile("a\n1\n", "--output out")
    stored = {x.name: x.read_bytes() for x in Path("out").iterdir()}
    assert sorted(stored) == ["profile.avro", "profile.jsonl", "report.html"]
    assert (
        json.loads(stored["profile.jsonl"]) == rows["a"] == load_profile("out").columns["a"].row()
    )
    refused = shell("profile --input events.csv --output out")
    assert refused.status == 2 and "--overwrite" in refused.stderr
    assert {x.name: x.read_bytes() for x in Path("out").iterdir()} == stored
    shell("summarize --input events.csv --output run --measure n=count()")
    assert (
        "another command's" in shell("profile --input events.csv --output run --overwrite").stderr
    )
    assert "has no profile.avro" in shell("profile --input events.csv --against run").stderr
    sketches = next(Path("run").glob("sketches*"))
    assert "no profile" in shell(f"profile --input events.csv --against {sketches}").stderr
    assert shell("query --input out/profile.avro").status in (1, 2)


def test_version_1_is_still_read(profile):
    rows = {name: column.row() for name, column in load_profile(str(FIXTURE)).columns.items()}
    assert {
        x: fields(row, "type missing mismatched distinct min max") for x, row in rows.items()
    } == {
        "day": ["time", 0, 0, 28, "2024-01-01T00:00:00Z", "2024-01-28T00:00:00Z"],
        "id": ["number", 0, 0, 4000, 2**60, 2**60 + 3999],
        "price": ["number", 1000, 0, 3, 1.5, 1000],
        "size": ["number", 0, 1, 4000, 0, 3998],
        "country": ["text", 1000, 0, 2, None, None],
        "paid": ["boolean", 0, 0, 2, None, None],
    }
    assert top(rows["country"]) == {"US": 2000, "NA": 1000} and "'big'" in rows["size"]["notes"][0]
    today = profile(csv_text(FIXTURE_COLUMNS), f"--against {FIXTURE}")
    assert not any(row["drift"] for row in today.values())


def test_a_damaged_or_later_profile_is_refused(shell):
    Path("t.csv").write_text("a\n1\n")
    data = (FIXTURE / "profile.avro").read_bytes()
    with (FIXTURE / "profile.avro").open("rb") as file:
        start = data.index(list(fastavro.reader(file))[2]["sketches"]["top"]) + 20
    changed = {
        "upgrade beamsketch": data.replace(b'"profile": 1', b'"profile": 2'),
        "damaged": data[:start] + bytes([data[start] ^ 1]) + data[start + 1 :],
        "cannot use --against": data[: len(data) // 2],
    }
    for message, content in changed.items():
        Path("p.avro").write_bytes(content)
        result = shell("profile --input t.csv --against p.avro")
        assert result.status == 2 and message in result.stderr


def test_the_report_has_no_script_and_keeps_text_as_text(profile):
    name, key = "<img src=x onerror=alert(1)>", "</td><script>alert('x')</script>"
    profile(csv_text({name: [key] * 2, "n": [*range(200), key]}), "--output out", name="<b>.csv")
    tags, texts = [], []
    parser = html.parser.HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda *tag: tags.append(tag), texts.append
    parser.feed(Path("out/report.html").read_text())
    assert name in texts and key in texts and "Profile of <b>.csv" in texts
    assert not {tag for tag, _ in tags} & {"script", "img", "link", "b"}
    assert all(x[0] == "#" for _, own in tags for kind, x in own if kind in ("href", "src"))
