import os
import shutil
import subprocess
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

from tests.support import COMMAND, require

OFFLINE_FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
)


@pytest.fixture(scope="session")
def running_monitor():
    @contextmanager
    def start(address, port=0):
        arguments = [*COMMAND, "monitor", "--address", address, "--port", str(port)]
        with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True) as process:
            try:
                yield SimpleNamespace(url=process.stdout.readline().strip(), process=process)
            finally:
                process.kill()

    return start


@pytest.fixture(scope="module")
def chromium():
    """Both programs are named, so that selenium never tries to download its own."""
    require("selenium")
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    driver = shutil.which("chromedriver")
    if not (browser and driver):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no chromium or chromedriver")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = browser
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in (*OFFLINE_FLAGS, "--window-size=1000,700", *(["--no-sandbox"] if is_root else [])):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as session:
        yield session
