"""The data in the report. `tests/runners/test_browser.py` tests how it is drawn."""

import base64
import hashlib
import json
import re
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from beamsketch.pipelines.report import content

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
    def __init__(self, path):
        self.text = path.read_text()
        found = re.findall(r'<script type="application/json" id="(.*?)">(.*?)</script>', self.text)
        self.about, *groups = (json.loads(text) for _, text in found)
        self.groups = dict(zip(map(tuple, self.about["groups"]), groups, strict=True))

    def view(self, title, *group):
        (number,) = (x["view"] for x in self.about["captions"] if x["title"] == title)
        return self.groups[group]["views"][number]


def page_of(result):
    assert result.status == 0, result.stderr
    return Page(result.folder / "report.html")


def named(data, part):
    """Each window's list, with its keys in place of their numbers."""
    return [x and [[data["keys"][key], *rest] for key, *rest in x] for x in data[part]]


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


def test_a_rollup_shows_its_own_groups_and_windows(summarize, command, tmp_path):
    folder = summarize(EVENTS, f"{FLAT} paid=sum(price)").folder
    flags = "--window 1d --group_by shop --output"
    page = page_of(command("rollup --input", folder, flags, tmp_path / "daily"))
    assert page.about["title"] == "paid by shop"
    assert page.groups["north",]["time"] == [[0, 24 * HOUR]]
    assert page.view("paid", "north")["lines"] == [[15.05]]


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
    (script,) = re.findall(r"<script>(.*?)</script>", text, re.DOTALL)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    assert f"script-src 'sha256-{digest}'" in text and "default-src 'none'" in text
    assert text.count("</script>") == 3 and "<!--" not in text
