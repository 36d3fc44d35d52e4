"""Headless Chromium, for the tests and the benchmark of the report."""

import os
import shutil

from selenium import webdriver

_OFFLINE = (
    "--disable-background-networking --disable-component-update --disable-sync --disable-quic"
)
_DRAWN = """
const done = arguments[0];
const isIdle = () => Bokeh.documents.every((x) => x.is_idle);
const wait = () => requestAnimationFrame(() => (isIdle() ? setTimeout(finish) : wait()));
const finish = () => done(performance.now() / 1000);
wait();
"""


def chromium():
    paths = [shutil.which(name) for name in ("chromium", "chromedriver")]
    assert all(paths), "this needs chromium and chromedriver on the PATH"
    options = webdriver.ChromeOptions()
    options.binary_location = paths[0]
    for flag in f"--headless --disable-gpu --no-first-run {_OFFLINE}".split():
        options.add_argument(flag)
    if os.geteuid() == 0:  # Its sandbox does not run as root.
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    return webdriver.Chrome(options, webdriver.ChromeService(paths[1]))


def set_screen(browser, width):
    """A narrow screen is a phone's, and takes touches."""
    is_phone = width < 500
    screen = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": is_phone}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    browser.execute_cdp_cmd("Emulation.setTouchEmulationEnabled", {"enabled": is_phone})


def drawn(browser):
    """Waits until Bokeh has drawn every chart, and gives the seconds since the page was opened."""
    return browser.execute_async_script(_DRAWN)
