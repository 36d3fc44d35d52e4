"""The report, in headless Chromium."""

import csv
import json
import os
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.common.action_chains import ActionChains
from selenium.webdriver.support.select import Select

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
        assert cli.main([*arguments, *flags.split()]) == 0
        screen = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": width < 500}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        browser.get((folder / "report.html").as_uri())
        return [json.loads(x) for path in folder.glob("summaries*") for x in path.open("rb")]

    yield opened
    assert browser.get_log("browser") == []
    assert browser.execute_script("return performance.getEntriesByType('resource')") == []


def texts(browser, selector):
    script = "return [...document.querySelectorAll(arguments[0])].map((x) => x.textContent)"
    return browser.execute_script(script, selector)


def first_cells(browser, name):
    script = "return [...document.querySelectorAll(arguments[0])].map((x) => x.firstChild.data)"
    return browser.execute_script(script, f"#{name} td:first-child")


def test_the_movers_are_those_of_the_chosen_window(browser, report):
    events = [[0, "<b>", 5], [0, "y", 2], [3600, "<b>", -5], [3600, "z", 9], [7200, "z", 1]]
    flags = "--time_column t --key_column k --weight_column w --deletions --cumulative --changes 3"
    report([["t", "k", "w"], *events], flags)
    assert texts(browser, "#changes td") == ["z", "1"]
    browser.find_element("id", "earlier").click()
    assert texts(browser, "#changes td") == ["z", "9", "<b>", "-5"]
    browser.find_element("id", "earlier").click()
    assert not browser.find_element("id", "changes").is_displayed()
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
    assert first_cells(browser, "Plain-list") == [top["key"] for top in row["top"]]
    assert first_cells(browser, "Stable-list") == row["stable_top"]["members"]
    assert first_cells(browser, "sample") == [item["time_hour"] for item in row["sample"]]
    left = sum(len(row["stable_top"]["left"]) for row in rows)
    assert texts(browser, "#Stable-stays h3") == [f"Stable: {left} replacements"]
    chart = browser.find_element("css selector", "#charts svg")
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
    assert sorted(first_cells(browser, "Plain-list")) == sorted(keys)
    assert sorted(first_cells(browser, "stable-sample")) == sorted(keys)
    assert texts(browser, "option") == [keys[1]] and browser.title.startswith("<b>k by g")
    assert texts(browser, "img, main script") == [] and "__proto__" in texts(browser, "#sample th")
    assert first_cells(browser, "rejects")[0].startswith("t is not a time")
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
    assert shown in texts(browser, "#charts")[0]
