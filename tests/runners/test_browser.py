"""The report, in headless Chromium."""

import csv
import json
import os
import shlex
import shutil
from dataclasses import dataclass

import pyarrow as pa
import pytest
from selenium import webdriver
from selenium.webdriver.common.action_chains import ActionChains
from selenium.webdriver.support.select import Select

from beamsketch import measures as m
from beamsketch.core.measures.registry import FACTORIES
from beamsketch.pipelines import cli
from tests.support import FLIGHTS

_OFFLINE = (
    "--disable-background-networking --disable-component-update --disable-sync --disable-quic"
)


@pytest.fixture(scope="module")
def browser():
    paths = [shutil.which(name) for name in ("chromium", "chromedriver")]
    assert all(paths), "these tests need chromium and chromedriver on the PATH"
    options = webdriver.ChromeOptions()
    options.binary_location = paths[0]
    flags = f"--headless --disable-gpu --no-first-run {_OFFLINE}".split()
    for flag in flags + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(paths[1])) as driver:
        yield driver


@pytest.fixture
def report(browser, tmp_path):
    """Opens the report of a run, and returns the run's rows. The page must log no error."""

    def opened(source, flags, width=1200):
        if isinstance(source, list):
            with open(tmp_path / "events.csv", "w", newline="", encoding="utf-8") as file:
                csv.writer(file).writerows(source)
            source = tmp_path / "events.csv"
        folder = tmp_path / "out"
        arguments = ["summarize", "--input", str(source), "--output", str(folder)]
        assert cli.main([*arguments, *shlex.split(flags)]) == 0
        screen = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": width < 500}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        browser.get((folder / "report.html").as_uri())
        files = folder.glob("summaries*.jsonl")
        return [json.loads(x) for path in files for x in path.read_bytes().splitlines()]

    yield opened
    assert browser.get_log("browser") == []
    assert browser.execute_script("return performance.getEntriesByType('resource')") == []


def texts(browser, selector):
    script = "return [...document.querySelectorAll(arguments[0])].map((x) => x.textContent)"
    return browser.execute_script(script, selector)


def first_cells(browser, selector):
    script = "return [...document.querySelectorAll(arguments[0])].map((x) => x.firstChild.data)"
    return browser.execute_script(script, f"{selector} td:first-child")


def test_the_movers_are_those_of_the_chosen_window(browser, report):
    events = [[0, "<b>", 5], [0, "y", 2], [3600, "<b>", -5], [3600, "z", 9], [7200, "z", 1]]
    flags = "--time_column t --key_column k --weight_column w --deletions --cumulative --changes 3"
    report([["t", "k", "w"], *events], flags)
    assert texts(browser, ".changes td") == ["z", "1"]
    browser.find_element("id", "earlier").click()
    assert texts(browser, ".changes td") == ["z", "9", "<b>", "-5"]
    browser.find_element("id", "earlier").click()
    assert texts(browser, ".changes td") == []
    assert "no earlier window" in texts(browser, ".changes")[0]
    assert "totals since the start" in texts(browser, "#facts")[0]


def test_the_controls_lead_to_the_figures_of_each_window_and_group(browser, report):
    flags = "--time_column time_hour --window 7d --group_column origin --key_column tailnum"
    rows = report(FLIGHTS, f"{flags} --value_column dep_delay --distinct_precision 9 --price 3")
    rows = [row for row in rows if row["group"] == "LGA"]
    Select(browser.find_element("id", "group")).select_by_visible_text("LGA")
    browser.find_element("id", "earlier").click()
    row = rows[-2]
    assert texts(browser, "#when")[0].startswith(row["window_start"][:10])
    events, distinct, median, *_ = texts(browser, ".reading span")
    assert events == f"{row['events']:,}"
    assert distinct == "{value:,} ({lower:,} to {upper:,})".format(**row["distinct"])
    assert median.startswith(f"p50 {row['quantiles']['0.5']['value']}")
    assert first_cells(browser, ".ranking") == [top["key"] for top in row["top"]]
    assert first_cells(browser, ".stable_list") == row["stable_top"]["members"]
    assert first_cells(browser, ".table") == [item["time_hour"] for item in row["sample"]]
    left = sum(len(row["stable_top"]["left"]) for row in rows)
    assert texts(browser, ".stable_list .stays")[0].startswith(f"{left} replacements · keeps")
    chart = browser.find_element("css selector", ".series svg")
    ActionChains(browser).move_to_element_with_offset(
        chart, 5 - chart.size["width"] // 2, 0
    ).click().perform()
    assert texts(browser, "#when")[0].startswith(rows[0]["window_start"][:10])


def test_markup_stays_text_and_nothing_overflows_a_phone(browser, report):
    keys = ["</script><script>document.title='x'</script>", "<img src=x onerror=alert(1)>"]
    keys += ["<!-- $script & \u2028", "__proto__", "W" * 290]
    rows = [[3600 * (n % 3), key, keys[1], key] for n, key in enumerate(keys * 3)]
    flags = "--time_column t --key_column <b>k --group_column g --stable_sample 5 --exact_keys"
    report([["t", "<b>k", "g", "__proto__"], *rows, ["soon", "a", "b", "c"]], flags, width=360)
    assert sorted(first_cells(browser, ".ranking")) == sorted(keys)
    assert sorted(first_cells(browser, ".stable_sample")) == sorted(keys)
    assert texts(browser, "option") == [keys[1]] and browser.title.startswith("<b>k by g")
    assert texts(browser, "img, main script") == [] and "__proto__" in texts(browser, ".table th")
    assert first_cells(browser, "#read")[0].startswith("t is not a time")
    assert browser.execute_script("return document.documentElement.scrollWidth") <= 360


def test_ten_thousand_windows_make_a_page_of_few_elements(browser, report):
    events = [[1700000000 + 20 * n, n * n % 17, n % 101] for n in range(30_000)]
    rows = report(
        [["t", "k", "v"], *events], "--time_column t --window 1m --key_column k --value_column v"
    )
    assert int(browser.find_element("id", "window").get_attribute("max")) == len(rows) - 1 >= 9999
    assert len(texts(browser, "*")) < 1500
    script = (
        "return Math.max(...[...document.querySelectorAll('path')].map((x) => x.outerHTML.length))"
    )
    assert 1000 < browser.execute_script(script) < 20_000


@pytest.mark.parametrize(
    "rows, shown", [([], "There are no events."), ([[1e308], [-1e308]], "p50 -1.00e+308")]
)
def test_a_run_with_no_times_or_no_events(browser, report, rows, shown):
    report([["v"], *rows], "--value_column v")
    assert shown in texts(browser, "#views")[0]


def test_a_released_run_has_its_plain_list_beside_its_stable_one(browser, report):
    events = [[0, "a", 1, 5], [0, "b", 2, 4], [3600, "a", 3, 4], [3600, "b", 4, 5]]
    flags = "--time_column t --key_column k --value_column v --weight_column w --top 1 --price 9"
    report([["t", "k", "v", "w"], *events], f"{flags} --quantiles 0.999 0.5")
    charts = ["Events", "Total w", "Distinct k", "Quantiles of v"]
    lists = ["Top 1 k by w", "Stable top 1 k by w", "Sampled rows"]
    assert texts(browser, "#views h2") == charts + lists
    assert texts(browser, ".reading span")[3:] == ["p50 3", "p99.9 4"]
    assert texts(browser, ".ranking td") == ["bnew", "5"]
    assert texts(browser, ".stable_list td") == ["a", "under the top"]
    plain, stable = (browser.find_element("class name", x) for x in ("ranking", "stable_list"))
    assert plain.location["y"] == stable.location["y"]


@pytest.mark.parametrize("format", ["jsonl", "parquet", "csv"])
def test_measures_are_drawn_in_their_order_for_the_chosen_group(browser, report, format):
    events = [
        [0, "north", "", "tea", "1000000.01"],
        [1, "north", "", "tea", "0.50"],
        [2, "north", "", "jam", "12345.67"],
        [3, "south", "2", "jam", ""],
        [3600, "north", "", "jam", "12345.67"],
    ]
    events = [[*event, f"2024-01-0{n}"] for n, event in enumerate(events, 1)]
    measures = "items=top(item); paid=sum(price); last=max(day); prices=histogram(price, [1])"
    flags = f"--time_column t --window 1h --group_by shop,till --output_format {format}"
    header = ["t", "shop", "till", "item", "price", "day"]
    report([header, *events], f"{flags} --measure '{measures}'")
    assert texts(browser, "#views h2") == ["Events", "items", "paid", "last", "prices"]
    assert texts(browser, ".heading code")[:2] == ["top('item')", "sum('price')"]
    assert texts(browser, "#group-name, option") == ["shop, till", "north, (none)", "south, 2"]
    assert texts(browser, ".reading span") == ["1", "12,345.67"]
    browser.find_element("id", "earlier").click()
    assert texts(browser, ".reading span") == ["3", "1,012,346.18"]
    assert texts(browser, ".ranking td") == ["tea", "2", "jam", "1"]
    assert texts(browser, ".value .body") == ["2024-01-03T00:00:00Z"]
    assert texts(browser, ".histogram td") == ["up to 1", "1", "over 1", "2"]
    Select(browser.find_element("id", "group")).select_by_visible_text("south, 2")
    assert texts(browser, ".reading span") == ["1", "none"]


@pytest.mark.parametrize("zone", ["America/New_York", "Asia/Kolkata", "Pacific/Kiritimati"])
def test_days_are_those_of_the_windows_zone(browser, report, zone):
    flags = f"--time_column t --window day --timezone {zone} --measure n=count()"
    report([["t"], ["2024-02-29 23:30"], ["2024-03-10 00:30"]], flags)
    assert texts(browser, "#when") == [f"2024-03-10 to 2024-03-11 {zone}"]
    browser.find_element("id", "earlier").click()
    assert texts(browser, "#when") == [f"2024-02-29 to 2024-03-01 {zone}"]


def test_a_sum_is_shown_with_all_its_digits(browser, report):
    report([["p"], ["12345678901234567.25"], ["0.50"]], "--measure paid=sum(p)")
    assert texts(browser, ".reading span") == ["2", "12,345,678,901,234,567.75"]


def test_the_filter_and_the_measures_stay_text_beside_what_was_read(browser, report):
    where, own = "k <> '<img src=x>'", "k <> '</script><b>'"
    events = [["k", "v"], ["<img src=x>", 1], ["a", "soon"], ["a", 2], ["b", 3]]
    measure = shlex.quote(f'constructor=sum(v, where="{own}")')
    report(events, f'--where "{where}" --bad_values skip --measure {measure}', width=360)
    assert texts(browser, "#filter code") == [where]
    assert texts(browser, "#measures td") == ["constructor", f"sum('v', where=\"{own}\")"]
    assert texts(browser, "#read p")[0] == "4 rows: 3 events, 1 filtered, 0 rejects."
    assert texts(browser, "#read td") == ["v", "1"]
    assert texts(browser, "img, main script, b") == []
    assert browser.execute_script("return document.documentElement.scrollWidth") <= 360


@dataclass(frozen=True)
class Guess(m.Measure):
    """Has a line with no upper bound, and one with a gap."""

    def fields(self, types):
        return dict.fromkeys(["_low", "_low_lower", "_low_upper", "_odd"], pa.int64())

    def finalize(self, state):
        counts = m.count().finalize(state)[""]
        return {
            "_low": [10 * n for n in counts],
            "_low_lower": counts,
            "_low_upper": [None] * len(counts),
            "_odd": [n if n % 2 else None for n in counts],
        }

    def views(self, name, types):
        return [m.View("series", "<i>A guess", {"<low>": f"{name}_low", "odd": f"{name}_odd"})]


def test_a_users_own_measure_is_drawn_from_its_views(browser, report, monkeypatch):
    def guess():
        return Guess(m.count().aggregator)

    monkeypatch.setitem(FACTORIES, "guess", guess)  # So that the test's end removes it.
    m.register(guess)
    times = [[0], [3600], [3600], [7200], [10800], [10800]]
    report([["t"], *times], "--time_column t --window 1h --measure mine=guess()")
    assert texts(browser, "#views .heading > *") == ["Events", "<i>A guess", "guess()"]
    assert texts(browser, ".reading span")[1:] == ["<low> 20 (at least 2)", "odd none"]
