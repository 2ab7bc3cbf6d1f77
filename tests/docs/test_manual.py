"""The manual's examples run as shown, its links lead somewhere, and its lists are complete."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.remote.server import Server
from tools import function_page
from tools.session import BINARY, ROOT, Result, Session, SqlError

PAGES = [ROOT / "README.md", ROOT / "tests/README.md", *sorted(ROOT.glob("docs/*.md"))]
FENCE = re.compile(r"^```.*?^```$", re.DOTALL | re.MULTILINE)
SQL_EXAMPLE = re.compile(r"^```sql\n(.*?)^```\n(?:\n*```text\n(.*?)^```$)?", re.DOTALL | re.MULTILINE)
COMMAND_EXAMPLE = re.compile(r"^```console\n\$ (tenon [^\n]*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)


def pages_with(pattern: re.Pattern[str] | str):
    pages = [page for page in PAGES if re.search(pattern, page.read_text())]
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


def manual(name: str) -> str:
    return (ROOT / "docs" / name).read_text()


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """A folder with the example data, in which sessions start, so that COPY leaves the checkout alone."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.setattr("tools.session.ROOT", tmp_path)
    monkeypatch.setenv("no_proxy", "*")
    with Server() as server:  # An example's s3:// leads here, should its refusal ever fail.
        monkeypatch.setenv("AWS_ENDPOINT_URL_S3", server.url)
        yield tmp_path


def lines_of(result: Result) -> list[str]:
    if result.names == ["QUERY PLAN"]:
        return [row[0] or "" for row in result.rows]
    return [" | ".join("NULL" if value is None else value for value in row) for row in [result.names, *result.rows]]


def run_example(session: Session, example: str) -> list[str]:
    """The output of the last statement. Only that one may fail."""
    *earlier, last = re.split(r";\n", example.strip())
    for statement in earlier:
        session.run(statement)
    try:
        return lines_of(session.run(last))
    except SqlError as error:
        return [f"ERROR {error.code}: {error.message.partition(' (hint: ')[0]}"]


def without_layout(lines: list[str]) -> str:
    """Drops padding, rules and borders."""
    rows = (" ".join(re.sub("[|│]", " | ", line).split()).strip("| ") for line in lines)
    return "".join(row + "\n" for row in rows if row.strip("-+|: ─┌┬┐├┼┤└┴┘"))


def is_shown_as(output: list[str], shown: str) -> bool:
    """A line of "…" stands for any lines, and "…" within a line for any text."""
    pattern = re.escape(without_layout(shown.splitlines()))
    pattern = re.sub(r"(?m)^…\\\n", lambda _: r"(?:.*\n)*", pattern).replace("…", ".*")
    return re.fullmatch(pattern, without_layout(output)) is not None


@pages_with(SQL_EXAMPLE)
def test_sql_examples(page, scratch):
    with Session() as session:
        for table in ("rides", "stations"):
            session.run(f"CREATE TABLE {table} AS FROM 'examples/{table}.csv'")
        for example, shown in SQL_EXAMPLE.findall(page.read_text()):
            output = run_example(session, example)
            is_right = is_shown_as(output, shown) if shown else not output[0].startswith("ERROR")
            assert is_right, "\n".join([example, "gives", *output])


@pages_with(COMMAND_EXAMPLE)
def test_command_examples(page, scratch):
    environment = os.environ | {"PATH": f"{BINARY.parent}:{os.environ['PATH']}"}
    for command, shown in COMMAND_EXAMPLE.findall(page.read_text()):
        done = subprocess.run(command, shell=True, cwd=scratch, env=environment, capture_output=True, text=True)
        assert is_shown_as(done.stdout.splitlines(), shown), f"{command}\ngives\n{done.stdout}{done.stderr}"


def anchors_of(page: Path) -> set[str]:
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pages_with(r"\]\(")
def test_links(page):
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", FENCE.sub("", page.read_text())):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors_of(target), link


def test_the_function_page_is_current():
    with Session() as session:
        assert function_page.PAGE.read_text() == function_page.render(session), "run python3 -m tools.function_page"


def test_every_function_has_an_example():
    with Session() as session:
        rows = function_page.render(session).splitlines()
    assert [row.split(" | ")[0] for row in rows if row.endswith("|  |")] == []


def test_every_setting_is_described():
    with Session() as session:
        names = [row[0] for row in session.run("SHOW ALL").rows]
    assert [name for name in names if f"\n| `{name}` |" not in manual("settings.md")] == []


@pytest.mark.parametrize("name", ["shell.md", "tenon.1"])
def test_every_option_is_described(name):
    usage = subprocess.run([BINARY, "--help"], capture_output=True, text=True, check=True).stdout
    text = manual(name).replace("\\-", "-")
    assert [option for option in re.findall(r"--[a-z-]+", usage) if option not in text] == []


@pytest.mark.parametrize(("language", "name"), [("cpp", "main.cpp"), ("cmake", "CMakeLists.txt")])
def test_the_cpp_example_is_the_one_that_is_built(language, name):
    assert f"```{language}\n{(ROOT / 'examples/cpp' / name).read_text()}```" in manual("library.md")


def test_the_guide_quotes_the_code_as_it_is():
    sources = "".join(
        path.read_text()
        for folder in ("runtime/functions", "codegen/operators")
        for path in (ROOT / folder).rglob("*.*")
    )
    for excerpt in re.findall(r"```cpp\n(.*?)```", manual("extending.md"), re.DOTALL):
        assert excerpt in sources, excerpt
