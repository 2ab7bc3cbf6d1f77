import json
import shutil
import signal
import subprocess
import time

import pytest

from tools.session import BINARY, ROOT

ENDLESS = "SELECT count(*) FROM generate_series(1, 300000) a, generate_series(1, 30000000) b WHERE a + b < 0"


def tenon(*arguments, stdin="", wrapper=()):
    return subprocess.run(
        [*wrapper, BINARY, *map(str, arguments)],
        input=stdin,
        capture_output=True,
        text=True,
        cwd=ROOT,
        timeout=60,
    )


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


ESTIMATED = (
    "SET join_algorithm = progressive;"
    "CREATE TABLE t AS SELECT i, (i % 7)::numeric(30, 2) AS n FROM generate_series(1, 300000) i;"
)


@pytest.mark.parametrize("variant", ["doubling", "early_doubling", "sorted"])
def test_running_estimates_close_in_on_the_result(variant):
    query = "SELECT avg(a.n), count(*), sum(-b.n) FILTER (WHERE i % 2 = 0) FROM t a JOIN t b USING (i)"
    done = tenon("--progress", "json", "-c", f"{ESTIMATED} SET progressive_variant = {variant}; {query}")
    result = [float(value) for value in done.stdout.splitlines()[1].split(",")]
    assert result[1:] == [300000, -sum(i % 7 for i in range(2, 300001, 2))]
    reports = {line["fraction"]: line for line in map(json.loads, done.stderr.splitlines()) if "estimate" in line}
    assert {0.025, 0.05, 0.1, 1} <= set(reports)
    assert reports[1]["low"] == pytest.approx(result) and reports[1]["high"] == pytest.approx(result)
    for low, high, truth in zip(reports[0.1]["low"], reports[0.1]["high"], result, strict=True):
        assert 0 < high - low < abs(truth) / 4 and abs((low + high) / 2 - truth) < high - low


def test_intervals_hold_the_truth_under_skew():
    rank = "pow(1 + i * 7919 % 60000 / 60000::float8 * (pow(15000, -0.05) - 1), -20)"
    script = (
        "SET join_algorithm = progressive; CREATE TABLE r AS SELECT k FROM generate_series(1, 15000) k;"
        f"CREATE TABLE z AS SELECT floor({rank})::int AS k FROM generate_series(1, 60000) i;"
    ) + "".join(f"SET sample_seed = {seed}; SELECT count(*) FROM r JOIN z USING (k);" for seed in range(60))
    lines = map(json.loads, tenon("--progress", "json", "-c", script).stderr.splitlines())
    intervals = [(*line["low"], *line["high"]) for line in lines if line["fraction"] == 0.1 and "estimate" in line]
    assert len(intervals) == 60 and sum(low <= 60000 <= high for low, high in intervals) >= 54
    assert all(high < 4 * 60000 for _, high in intervals)


@pytest.mark.parametrize("key", ["i", "i * 7919 % 128000"], ids=["sorted", "scattered"])
def test_joins_of_files_get_intervals_that_hold_the_truth(tmp_path, key):
    path = f"'{tmp_path}/keys.parquet'"
    script = f"COPY (SELECT {key} AS k FROM range(128000) r(i)) TO {path} (ROW_GROUP_SIZE 500);"
    script += "SET join_algorithm = progressive;"
    query = f"SELECT count(*) FROM {path} a JOIN {path} b USING (k)"
    script += "".join(f"SET sample_seed = {seed}; {query};" for seed in range(20))
    lines = map(json.loads, tenon("--progress", "json", "-c", script).stderr.splitlines())
    intervals = [(*line["low"], *line["high"]) for line in lines if line["fraction"] < 1 and "estimate" in line]
    assert len(intervals) >= 40 and sum(low <= 128000 <= high for low, high in intervals) >= 0.85 * len(intervals)


def test_an_interrupted_estimate_is_marked_as_one():
    query = "SELECT count(*) FROM t a JOIN t b ON a.i % 2 = b.i % 2 AND a.n <> b.n"
    command = [BINARY, "--progress", "json", "-c", ESTIMATED + query]
    with subprocess.Popen(command, stderr=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        assert any("estimate" in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        assert "ESTIMATE, not a result" in process.stderr.read() and process.stdout.read() == ""


def test_a_killed_copy_leaves_the_old_file_and_no_other(tmp_path):
    (tmp_path / "out.csv").write_text("old\n")
    with subprocess.Popen(
        [BINARY, "-c", f"COPY (FROM generate_series(1, 9000000000)) TO '{tmp_path}/out.csv'"]
    ) as process:
        time.sleep(0.5)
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
