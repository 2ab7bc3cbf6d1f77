"""Runs in an environment that has the wheel."""

import datetime
import os
import signal
import threading
from decimal import Decimal

import numpy
import pandas
import polars
import pyarrow
import pytest
import tenon

ENDLESS = "SELECT count(*) FROM generate_series(1, 300000) a, generate_series(1, 30000000) b WHERE a + b < 0"
VALUES = {
    "boolean": True,
    "bigint": -(2**63),
    "float8": 0.1,
    "numeric(30, 2)": Decimal("1234567890123456789012.50"),
    "text": "it's ünïcode, and long",
    "bytea": b"\x00\xff",
    "date": datetime.date(1969, 7, 20),
    "time": datetime.time(1, 2, 3, 4),
    "timestamp": datetime.datetime(2020, 2, 29, 12, 0, 0, 1),
    "timestamptz": datetime.datetime(2020, 1, 1, tzinfo=datetime.timezone(datetime.timedelta(hours=2))),
    "interval": datetime.timedelta(days=-3, seconds=5, microseconds=7),
}


@pytest.fixture
def db():
    with tenon.connect(threads=2) as connection:
        yield connection


def test_each_type_goes_through_parameters_and_arrow(db):
    select = "SELECT " + ", ".join(f"?::{kind} AS c{i}" for i, kind in enumerate(VALUES))
    db.register("t", db.sql(select, list(VALUES.values())).arrow())
    db.sql("INSERT INTO t DEFAULT VALUES")
    assert db.sql("FROM t").fetchall() == [tuple(VALUES.values()), (None,) * len(VALUES)]
    db.sql("FROM t").arrow().validate(full=True)


def test_a_parameter_keeps_its_type(db):
    assert db.sql("SELECT " + ", ".join("?" * len(VALUES)), list(VALUES.values())).fetchone() == tuple(VALUES.values())
    noon = datetime.datetime(2020, 1, 1, 12)
    assert db.sql("SELECT DATE '2020-01-01' < ?, 2 < ?", [noon, Decimal("2.5")]).fetchone() == (True, True)
    others = [numpy.datetime64(noon, "ns"), numpy.timedelta64(3000, "ns"), numpy.int8(3), 2**70, pandas.NaT, pandas.NA]
    expected = (noon, datetime.timedelta(microseconds=3), 3, 2**70, None, None)
    assert db.sql("SELECT ?, ?, ?, ?, ?, ?", others).fetchone() == expected
    with pytest.raises(tenon.DataError, match="surrogate"):
        db.sql("SELECT ?", ["\ud800"])


def test_awkward_pandas_columns_come_back_the_same(db):
    frame = pandas.DataFrame(
        {
            "big": pandas.array([2**53 + 1, None], "Int64"),
            "flag": pandas.array([None, True], "boolean"),
            "seen": pandas.to_datetime(["2020-01-01 10:00", None]).as_unit("us"),
            "took": pandas.to_timedelta([None, "-1 days 02:00:00"]).as_unit("us"),
            "zoned": pandas.to_datetime(["2020-06-01", None]).tz_localize("Europe/Berlin").as_unit("us"),
        }
    )
    for rows in (frame, frame[1:].reset_index(drop=True)[["big", "seen", "took", "zoned"]]):
        db.register("t", rows)
        pandas.testing.assert_frame_equal(db.sql("FROM t").df(), rows.assign(zoned=rows["zoned"].dt.tz_convert("UTC")))
    assert db.sql("SELECT took FROM t").pl().item() == datetime.timedelta(hours=-22)
    db.register("t", frame[:0])
    assert db.sql("FROM t").df().shape == db.sql("FROM t").pl().shape == (0, 5)
    db.register("t", pandas.DataFrame({"month": pandas.PeriodIndex(["2020-03", None], freq="M")}))
    assert db.sql("FROM t").fetchall() == [("2020-03",), (None,)]
    with pytest.raises(tenon.DataError, match="mixed"):
        db.register("t", pandas.DataFrame({"mixed": [1, "a"]}))


def test_only_an_index_with_a_name_is_a_column(db):
    frame = pandas.DataFrame({"n": [5, 7, 6, 9]})
    db.register("t", frame.sort_values("n"))
    assert db.sql("FROM t").columns == ["n"]
    db.register("t", frame.rename_axis("id"))
    assert db.sql("SELECT id FROM t WHERE n = 6").fetchall() == [(2,)]


@pytest.mark.parametrize("entries", [3, 9000])
def test_slices_of_dictionaries(db, entries):
    dictionary = pyarrow.array([f"a rather long word {i}" for i in range(entries + 1)]).slice(1)
    indexes = pyarrow.array([None if i % 7 == 0 else i % entries for i in range(5000)], pyarrow.uint16())
    words = pyarrow.DictionaryArray.from_arrays(indexes, dictionary).slice(3)
    db.register("t", pyarrow.table({"word": words}))
    assert db.sql("FROM t").arrow()["word"].to_pylist() == words.to_pylist()


@pytest.mark.parametrize(
    ("kind", "greatest", "text", "wrong"),
    [
        (pyarrow.decimal32(4, 2), 9999, "99.99", 10000),
        (pyarrow.decimal64(4, 2), 9999, "99.99", -10000),
        (pyarrow.decimal128(4, 2), 9999, "99.99", 10000),
        (pyarrow.decimal128(4, 2), 9999, "99.99", 2**64 + 1),
        (pyarrow.date32(), 106_751_981, "294246-12-31", 106_751_982),
        (pyarrow.timestamp("us"), 106_751_982 * 86_400_000_000 - 1, "294246-12-31 23:59:59.999999", 2**63 - 1),
        (pyarrow.dictionary(pyarrow.int16(), pyarrow.string()), 1, "b", 2),
    ],
)
def test_a_value_out_of_range_counts_unless_it_lies_under_a_null(db, kind, greatest, text, wrong):
    def read(validity, *numbers):
        values = b"".join(number.to_bytes(kind.byte_width, "little", signed=True) for number in numbers)
        buffers = [pyarrow.py_buffer(bytes([validity])), pyarrow.py_buffer(values)]
        if pyarrow.types.is_dictionary(kind):
            column = pyarrow.DictionaryArray.from_buffers(kind, len(numbers), buffers, pyarrow.array(["a", "b"]))
        else:
            column = pyarrow.Array.from_buffers(kind, len(numbers), buffers)
        db.register("t", pyarrow.table({"c": column.slice(1)}))
        return db.sql("SELECT c::text FROM t").fetchall()

    assert read(0b111, wrong, greatest, greatest) == [(text,), (text,)]
    assert read(0b011, 0, greatest, wrong) == [(text,), (None,)]
    with pytest.raises(tenon.Error, match="out of range|not fit|outside its dictionary"):
        read(0b111, 0, greatest, wrong)


def test_rows_that_are_null_as_a_whole_are_refused(db):
    rows = pyarrow.chunked_array([pyarrow.array([None, {"a": 1}])])
    with pytest.raises(tenon.DataError, match="NULL"):
        db.register("t", rows)
    db.register("t", rows.slice(1))
    assert db.sql("FROM t").fetchall() == [(1,)]


def test_frames_go_in_and_out(db):
    db.register("a", pandas.DataFrame({"k": [1, 2, 3], "colour": pandas.Categorical(["red", None, "red"])}))
    db.register("b", polars.DataFrame({"k": [1, 2, 4], "word": ["short", "a rather long word", None]}))
    db.register(
        "c", pyarrow.table({"k": pyarrow.chunked_array([range(-5000, 2), [], [2, None]], pyarrow.int32())}).slice(3)
    )
    join = "SELECT colour, word FROM a JOIN b USING (k) JOIN c USING (k) ORDER BY k"
    assert db.sql(join).pl().rows() == [("red", "short"), (None, "a rather long word")]
    assert db.sql(join).df()["word"].tolist() == ["short", "a rather long word"]
    with pytest.raises(tenon.NotSupportedError, match="wide"):
        db.register("d", pyarrow.table({"wide": pyarrow.array([[1]], pyarrow.list_(pyarrow.decimal256(50, 0)))}))


def test_showing_a_result_uses_up_no_rows(db):
    result = db.sql("SELECT i, '<b>' AS t FROM generate_series(1, 5000) i")
    assert "<td>&lt;b&gt;</td>" in result._repr_html_() and "…" in repr(result)
    assert pyarrow.table(result)["i"].to_pylist() == list(range(1, 5001))


def test_showing_a_result_changes_no_values(db):
    select = "SELECT INTERVAL '1 month -1 second', " + ", ".join(f"?::{kind}" for kind in VALUES)
    shown, unseen = (db.sql(select, list(VALUES.values())) for _ in range(2))
    assert "1969-07-20" in repr(shown)
    assert shown.arrow() == unseen.arrow()


def test_a_value_that_python_lacks_loses_no_rows(db):
    result = db.sql("SELECT DATE '9999-12-30' + i::int FROM generate_series(1, 3) i")
    assert result.fetchone() == (datetime.date.max,)
    with pytest.raises(tenon.DataError):
        result.fetchone()
    assert len(result.arrow()) == 2


def test_errors_and_notices(db, tmp_path):
    with pytest.raises(tenon.ProgrammingError) as caught:
        db.sql("SELECT nme FROM (SELECT 1 AS name)")
    assert (caught.value.code, caught.value.position) == ("42703", 8) and "name" in caught.value.hint
    with pytest.raises(tenon.DataError, match="division by zero"):
        db.connect(threads=1).sql("SELECT 1 / (90000 - i) FROM generate_series(1, 90000) i").arrow()
    (tmp_path / "a.csv").write_text("day\n01/02/2020\n")
    with pytest.warns(tenon.Warning, match="month first"):
        db.sql("FROM read_csv($1)", [str(tmp_path / "a.csv")])


def test_cursor(db):
    cursor = db.cursor()
    cursor.execute("CREATE TABLE t (n integer PRIMARY KEY, word text)")
    assert cursor.executemany("INSERT INTO t VALUES (?, ?)", [(1, "a"), (2, "b"), (3, "c")]).rowcount == 3
    with pytest.raises(tenon.IntegrityError):
        cursor.execute("INSERT INTO t VALUES (1, 'again')")
    cursor.execute("FROM t ORDER BY n")
    assert [column[1] for column in cursor.description] == [tenon.NUMBER, tenon.STRING]
    assert (cursor.fetchone(), cursor.fetchmany(), cursor.fetchall()) == ((1, "a"), [(2, "b")], [(3, "c")])
    assert cursor.execute("DELETE FROM t WHERE n > 1 RETURNING [n]").rowcount == 2
    assert cursor.description[0][1] != tenon.NUMBER


def test_another_thread_runs_meanwhile_and_can_cancel(db):
    started = threading.Event()
    db.on_progress(lambda _: started.set())
    threading.Thread(target=lambda: started.wait() and db.cancel()).start()
    with pytest.raises(tenon.OperationalError, match="cancel"):
        db.sql(ENDLESS)


def test_running_estimates(db):
    db.register("t", pyarrow.table({"k": range(200_000)}))
    db.sql("SET join_algorithm = progressive")
    reports = []
    db.on_progress(reports.append)
    assert db.sql("SELECT count(*) FROM t a JOIN t b USING (k)").fetchall() == [(200_000,)]
    (count,) = next(report.estimates for report in reports if report.fraction == 0.4 and report.estimates)
    assert 180_000 < count.low < count.value < count.high < 220_000


@pytest.mark.parametrize("statement", [ENDLESS, "FROM generate_series(1, 1000000000000) i WHERE i % 100000 = 1"])
def test_ctrl_c(db, statement):
    # A shell's background job starts with SIGINT ignored, and Python then installs no handler.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.2, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        db.sql(statement).arrow()
    assert db.sql("SELECT 1").fetchone() == (1,)
