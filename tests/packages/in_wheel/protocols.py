"""PEP 249, and Arrow's capsules. Runs in an environment that has the wheel."""

import runpy
import subprocess
import sys
from types import SimpleNamespace
from unittest import mock

import duckdb
import pyarrow
import pytest
import tenon

MANY_ROWS = "SELECT i FROM generate_series(1, 1000000000000) g(i)"


@pytest.fixture
def db():
    return tenon.connect(threads=2)


def test_parameters_may_be_none(db):
    assert db.execute("SELECT 1", None).fetchall() == db.cursor().execute("SELECT 1", None).fetchall() == [(1,)]


@pytest.mark.parametrize("closes_connection", [False, True])
def test_a_closed_cursor_does_nothing(db, closes_connection):
    cursor = db.cursor().execute("FROM generate_series(1, 9)")
    rows = iter(cursor)
    assert next(rows) == (1,)
    (db if closes_connection else cursor).close()
    for use in (
        cursor.fetchone,
        cursor.fetchmany,
        cursor.fetchall,
        lambda: next(rows),
        lambda: iter(cursor),
        lambda: cursor.execute("SELECT 1"),
        lambda: cursor.executemany("SELECT 1", []),
        lambda: cursor.setinputsizes([]),
        lambda: cursor.setoutputsize(1),
    ):
        with pytest.raises(tenon.InterfaceError, match="closed"):
            use()
    cursor.close()


@pytest.mark.parametrize("statement, values", [("SELECT missing", []), ("SELECT ?", [object()]), ("SELECT $a", {})])
def test_close_rolls_back_while_an_exception_is_kept(db, statement, values):
    other = db.connect(lock_timeout="1ms")
    db.sql("CREATE TABLE t (n integer)")
    db.begin()
    db.sql("INSERT INTO t VALUES (1)")
    with pytest.raises(tenon.ProgrammingError) as kept:
        db.sql(statement, values)
    db.close()
    other.sql("INSERT INTO t VALUES (2)")
    assert kept.tb and other.sql("FROM t").fetchall() == [(2,)]


def test_close_frees_the_file_of_a_cursor_that_has_more_rows(tmp_path):
    with tenon.connect(tmp_path / "a.tenon") as db:
        cursor = db.cursor().execute(MANY_ROWS)
        assert cursor.fetchone() == (1,)
    subprocess.run([sys.executable, "-c", "import tenon; tenon.connect('a.tenon')"], cwd=tmp_path, check=True)


def test_each_plain_type_has_one_type_object(db):
    groups = [tenon.STRING, tenon.BINARY, tenon.NUMBER, tenon.DATETIME, tenon.ROWID]
    cursor = db.cursor().execute("SELECT '1'::json, uuid(), true, INTERVAL '1 day', [1]")
    found = [[group for group in groups if column[1] == group] for column in cursor.description]
    assert found == [[tenon.STRING], [tenon.BINARY], [tenon.NUMBER], [tenon.DATETIME], []]
    assert [group == tenon.NUMBER for group in groups] == [False, False, True, False, False]


def test_the_schema_uses_up_no_rows_and_outlasts_them(db):
    result = db.sql("SELECT 1 AS n, 2.50 AS price")
    schema = pyarrow.schema({"n": pyarrow.int32(), "price": pyarrow.decimal128(3, 2)})
    assert pyarrow.schema(result) == schema
    assert duckdb.sql("SELECT n FROM result").fetchall() == [(1,)]
    assert pyarrow.schema(result) == schema


@pytest.mark.parametrize("is_shown", [False, True])
def test_a_requested_schema_is_followed_if_it_can_be(db, is_shown):
    def schema_given_for(result, **types):
        return pyarrow.RecordBatchReader.from_stream(result, pyarrow.schema(types)).read_all().schema

    def two_columns():
        result = db.sql("SELECT 1 AS n, 'a' AS word")
        assert not is_shown or "word" in repr(result)
        return result

    wide = {"n": pyarrow.int64(), "word": pyarrow.large_string()}
    assert schema_given_for(two_columns(), **wide) == pyarrow.schema(wide)
    result = two_columns()
    with pytest.raises(tenon.ProgrammingError, match="1 columns"):
        schema_given_for(result, n=pyarrow.int64())
    assert schema_given_for(result, a=pyarrow.int64(), b=pyarrow.string()) == pyarrow.schema(result)


def test_a_requested_schema_is_passed_over_without_pyarrow(db, monkeypatch):
    wanted = pyarrow.schema({"n": pyarrow.int64()}).__arrow_c_schema__()
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    capsule = db.sql("SELECT 1 AS n").__arrow_c_stream__(wanted)
    db.register("t", SimpleNamespace(__arrow_c_stream__=lambda: capsule))
    assert db.sql("FROM t").types == ["integer"]


def test_a_stream_is_computed_as_it_is_read_also_after_a_fetch(db):
    result = db.sql(MANY_ROWS)
    assert result.fetchone() == (1,)
    reader = pyarrow.RecordBatchReader.from_stream(result)
    numbers = [number for _ in range(3) for number in reader.read_next_batch()["i"].to_pylist()]
    assert numbers == list(range(2, len(numbers) + 2))


def test_a_stream_is_taken_from_its_capsule(db):
    capsule = pyarrow.table({"n": [1]}).__arrow_c_stream__()
    source = SimpleNamespace(__arrow_c_stream__=lambda: capsule)
    db.register("t", source)
    with pytest.raises(tenon.DataError, match="used up"):
        db.register("t", source)
    assert db.sql("FROM t").fetchall() == [(1,)]


def test_an_array_of_structs_is_a_table(db):
    db.register("t", SimpleNamespace(__arrow_c_array__=pyarrow.record_batch({"n": [1, 2]}).__arrow_c_array__))
    assert db.sql("FROM t").fetchall() == [(1,), (2,)]


def test_a_job_leaves_ray_alone_once_the_program_has_left_it(monkeypatch):
    """Ray's put, wait and get would each start a cluster."""
    stand_in = mock.Mock(**{"is_initialized.return_value": True, "exceptions.RayError": EOFError})
    monkeypatch.setitem(sys.modules, "ray", stand_in)
    job = runpy.run_module("tenon._ray_cluster")["Cluster"]().begin(1)
    job.put(0, b"rows")
    stand_in.is_initialized.return_value = False
    for use in (lambda: job.put(1, b"rows"), lambda: job.fetch(0, 0), lambda: job.start(2, b"", [], 1)):
        with pytest.raises(tenon.OperationalError, match="not joined"):
            use()
    assert (stand_in.put.call_count, stand_in.wait.call_count) == (1, 0)


def test_rows_and_streams_need_no_pyarrow():
    code = (
        "import sys; sys.modules['pyarrow'] = None; import tenon; db = tenon.connect();"
        "db.register('t', db.sql('SELECT 1')); assert db.sql('FROM t').fetchall() == [(1,)]"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
