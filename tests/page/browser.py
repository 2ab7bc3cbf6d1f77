"""Headless Chromium, and the pages that tenon writes."""

import json
import shutil
import subprocess

from selenium import webdriver

from tools.session import BINARY

# The private keys crowd at the low end, and the public ones at the high end.
SKEWED_TABLES = """
    CREATE TABLE customers AS SELECT (50000 * power(i / 200000.0, 2))::integer AS zip, i % 12 AS segment
        FROM generate_series(1, 200000) g(i);
    CREATE TABLE parcels AS
        SELECT (50000 * sqrt(i::bigint * 7919 % 600000 / 600000.0))::integer AS zip, i % 31 AS weight
        FROM generate_series(1, 600000) g(i);
    SET join_algorithm = p_mpsm;
    SET threads = 4;
"""
SKEWED_JOIN = """SELECT segment, count(*) AS parcels, sum(weight) AS weight
FROM customers JOIN parcels USING (zip)
WHERE weight % 5 <> 0
GROUP BY segment ORDER BY parcels DESC"""


def start_browser():
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    # Containers run as root, for whom Chromium has no sandbox. No name resolves, so nothing leaves the machine.
    for flag in ("--headless", "--no-sandbox", "--disable-dev-shm-usage", "--host-resolver-rules=MAP * ~NOTFOUND"):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    driver = shutil.which("chromedriver")
    assert driver, "chromedriver is missing, and Selenium would download one"
    return webdriver.Chrome(options, webdriver.ChromeService(driver))


def page_for(setup, query, options="ANALYZE, FORMAT HTML"):
    script = f"{setup}; EXPLAIN ({options}) {query}"
    done = subprocess.run([BINARY, "--format", "json"], input=script, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    [[page]] = json.loads(done.stdout.split("\n")[-2])["rows"]
    return page


def show(browser, path, scheme="light", width=1440, height=900):
    screen = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    browser.execute_cdp_cmd(
        "Emulation.setEmulatedMedia", {"features": [{"name": "prefers-color-scheme", "value": scheme}]}
    )
    browser.get(path.as_uri())
