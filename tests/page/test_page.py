"""The page of EXPLAIN (FORMAT HTML), in a browser. Each test leaves a screenshot in build/page."""

import json

import pytest
from browser import SKEWED_JOIN, SKEWED_TABLES, page_for, show, start_browser
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.by import By

from tools.session import ROOT, quote

FOLDER = ROOT / "build/page"
SMALL_TABLE = "CREATE TABLE t AS SELECT i AS k, 'word ' || i AS word FROM generate_series(1, 3000) g(i)"


class Page:
    def __init__(self, browser, path):
        self.browser, self.path = browser, path

    def open(self, text, **looks):
        self.path.write_text(text)
        show(self.browser, self.path, **looks)
        return json.loads(self.texts("#query")[0])

    def each(self, selector, expression):
        script = f"return [...document.querySelectorAll(arguments[0])].map((it) => {expression})"
        return self.browser.execute_script(script, selector)

    def texts(self, selector):
        return self.each(selector, "it.textContent")

    def find(self, selector):
        return self.browser.find_element(By.CSS_SELECTOR, selector)

    def press(self, *keys):
        ActionChains(self.browser, duration=0).send_keys(*keys).perform()

    def chosen(self):
        return self.texts("#plan [aria-selected=true] b")

    def lit_bars(self):
        return sum(self.each("#timeline .lit path", "it.getAttribute('d').split('M').length - 1"))

    def fits_the_window(self):
        return self.each("html", "it.scrollWidth <= it.clientWidth") == [True]


@pytest.fixture(scope="module")
def browser():
    FOLDER.mkdir(parents=True, exist_ok=True)
    with start_browser() as started:
        yield started


@pytest.fixture
def page(browser, request):
    """No page may raise an error or ask for anything."""
    browser.get("about:blank")
    browser.get_log("performance")
    opened = Page(browser, FOLDER / f"{request.node.name.removeprefix('test_').replace('[', '_').rstrip(']')}.html")
    yield opened
    browser.save_screenshot(opened.path.with_suffix(".png"))
    assert browser.get_log("browser") == []
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    asked = {event["params"]["request"]["url"] for event in events if event["method"] == "Network.requestWillBeSent"}
    assert asked - {"data:,"} == {opened.path.as_uri()}


@pytest.fixture(scope="module")
def skewed():
    return page_for(SKEWED_TABLES, SKEWED_JOIN)


def join_of(query):
    node = query["plan"]
    while node["operator"] != "join":
        node = node["children"][0]
    return node


def bars_of(node):
    return sum(len(phase.get("spans", [])) for phase in node["phases"])


def test_an_mpsm_join(page, skewed):
    join = join_of(page.open(skewed))
    assert page.texts("#sql") == [SKEWED_JOIN]
    assert page.chosen() == ["inner join by p_mpsm"]
    assert page.texts("#workers text") == [f"worker {worker}" for worker in range(4)]
    assert page.texts("#details td:first-child") == ["sort_public", "partition_private", "sort_private", "merge"]
    rows = dict(zip(page.texts("#plan b"), page.each("#plan .row", "it.children[1].textContent"), strict=True))
    assert (rows["sort"], rows["scan customers"], rows["scan parcels"]) == ("12", "200,000", "600,000")

    width = page.find("#keys").size["width"]
    places = [width * place / len(join["histogram_private"]) for place in join["histogram_splitters"]]
    assert page.each("#keys .splitter", "it.x1.baseVal.value") == pytest.approx(places, abs=1) and len(places) == 3
    heights, costs = page.each("#costs .cost", "it.height.baseVal.value"), join["worker_cost"]
    assert [height / max(heights) for height in heights] == pytest.approx([cost / max(costs) for cost in costs])
    ActionChains(page.browser, duration=0).move_to_element(page.find("#keys")).perform()
    assert "private row" in page.find("#tip").text
    ActionChains(page.browser, duration=0).move_to_element(page.find("h1")).perform()
    assert not page.find("#tip").is_displayed()


def test_choosing_an_operator_lights_up_its_phases_and_its_ir(page, skewed):
    def check_ir(node):
        for pane in ("#ir", "#optimized-ir"):
            lit = page.each(f"{pane} .lit", r"/^define .*?@(\w+)/m.exec(it.textContent)[1]")
            assert set(lit) == set(node["code"].split(", "))
            in_view = "it.offsetTop >= it.parentNode.scrollTop - 1 && it.offsetTop < it.parentNode.scrollTop + 400"
            assert any(page.each(f"{pane} .lit", in_view))

    join = join_of(page.open(skewed))
    assert page.lit_bars() == bars_of(join)
    check_ir(join)

    # A filter has no phase, but runs in its scan's.
    page.browser.find_element(By.XPATH, "//b[. = 'filter']").click()
    [chosen] = [node for node in join["children"] if node["operator"] == "filter"]
    assert page.lit_bars() == bars_of(chosen["children"][0]) and "scan parcels" in page.find("#details").text
    check_ir(chosen)

    page.press(Keys.ESCAPE)
    assert page.texts(".lit") == page.chosen() == []
    widest = max(page.browser.find_elements(By.CSS_SELECTOR, "#timeline .phase text"), key=lambda text: text.rect["x"])
    ActionChains(page.browser, duration=0).move_to_element(widest).click().perform()
    assert len(page.chosen()) == 1 and page.lit_bars() > 0


def test_the_keyboard_reaches_everything(page, skewed):
    page.open(skewed)
    titles = page.texts("#plan b")
    moves = [Keys.HOME, Keys.DOWN, Keys.RIGHT, Keys.END, Keys.UP, Keys.HOME, Keys.RIGHT, Keys.LEFT, Keys.LEFT]
    for key, row in zip(moves, [0, 1, 2, -1, -2, 0, 1, 0, 0], strict=True):
        page.press(key)
        assert page.chosen() == [titles[row]]
    page.press(Keys.DOWN, Keys.DOWN)
    reached, widths = [], []
    while "optimized-ir" not in reached and len(reached) < 30:
        page.press(Keys.TAB)
        reached += page.each(":focus", "it.id")
        if reached[-1] == "timeline-scroll":
            for key in "+-":
                page.press(key)
                widths.append(page.find("#timeline").size["width"])
    assert {"details", "zoom-in", "zoom-fit", "ir", "optimized-ir"} <= set(reached) and widths[0] == 2 * widths[1]


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_colors_follow_the_system_and_the_switch(page, skewed, scheme):
    def is_dark():
        [[text, ground]] = page.each("body", "[getComputedStyle(it).color, getComputedStyle(it).backgroundColor]")
        text, ground = (sum(map(int, color[4:-1].split(","))) for color in (text, ground))
        assert abs(text - ground) > 500
        return text > ground

    page.open(skewed, scheme=scheme)
    for wanted in (scheme == "dark", scheme != "dark"):
        assert is_dark() == wanted
        page.find("#theme").send_keys(Keys.ENTER)


def test_a_narrow_window(page, skewed):
    page.open(skewed, width=390, height=1800)
    assert page.fits_the_window() and page.find("#ir").size["height"] > 200


def test_200_operators_and_64_workers(page):
    joins = " ".join(f"LEFT JOIN t t{i + 1} ON t{i + 1}.k = t{i}.k + 1" for i in range(100))
    settings = "SET threads = 64; SET join_algorithm = p_mpsm"
    page.open(page_for(f"{SMALL_TABLE}; {settings}", f"SELECT count(*) FROM t t0 {joins}"))
    assert len(page.texts("#plan .row")) > 200 and page.fits_the_window()
    assert len(page.texts("#costs .cost")) == 64 and len(page.texts("#keys .splitter")) == 63
    page.press(Keys.END)
    assert page.chosen() == ["scan t"] and page.lit_bars() > 0
    # The deepest operator can still be read.
    row, pane = page.find("#plan [aria-selected=true] b").rect, page.find("#plan-scroll").rect
    assert row["x"] < pane["x"] + 100 and pane["y"] < row["y"] < pane["y"] + pane["height"]
    page.press(Keys.LEFT)
    page.find("#zoom-fit").click()
    assert page.find("#timeline").size["width"] >= page.find("#timeline-scroll").size["width"]


@pytest.mark.parametrize(
    "text",
    ["</script><img src=x>", "<!--<script>", "</title></pre>&amp; QUERY_AS_JSON $& \u2028\n}\ndefine void @x() {"],
    ids=["script", "comment", "others"],
)
def test_users_text_stays_text(page, text):
    name = '"' + text + '"'
    setup = f"CREATE TABLE {name} AS SELECT word AS {name} FROM ({SMALL_TABLE.partition(' AS ')[2]})"
    query = f"SELECT max({name} || {quote(text)}) FROM {name} a JOIN {name} b USING ({name})"
    page.open(page_for(f"{setup}; SET join_algorithm = p_mpsm", query))
    assert page.texts("#sql") == [query] and f"scan {text}" in page.texts("#plan b")
    assert len(page.texts("script")) == 2 and page.texts("img") == []
    for _ in page.texts("#plan .row"):
        page.press(Keys.UP)
    assert text in page.texts("#details")[0]


@pytest.mark.parametrize(
    ("query", "options"),
    [
        ("SELECT 1", "ANALYZE, FORMAT HTML"),
        ("FROM t a JOIN t b USING (k) WHERE a.k * 2 < 0 AND b.k * 2 < 0", "ANALYZE, FORMAT HTML"),
        (
            "WITH w AS MATERIALIZED (FROM t) SELECT rank() OVER (ORDER BY k) FROM w UNION SELECT k FROM w LIMIT 3",
            "ANALYZE, FORMAT HTML",
        ),
        (
            "WITH RECURSIVE c(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM c WHERE n < 45000) FROM c",
            "ANALYZE, FORMAT HTML",
        ),
        ("SELECT count(*) FROM t a JOIN t b USING (k)", "FORMAT HTML"),
    ],
    ids=["constant", "no_rows", "shared", "recursive", "not_run"],
)
def test_other_plans(page, query, options):
    data = page.open(page_for(f"{SMALL_TABLE}; SET join_algorithm = p_mpsm", query, options))
    page.press(Keys.HOME)
    for title in page.texts("#plan b"):
        assert page.texts("#details h2") == [title]
        page.press(Keys.DOWN)
    shown = page.find("body").text
    assert "NaN" not in shown and "undefined" not in shown and "Infinity" not in shown
    assert ("Not run" in shown) == ("ANALYZE" not in options)
    assert ("not drawn" in shown) == (data["phases_left_out"] > 0) == ("RECURSIVE" in query)


@pytest.mark.parametrize("algorithm", ["hash", "radix_hash", "b_mpsm", "d_mpsm", "parallel_merge", "progressive"])
def test_other_joins(page, algorithm):
    setup = f"{SMALL_TABLE}; SET threads = 3; SET join_algorithm = {algorithm}"
    page.open(page_for(setup, "SELECT count(*) FROM t a JOIN t b USING (word)"))
    page.press(Keys.HOME, Keys.DOWN)
    assert page.chosen() == [f"inner join by {algorithm}"] and page.lit_bars() > 0 and page.texts("#ir .lit")
    assert page.find("#keys").is_displayed() == (algorithm in ("b_mpsm", "parallel_merge"))
