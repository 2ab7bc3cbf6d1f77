"""Scripts with variables, and the commands and options that go with them. What is expected is what psql 15 gives."""

import pytest

from tests.shell.running import tenon

SCRIPTS = [
    ("SELECT :n + 1, :'word', :n::text || ':n';", "4|it's|3:n"),
    ('SELECT :"word" FROM (SELECT 5 AS "it\'s") t;', "5"),
    ("SELECT $a$ :n $a$, E'\\' :n' /* :'n' */ -- :n\n;", " :n |' :n"),
    ("\\set sum 1 + :n\n\\set n 10\nSELECT :sum, :n;", "4|10"),
    ("\\set query 'SELECT :n;\\nSELECT 2'\n\\set n 8\n:query;", "8\n2"),
    ("\\set a ':a'\n\\echo :a :missing", ":a :missing"),
    ("\\echo 'a  b''c\\t\\x41\\101'   \"d e\" :'word' x:n/y;", "a  b'c\tAA \"d e\" 'it''s' x3/y;"),
    ("\\echo -n a\n\\echo b\n\\echo\n\\unset n\n\\echo :n", "ab\n\n:n"),
]


@pytest.mark.parametrize(("script", "expected"), SCRIPTS)
def test_variables(script, expected):
    done = tenon("-At", "-v", "n=3", "--set", "word=it's", stdin=script)
    assert (done.stdout, done.stderr) == (expected + "\n", "")


def test_wrong_variables():
    assert [tenon("-v", given, "-c", "SELECT 1").returncode for given in ("n", "a b=1", "=1")] == [2, 2, 2]
    for script, complaint in (("SELECT :'n';", "42601"), ("\\set n 'a", "unterminated"), ("\\set n `date`", "0A000")):
        assert complaint in tenon(stdin=script).stderr
    doubling = "".join(f"\\set v{i} ':v{i + 1} :v{i + 1} {'x' * 5000}'\n" for i in range(60))
    assert "54001" in tenon(stdin=doubling + "SELECT :v0;").stderr


def test_a_file_that_ends_in_sql_is_a_script(tmp_path):
    script = tmp_path / "count.sql"
    script.write_text("SELECT count(*) FROM stations WHERE district = :'district';\n")
    done = tenon("-c", "SELECT 1", script, "examples/stations.csv", "-c", "SELECT 3", "-v", "district=Docks", "-t")
    assert done.stdout == "1\n2\n3\n"
    assert tenon("-v", f"folder={tmp_path}", "-c", "\\i :folder/count.sql").stderr.startswith(f"{script}:1: ERROR")


def test_on_error_stop():
    script = "\\set ON_ERROR_STOP off\nSELECT x;\nSELECT 1;\n\\set ON_ERROR_STOP on\nSELECT 2;\nSELECT y;\nSELECT 3;"
    done = tenon("-t", stdin=script)
    assert (done.returncode, done.stdout) == (1, "1\n2\n")


def test_headers_and_printing(tmp_path):
    query = "SELECT 1 AS a, 'x,y' AS b;\n"
    script = f'.headers off\n{query}\\t off\n.mode list\n{query}\\o {tmp_path}/out\n.print "one" 2\n\\echo three\n'
    assert tenon(stdin=script).stdout == '1,"x,y"\na|b\n1|x,y\nthree\n'
    assert (tmp_path / "out").read_text() == "one 2\n"
    assert len(tenon("--no-header", "--format", "box", "-c", query).stdout.splitlines()) == 3


def test_copy(tmp_path):
    script = (
        f"\\copy (SELECT station FROM stations WHERE station < 3) to {tmp_path}/to-do.csv csv header\n"
        f"CREATE TABLE t (n integer);\n\\copy t (n) FROM '{tmp_path}/to-do.csv' WITH (FORMAT csv, HEADER);\n"
        "\\copy t to pstdout with (format csv, header false)\n"
    )
    assert tenon("examples/stations.csv", stdin=script).stdout == "1\n2\n"


@pytest.mark.parametrize("explain", ["", "EXPLAIN", "explain /* c */ ANALYZE", "EXPLAIN (ANALYZE, FORMAT JSON)"])
def test_the_ir_of_an_explained_query(explain):
    script = f"{explain} (SELECT sum(i * :n) FROM generate_series(1, 9) g(i));\n\\set n 1\n\\echo IR\n\\ir\n"
    done = tenon("-v", "n=7919", stdin=script)
    ir = done.stdout.partition("IR\n")[2]
    assert done.returncode == 0 and "define " in ir and "7919" in ir
