"""The data in the report. `tests/runners/test_browser.py` tests how it is drawn."""

import base64
import hashlib
import io
import json
import random
import re
import sys
from decimal import Decimal
from itertools import pairwise
from math import inf
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from PIL import Image

from beamsketch.pipelines.report import content, document
from beamsketch.pipelines.store import report_merger
from beamsketch.pipelines.tradeoff import chart
from beamsketch.pipelines.tradeoff.findings import Findings
from beamsketch.pipelines.tradeoff.sweep import Point

RELEASED = Path(__file__).parent / "fixtures" / "release-0.1"
HOUR = 3_600_000
EVENTS = """t,shop,till,item,price,day
0,north,1,tea,1.25,2024-01-01
1,north,1,tea,2.50,2024-01-02
2,north,1,jam,4,2024-01-03
3,north,,jam,7,2024-01-04
4,south,2,tea,,2024-01-05
3600,north,1,jam,0.10,2024-01-06
3601,north,1,jam,0.20,2024-01-07
"""
FLAT = "--time_column t --window 1h --group_by shop,till --measure"
MEASURES = (
    "paid=sum(price);items=top(item,2);steady=stable_top(item,1);last=max(day);"
    "prices=histogram(price,[2]);rows=sample(9,[price]);moves=changes(item,1);"
    "panel=stable_sample(item,5)"
)
formats = pytest.mark.parametrize("format", ["jsonl", "parquet", "csv"])


class Page:
    """A group goes by its values. Merged groups go by pairs of a column's place and its value."""

    def __init__(self, path):
        self.text = path.read_text()
        found = re.findall(r'<script type="application/jsonl" id="(.*?)">([^<]*)<', self.text)
        data = {name: list(map(json.loads, text.split("\n"))) for name, text in found}
        (self.about,), self.windows = (
            data["about"],
            list(map(list, zip(*data["windows"], strict=True))),
        )
        self.groups, self.merged = {}, {}
        for number, summary in enumerate(self.about["sources"]):
            own, *views = data[f"source-{number}"]
            time = [self.windows[n] for n in own["windows"] or range(len(self.windows))]
            source = summary | own | {"time": time, "views": views, "total": summary["events"]}
            if len(summary["columns"]) == len(self.about["group_by"]):
                self.groups[tuple(summary["values"])] = source
            else:
                self.merged[tuple(zip(summary["columns"], summary["values"], strict=True))] = source

    def view(self, title, *group, part="views"):
        (number,) = (x["view"] for x in self.about["captions"] if x["title"] == title)
        return (self.groups | self.merged)[group][part][number]

    def total(self, title, *group):
        """The figure of each line, or None if the sketches were not merged."""
        data = self.view(title, *group, part="totals")
        return data and [line[0] for line in data["lines"]]


def page_of(result):
    assert result.status == 0, result.stderr
    return Page(result.folder / "report.html")


def named(data, part):
    """Each window's list, with its keys in place of their numbers."""
    return [x and [[data["keys"][key], *rest] for key, *rest in x] for x in data[part]]


@pytest.mark.slow
@formats
def test_every_kind_of_view_has_the_figures_of_each_window(summarize, format):
    page = page_of(summarize(EVENTS, f"{FLAT} {MEASURES} --output_format {format}"))
    assert list(page.groups) == [("north", "1"), ("north", None), ("south", "2")]
    titles = [caption["title"] for caption in page.about["captions"]]
    assert titles == [text.partition("=")[0] for text in MEASURES.split(";")]
    assert page.groups["north", "1"]["time"] == [[0, HOUR], [HOUR, 2 * HOUR]]
    assert page.groups["north", "1"]["events"] == [3, 2]
    view = {title: page.view(title, "north", "1") for title in titles}
    assert view["paid"]["lines"] == [[7.75, 0.3]]
    assert named(view["items"], "lists") == [[["tea", 2], ["jam", 1]], [["jam", 2]]]
    assert named(view["steady"], "lists")[0] == [["tea", 2]]
    assert view["last"]["texts"] == ["2024-01-03T00:00:00Z", "2024-01-07T00:00:00Z"]
    assert view["prices"]["edges"] == [[[None, 2], [2, None]]]
    assert view["prices"]["windows"] == [[0, [1], [2]], [0, [2], [0]]]
    assert sorted(cell for _, cell in view["rows"]["windows"][1]) == ["0.10", "0.20"]
    assert view["moves"]["since"] == [None, 0] and view["moves"]["distance"] == [None, 3]
    assert named(view["moves"], "fallers") == [None, [["tea", -2]]]
    assert view["panel"]["windows"][0][1:] == [2, 2, 0]
    assert page.view("paid", "south", "2")["lines"] == [[None]]


@formats
def test_a_sum_keeps_digits_that_a_float_would_round(summarize, tmp_path, format):
    events = tmp_path / "events.parquet"
    prices = [Decimal("99999999999999.01"), Decimal("0.98")]
    pq.write_table(pa.table({"p": prices, "n": [2**53, 1]}), events)
    flags = f"--measure p=sum(p);n=sum(n) --output_format {format}"
    page = page_of(summarize(events, flags))
    assert page.view("p")["lines"] == [["99999999999999.99"]]
    assert page.view("n")["lines"] == [["9007199254740993"]]


@formats
def test_a_sample_of_whole_rows_has_their_columns(summarize, format):
    page = page_of(summarize("a,b\nx,y\n", f"--measure s=sample(1,'*') --output_format {format}"))
    assert page.view("s") == {"headers": [["a", "b"]], "windows": [[[0, "x", "y"]]], "cut": False}


@formats
def test_a_group_is_asked_for_by_its_values_joined_by_commas(summarize, command, format):
    folder = summarize(EVENTS, f"{FLAT} n=count() --output_format {format}").folder
    assert command("report --input", folder, "--group south,2 north,").status == 0
    page = Page(folder / "report.html")
    assert list(page.groups) == [("north", None), ("south", "2")]
    assert (page.about["rows"], page.about["all_rows"], page.about["all_groups"]) == (2, 4, 3)
    assert page.merged[()]["total"] == 2 and page.total("n") == [2]
    refused = command("report --input", folder, "--group north").stderr
    assert "no group 'north'; give the values of shop,till, joined by commas" in refused


@formats
def test_a_file_that_is_cut_short_is_refused(summarize, command, format):
    folder = summarize(EVENTS, f"{FLAT} {MEASURES} --output_format {format}").folder
    path = max(folder.glob("summaries*"), key=lambda path: path.stat().st_size)
    path.write_bytes(path.read_bytes()[:-40])
    result = command("report --input", folder)
    assert result.status != 0 and "is not a whole" in result.stderr


@formats
def test_a_run_with_no_events_has_a_page_with_no_groups(summarize, format):
    flags = f"{FLAT} n=count() --where price>99 --output_format {format}"
    page = page_of(summarize(EVENTS, flags))
    assert page.groups == {} and page.about["filtered"] == 7


@formats
def test_of_a_live_windows_rows_the_last_counts(summarize, command, format):
    flags = f"{FLAT} paid=sum(price) --output_format {format}"
    folder = summarize(EVENTS, flags).folder
    later = summarize("t,shop,till,price\n5,north,1,9.5\n", flags).folder
    for number, path in enumerate(later.glob("summaries*")):
        path.rename(folder / f"summaries-9999{number}.{format}")
    manifest = json.loads((folder / "run.json").read_text())
    (folder / "run.json").write_text(json.dumps(manifest | {"live": {}}))
    assert command("report --input", folder).status == 0
    page = Page(folder / "report.html")
    assert page.groups["north", "1"]["events"] == [1, 2]
    assert page.view("paid", "north", "1")["lines"] == [[9.5, 0.3]]
    # The stored sketches are still those of the first rows.
    assert page.total("paid") is None and "not those of the summaries" in page.about["merge_note"]


def test_a_rollup_shows_its_own_groups_and_windows(summarize, command, tmp_path):
    folder = summarize(EVENTS, f"{FLAT} paid=sum(price)").folder
    flags = "--window 1d --group_by shop --output"
    page = page_of(command("rollup --input", folder, flags, tmp_path / "daily"))
    assert page.about["title"] == "paid by shop"
    assert page.groups["north",]["time"] == [[0, 24 * HOUR]]
    assert page.view("paid", "north")["lines"] == [[15.05]]
    page = page_of(command("rollup --input", folder, "--window all --output", tmp_path / "all"))
    assert page.windows == [[0, 2 * HOUR]] and page.merged[()]["events"] == [7]
    assert page.total("paid") == [15.05]


@pytest.mark.parametrize("name", ["weighted", "deletions", "cumulative", "sliding"])
def test_a_folder_of_the_release_shows_its_rows(command, tmp_path, name):
    assert command("report --input", RELEASED / name, "--output", tmp_path / "a.html").status == 0
    page = Page(tmp_path / "a.html")
    (path,) = (RELEASED / name).glob("summaries*")
    rows = [row for row in map(json.loads, path.read_text().splitlines()) if row["group"] == "us"]
    data = {x["kind"]: page.groups["us",]["views"][x["view"]] for x in page.about["captions"]}
    assert page.view("Distinct k", "us")["lines"] == [[row["distinct"]["value"] for row in rows]]
    top = [[[x["key"], x["value"]] for x in row["top"]] for row in rows]
    assert named(data["ranking"], "lists") == top
    stable = [[key for key, *_ in entries] for entries in named(data["stable_list"], "lists")]
    assert stable == [row["stable_top"]["members"] for row in rows]
    assert page.about["merge_note"] is None
    if name != "deletions":
        run = json.loads((RELEASED / name / "run.json").read_text())
        assert page.merged[()]["total"] == run["rows_read"] - run["rejects"]
        assert page.total("Distinct k")[0] >= max(row["distinct"]["value"] for row in rows)


def test_the_busiest_groups_are_shown_as_far_as_they_fit(summarize, monkeypatch):
    monkeypatch.setattr(content, "MAX_GROUPS", 2)
    assert len(page_of(summarize(EVENTS, f"{FLAT} n=count()")).groups) == 2
    monkeypatch.setattr(content, "MAX_ROWS", 1)
    page = page_of(summarize(EVENTS, f"{FLAT} n=count()"))
    assert {x: data["time"] for x, data in page.groups.items()} == {
        ("north", "1"): [[HOUR, 2 * HOUR]]
    }


def test_long_lists_and_texts_are_cut_and_only_late_windows_keep_records(summarize, monkeypatch):
    monkeypatch.setattr(content, "_TABLES_SIZE", 100)
    events = "t,k\n0,a\n" + "".join(f"3600,{n:02}{'x' * 400}\n" for n in range(30))
    flags = "--time_column t --window 1h --measure keys=top(k,30);rows=sample(1,[k])"
    page = page_of(summarize(events, flags))
    keys, rows = page.view("keys"), page.view("rows")
    assert keys["cut"] and len(keys["lists"][1]) == 25 and max(map(len, keys["keys"])) == 301
    assert rows["windows"][0] is None and len(rows["windows"][1][0][1]) == 301


def test_windows_shorter_than_a_second_are_in_time_order(summarize):
    events = "t\n2024-01-01T00:00:00.1Z\n2024-01-01T00:00:00.6Z\n2024-01-01T00:00:00.7Z\n"
    page = page_of(summarize(events, "--time_column t --window 0.5s --measure n=count()"))
    assert page.groups[()]["events"] == [1, 2]


def test_labels_look_alike_only_within_one_column_or_list(summarize):
    flags = "--group_by a,b --measure x=top(a);y=top(b)"
    assert "look alike" not in summarize("a,b\nk,K\n", flags).stdout
    notes = summarize("a,b\nz,k\nz,K\n", flags).stdout.lower()
    assert "groups 'k' and 'k' look alike" in notes and "keys 'k' and 'k' look alike" in notes


def test_only_the_pages_own_script_can_run(summarize):
    flags = "--group_by g --where g<>'</script>' --measure x=top(g,where=\"g<>'<!--'\")"
    text = page_of(summarize("g\n</script><script>\n", flags)).text
    policy = re.search(r'content="(default-src .*?)"', text)[1]
    scripts = re.findall(r"<script>(.*?)</script>", text, re.DOTALL)
    digests = (base64.b64encode(hashlib.sha256(x.encode()).digest()).decode() for x in scripts)
    assert policy.endswith("; script-src " + " ".join(f"'sha256-{x}'" for x in digests))
    assert policy.startswith("default-src 'none';") and "<!--" not in text
    assert len(scripts) == 3 and text.count("</script>") == text.count("<script") == 7


def test_writing_a_page_does_not_import_bokeh(summarize, monkeypatch):
    monkeypatch.delitem(sys.modules, "bokeh", raising=False)
    document._bokeh.cache_clear()
    assert "Anaconda" in page_of(summarize(EVENTS, f"{FLAT} n=count()")).text  # Its licence.
    assert "bokeh" not in sys.modules


def visits(count=900):
    """Few enough keys and values that every sketch is exact, however it is merged."""
    rng = random.Random(0)
    columns = {
        "t": [rng.randrange(20 * 3600) for _ in range(count)],
        "shop": rng.choices(["north", "south", "west"], k=count),
        "till": rng.choices("12", k=count),
        "user": [f"u{int(rng.expovariate(1 / 60))}" for _ in range(count)],
        "price": [rng.choice([None, None, rng.randrange(100)]) for _ in range(count)],
    }
    return pd.DataFrame(columns).astype({"price": "Int64"})


VISITS = visits()
OF_VISITS = "users=distinct(user);median=quantiles(price,[0.5]);mean=mean(price);top=top(user,1)"


def answers_for(events):
    prices = sorted(events["price"].dropna())
    median = prices[(len(prices) - 1) // 2]
    return [[events["user"].nunique()], [median], [pytest.approx(sum(prices) / len(prices))]]


@pytest.mark.parametrize("flags", ["", "--window 4h --slide 1h", "--cumulative", "--num_shards 3"])
def test_totals_are_those_of_the_events_themselves(summarize, flags):
    page = page_of(summarize(VISITS.to_csv(index=False), f"{FLAT} {OF_VISITS} {flags}"))
    west, second = VISITS["shop"] == "west", VISITS["till"] == "2"
    selections = {
        (): VISITS,
        ((0, "west"),): VISITS[west],
        ((1, "2"),): VISITS[second],
        ("west", "2"): VISITS[west & second],
    }
    for key, events in selections.items():
        assert (page.groups | page.merged)[key]["total"] == len(events)
        assert [page.total(x, *key) for x in ("users", "median", "mean")] == answers_for(events)
        [[(leader, weight)]] = named(page.view("top", *key, part="totals"), "lists")
        assert weight == (events["user"] == leader).sum() == events["user"].value_counts().max()


def test_groups_are_merged_within_each_window(summarize):
    page = page_of(summarize(VISITS.to_csv(index=False), f"{FLAT} {OF_VISITS}"))
    for key, events in {(): VISITS, ((1, "2"),): VISITS[VISITS["till"] == "2"]}.items():
        hours = events.groupby(events["t"] // 3600)
        assert page.merged[key]["events"] == hours.size().tolist()
        assert page.view("users", *key)["lines"] == [hours["user"].nunique().tolist()]


def test_windows_that_overlap_unevenly_have_no_totals(summarize):
    page = page_of(
        summarize("t\n0\n4000\n", "--time_column t --window 50m --slide 45m --measure n=count()")
    )
    assert page.groups[()]["total"] is None and page.total("n") is None


def test_what_a_job_cannot_afford_to_merge_the_report_command_does(summarize, command, monkeypatch):
    monkeypatch.setattr(report_merger, "_BUDGET", 0)
    result = summarize(VISITS.to_csv(index=False), f"{FLAT} {OF_VISITS}")
    page = page_of(result)
    assert page.total("users") is None and page.view("users") is None
    assert page.merged[()]["total"] == len(VISITS)
    assert "beamsketch report merges more" in page.about["merge_note"]
    assert command("report --input", result.folder).status == 0
    page = page_of(result)
    assert page.total("users") == [VISITS["user"].nunique()] and page.about["merge_note"] is None


def test_totals_take_in_the_groups_that_are_not_listed(summarize, monkeypatch):
    monkeypatch.setattr(content, "MAX_GROUPS", 1)
    page = page_of(summarize(VISITS.to_csv(index=False), f"{FLAT} {OF_VISITS}"))
    assert len(page.groups) == 1 and page.total("users") == [VISITS["user"].nunique()]


def test_damaged_sketches_cost_only_the_totals(summarize, command):
    result = summarize(EVENTS, f"{FLAT} paid=sum(price)")
    (path,) = result.folder.glob("sketches*")
    path.write_bytes(path.read_bytes()[:-30])
    assert command("report --input", result.folder).status == 0
    page = page_of(result)
    assert page.total("paid") is None and "could not be merged" in page.about["merge_note"]
    assert page.view("paid", "north", "1")["lines"] == [[7.75, 0.3]]


@pytest.mark.parametrize("scale", [1, 0.001, 1e9, 0])
def test_quantiles_have_a_histogram_of_their_values(summarize, scale):
    events = VISITS.assign(price=VISITS["price"] * scale)
    page = page_of(summarize(events.to_csv(index=False), f"{FLAT} q=quantiles(price)"))
    for key, own in {(): events, ((0, "west"),): events[events["shop"] == "west"]}.items():
        data, prices = page.view("q", *key, part="from_sketch"), own["price"].dropna()
        bins = [(-inf if x is None else x, inf if y is None else y) for x, y in data["edges"][0]]
        counts = [[((low < prices) & (prices <= high)).sum()] for low, high in bins]
        assert data["windows"] == [[0, *counts]]
        assert 12 <= len(bins) <= 34 or not scale


def test_the_latest_cohorts_are_of_keys_that_no_earlier_window_had(summarize):
    page = page_of(summarize(VISITS.to_csv(index=False), f"{FLAT} back=retention(user)"))
    hours = [set(users) for _, users in VISITS.groupby(VISITS["t"] // 3600)["user"]]
    cohorts = [users.difference(*hours[:n]) for n, users in enumerate(hours)]
    assert page.view("back", part="from_sketch") == {
        "starts": [n * HOUR for n in range(8, 20)],
        "cohorts": [[[len(cohorts[n] & x)] for x in hours[n:]] for n in range(8, 20)],
    }
    returning = [len(one & other) for one, other in pairwise(hours)]
    assert page.view("back")["lines"][0] == [0, *returning] and page.total("back") is None


def test_a_groups_rows_in_several_files_come_in_time_order(summarize, command):
    folder = summarize(VISITS.to_csv(index=False), f"{FLAT} {OF_VISITS}").folder
    before = Page(folder / "report.html").groups["west", "2"]["views"][0]
    (path,) = folder.glob("summaries*")
    lines = path.read_bytes().splitlines(keepends=True)
    random.Random(0).shuffle(lines)
    path.write_bytes(b"".join(lines[:50]))
    (folder / "summaries-99999.jsonl").write_bytes(b"".join(lines[50:]))
    assert command("report --input", folder).status == 0
    assert Page(folder / "report.html").groups["west", "2"]["views"][0] == before


@pytest.mark.parametrize("is_sample, errors", [(False, [0, 0, 0]), (True, [0.01, 1e6, inf])])
def test_tradeoffs_chart_takes_errors_that_are_zero_huge_or_unbounded(is_sample, errors):
    methods = zip(["plain", "price", "price"], errors, strict=True)
    points = [Point(method, 1.0, 0.0, error, 0.0) for method, error in methods]
    findings = Findings(5, is_sample, 1.0, points, points[-1], {})
    image = Image.open(io.BytesIO(chart.chart([[findings, findings]])))
    assert image.format == "PNG" and image.size == (1210, 440)
    assert (0, 0x72, 0xB2) in {color for _, color in image.getcolors(2**16)}
    panel = json.loads(re.search(rb'id="panels">([^<]*)', chart.page([findings]))[1])
    assert panel["is_log"] == is_sample
    assert [x["error"] for x in panel["curves"][0]["points"]] == [x for x in errors if x < inf]
