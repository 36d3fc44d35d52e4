"""The report, in headless Chromium."""

import csv
import json
import shlex
from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

import pandas as pd
import pyarrow as pa
import pytest
from selenium.webdriver.common.action_chains import ActionChains
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.select import Select

from beamsketch import measures as m
from beamsketch.core.measures.registry import FACTORIES
from beamsketch.pipelines import cli
from beamsketch.pipelines.store import report_merger
from tests.runners.chromium import chromium, drawn, set_screen
from tests.support import FLIGHTS

HOUR = 3_600_000
BY_DAY = "--time_column time_hour --window day --missing NA"


@pytest.fixture(scope="module")
def browser():
    with chromium() as driver:
        yield driver


@pytest.fixture(scope="module")
def flights():
    table = pd.read_csv(FLIGHTS)
    return table.assign(day=table["time_hour"].str[:10])


@pytest.fixture
def report(browser, tmp_path):
    """Opens the report of a run, and returns the run's rows. The page must log no error."""

    def opened(source, flags, width=1200, verb="summarize", page="report.html"):
        if isinstance(source, list):
            with open(tmp_path / "events.csv", "w", newline="", encoding="utf-8") as file:
                csv.writer(file).writerows(source)
            source = tmp_path / "events.csv"
        folder = tmp_path / "out"
        arguments = [verb, "--input", str(source), "--output", str(folder)]
        assert cli.main([*arguments, *shlex.split(flags)]) == 0
        set_screen(browser, width)
        browser.get((folder / page).as_uri())
        drawn(browser)
        files = folder.glob("summaries*.jsonl")
        return [json.loads(x) for path in files for x in path.read_bytes().splitlines()]

    yield opened
    drawn(browser)
    assert browser.get_log("browser") == []
    assert browser.execute_script("return performance.getEntriesByType('resource')") == []


def texts(browser, selector):
    script = "return [...document.querySelectorAll(arguments[0])].map((x) => x.textContent)"
    return browser.execute_script(script, selector)


def first_cells(browser, selector):
    script = (
        "return [...document.querySelectorAll(arguments[0])].map((x) => x.firstChild.textContent)"
    )
    return browser.execute_script(script, f"{selector} td:first-child")


def readings(browser):
    return texts(browser, ".series .larger > .reading > span")


def click(browser, *ids):
    for name in ids:
        browser.find_element("id", name).click()


def choose(browser, selector, text):
    Select(browser.find_element("css selector", selector)).select_by_visible_text(text)


def charts(browser, expression):
    """Asks each chart over time what Bokeh has in it."""
    script = f"return TimeChart.all.filter((x) => x.figure).map((x) => {expression})"
    return browser.execute_script(script)


def axis_labels(browser):
    """The ticks of the first chart's time axis, as Bokeh asks for them."""
    ticks = "x.figure.xaxes[0].ticker.get_ticks(x.figure.x_range.start, x.figure.x_range.end).major"
    labels = charts(browser, f"x.figure.xaxes[0].formatter.doFormat({ticks})")[0]
    return list(zip(charts(browser, ticks)[0], labels, strict=True))


def test_the_page_opens_on_the_whole_run(browser, report, flights):
    measures = "places=distinct(dest); miles=sum(distance); routes=top(dest, k=2)"
    report(FLIGHTS, f"{BY_DAY} --group_by origin --measure '{measures}'")
    routes, days = flights["dest"].value_counts(), flights.groupby("day")
    totals = len(flights), len(routes), flights["distance"].sum()
    assert texts(browser, ".tile b") == [*(f"{x:,}" for x in totals), routes.index[0]]
    assert texts(browser, ".ranking .list td") == [
        text for key, count in routes[:2].items() for text in (key, f"{count:,}")
    ]
    assert charts(browser, "x.paths.data.ys")[:3] == [
        [x.tolist()] for x in (days.size(), days["dest"].nunique(), days["distance"].sum())
    ]
    assert first_cells(browser, "#groups") == flights["origin"].value_counts().index.tolist()
    browser.find_element("css selector", "#groups button").click()
    busiest = flights[flights["origin"] == flights["origin"].mode()[0]]
    assert texts(browser, ".tile b")[:2] == [f"{len(busiest):,}", str(busiest["dest"].nunique())]


def test_what_was_not_merged_is_shown_by_group_and_not_called_a_total(browser, report, monkeypatch):
    monkeypatch.setattr(report_merger, "_BUDGET", 0)
    events = [[0, "a", 1], [0, "a", 2], [0, "b", 1], [3600, "a", 1], [3600, "a", 3], [3600, "a", 4]]
    report(
        [["t", "g", "k"], *events],
        "--time_column t --window 1h --group_by g --measure n=distinct(k)",
    )
    assert texts(browser, ".tile") == ["Events6", "n1 to 3per window in a group, not a total"]
    assert readings(browser)[1:] == ["a", "b"]
    assert charts(browser, "x.paths.data.ys") == [[[3, 3]], [[2, 3], [1]]]


def test_groups_are_compared_within_a_filter_on_either_axis(browser, report, flights):
    report(FLIGHTS, f"{BY_DAY} --group_by origin,carrier --measure delay=min(dep_delay)")
    choose(browser, "#filters label:nth-child(2) select", "UA")
    choose(browser, "#compare", "origin")
    united = flights[flights["carrier"] == "UA"]
    origins = united["origin"].value_counts().index.tolist()
    by_day = [united[united["origin"] == x].groupby("day").size().tolist() for x in origins]
    assert texts(browser, "#compared label") == [f"{x}, UA" for x in origins]
    assert charts(browser, "x.paths.data.ys")[0] == by_day
    browser.find_element("css selector", "#compared input").click()
    click(browser, "log")
    assert charts(browser, "x.paths.data.ys")[0] == by_day[1:]
    # The least delay is negative, so that chart has no log axis.
    assert charts(browser, "x.figure.y_scale instanceof Bokeh.LogScale") == [True, False]
    drawn(browser)
    script = "return Bokeh.index.roots.filter((x) => x.model instanceof Bokeh.Plot).length"
    assert browser.execute_script(script) == 2  # The linear one has been removed.


def test_a_drag_zooms_every_chart_and_a_click_chooses_a_window(browser, report):
    events = [[3600 * n, n] for n in range(100)]
    report([["t", "v"], *events], "--time_column t --window 1h --measure v=sum(v)")
    figure = browser.find_element("css selector", ".figure")
    actions = ActionChains(browser).move_to_element(figure).click_and_hold()
    actions.move_by_offset(40, 0).move_by_offset(60, 0).release().perform()
    (first, last), same = charts(browser, "[x.paths.data.xs[0][0], x.paths.data.xs[0].at(-1)]")
    assert same == [first, last] and 40 < first / HOUR < last / HOUR < 75
    assert charts(browser, "x.paths.data.ys")[1] == [list(range(first // HOUR, last // HOUR + 1))]
    assert not texts(browser, "#when")[0].startswith("Window")
    ActionChains(browser).move_to_element(figure).click().perform()
    chosen = int(browser.find_element("id", "window").get_attribute("value"))
    assert first < chosen * HOUR < last and readings(browser) == ["1", str(chosen)]
    click(browser, "whole")
    assert charts(browser, "x.paths.data.xs[0].length") == [100, 100]


def test_the_keyboard_alone_zooms_steps_and_follows_a_key(browser, report):
    events = [[3600 * n, key] for n in range(30) for key in ["a", "a", "b", *"c" * (n % 2)]]
    report([["t", "k"], *events], "--time_column t --window 1h --measure keys=top(k)")

    def press_at(condition, *keys):
        for _ in range(20):
            if browser.execute_script(f"const x = document.activeElement; return {condition}"):
                return ActionChains(browser).send_keys(*keys).perform()
            ActionChains(browser).send_keys(Keys.TAB).perform()
        pytest.fail(f"the tab key does not reach {condition}")

    press_at("x.id === 'zoom-in'", Keys.ENTER)
    assert charts(browser, "x.paths.data.xs[0].length")[0] == 10
    press_at("x.id === 'window'", Keys.HOME, Keys.ARROW_RIGHT)
    assert texts(browser, "#when") == ["Window 1970-01-01 01:00 to 1970-01-01 02:00"]
    press_at("x.type === 'search'", "b")
    assert texts(browser, ".ranking .reading > span") == ["b 1"]
    press_at("x.textContent === 'c'", Keys.ENTER)
    assert charts(browser, "x.dots.data.x")[1] == [n * HOUR for n in range(1, 10, 2)]
    assert texts(browser, "[aria-pressed=true]") == ["c"]


def test_the_movers_are_those_of_the_chosen_window(browser, report):
    events = [[0, "<b>", 5], [0, "y", 2], [3600, "<b>", -5], [3600, "z", 9], [7200, "z", 1]]
    flags = "--time_column t --key_column k --weight_column w --deletions --cumulative --changes 3"
    report([["t", "k", "w"], *events], flags)
    assert texts(browser, ".changes td") == ["z", "1"]
    assert texts(browser, ".tile")[1] == "Total w12as of the last window"
    click(browser, "earlier", "earlier")
    assert texts(browser, ".changes td") == ["z", "9", "<b>", "-5"]
    click(browser, "earlier")
    assert texts(browser, ".changes td") == []
    assert "no earlier window" in texts(browser, ".changes")[0]
    assert "totals since the start" in texts(browser, "#facts")[0]


def test_the_controls_lead_to_the_figures_of_each_window_and_group(browser, report):
    flags = "--time_column time_hour --window 7d --group_column origin --key_column tailnum"
    rows = report(FLIGHTS, f"{flags} --value_column dep_delay --distinct_precision 9 --price 3")
    rows = [row for row in rows if row["group"] == "LGA"]
    choose(browser, "#filters select", "LGA")
    click(browser, "earlier", "earlier")
    row = rows[-2]
    assert texts(browser, "#when")[0].startswith(f"Window {row['window_start'][:10]}")
    events, distinct, median, *_ = readings(browser)
    assert events == f"{row['events']:,}"
    assert distinct == "{value:,} ({lower:,} to {upper:,})".format(**row["distinct"])
    assert median.startswith(f"p50 {row['quantiles']['0.5']['value']}")
    upper, lower = ([x["distinct"][side] for x in rows] for side in ("upper", "lower"))
    assert charts(browser, "x.bands.data.ys")[:2] == [[], [upper + lower[::-1]]]
    assert first_cells(browser, ".ranking") == [top["key"] for top in row["top"]]
    assert first_cells(browser, ".stable_list") == row["stable_top"]["members"]
    assert first_cells(browser, ".table") == [item["time_hour"] for item in row["sample"]]
    left = sum(len(row["stable_top"]["left"]) for row in rows)
    assert texts(browser, ".stable_list .stays")[0].startswith(f"{left} replacements · keeps")


def test_keys_stay_text_and_nothing_overflows_a_phone(browser, report):
    keys = ["</script><script>document.title='x'</script>", "<img src=x onerror=alert(1)>"]
    keys += ["<!-- $script & \u2028", "__proto__", "W" * 290, "$$\\frac{1}{2}$$", "@{x} $y"]
    keys += ["007", "1e3", "2024-01-01", "<a href='x'>b</a>"]
    rows = [[3600 * n, key, key, key] for n in range(3) for key in keys]
    flags = "--time_column t --key_column <b>k --group_column g --stable_sample 5 --exact_keys"
    report(
        [["t", "<b>k", "g", "__proto__"], *rows, ["soon", *"abc"]], f"{flags} --top 11", width=360
    )
    assert sorted(first_cells(browser, ".ranking")) == sorted(keys)
    assert sorted(texts(browser, "#filters option")[1:]) == sorted(keys)
    assert sorted(first_cells(browser, "#groups")) == sorted(keys)
    for button in browser.find_elements("css selector", ".ranking .list button"):
        browser.execute_script("arguments[0].click()", button)
        assert texts(browser, ".ranking .reading > span") == [button.get_property("textContent")]
    choose(browser, "#compare", "g")
    assert sorted(texts(browser, "#compared label")) == sorted(keys)
    assert browser.title.startswith("<b>k by g") and "__proto__" in texts(browser, ".table th")
    assert texts(browser, "img, a, main script") == []
    assert first_cells(browser, "#read")[0].startswith("t is not a time")
    drawn(browser)
    assert browser.execute_script("return document.documentElement.scrollWidth") <= 360


def test_a_finger_chooses_a_window_and_is_free_to_scroll(browser, report):
    report(
        [["t"], [0], [3600], [7200]], "--time_column t --window 1h --measure n=count()", width=360
    )
    assert charts(browser, "x.figure.toolbar.tools.length") == [0, 0]
    place = browser.find_element("css selector", ".figure").rect
    finger = {"x": place["x"] + place["width"] - 20, "y": place["y"] + 50}
    browser.execute_cdp_cmd(
        "Input.dispatchTouchEvent", {"type": "touchStart", "touchPoints": [finger]}
    )
    browser.execute_cdp_cmd("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    drawn(browser)
    assert texts(browser, "#when") == ["Window 1970-01-01 02:00 to 1970-01-01 03:00"]


def test_ten_thousand_windows_share_points_and_a_spike_still_shows(browser, report):
    events = [[60 * n, 1000 if n == 4321 else n % 7] for n in range(10_000)]
    report([["t", "v"], *events], "--time_column t --window 1m --measure v=sum(v)")
    assert charts(browser, "x.paths.data.xs[0].length") == [400, 400]
    assert charts(browser, "Math.max(...x.bands.data.ys.flat(), 0)")[1] == 1000
    assert "median of 25 windows" in texts(browser, "#hint")[0]
    click(browser, "later", "zoom-in", "zoom-in", "zoom-in")
    assert charts(browser, "x.paths.data.ys[0].slice(0, 9)")[1] == [n % 7 for n in range(9)]


@pytest.mark.parametrize(
    "rows, shown", [([], "There are no events."), ([[1e308], [-1e308]], "p50 -1.00e+308")]
)
def test_a_run_with_no_times_or_no_events(browser, report, rows, shown):
    report([["v"], *rows], "--value_column v")
    assert shown in "".join(texts(browser, "#totals, #views"))


def test_numbers_at_the_ends_of_a_floats_range_are_drawn(browser, report):
    events = [[0, 1e308], [3600, -1e308], [7200, 5e-324]]
    report([["t", "v"], *events], "--time_column t --window 1h --measure v=max(v)")
    click(browser, "log", "later")
    assert readings(browser) == ["1", "1.00e+308"]


def test_groups_with_no_times_are_compared_as_bars(browser, report):
    report([["g", "v"], ["a", 1], ["a", 2], ["b", -9]], "--group_by g --measure v=sum(v)")
    assert texts(browser, ".tile b") == ["3", "-6"]
    assert texts(browser, ".series td") == ["a", "2", "b", "1", "a", "3", "b", "-9"]


def test_a_released_run_has_its_plain_list_beside_its_stable_one(browser, report):
    events = [[0, "a", 1, 5], [0, "b", 2, 4], [3600, "a", 3, 4], [3600, "b", 4, 5]]
    flags = "--time_column t --key_column k --value_column v --weight_column w --top 1 --price 9"
    report([["t", "k", "v", "w"], *events], f"{flags} --quantiles 0.999 0.5")
    numbers = ["Events", "Total w", "Distinct k", "Quantiles of v"]
    lists = ["Top 1 k by w", "Stable top 1 k by w", "Sampled rows"]
    assert texts(browser, "#views h2") == numbers + lists
    click(browser, "earlier")
    assert readings(browser)[3:] == ["p50 3", "p99.9 4"]
    assert texts(browser, ".ranking td") == ["bnew", "5"]
    assert texts(browser, ".stable_list td") == ["a", "under the top"]
    plain, stable = (browser.find_element("class name", x) for x in ("ranking", "stable_list"))
    assert plain.location["y"] == stable.location["y"]


def test_measures_are_drawn_in_their_order_for_the_chosen_group(browser, report):
    events = [
        [0, "north", "", "tea", "1000000.01"],
        [1, "north", "", "tea", "0.50"],
        [2, "north", "", "jam", "12345.67"],
        [3, "south", "2", "jam", ""],
        [3600, "north", "", "jam", "12345.67"],
    ]
    events = [[*event, f"2024-01-0{n} 09:30"] for n, event in enumerate(events, 1)]
    measures = "items=top(item); paid=sum(price); last=max(day); prices=histogram(price, [1])"
    flags = "--time_column t --window 1h --group_by shop,till --timezone Asia/Tokyo"
    header = ["t", "shop", "till", "item", "price", "day"]
    report([header, *events], f"{flags} --measure '{measures}'")
    assert texts(browser, "#views h2") == ["Events", "items", "paid", "last", "prices"]
    assert texts(browser, ".heading code")[:2] == ["top('item')", "sum('price')"]
    assert texts(browser, ".tile b") == ["5", "jam", "1,024,691.85", "2024-01-05 09:30"]
    choose(browser, "#filters label:nth-child(2) select", "(none)")
    assert texts(browser, "#filters option:disabled") == ["south"]
    click(browser, "later")
    assert readings(browser) == ["3", "1,012,346.18"]
    assert texts(browser, ".ranking td") == ["tea", "2", "jam", "1"]
    assert texts(browser, ".value .large") == ["2024-01-03 09:30"]
    browser.find_element("css selector", ".histogram summary").click()
    drawn(browser)
    assert texts(browser, ".histogram td") == ["up to 1", "1", "over 1", "2"]
    choose(browser, "#filters label:nth-child(2) select", "2")
    assert readings(browser) == ["1", "none"]
    click(browser, "later")
    assert readings(browser) == ["none", "none"] and texts(browser, ".ranking td") == []


def test_retention_has_a_table_of_cohorts(browser, report):
    days = ["abcd", "abef", "aeg"]
    events = [[86400 * day, key] for day, keys in enumerate(days) for key in keys]
    report([["t", "k"], *events], "--time_column t --window day --measure back=retention(k)")
    assert texts(browser, ".cohorts td") == [
        *("1970-01-01", "4", "50%", "25%"),
        *("1970-01-02", "2", "50%"),
        *("1970-01-03", "1"),
    ]


@pytest.mark.parametrize("zone", ["America/New_York", "Asia/Kolkata", "Pacific/Kiritimati"])
def test_days_are_those_of_the_jobs_zone(browser, report, zone):
    flags = f"--time_column t --window day --timezone {zone} --measure n=count()"
    report([["t"], ["2024-02-29 23:30"], ["2024-03-10 00:30"], ["2024-03-24 12:00"]], flags)
    assert f"times in {zone}" in texts(browser, "#facts")[0]
    labels = axis_labels(browser)
    assert len(labels) > 2
    for tick, label in labels:
        local = datetime.fromtimestamp(tick / 1000, ZoneInfo(zone))
        assert (f"{local:%H:%M}", f"{local:%b} {local.day}") == ("00:00", label)
    click(browser, "later")
    assert texts(browser, "#when") == ["Window 2024-02-29 to 2024-03-01"]
    click(browser, "later")
    assert texts(browser, "#when") == ["Window 2024-03-10 to 2024-03-11"]


def test_the_hour_that_the_clocks_repeat_is_there_twice(browser, report):
    events = [[f"2024-11-03T0{hour}:00:00Z"] for hour in range(4, 9)]
    flags = "--time_column t --window 1h --timezone America/New_York --measure n=count()"
    report([["t"], *events], flags)
    assert [x for _, x in axis_labels(browser)] == ["Nov 3", "01:00", "01:00", "02:00", "03:00"]
    click(browser, "later", "later")
    assert texts(browser, "#when") == ["Window 2024-11-03 01:00 EDT to 2024-11-03 01:00 EST"]


def test_a_sum_is_shown_with_all_its_digits(browser, report):
    report([["p"], ["12345678901234567.25"], ["0.50"]], "--measure paid=sum(p)")
    assert texts(browser, ".tile b") == ["2", "12,345,678,901,234,567.75"]


def test_tradeoffs_page_has_the_points_of_its_figures(browser, report, tmp_path):
    events = [[3600 * n, key] for n in range(6) for key in "aab" + "bc"[n % 2] * 3]
    flags = "--time_column t --window 1h --key_column k --top 1"
    report([["t", "k"], *events], flags, verb="tradeoff", page="tradeoff.html")
    points = json.loads((tmp_path / "out" / "tradeoff.json").read_text())["top"]["points"]
    plotted = browser.execute_script(
        "return Bokeh.index.roots[0].model.renderers.flatMap(({ data_source: { data } }) =>"
        "  data.changes.map((x, n) => [x, data.error[n]]))"
    )
    assert set(map(tuple, plotted)) >= {(x["changes"], x["error"]) for x in points}


def test_the_filter_and_the_measures_stay_text_beside_what_was_read(browser, report):
    where, own = "k <> '<img src=x>'", "k <> '</script><b>'"
    events = [["k", "v"], ["<img src=x>", 1], ["a", "soon"], ["a", 2], ["b", 3]]
    measure = shlex.quote(f'constructor=sum(v, where="{own}")')
    report(events, f'--where "{where}" --bad_values skip --measure {measure}', width=360)
    assert texts(browser, "#filter code") == [where]
    assert texts(browser, "#measures td") == ["constructor", f"sum('v', where=\"{own}\")"]
    assert texts(browser, "#read p")[0] == "4 rows: 3 events, 1 filtered, 0 rejects."
    assert texts(browser, "#read td") == ["v", "1"]
    assert texts(browser, "img, main script, code b") == []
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
    click(browser, "earlier")
    assert readings(browser)[1:] == ["<low> 20 (at least 2)", "odd none"]
