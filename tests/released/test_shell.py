"""The command line, the prompt and the output of EXPLAIN, as the first release documented them."""

import json
import os
import re
import signal
import subprocess

import pexpect
import pytest

from tools.session import BINARY, Session

ENDLESS = "SELECT count(*) FROM generate_series(1, 1000000000000) g(i) WHERE hash(i) = 1"
NUMBERS = "CREATE TABLE t AS SELECT i * 7919 % 20011 AS k, i AS v FROM generate_series(1, 20000) g(i)"
JOIN = "SELECT count(*) FROM t a JOIN t b USING (k)"


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "Parts 2013.csv").write_text("id,name\n1,bolt\n2,nut\n")


def run(*arguments, stdin="", status=0, **environment):
    done = subprocess.run(
        [BINARY, *arguments], input=stdin, capture_output=True, text=True, timeout=60, env=os.environ | environment
    )
    assert done.returncode == status, done.stderr
    return done


def output(*arguments, **options):
    return run(*arguments, **options).stdout


def test_files_become_tables():
    output("-c", "COPY (SELECT 2 AS id, 5 AS n) TO 'stock.parquet'")
    query = "FROM parts_2013 JOIN stock USING (id) JOIN stdin USING (n)"
    assert output("Parts 2013.csv", "stock.parquet", "-", "-c", query, stdin="n,w\n5,x\n") == "n,id,name,w\n5,2,nut,x\n"


@pytest.mark.parametrize(
    ("source", "stdin"), [("'-'", "n\n7\n"), ("'/dev/stdin'", "n\n7\n"), ("read_json('-')", '{"n": 7}\n')]
)
def test_standard_input_as_a_file(source, stdin):
    assert output("-c", f"FROM {source}", stdin=stdin) == "n\n7\n"


def test_statements_run_in_the_order_given(tmp_path):
    (tmp_path / "b.sql").write_text("SELECT 2 AS b;")
    arguments = ["-c", "SELECT 1 AS a", "-f", "b.sql", "-f", "-", "-c", "SELECT 4 AS d; SELECT 5 AS e"]
    assert output(*arguments, stdin="SELECT 3 AS c").split() == list("a1b2c3d4e5")


def test_exit_statuses():
    failing = ["-c", "SELECT 1 / 0", "-c", "SELECT 2 AS n"]
    stopped = run(*failing, status=1)
    assert stopped.stdout == "" and "22012" in stopped.stderr
    assert output("--keep-going", *failing, status=1) == "n\n2\n"
    assert output("--no-such-option", status=2) == output("--threads", "many", status=2) == ""


def test_a_pipe_is_answered_at_each_semicolon_until_ctrl_c():
    with subprocess.Popen([BINARY], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        try:
            print(f"SELECT 1 AS n; {ENDLESS};", file=process.stdin, flush=True)
            assert [process.stdout.readline(), process.stdout.readline()] == ["n\n", "1\n"]
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
        finally:
            process.kill()


def test_help_and_version():
    assert "--format" in output("--help") == output("-h")
    assert re.fullmatch(r"tenon \d+\.\d+\.\d+\n", output("--version"))


def test_options_that_give_settings(tmp_path):
    options = ["--threads", "3", "--memory-limit", "512MB", "--temp-directory", tmp_path]
    shown = output(*options, "-c", "SHOW threads; SHOW memory_limit; SHOW temp_directory")
    assert shown.splitlines() == ["threads", "3", "memory_limit", "512MB", "temp_directory", str(tmp_path)]
    assert output("-c", "SHOW temp_directory", TMPDIR=str(tmp_path)) == f"temp_directory\n{tmp_path}\n"


def test_times_and_notices_go_to_standard_error(tmp_path):
    (tmp_path / "latin.csv").write_bytes(b"n,w\n1,\xe4\n")
    done = run("--timing", "-c", "FROM 'latin.csv'")
    assert done.stdout == "n,w\n1,ä\n"
    assert all(word in done.stderr for word in ["plan", "compile", "execute", "1252"])


def test_emit_ir(tmp_path):
    output("--emit-ir", "q.ll", "-c", "SELECT sum(i) FROM generate_series(1, 9) g(i);" * 2)
    assert all("define " in (tmp_path / name).read_text() for name in ["q.ll", "q.2.ll"])


@pytest.mark.parametrize(("mode", "is_shown"), [("auto", False), ("bar", True), ("off", False)])
def test_progress_in_a_pipe(mode, is_shown):
    done = run("--progress", mode, "-c", f"{NUMBERS}; SET join_algorithm = progressive; {JOIN}")
    assert (done.stdout, "%" in done.stderr) == ("count\n20000\n", is_shown)


def test_progress_as_json():
    done = run("--progress", "json", "-c", f"{NUMBERS}; SET join_algorithm = progressive; {JOIN}")
    lines = [json.loads(line) for line in done.stderr.splitlines()]
    assert all(0 <= line["fraction"] <= 1 for line in lines)
    estimates = [line["low"] + line["estimate"] + line["high"] for line in lines if "estimate" in line]
    assert estimates and all(low <= estimate <= high for low, estimate, high in estimates)


VALUES = """SELECT 3 AS n, 0.5::float8 AS f, 'NaN'::float8 AS x, 10.50 AS d, true AS b, NULL::text AS z, '' AS e,
  'a,"b"' AS t, date '2024-05-06' AS day"""
AS_JSON = {"n": 3, "f": 0.5, "x": "NaN", "d": "10.50", "b": True, "z": None, "e": "", "t": 'a,"b"', "day": "2024-05-06"}


def test_csv():
    expected = 'n,f,x,d,b,z,e,t,day\n3,0.5,NaN,10.50,t,,"","a,""b""",2024-05-06\n'
    assert output("--format", "csv", "-c", VALUES) == output("-c", VALUES) == expected


def test_jsonl():
    lines = output("--format", "jsonl", "-c", f"{VALUES} FROM generate_series(1, 2)").splitlines()
    assert list(map(json.loads, lines)) == [AS_JSON, AS_JSON]


def test_json():
    late_failure = "SELECT 1 / (300000 - i) FROM generate_series(1, 300000) g(i)"
    script = f"{VALUES}; SET threads = 1; SELECT nme FROM (SELECT 1 AS name); {late_failure}"
    lines = output("--format", "json", "--keep-going", "-c", script, status=1).splitlines()
    values, setting, wrong, late = map(json.loads, lines)
    types = ["integer", *["double precision"] * 2, "numeric(4,2)", "boolean", *["text"] * 3, "date"]
    assert [(column["name"], column["type"]) for column in values["columns"]] == list(zip(AS_JSON, types, strict=True))
    assert values["rows"] == [list(AS_JSON.values())]
    assert setting["columns"] == setting["rows"] == []
    error = wrong["error"]
    assert (error["code"], error["position"]) == ("42703", 8) and "nme" in error["message"] and "name" in error["hint"]
    assert late["rows"] and late["error"]["code"] == "22012"


def test_markdown_and_box():
    query = "SELECT 12 AS n, 'bolt' AS w"
    assert output("--format", "markdown", "-c", query) == "| n | w |\n| ---: | --- |\n| 12 | bolt |\n"
    assert re.search(r"12 +│ +bolt", output("--format", "box", "-c", query))


@pytest.mark.parametrize(
    ("names", "script", "pattern"),
    [
        (r"\dt .tables \d .schema", "{}", r"parts_2013,table"),
        (r"\d .schema", "{} parts_2013", r"id,bigint.*\nname,text"),
        (r"\i .read", "{} script.sql", r"\An\n42\n\Z"),
        (r"\o .output", "{0} out.csv\nSELECT 7 AS n;\n{0}\nSELECT n * 6 AS m FROM 'out.csv';", r"\Am\n42\n\Z"),
        (r"\e .edit", "SELECT 1 AS n;\n{}", r"\An\n1\nn\n42\n\Z"),
        (r"\ir", "SELECT sum(id) FROM parts_2013;\n{}", r"define "),
        (r"\ir", "{} SELECT sum(id) FROM parts_2013", r"define "),
        (r"\x", "{0} on\nSELECT 1 AS a, 2 AS b;\n{0} off\nSELECT 3 AS c;", r"a\W+1\nb\W+2\n(.*\n)*c\n3\n"),
        (r"\format .mode", "{} jsonl\nSELECT 1 AS n;", r'\A\{"n":1\}\n\Z'),
        (r"\? .help", "{}", r"\\maxrows"),
        (r"\q .quit", "SELECT 1 AS n;\n{}\nSELECT 2;", r"\An\n1\n\Z"),
    ],
)
def test_commands(tmp_path, names, script, pattern):
    (tmp_path / "script.sql").write_text("SELECT 42 AS n;")
    for name in names.split():
        shown = output("Parts 2013.csv", stdin=script.format(name), VISUAL="", EDITOR="sed -i s/1/42/")
        assert re.search(pattern, shown), name


def test_visual_comes_before_editor():
    assert output(stdin="SELECT 1 AS n;\n\\e", VISUAL="sed -i s/1/2/", EDITOR="false") == "n\n1\nn\n2\n"


@pytest.mark.parametrize("name", [r"\timing", ".timer"])
def test_the_command_for_times(name):
    script = f"{name} on\nSELECT 1;\n{name} off\nSELECT 2;\n{name}\nSELECT 3;"
    assert run(stdin=script).stderr.count("execute") == 2


def open_prompt(home, **environment):
    inherited = {name: value for name, value in os.environ.items() if name != "TENON_HISTORY"}
    environment |= {"HOME": str(home), "TERM": "xterm", "LANG": "C.UTF-8", "NO_COLOR": "1"}
    child = pexpect.spawn(str(BINARY), ["Parts 2013.csv"], env=inherited | environment, encoding="utf-8")
    child.delaybeforesend = None
    child.expect("tenon> ")
    return child


def enter(child, keys, last_word):
    """What the terminal shows until the prompt that follows that word."""
    child.send(keys)
    child.expect(f"{last_word}.*tenon> ")
    return child.before + child.after


def test_the_prompt(tmp_path):
    with open_prompt(tmp_path) as child:
        assert "maxrows" in enter(child, "help\r", "timing")
        child.send("SELECT sum(id) * 1001\r")
        child.expect(r"\.> ")
        child.send("FROM parts_2\t")
        child.expect("013")
        shown = enter(child, ";\r", "3003")
        assert "│" in shown and not re.search(r"\x1b\[[\d;]*m", shown)
        child.send(f"{ENDLESS};\r")
        child.expect("%")
        assert "57014" in enter(child, "\x03", "ERROR")
        query = "SELECT upper('bolt') FROM generate_series(1, 99);\r"
        assert enter(child, query, "BOLT").count("BOLT") == 40
        for command, rows in [("\\maxrows 6", 6), (".maxrows all", 99)]:
            enter(child, f"{command}\r", "\n")
            assert enter(child, query, "BOLT").count("BOLT") == rows
        child.send("\x121001")
        child.expect("parts_2013")
        assert "│" in enter(child, "\r", "3003")


@pytest.mark.parametrize(
    ("leave", "environment", "history"),
    [
        ("exit\r", {}, [".tenon_history"]),
        ("\\q\r", {"TENON_HISTORY": "own_history"}, ["own_history"]),
        ("\x04", {"TENON_HISTORY": ""}, []),
    ],
)
def test_leaving_and_the_history(tmp_path, leave, environment, history):
    with open_prompt(tmp_path, **environment) as child:
        enter(child, "SELECT 3 * 1001;\r", "3003")
        child.send(leave)
        child.expect(pexpect.EOF)
    assert child.exitstatus == 0
    assert [path.name for path in tmp_path.glob("*history") if "1001" in path.read_text()] == history


@pytest.fixture
def numbers():
    with Session() as session:
        session.run(NUMBERS)
        session.run("SET threads = 2")
        yield session


def text_of(session, statement):
    return "\n".join(line for (line,) in session.run(statement).rows)


def operators(node):
    return [node, *(below for child in node["children"] for below in operators(child))]


def join_of(profile):
    return next(node for node in operators(profile["plan"]) if node["operator"] == "join")


@pytest.mark.parametrize(
    ("name", "values", "algorithm"),
    [
        (
            "join_algorithm",
            "auto hash radix_hash b_mpsm p_mpsm d_mpsm parallel_merge streaming_merge progressive nested_loop",
            "auto",
        ),
        ("multiway_join", "auto sequential merge_runs concat_runs team pipelined", "p_mpsm"),
        ("mpsm_private_input", "auto smaller larger", "p_mpsm"),
        ("mpsm_splitters", "cost_balanced equi_height equi_width", "p_mpsm"),
        ("progressive_variant", "doubling early_doubling single_level sorted", "progressive"),
        ("running_estimates", "on off", "progressive"),
        ("sample_seed", "1 0 12345", "progressive"),
        ("compile_mode", "auto fast optimized", "auto"),
        ("code_cache", "on off", "auto"),
        ("debug_morsel_rows", "65536 7", "auto"),
        ("debug_optional_passes", "on off", "auto"),
        ("debug_plan_for_disk", "off on", "auto"),
        ("debug_fail_at", "0", "auto"),
    ],
)
def test_each_value_of_a_setting(numbers, name, values, algorithm):
    numbers.run("DELETE FROM t WHERE v > 1000")
    numbers.run(f"SET join_algorithm = {algorithm}")
    for value in values.split():
        numbers.run(f"SET {name} = {value}")
        assert text_of(numbers, f"SHOW {name}") == value
        assert text_of(numbers, "SELECT sum(c.v) FROM t a JOIN t b USING (k) JOIN t c USING (k)") == "500500"
        if name == "join_algorithm" and value != "auto":
            assert join_of(numbers.profile(JOIN))["algorithm"] == value


@pytest.mark.parametrize(
    ("options", "pattern"),
    [
        ("", r"join"),
        ("ANALYZE", r"rows\W+20000"),
        ("(FORMAT DOT)", r"\Adigraph"),
        ("(ANALYZE, FORMAT DOT)", r"(?s)\Adigraph.*rows\W+20000"),
        ("(IR)", r"define "),
        ("(IR, OPTIMIZED)", r"define "),
        ("(ASM)", r"\bret"),
    ],
)
def test_explain(numbers, options, pattern):
    assert re.search(pattern, text_of(numbers, f"EXPLAIN {options} {JOIN}"))


def test_explain_as_json_and_as_a_trace(numbers):
    numbers.run(f"PREPARE q AS {JOIN}")
    planned = join_of(json.loads(text_of(numbers, "EXPLAIN (FORMAT JSON) EXECUTE q")))
    assert planned["estimated_rows"] > 0 and planned["reason"] and "rows" not in planned
    events = json.loads(text_of(numbers, f"EXPLAIN (ANALYZE, FORMAT TRACE) {JOIN}"))["traceEvents"]
    assert any(event["ph"] == "X" and event["dur"] > 0 for event in events)


def test_what_analyze_adds(numbers):
    numbers.run("SET join_algorithm = p_mpsm")
    profile = numbers.profile(JOIN)
    assert min(profile[name] for name in ["plan_ms", "compile_ms", "execute_ms", "peak_bytes"]) > 0
    assert profile["spilled_bytes"] == 0
    join = join_of(profile)
    assert join["rows"] == 20000 and join["peak_bytes"] > 0
    assert len(join["worker_cost"]) == 2 and join["imbalance"] >= 1
    assert {join["private_record_bytes"], join["public_record_bytes"]} <= {8, 16, 32}
    phases = {phase["name"]: phase for phase in join["phases"]}
    for name in ["sort_public", "partition_private", "sort_private", "merge"]:
        assert phases[name]["ms"] >= 0
        for counts in ["worker_ms", "worker_start_ms", "worker_tuples", "worker_tuples_taken_over"]:
            assert len(phases[name][counts]) == 2
    assert sum(phases["sort_private"]["worker_tuples"]) == 20000
    assert phases["merge"]["local_bytes"] + phases["merge"]["remote_bytes"] > 0


def test_what_analyze_says_of_skew(numbers):
    numbers.run("SET join_algorithm = p_mpsm")
    numbers.run("CREATE TABLE hot AS SELECT if(v % 2 = 0, 7, k) AS k FROM t WHERE v <= 4000")
    join = join_of(numbers.profile("SELECT count(*) FROM hot a JOIN hot b USING (k)"))
    assert "7" in join["hot_private_key"] and "7" in join["hot_public_key"] and join["warning"]


def test_what_analyze_says_of_files(numbers, tmp_path):
    numbers.run(f"COPY t TO '{tmp_path}/t.parquet'")
    nodes = operators(numbers.profile(f"SELECT sum(v) FROM '{tmp_path}/t.parquet'")["plan"])
    assert [node["row_groups"] for node in nodes if "row_groups" in node] == ["1 of 1"]
    numbers.run("SET join_algorithm = d_mpsm")
    assert join_of(numbers.profile(JOIN))["spilled_bytes"] > 0
