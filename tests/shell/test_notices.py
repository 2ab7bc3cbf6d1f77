"""A guess about a file is told, and a plain file is read in silence."""

import pytest

from tests.shell.running import tenon


@pytest.mark.parametrize(
    ("content", "notice"),
    [
        (b"day\n01/02/2020\n", "month first"),
        (b"day\n1/31/20\n", "1950 to 2049"),
        (b"a;b\n1.234;x\n", "'.' before the decimals"),
        (b'ids,weight\n"1,2",x\n', "',' before the decimals"),
        (b"amount\n(7.25)\n", "read as negative"),
        (b"n\n1\n2\n3\nfour\n", 'one value, "four"'),
        (b"Title\na,b\n1,2\n3,4\n", "skipped 1 line"),
        (b"1,2\n3,4\n", "looks like data"),
        (b"Ann,Leeds\nBo,York\nCy,Leeds\n", "resembles the others"),
        (b"name\nJ\xf6rg\n", "Windows-1252"),
        (b"name,n\na,1\nb,2\nTotal,3\n,\n", "looks like a total"),
        (b"Ann\nBo\nCy\n", "header => false"),
        (b"colour\nRed\nBlue\nGreen\n", None),
        (b"Sales,May,,\nshop,month,units,price\na,b,1,2\n", "may be a title"),
        (b",\na,b\n1,2\n", "skipped 1 line"),
        (b"a,b\r\n1,2\r\n,\r\n", "is dropped; keep_empty_rows => true"),
        (b"n\n1\n\n", "is read as NULLs"),
        (b"id,n\na,-\nb,1\nc,-\nd,2\n", "nullstr => '-'"),
        (b"version\n6.1.7601\n", "types => {'version': 'date'}"),
        (b"version\n6.1.2020\n", "may hold versions"),
        (b'id,name\n1,"a\n2,b"\n3,"c,d"\n', "quotes join line 2"),
        (b'id,name\n1,"two\nlines"\n', None),
        (b"name;day;n\na;31.01.2020;1,5\nTotal Eclipse;01.02.2020;1.234\n", None),
    ],
)
def test_csv(tmp_path, content, notice):
    (tmp_path / "a.csv").write_bytes(content)
    done = tenon("-c", f"FROM '{tmp_path}/a.csv'")
    assert done.returncode == 0
    assert [notice in line for line in done.stderr.splitlines()] == ([True] if notice else [])


def test_a_pattern_gives_a_notice_once(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text("day\n01/02/2020\n")
    assert tenon("-c", f"FROM '{tmp_path}/*.csv'").stderr.count("month first") == 1


def test_a_pattern_counts_the_files_of_a_notice(tmp_path):
    for name in "abc":
        (tmp_path / f"{name}.csv").write_text("1,2\n")
    assert "a.csv and 2 more: the first row looks like data" in tenon("-c", f"FROM '{tmp_path}/*.csv'").stderr


def test_ignored_errors_are_counted(tmp_path):
    (tmp_path / "a.csv").write_text("n,m\n1,2\nx,3\n4,5,6\n")
    done = tenon("-c", f"FROM read_csv('{tmp_path}/a.csv', ignore_errors => true, types => 'n int')")
    assert "skipped 2 lines, the first of them line 3" in done.stderr


def test_the_end_of_a_day_is_written_with_a_notice(tmp_path):
    assert "24:00" in tenon("-c", f"COPY (SELECT TIME '24:00') TO '{tmp_path}/a.csv'").stderr


def test_a_column_that_json_lacks(tmp_path):
    (tmp_path / "a.jsonl").write_text('{"nme": "x"}\n')
    done = tenon("-c", f"CREATE TABLE t (name text); COPY t FROM '{tmp_path}/a.jsonl'")
    assert 'no object has the key "name"' in done.stderr


def test_a_header_in_another_order(tmp_path):
    (tmp_path / "a.csv").write_text("last,first\nSmith,Jo\n")
    done = tenon("-c", f"CREATE TABLE t (first text, last text); COPY t FROM '{tmp_path}/a.csv'")
    assert "holds a column's name" in done.stderr


def test_skipped_json_lines_are_counted(tmp_path):
    (tmp_path / "a.jsonl").write_text('{"n": 1}\n{"n":\n{"n": 3}\nrubbish\n')
    done = tenon("-c", f"FROM read_json('{tmp_path}/a.jsonl', ignore_errors => true)")
    assert done.stdout == "n\n1\n3\n"
    assert "line 2: ignore_errors skipped 2 lines" in done.stderr


@pytest.mark.parametrize(
    ("value", "notice"),
    [
        ("format('{} rides', 3)", "format fills in %s"),
        ("format('{%s} rides', 3)", None),
        ("contains('[12]'::json, '1')", "the characters of JSON"),
    ],
)
def test_a_call_that_means_something_else_in_duckdb(value, notice):
    done = tenon("-c", f"SELECT {value}")
    assert done.returncode == 0
    assert [notice in line for line in done.stderr.splitlines()] == ([True] if notice else [])
