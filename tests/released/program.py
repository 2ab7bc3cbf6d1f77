"""The Python package of the first release. The suite `packages` runs this with pytest beside the wheel."""

import datetime
import subprocess
import sys
from decimal import Decimal

import pandas
import polars
import pyarrow
import pytest
import tenon

THREE = "SELECT i, 'n' || i AS w FROM generate_series(1, 3) g(i) ORDER BY i"
ROWS = [(1, "n1"), (2, "n2"), (3, "n3")]
COLUMNS = {"i": [1, 2, 3], "w": ["n1", "n2", "n3"]}
ENDLESS = "SELECT count(*) FROM generate_series(1, 1000000000000) g(i) WHERE hash(i) = 1"


@pytest.fixture
def db():
    with tenon.connect(threads=2) as connection:
        yield connection


def test_the_module():
    assert set(tenon.__all__) >= {
        "Connection", "Cursor", "DataError", "DatabaseError", "Error", "Estimate", "IntegrityError", "InterfaceError",
        "InternalError", "NotSupportedError", "OperationalError", "ProgrammingError", "Progress", "Result", "Warning",
        "connect",
    }  # fmt: skip
    assert (tenon.apilevel, tenon.threadsafety, tenon.paramstyle) == ("2.0", 1, "qmark")
    shown = subprocess.check_output([sys.executable, "-m", "tenon", "--version"], text=True)
    assert shown == f"tenon {tenon.__version__}\n"


def test_connections_share_tables_and_inherit_settings(db):
    db.sql(f"CREATE TABLE t AS {THREE}")
    other = db.connect(timezone="Europe/Berlin")
    assert isinstance(other, tenon.Connection)
    assert other.sql("FROM t ORDER BY i").fetchall() == ROWS
    assert other.sql("SHOW threads").fetchone() == ("2",)
    assert [one.sql("SHOW timezone").fetchone() for one in (db, other)] == [("UTC",), ("Europe/Berlin",)]
    assert tenon.connect().sql("SHOW TABLES").fetchall() == []


def test_each_statement_commits_itself(db):
    with db.connect() as writer:
        writer.cursor().execute("CREATE TABLE t AS SELECT 1 AS i")
        writer.commit()
        writer.cursor().execute("INSERT INTO t VALUES (2)")
        writer.execute("INSERT INTO t VALUES (3)")
        assert db.sql("SELECT sum(i) FROM t").fetchone() == (6,)
    assert db.sql("SELECT sum(i) FROM t").fetchone() == (6,)


def test_closing(db):
    with db.connect() as ended:
        assert ended.sql("SELECT 1").fetchone() == (1,)
    db.close()
    for closed in (db, ended):
        with pytest.raises(tenon.InterfaceError):
            closed.sql("SELECT 1")


def test_parameters(db):
    assert db.sql(statement="SELECT $2 - $1", parameters=[1, 5]).fetchone() == (4,)
    assert db.execute("SELECT ? + 1, ? > date '2024-01-01'", ("4", "2024-05-06")).fetchone() == (5, True)
    assert db.sql("SELECT ?, ?", [pandas.NA, pandas.Series([7]).iloc[0]]).fetchone() == (None, 7)


@pytest.mark.parametrize(
    "value",
    [
        None,
        True,
        2**40,
        0.5,
        "größe",
        b"\x00\xff",
        Decimal("10.50"),
        datetime.date(2024, 5, 6),
        datetime.time(7, 3, 0, 5),
        datetime.datetime(2024, 5, 6, 7, 3),
        datetime.datetime(2024, 5, 6, 7, 3, tzinfo=datetime.UTC),
        datetime.timedelta(days=2, microseconds=5),
    ],
)
def test_a_value_comes_back_as_it_went(db, value):
    (back,) = db.sql("SELECT $1", [value]).fetchone()
    assert (back, type(back)) == (value, type(value))


def test_results(db):
    result = db.sql(THREE)
    assert isinstance(result, tenon.Result)
    assert (result.columns, result.types, result.rows_affected) == (["i", "w"], ["integer", "text"], None)
    assert "n3" in repr(result) and "n3" in result._repr_html_()
    assert [result.fetchone(), *result.fetchmany(size=1), *result.fetchall()] == ROWS
    assert (result.fetchone(), result.fetchall()) == (None, [])
    assert list(db.sql(THREE)) == ROWS
    assert db.sql(f"CREATE TABLE t AS {THREE}").rows_affected == 3


def test_a_result_outlasts_later_statements(db):
    db.sql(f"CREATE TABLE t AS {THREE}")
    first = db.sql("FROM t ORDER BY i")
    assert db.sql("DELETE FROM t").rows_affected == 3
    assert first.fetchall() == ROWS


def test_results_as_frames(db):
    assert db.sql(THREE).arrow().to_pydict() == pyarrow.table(db.sql(THREE)).to_pydict() == COLUMNS
    assert db.sql(THREE).df().to_dict("list") == db.sql(THREE).pl().to_dict(as_series=False) == COLUMNS
    frame = db.sql("FROM (VALUES (1::bigint, true), (NULL, NULL))").df()
    assert list(map(str, frame.dtypes)) == ["Int64", "boolean"]
    month = "SELECT interval '1 month' AS m"
    spans = [db.sql(month).fetchone()[0], db.sql(month).df()["m"][0], db.sql(month).pl()["m"][0]]
    assert spans == [datetime.timedelta(days=30)] * 3


class Stream:
    def __init__(self, columns):
        self.__arrow_c_stream__ = pyarrow.table(columns).__arrow_c_stream__


@pytest.mark.parametrize("make", [pandas.DataFrame, polars.DataFrame, pyarrow.table, Stream])
def test_register(db, make):
    db.register("t", make({"replaced": [1]}))
    db.register(name="t", frame=make(COLUMNS))
    assert db.sql("FROM t ORDER BY i").fetchall() == ROWS


def test_a_registered_frame_is_a_table_like_any_other(db):
    db.sql("CREATE TABLE t (replaced integer)")
    with db.connect() as loader:
        loader.register("t", pyarrow.table(COLUMNS))
    db.sql("INSERT INTO t VALUES (4, 'n4')")
    db.sql("CREATE VIEW v AS FROM t")
    assert db.connect().sql("SELECT sum(i) FROM v, (FROM public.t LIMIT 1) one(k)").fetchone() == (10,)
    db.sql("DROP TABLE t CASCADE")
    assert db.sql("SHOW TABLES").fetchall() == []


def test_only_a_named_index_is_a_column(db):
    frame = pandas.DataFrame(COLUMNS)
    db.register("named", frame.set_index("w"))
    db.register("unnamed", frame.sort_values("i", ascending=False))
    assert [db.sql(f"FROM {name}").columns for name in ("named", "unnamed")] == [["w", "i"], ["i", "w"]]


def test_cursors(db):
    with db.cursor() as cursor:
        assert isinstance(cursor, tenon.Cursor) and cursor.connection is db
        assert (cursor.arraysize, cursor.rowcount, cursor.description) == (1, -1, None)
        cursor.setinputsizes(sizes=[None])
        cursor.setoutputsize(size=1, column=0)
        assert cursor.execute("CREATE TABLE t (i integer, w text)").description is None
        assert cursor.executemany(operation="INSERT INTO t VALUES (?, ?)", seq_of_parameters=ROWS * 2).rowcount == 6
        cursor.execute(operation="FROM t WHERE i > ? ORDER BY i", parameters=[0])
        assert cursor.description == [("i", "integer", *[None] * 5), ("w", "text", *[None] * 5)]
        assert [cursor.fetchone(), *cursor.fetchmany()] == [ROWS[0]] * 2
        assert (cursor.fetchmany(size=2), cursor.fetchall()) == ([ROWS[1]] * 2, [ROWS[2]] * 2)
        assert list(cursor.execute(THREE)) == ROWS
    cursor.close()
    with pytest.raises(tenon.InterfaceError):
        cursor.execute(THREE)


def test_the_types_of_pep_249(db):
    values = ["a", tenon.Binary(b"a"), 1, tenon.Date(2024, 5, 6), tenon.Time(7, 3, 0), tenon.Timestamp(2024, 5, 6, 7)]
    types = [column[1] for column in db.cursor().execute("SELECT ?, ?, ?, ?, ?, ?", values).description]
    assert types == [tenon.STRING, tenon.BINARY, tenon.NUMBER, *[tenon.DATETIME] * 3]
    assert tenon.ROWID not in types
    moment = datetime.datetime.fromtimestamp(86400)
    from_ticks = [make(86400) for make in (tenon.TimestampFromTicks, tenon.DateFromTicks, tenon.TimeFromTicks)]
    assert from_ticks == [moment, moment.date(), moment.time()]


@pytest.mark.parametrize(
    ("statement", "kind", "code"),
    [
        ("SELECT 1 / 0", tenon.DataError, "22012"),
        ("INSERT INTO t VALUES (1), (1)", tenon.IntegrityError, "23505"),
        ("FROM nowhere", tenon.ProgrammingError, "42P01"),
        ("FROM 'absent.csv'", tenon.OperationalError, "58P01"),
        ("CREATE ROLE clerk", tenon.NotSupportedError, "0A000"),
    ],
)
def test_the_classes_of_errors(db, statement, kind, code):
    db.sql("CREATE TABLE t (k integer PRIMARY KEY)")
    with pytest.raises(kind) as caught:
        db.sql(statement)
    assert caught.value.code == code and isinstance(caught.value, tenon.DatabaseError)


def test_the_members_of_an_error(db):
    with pytest.raises(tenon.Error) as caught:
        db.sql("SELECT fares FROM (SELECT 1 AS fare)")
    error = caught.value
    assert (error.code, error.position) == ("42703", 8) and "fares" in error.message and "fare" in error.hint
    own = tenon.InternalError(message="m", code="XX000", hint="h", position=2)
    assert (own.message, own.code, own.hint, own.position) == ("m", "XX000", "h", 2)
    assert isinstance(own, tenon.DatabaseError) and issubclass(tenon.InterfaceError, tenon.Error)


def test_a_notice_is_a_warning(db, tmp_path):
    (tmp_path / "latin.csv").write_bytes(b"n,w\n1,\xe4\n")
    with pytest.warns(tenon.Warning):
        assert db.sql(f"FROM '{tmp_path}/latin.csv'").fetchall() == [(1, "ä")]


def test_progress(db):
    db.sql("CREATE TABLE t AS FROM generate_series(1, 200000) g(k)")
    db.sql("SET join_algorithm = progressive")
    seen = []
    db.on_progress(handler=seen.append)
    assert db.sql("SELECT count(*) FROM t a JOIN t b USING (k)").fetchall() == [(200000,)]
    progress = [one for one in seen if one.estimates][-1]
    fraction, [(value, low, high)] = progress
    assert 0 < fraction <= 1 and low <= value <= high
    assert progress == tenon.Progress(fraction=fraction, estimates=[tenon.Estimate(value=value, low=low, high=high)])
    db.on_progress(None)
    seen.clear()
    assert db.sql("SELECT count(*) FROM t a JOIN t b USING (k)").fetchall() == [(200000,)] and not seen


def test_cancel(db):
    db.on_progress(lambda _: db.cancel())
    with pytest.raises(tenon.OperationalError) as caught:
        db.sql(ENDLESS).fetchall()
    assert caught.value.code == "57014"
    db.on_progress(None)
    assert db.sql(THREE).fetchall() == ROWS
