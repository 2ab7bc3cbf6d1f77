"""Threads, forks, the interpreter's exit, and what ends a wait. Runs in an environment that has the wheel."""

import contextlib
import itertools
import os
import signal
import subprocess
import sys
import threading
import time

import polars
import pyarrow
import pytest
import tenon

ENDLESS = "SELECT count(*) FROM generate_series(1, 300000) a, generate_series(1, 30000000) b WHERE a + b < 0"
MANY_ROWS = "SELECT i, 'the row number ' || i FROM generate_series(1, 1000000000000) g(i)"
# Its first rows come at once, and then none for hours.
FIRST_ROWS = "SELECT i FROM generate_series(1, 100000000000000) g(i) WHERE i / 5000 + 1 = 1"

pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")


@contextlib.contextmanager
def running(db, work):
    """Another thread is in `work`, which waits for a statement of `db`."""
    started = threading.Event()
    db.on_progress(lambda _: started.set())

    def run():
        with contextlib.suppress(tenon.OperationalError):
            work()

    thread = threading.Thread(target=run)
    thread.start()
    assert started.wait(60)
    try:
        yield
    finally:
        db.cancel()
        thread.join()


def in_a_child(work):
    if (child := os.fork()) == 0:
        try:
            signal.alarm(60)
            work()
            os._exit(0)
        finally:
            os._exit(1)
    assert os.waitpid(child, 0)[1] == 0


def comes_to_rest():
    for _ in range(100):
        start = time.process_time()
        time.sleep(0.2)
        if time.process_time() - start < 0.004:
            return True
    return False


def run_program(text):
    prelude = (
        "import os, sys, threading, time, tenon\n"
        f"ENDLESS, MANY_ROWS, FIRST_ROWS = {ENDLESS, MANY_ROWS, FIRST_ROWS}\n"
        "db = tenon.connect(threads=2)\n"
    )
    done = subprocess.run([sys.executable, "-c", prelude + text], capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize(
    "work",
    [
        "db.sql(ENDLESS)",
        "all(db.sql(MANY_ROWS))",
        "db.sql(FIRST_ROWS).arrow()",
        "db.register('t', db.sql(FIRST_ROWS))",
        "db.sql('CREATE OR REPLACE TABLE t AS ' + ENDLESS)",
        "db.on_progress(lambda _: time.sleep(0.01)); db.sql(ENDLESS)",
        "db.connect(code_cache='off').sql('SELECT sum(i * 3) FROM generate_series(1, 9) g(i)').fetchall()",
    ],
)
def test_the_program_ends_beside_daemon_threads(work):
    run_program(
        "import pyarrow\n"
        f"def work():\n    while True: {work}\n"
        "for _ in range(2): threading.Thread(target=work, daemon=True).start()\n"
        "unread = db.sql(FIRST_ROWS)\n"
        "time.sleep(0.3)"
    )


def test_a_child_that_inherits_results_ends():
    run_program(
        "import warnings; warnings.simplefilter('ignore')\n"
        "result, stream = db.sql(MANY_ROWS), db.sql(MANY_ROWS).__arrow_c_stream__()\n"
        "if os.fork() == 0: sys.exit()\n"
        "assert os.wait()[1] == 0 and len(result.fetchmany(50_000)) == 50_000"
    )


def test_a_child_cannot_read_on_in_a_running_statement():
    db = tenon.connect(threads=2)
    unread, being_read = db.sql(MANY_ROWS), db.sql(FIRST_ROWS)

    def read():
        with pytest.raises(tenon.OperationalError, match="parent"):
            unread.fetchone()
        with pytest.raises(tenon.InterfaceError, match="parent"):
            being_read.fetchall()

    with running(db, being_read.fetchall):
        in_a_child(read)
        assert unread.fetchone() == (1, "the row number 1")


def test_a_child_writes_although_its_parent_was_writing():
    db = tenon.connect(threads=2)
    db.sql("CREATE TABLE t (n bigint)")

    def write():
        assert db.sql("INSERT INTO t VALUES (7)").rows_affected == 1
        assert db.sql("FROM t").fetchall() == [(7,)]
        unread = db.connect(statement_timeout="1s").sql(FIRST_ROWS)
        assert comes_to_rest() and unread

    with running(db, lambda: db.sql(f"INSERT INTO t {ENDLESS}")):
        in_a_child(write)


def test_each_row_goes_to_one_of_the_threads_that_share_a_result():
    result = tenon.connect(threads=2).sql("SELECT i, i::numeric FROM generate_series(1, 100000) g(i)")
    parts = []
    readers = [
        result.fetchall,
        lambda: list(result),
        lambda: list(iter(result.fetchone, None)),
        lambda: [row for rows in iter(lambda: result.fetchmany(100), []) for row in rows],
    ]
    threads = [threading.Thread(target=lambda read=read: parts.append(read())) for read in readers]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert len(parts) == 4 and sorted(row[0] for part in parts for row in part) == list(range(1, 100001))


def test_a_handler_may_be_replaced_while_it_runs_but_cannot_read_its_own_result():
    db = tenon.connect(threads=2)
    result = db.sql(FIRST_ROWS)
    db.on_progress(lambda _: db.on_progress(lambda _: result.fetchall()))
    with pytest.raises(tenon.InterfaceError, match="handler"):
        result.fetchall()


@pytest.mark.parametrize("read", [tenon.Result.fetchall, tenon.Result.arrow])
def test_a_handlers_exception_reaches_the_caller(read):
    db = tenon.connect(threads=2)
    result = db.sql(FIRST_ROWS)
    db.on_progress(lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        read(result)


def endless_stream():
    batch = pyarrow.record_batch({"n": [1]})
    return pyarrow.RecordBatchReader.from_batches(batch.schema, (time.sleep(0.01) or batch for _ in itertools.count()))


WAITS = {
    "for a writer": lambda db: db.sql("CREATE TABLE u (n integer)"),
    "for rows": lambda db: db.sql(FIRST_ROWS).fetchall(),
    "for a frame": lambda db: db.sql(FIRST_ROWS).pl(),
    "for a stream": lambda db: db.register("u", endless_stream()),
    "for its own result": lambda db: db.register("u", db.sql(FIRST_ROWS)),
}


@pytest.fixture
def beside_a_writer():
    writer = tenon.connect(threads=1)
    with running(writer, lambda: writer.sql(f"CREATE TABLE t AS {ENDLESS}")):
        yield writer.connect()


@pytest.mark.parametrize("wait", WAITS)
def test_a_timeout_ends_a_wait(beside_a_writer, wait):
    with pytest.raises(tenon.OperationalError, match="timeout"):
        WAITS[wait](beside_a_writer.connect(statement_timeout="300ms"))


@pytest.mark.parametrize("wait", WAITS)
def test_cancel_ends_a_wait(beside_a_writer, wait):
    beside_a_writer.on_progress(lambda _: beside_a_writer.cancel())
    with pytest.raises(tenon.OperationalError, match="user request"):
        WAITS[wait](beside_a_writer)


@pytest.mark.parametrize("wait", WAITS)
def test_ctrl_c_ends_a_wait(beside_a_writer, wait):
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        WAITS[wait](beside_a_writer)


def test_another_thread_can_cancel_what_polars_reads():
    db = tenon.connect(threads=2)
    result = db.sql(FIRST_ROWS)
    threading.Timer(0.2, db.cancel).start()
    with pytest.raises(Exception, match="user request"):
        polars.DataFrame(result)


@pytest.mark.parametrize("cause", ["timeout", "user request"])
def test_an_unread_result_is_stopped(cause):
    db = tenon.connect(threads=2, statement_timeout="2s" if cause == "timeout" else 0)
    unread = db.sql(FIRST_ROWS)
    if cause != "timeout":
        db.cancel()
    assert comes_to_rest()
    with pytest.raises(tenon.OperationalError, match=cause):
        unread.fetchall()


def test_unread_results_rest_and_go_on():
    results = [tenon.connect(threads=4).sql(MANY_ROWS) for _ in range(3)]
    assert comes_to_rest()
    assert [result.fetchmany(100_000)[-1][0] for result in results] == [100_000] * 3


def test_beside_duckdb_and_numba_and_after_a_fork():
    import duckdb
    import numba

    db = tenon.connect(threads=2)
    total = "SELECT sum(i) FROM generate_series(1, 1000000) g(i)"
    assert (
        numba.njit(lambda n: n * (n + 1) // 2)(1000000)
        == db.sql(total).fetchone()[0]
        == duckdb.sql(total).fetchall()[0][0]
    )

    def add_up():
        assert db.sql(total + " WHERE i > 1").fetchone() == (500000499999,)

    in_a_child(add_up)


def test_a_fork_while_another_thread_compiles():
    done = threading.Event()

    def compile_many():
        db = tenon.connect(code_cache="off", threads=1)
        while not done.is_set():
            db.sql("SELECT sum(i * 3) FROM generate_series(1, 9) g(i)").fetchall()

    def compile_one():
        assert tenon.connect().sql("SELECT min(i) - 1 FROM generate_series(1, 9) g(i)").fetchone() == (0,)

    thread = threading.Thread(target=compile_many)
    thread.start()
    try:
        for _ in range(30):
            in_a_child(compile_one)
    finally:
        done.set()
        thread.join()
