"""Python's functions in SQL."""

import datetime
import gc
import os
import signal
import subprocess
import sys
import threading
import time
from decimal import Decimal

import numpy
import polars
import pyarrow.compute
import pytest
import tenon

MANY = "generate_series(1, 3000000000) g(i)"


@pytest.fixture(params=[{}, {"debug_verify": "on", "debug_reread_plans": "on"}])
def db(request):
    connection = tenon.connect(threads=4, **request.param)
    connection.sql("CREATE TABLE t AS SELECT i, nullif(i % 7, 3) AS k FROM generate_series(1, 9000) g(i)")
    return connection


@pytest.mark.parametrize(
    ("kind", "value"),
    [
        (bool, True),
        (int, -(2**63)),
        (float, 0.1),
        (str, "it's ünïcode, and long"),
        (bytes, b"\x00\xff"),
        ("numeric(30, 2)", Decimal("1234567890123456789012.50")),
        (datetime.date, datetime.date(1969, 7, 20)),
        (datetime.time, datetime.time(1, 2, 3, 4)),
        (datetime.datetime, datetime.datetime(2020, 2, 29, 12, 0, 0, 1)),
        ("timestamptz", datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC)),
        (datetime.timedelta, datetime.timedelta(days=-3, seconds=5)),
    ],
)
def test_values_pass_both_ways(kind, value):
    db, seen = tenon.connect(), []
    db.create_function("same", lambda x: seen.append(x) or x, [kind], kind)
    db.create_function("Same_Array", lambda x: x, [kind], kind, vectorized=True)
    assert db.sql("SELECT same($1), same_array($1), same(NULL)", [value]).fetchall() == [(value, value, None)]
    assert seen == [value]


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(
    "query",
    [
        "SELECT i, F(k), F(F(i)) + F(2) FROM t ORDER BY i",
        "SELECT F(k), sum(F(i)), count(F(k)) FILTER (WHERE F(i) > 900) FROM t GROUP BY F(k) ORDER BY 1",
        "SELECT sum(F(i)) FROM t WHERE i % 5 = 0 AND F(k) BETWEEN 3 AND 9",
        "SELECT sum(100 / k) FROM t WHERE F(k) > 1 AND 100 / k > 20",
        "SELECT i, CASE WHEN i < 30 THEN F(k) END, coalesce(k, F(i)) FROM t WHERE i < 99 ORDER BY F(-i) LIMIT 80",
        "SELECT count(*), sum(b.i) FROM t a LEFT JOIN t b ON F(a.i) = F(b.i + 1) AND a.k > 1",
        "SELECT count(*), sum(b.i) FROM t a, t b WHERE a.k > 1 AND F(a.i) = b.i",
        "SELECT count(*) FROM t a JOIN t b ON F(a.i + b.i) = 41 WHERE a.i < 30 AND b.i < 30",
        "SELECT i, (SELECT max(F(b.i + a.i)) FROM t b WHERE b.i < 9) FROM t a WHERE i < 9 ORDER BY i",
        "SELECT sum(r) FROM (SELECT rank() OVER (PARTITION BY F(k) ORDER BY F(i)) AS r FROM t)",
        "SELECT count(*) FROM t WHERE F(i) IN (SELECT F(k) FROM t)",
        "WITH RECURSIVE r(n) AS (SELECT 1::int8 UNION SELECT F(n) FROM r WHERE n < 999) SELECT sum(n) FROM r",
    ],
)
def test_a_function_works_wherever_an_expression_does(db, query, vectorized):
    db.create_function("odd", lambda x: 2 * (x.to_numpy() if vectorized else x) + 1, [int], int, vectorized=vectorized)
    assert db.sql(query.replace("F(", "odd(")).fetchall() == db.sql(spelled_out(query)).fetchall()


def spelled_out(query):
    while (start := query.rfind("F(")) >= 0:
        end = next(
            i
            for i in range(start + 2, len(query))
            if query[start : i + 1].count("(") == query[start : i + 1].count(")")
        )
        query = f"{query[:start]}(2 * ({query[start + 2 : end]}) + 1){query[end + 1 :]}"
    return query


def test_calls_come_in_batches_and_only_for_the_rows_that_need_them(db):
    sizes = []
    db.create_function(
        "f", lambda x: sizes.append(len(x)) or pyarrow.compute.divide(60, x), [int], int, vectorized=True
    )
    assert db.sql("SELECT count(*) FROM t WHERE k <> 0 AND f(k) > 15").fetchone() == (2572,)
    assert sum(sizes) == 6429 and len(sizes) < 20
    assert db.sql("SELECT sum(CASE WHEN k <> 0 THEN f(k) END) FROM t WHERE i < 8").fetchone() == (127,)
    db.create_function("next", iter(range(9000)).__next__, [], int)
    assert db.sql("SELECT count(DISTINCT next()) FROM t").fetchone() == (9000,)


@pytest.mark.parametrize("form", [list, numpy.array, polars.Series, lambda x: pyarrow.chunked_array([x[:1], x[1:]])])
def test_forms_of_a_vectorized_result(db, form):
    db.create_function("f", lambda x: form([f"row {i} of many" for i in x.to_pylist()]), [int], str, vectorized=True)
    assert db.sql("SELECT count(*) FROM t WHERE f(i) = 'row ' || i || ' of many'").fetchone() == (9000,)


def test_writes_views_and_other_connections(db):
    db.create_function("upper", lambda k: None if k == 0 else -k, ["integer"], "integer")
    db.sql("UPDATE t SET k = upper(k) WHERE i < 8")
    db.sql("CREATE VIEW v AS SELECT upper(k) FROM t WHERE i < 8 ORDER BY i")
    assert [k for (k,) in db.connect().sql("FROM v")] == [1, 2, None, 4, 5, 6, None]
    assert tenon.connect().sql("SELECT upper('a')").fetchone() == ("A",)
    db.create_function(
        "rows_upto", lambda n: db.sql("SELECT count(*) FROM t WHERE i <= ?", [n]).fetchone()[0], [int], int
    )
    assert db.sql("SELECT sum(rows_upto(i)) FROM t WHERE i % 3000 = 0").fetchone() == (18000,)


@pytest.mark.parametrize("read", [tenon.Result.fetchall, tenon.Result.df])
def test_an_exception_is_the_cause_of_the_error(db, read):
    db.create_function("inverse", lambda i: 1 / (i - 60000), [int], float)
    with pytest.raises(tenon.OperationalError, match='"inverse" failed: ZeroDivisionError') as raised:
        read(db.sql("SELECT inverse(i) FROM generate_series(1, 70000) g(i)"))
    assert raised.value.code == "38000" and isinstance(raised.value.__cause__, ZeroDivisionError)


def test_wrong_uses(db):
    db.create_function("day", lambda _: datetime.date.today(), [int], int)
    db.create_function("huge", lambda _: 2**40, [int], "integer")
    db.create_function("short", lambda x: x[1:], [int], int, vectorized=True)
    for call, code in (("day(i)", "42804"), ("huge(i)", "22003"), ("short(i)", "38000"), ("day(i, i)", "42883")):
        with pytest.raises(tenon.Error) as raised:
            db.sql(f"SELECT {call} FROM t")
        assert raised.value.code == code
    for parameters, result in ((["integr"], int), ([int], list), ("text", int), ([int], "int); DROP TABLE t")):
        with pytest.raises(tenon.ProgrammingError):
            db.create_function("f", abs, parameters, result)


def test_ctrl_c_stops_a_slow_function(db):
    callers = []
    db.create_function("slow", lambda i: callers.append(threading.get_native_id()) or time.sleep(0.02) or i, [int], int)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        db.sql(f"SELECT sum(slow(i)) FROM {MANY}")
    assert all(callers.count(thread) < 500 for thread in set(callers))


def test_an_unread_result_can_be_dropped_anywhere(db):
    db.create_function("same", lambda i: i, [int], int)
    assert db.sql(f"SELECT same(i) FROM {MANY}").fetchone() == (1,)
    assert pyarrow.RecordBatchReader.from_stream(db.sql(f"SELECT same(i) FROM {MANY}")).read_next_batch()

    is_garbage, is_collected = threading.Event(), threading.Event()

    def collect(i):
        if i == 5000 and is_garbage.wait(30):
            gc.collect()
            is_collected.set()
        return i

    alone = tenon.connect(threads=1)
    alone.create_function("collect", collect, [int], int)
    cycle = [alone.sql(f"SELECT collect(i) FROM {MANY}")]
    cycle.append(cycle)
    del cycle
    is_garbage.set()
    assert is_collected.wait(30)


def test_python_exits_while_a_function_runs():
    program = f"""
import threading, time, tenon
tenon.create_function("same", lambda i: i, [int], int)
unread = tenon.sql("SELECT same(i) FROM {MANY}")
threading.Thread(target=tenon.sql, args=["SELECT sum(same(i)) FROM {MANY}"], daemon=True).start()
time.sleep(0.3)
"""
    done = subprocess.run([sys.executable, "-c", program], timeout=60, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
