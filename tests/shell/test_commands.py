"""The shell's own commands and options, outside the prompt."""

import json

import pytest

from tests.shell.running import tenon


def test_scripts_include_others_and_an_error_names_its_place(tmp_path):
    (tmp_path / "inner.sql").write_text("\ufeffSELECT 1 AS a;\n\nSELECT nothing;\nSELECT 2 AS b;")
    (tmp_path / "outer.sql").write_text(f"\\i '{tmp_path}/inner.sql'\nSELECT 3 AS c")
    done = tenon("-f", tmp_path / "outer.sql")
    assert (done.returncode, done.stdout) == (1, "a\n1\n") and "inner.sql:3: ERROR 42703" in done.stderr
    assert tenon("--keep-going", "-f", tmp_path / "outer.sql").stdout == "a\n1\nb\n2\nc\n3\n"
    (tmp_path / "loop.sql").write_text(f".read {tmp_path}/loop.sql\n")
    assert "include each other" in tenon("-f", tmp_path / "loop.sql").stderr


def test_results_go_to_a_file_and_back(tmp_path):
    done = tenon(stdin=f"\\o {tmp_path}/out\n\\format jsonl\nSELECT 1 AS a;\n\\o\n.mode csv\nSELECT 2 AS b;")
    assert ((tmp_path / "out").read_text(), done.stdout) == ('{"a":1}\n', "b\n2\n")


def test_tables_are_listed_and_described():
    script = 'CREATE TABLE t (a integer NOT NULL, b text); CREATE VIEW "it\'s" AS FROM t;\n\\d\n\\d t\n'
    assert tenon(stdin=script).stdout.splitlines() == [
        *("name,kind,columns", "it's,view,", "t,table,2"),
        *("column_name,column_type,null", "a,integer,NO", "b,text,YES"),
    ]


def test_a_line_for_each_value():
    lines = tenon(stdin="\\x\nSELECT 1 AS n, NULL AS 語;\n\\x off\nSELECT 2 AS n;").stdout.splitlines()
    assert lines == ["── row 1 ──", "n  │ 1", "語 │ NULL", "1 row", "n", "2"]


def test_text_stays_text_in_each_format():
    select = "SELECT E'a|*b*\"\\\\\\n\\x01' AS t, '' AS e, 'NaN'::float8 AS f, true AS b, '\\x0a'::bytea AS y"
    row = {"t": 'a|*b*"\\\n\x01', "e": "", "f": "NaN", "b": True, "y": "\\x0a"}
    assert json.loads(tenon("--format", "jsonl", "-c", select).stdout) == row
    assert tenon("-c", select).stdout == 't,e,f,b,y\n"a|*b*""\\\n\x01","",NaN,t,\\x0a\n'
    [_, _, line] = tenon("--format", "markdown", "-c", select).stdout.splitlines()
    assert line.startswith("| a\\|\\*b\\*") and line.isprintable()


def test_times_and_ir():
    done = tenon(stdin="\\timing on\nSELECT sum(i * i) FROM generate_series(1, 3) g(i);\n\\timing\n\\ir\n")
    assert done.stderr.count("Time: ") == 1 and "14" in done.stdout.split() and "define void @step1" in done.stdout


@pytest.mark.parametrize(
    ("editor", "output", "status"),
    [("sed -i s/1/2/", "n\n1\nn\n2\n", 0), ("true", "n\n1\n", 0), ("false", "n\n1\n", 1)],
)
def test_an_edited_statement_runs_only_if_it_was_saved(tmp_path, editor, output, status):
    done = tenon(stdin="SELECT 1 AS n;\n\\e\n", wrapper=("env", f"VISUAL={editor}", f"TMPDIR={tmp_path}"))
    assert (done.stdout, done.returncode, list(tmp_path.iterdir())) == (output, status, [])


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("\\frobnicate", "unknown command"),
        ("\\timing maybe", "on or off"),
        ("\\format xml", "markdown"),
        ("\\maxrows 0", "a number of rows"),
        ("\\i", "the path of a script"),
        ("\\i examples/nothing.sql", "could not open"),
        ("\\i examples", "could not read"),
        ("\\o examples/nothing/out", "could not create"),
        ("\\e this", "Give none"),
        ("\\ir", "no query has been run"),
    ],
)
def test_a_wrong_command_is_explained(command, cause):
    done = tenon("-c", command)
    assert done.returncode == 1 and cause in done.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--format", "xml"], "--format is"),
        (["--progress", "loud"], "--progress is"),
        (["--threads", "0"], "threads"),
        (["--memory-limit", "much"], "memory_limit"),
        (["--temp-directory", "examples/nothing"], "temp_directory"),
        (["-"], "-c or -f"),
    ],
)
def test_wrong_usage_is_explained(arguments, cause):
    done = tenon(*arguments)
    assert done.returncode == 2 and cause in done.stderr


def test_help_and_version():
    assert "--keep-going" in tenon("--help").stdout and tenon("--version").stdout.startswith("tenon 0.")
    assert tenon(stdin="\\q\nSELECT 1;").stdout == ""
