import json
import shutil
import signal
import subprocess
import time

import pytest

from tests.shell.running import ENDLESS, tenon
from tools.session import BINARY


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("csv", 'l,m\n"{""(1,\x1b)"",NULL}",{2=t}\n'),
        ("jsonl", '{"l":[{"a":1,"b":"\\u001b"},null],"m":{"2":true}}\n'),
        ("box", "(1,\\x1b)"),
    ],
)
def test_formats_of_nested_values(name, expected):
    sql = "SELECT [{a: 1, b: chr(27)}, NULL] AS l, MAP {2: true} AS m"
    assert expected in tenon("--format", name, "-c", sql).stdout


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("csv", 'n,t,x\n1.50,"a,b",\n'),
        ("jsonl", '{"n":"1.50","t":"a,b","x":null}\n'),
        ("json", '"rows":[["1.50","a,b",null]]}\n'),
        ("markdown", "| 1.50 | a,b |"),
        ("box", "│ 1.50"),
    ],
)
def test_formats(name, expected):
    assert expected in tenon("--format", name, "-c", "SELECT 1.50 AS n, 'a,b' AS t, NULL AS x").stdout.replace(
        "  ", ""
    ).replace("│1.50", "│ 1.50")


def test_a_repeated_key_takes_no_other_columns_name():
    done = tenon("--format", "jsonl", "-c", "SELECT 1 AS a, 2 AS a, 3 AS a_2")
    assert json.loads(done.stdout) == {"a": 1, "a_3": 2, "a_2": 3}


def test_a_box_spells_out_the_names_of_fields():
    box = tenon("--format", "box", "-c", 'SELECT {"é without \x1b": 1} AS s').stdout.splitlines()[:-1]
    assert box[2] == '│ struct("é without \\x1b" integer) │'
    assert len(set(map(len, box))) == 1


def test_files_become_tables(tmp_path):
    (tmp_path / "Flights 2013.CSV").write_text("a;b\n1;2\n")
    assert tenon(tmp_path / "Flights 2013.CSV", "-c", "SELECT a + b AS c FROM flights_2013").stdout == "c\n3\n"


def test_standard_input_is_a_script_or_a_table():
    assert tenon(stdin="SELECT 1 AS a;\nSELECT 2 AS b").stdout == "a\n1\nb\n2\n"
    assert tenon("-c", "SELECT sum(x.a * y.a) AS s FROM '-' x, '-' y", stdin="a\n1\n2\n").stdout == "s\n9\n"


def test_exit_status():
    script = "SELECT 1 / 0; SELECT 7 AS after"
    assert (tenon("-c", script).returncode, tenon("-c", script).stdout) == (1, "")
    going_on = tenon("--keep-going", "-c", script)
    assert (going_on.returncode, going_on.stdout) == (1, "after\n7\n")
    assert tenon("--no-such-option").returncode == 2


def test_an_error_after_rows_closes_the_json_line():
    answer = json.loads(
        tenon(
            "--threads",
            1,
            "--format",
            "json",
            "-c",
            "SELECT 1 / (9000 - x) FROM generate_series(1, 9000) g(x)",
        ).stdout
    )
    assert answer["rows"] and answer["error"]["code"] == "22012"


def test_emitted_ir_is_valid_whatever_the_names(tmp_path):
    name = '"x\n%""y"'
    query = f"SELECT {name}, count(*) FROM generate_series(1, 9) a({name}), generate_series(1, 2) j GROUP BY 1"
    assert (
        tenon(
            "--emit-ir", tmp_path / "q.ll", "-c", query, "-c", "SELECT sum(i) FROM generate_series(1, 9) i"
        ).returncode
        == 0
    )
    for name in ("q.ll", "q.2.ll"):
        assert "define" in (tmp_path / name).read_text()
        subprocess.run([shutil.which("llvm-as-19"), tmp_path / name, "-o", "/dev/null"], check=True)


def test_interrupt_gives_130():
    with subprocess.Popen([BINARY, "--progress", "json", "-c", ENDLESS], stderr=subprocess.PIPE) as process:
        assert "fraction" in json.loads(process.stderr.readline())
        process.send_signal(signal.SIGINT)
        assert process.wait(timeout=20) == 130


def test_a_killed_copy_leaves_the_old_file_and_no_other(tmp_path):
    (tmp_path / "out.csv").write_text("old\n")
    with subprocess.Popen(
        [BINARY, "-c", f"COPY (FROM generate_series(1, 9000000000)) TO '{tmp_path}/out.csv'"]
    ) as process:
        time.sleep(0.5)
        assert process.poll() is None
        process.kill()
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.csv", "old\n")]


@pytest.mark.parametrize("name", ["out.csv", "out.parquet", None])
def test_a_short_write_is_an_error_and_the_process_goes_on(tmp_path, name):
    rows = "SELECT hash(i) AS k FROM generate_series(1, 900000) i"
    sql = (
        f"COPY ({rows}) TO '{tmp_path / name}'"
        if name
        else f"SET join_algorithm = d_mpsm; SELECT count(*) FROM ({rows}) a JOIN ({rows}) b USING (k)"
    )
    small_files = ["bash", "-c", 'trap "" XFSZ; ulimit -f 100; exec "$@"', "-"]
    done = tenon(
        "--keep-going",
        "--temp-directory",
        tmp_path,
        "-c",
        sql,
        "-c",
        "SELECT 1 AS alive",
        wrapper=small_files,
    )
    assert "File too large" in done.stderr and (name or "temp_directory") in done.stderr
    assert done.stdout == "alive\n1\n" and not list(tmp_path.iterdir())


def test_a_full_device_is_named():
    assert "53100" in tenon("-c", "COPY (SELECT 1) TO '/dev/full'").stderr


@pytest.mark.parametrize(
    "sql",
    ["SELECT " + "(" * 50_000 + "1" + ")" * 50_000, "SELECT " + "nullif(" * 40 + "random()" + ", 1)" * 40],
    ids=["deep", "doubling"],
)
def test_statements_past_a_limit_are_refused(sql):
    assert json.loads(tenon("--format", "json", stdin=sql).stdout)["error"]["code"].startswith("54")
