"""The REPL, as a terminal shows it."""

import os
import time

import pexpect
import pyte
import pytest

from tests.shell.test_command_line import ENDLESS
from tools.session import BINARY, ROOT


class Terminal:
    def __init__(self, home):
        self.screen = pyte.Screen(80, 60)
        self.stream = pyte.ByteStream(self.screen)
        environment = {"PATH": os.environ["PATH"], "HOME": str(home), "TERM": "xterm", "LANG": "C.UTF-8"}
        self.child = pexpect.spawn(
            str(BINARY), ["examples/stations.csv"], cwd=ROOT, env=environment, dimensions=(60, 80)
        )
        self.wait_for(">")

    def lines(self):
        return [line.rstrip() for line in self.screen.display if line.strip()]

    def wait_for(self, text, prompt=True):
        deadline = time.monotonic() + 30
        while not (text in "\n".join(self.lines()) and (not prompt or self.lines()[-1].endswith("tenon>"))):
            assert time.monotonic() < deadline, "\n".join(self.lines())
            try:
                self.stream.feed(self.child.read_nonblocking(65536, 0.05))
            except pexpect.TIMEOUT:
                continue

    def type(self, keys, expected, prompt=True):
        self.screen.erase_in_display(2)
        self.child.send(keys)
        self.wait_for(expected, prompt)


@pytest.fixture
def terminal(tmp_path):
    opened = Terminal(tmp_path)
    yield opened
    opened.child.close(force=True)


def test_failures_leave_the_tables_intact(terminal, tmp_path):
    (tmp_path / "bad.csv").write_text("a,b\n1,2\n3,4,5\n")
    terminal.type("selec 1;\r", "ERROR 42601")
    terminal.type("select nme from stations;\r", 'mean "name"')
    assert "^^^" in "".join(terminal.lines())
    terminal.type("select 2147483647 + station::int from stations;\r", "integer out of range")
    terminal.type(f"from '{tmp_path}/bad.csv';\r", "ERROR 22P04")
    terminal.type(f"{ENDLESS};\r", "%", prompt=False)
    terminal.type("\x03", "cancel")
    terminal.type("select count(*) * 1001\rfrom stations;\r", "6006")


def test_completion_and_history(terminal):
    terminal.type("select count(*) * 1001 from stat\t", "from stations", prompt=False)
    terminal.type(";\r", "6006")
    terminal.type("\x1b[A\r", "6006")
    terminal.type("select capac\t", "capacity", prompt=False)
    terminal.type("from 'examples/rid\t", "rides.csv", prompt=False)


def test_results_fit_the_terminal_and_cannot_control_it(terminal):
    terminal.type(
        "select repeat('w', 500) as a, E'\\x1b[2J' || 'gone' as b, i from generate_series(1, 900) i;\r",
        "900 rows",
    )
    assert all(line[0] in "│┌├└" for line in terminal.lines() if "wwwww" in line)
    assert "[2Jgone" in "".join(terminal.lines())


def test_a_box_shows_as_many_rows_as_it_is_told(terminal):
    for limit, count in (("4", 4), ("all", 50)):
        terminal.type(f"\\maxrows {limit}\rfrom generate_series(101, 150) g(n);\r", "50 rows")
        assert sum(line.strip("│ ").isdigit() for line in terminal.lines()) == count


def test_completion_of_commands_settings_keywords_and_quoted_names(terminal):
    terminal.type('create table "Odd name" (first_one int, first_two int);\r', "CREATE TABLE")
    for keys, completed in (
        ("\\expl\t", "\\explore"),
        ("set join_alg\t", "set join_algorithm"),
        ("SELE\t", "SELECT"),
        ("from odd\t", 'from "Odd name"'),
        ("select stations.dis\t", "stations.district"),
        ("select fir\t", "select first_"),
        ("\\i examples/stat\t", "examples/stations.csv"),
    ):
        terminal.type(keys, completed, prompt=False)
        terminal.type("\x03", "tenon>")


def test_a_command_inside_a_statement_gets_a_hint(terminal):
    terminal.type("select 1\rexit\r", "A semicolon ends it", prompt=False)


def test_ctrl_c_leaves_a_marked_estimate(terminal):
    terminal.type("create table t as select i % 30 as k from generate_series(1, 3000000) i;\r", "3,000,000 rows")
    terminal.type("set join_algorithm = progressive;\r", "SET")
    terminal.type("select count(*) from t a join t b on a.k = b.k and a.k + b.k > 9;\r", "estimate: ", prompt=False)
    terminal.type("\x03", "ESTIMATE, not a result")


def test_commands(terminal):
    terminal.type("\\dt\r", "stations")
    terminal.type(".schema stations\r", "capacity")
    terminal.type("\\?\r", "\\timing")
    terminal.child.send("exit\r")
    terminal.child.expect(pexpect.EOF)
    assert terminal.child.wait() == 0
