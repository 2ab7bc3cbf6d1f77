"""The REPL, as a terminal shows it."""

import os
import time

import pexpect
import pyte
import pytest

from tests.shell.running import ENDLESS
from tools.session import BINARY, ROOT


class Terminal:
    def __init__(self, home):
        self.screen = pyte.Screen(80, 60)
        self.stream = pyte.ByteStream(self.screen)
        environment = {"PATH": os.environ["PATH"], "HOME": str(home), "TERM": "xterm", "LANG": "C.UTF-8"}
        environment |= {name: value for name, value in os.environ.items() if name == "LLVM_PROFILE_FILE"}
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
        ("select date_tr\t", "select date_trunc("),
        ("select 1\rFROM read_parq\t", "FROM read_parquet("),
        ("\\set year 1\rselect :y\t", "select :year"),
        ("\\copy t to examples/stat\t", "examples/stations.csv"),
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


def test_a_statement_of_several_lines_is_edited_as_one(terminal):
    up, down, end = "\x1b[A", "\x1b[B", "\x05"
    terminal.type("select 100\r  + 20\r  + 3", "  ...>   + 3", prompt=False)
    terminal.type(f"{up}{end}00{up}\x15select 50000{end}\x01\x0bselect 40000{down}{down}{end} as n;\r", "42003")
    terminal.type(f"{up}{up}{end}0\r", "60003")
    terminal.type(f"{up}{up}{up}{up}\r", "42003")
    terminal.type("\x1220000\r", "60003")
    terminal.type("select 7 *\r11", "...> 11", prompt=False)
    terminal.type("\x03", "tenon>")
    terminal.type(f"{up};\r", "77")


def test_a_statement_taller_and_wider_than_the_terminal(terminal):
    terminal.type("select '" + "語" * 50 + "'\r" + "-- line\r" * 80 + "as last", "as last", prompt=False)
    terminal.child.send("\x1b[A" * 81)
    terminal.child.send("\x05 /* top */")
    terminal.wait_for("top */\n" + "\n".join(["  ...> -- line"] * 58), prompt=False)
    assert terminal.lines()[0].startswith("tenon> select") and "".join(terminal.lines()).count("語") == 50


def test_highlighting(terminal):
    text = "select t.from, 12, 'a from' -- from"
    terminal.type(text, text, prompt=False)
    line = terminal.screen.buffer[terminal.screen.cursor.y]
    colours = [line[len("tenon> ") + text.index(part)].fg for part in ("select", "from,", "12", "from'")]
    assert colours == ["blue", "default", "magenta", "green"]


def test_a_plan_fits_the_terminal(terminal):
    names = [f"station {i}" for i in range(12)]
    terminal.type(
        f"explain from stations where {' or '.join(f'name like {name!r} || district' for name in names)};\r", "scan"
    )
    plan = terminal.lines()[next(i for i, line in enumerate(terminal.lines()) if line.startswith("filter")) :]
    assert sum(line.startswith("│   ") for line in plan) > 2 and all(line[0] in "│└ " for line in plan[1:-1])
    assert all(name in " ".join(" ".join(line.strip("│ ") for line in plan).split()) for name in names)


def test_commands(terminal):
    terminal.type("\\dt\r", "stations")
    terminal.type(".schema stations\r", "capacity")
    terminal.type("\\?\r", "\\timing")
    terminal.child.send("exit\r")
    terminal.child.expect(pexpect.EOF)
    assert terminal.child.wait() == 0
