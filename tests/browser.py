"""The system's Chromium, headless. Nothing is ever downloaded."""

import os
import shutil
import time
from contextlib import contextmanager

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
DRIVER = shutil.which("chromedriver")
# The browser finds this name on loopback, as it would a name that had been rebound, and no other.
REBOUND = "rebound.test"
_FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--no-proxy-server",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-dev-shm-usage",
    "--disable-sync",
    "--window-size=1300,1500",
    f"--host-resolver-rules=MAP {REBOUND} 127.0.0.1, MAP * ~NOTFOUND, "
    "EXCLUDE 127.0.0.1, EXCLUDE localhost",
)


@contextmanager
def chromium():
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = BROWSER
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in (*_FLAGS, *["--no-sandbox"] * is_root):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(options, webdriver.ChromeService(DRIVER)) as browser:
        browser.set_script_timeout(180)
        yield browser


def text(browser, name):
    """What the element of this id shows."""
    return browser.execute_script("return document.getElementById(arguments[0]).innerText", name)


def click_until(browser, names, condition):
    """Click these in turn. A busy computer can disable a button for a moment, so it may repeat."""
    script = "for (const name of arguments[0]) document.getElementById(name).click()"
    until(lambda: condition() or browser.execute_script(script, names), interval_s=0.5)


def until(condition, timeout_s=180, interval_s=0.1):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "The condition was never met."
        time.sleep(interval_s)
    return result
