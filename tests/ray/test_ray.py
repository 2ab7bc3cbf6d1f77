"""tenon.ray on a head and two worker nodes. `./dev test ray` installs the wheel and isolates the network."""

import json
import os
import re
import signal
import subprocess
import sys
import time

import pyarrow as pa
import pytest
import tenon

from bench.tpch.suite import TABLES, generate, query_text
from tests.remote.server import Server
from tools.isolation import is_isolated
from tools.ray_cluster import ray_cluster
from tools.session import ROOT

pytestmark = pytest.mark.skipif(not is_isolated(), reason="Ray is started only under tools/isolated")

SCALE = 0.01
ENDLESS = "SELECT count(*) FROM lineitem a, lineitem b, orders WHERE a.l_partkey + b.l_suppkey + o_orderkey = 7"
JOIN = "SELECT count(*), sum(a.l_tax * b.l_quantity) FROM lineitem a JOIN lineitem b USING (l_orderkey)"


@pytest.fixture(scope="module")
def cluster():
    # As under nohup. The nodes inherit this.
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Small pieces would otherwise be kept by the driver, and outlive their node.
    with ray_cluster(2, 200 << 20, health_check_period_ms=200, max_direct_call_object_size=1000) as started:
        signal.signal(signal.SIGINT, handler)
        yield started


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """TPC-H, in enough row groups for every task."""
    folder = tmp_path_factory.mktemp("tpch")
    for table in TABLES:
        source = generate(SCALE) / f"{table}.parquet"
        tenon.connect().sql(f"COPY (FROM '{source}') TO '{folder}/{table}.parquet' (ROW_GROUP_SIZE 1000)")
    return folder


def with_views(connection, folder):
    for table in TABLES:
        connection.sql(f"CREATE VIEW {table} AS FROM '{folder}/{table}.parquet'")
    return connection


@pytest.fixture
def local(folder):
    return with_views(tenon.connect(), folder)


@pytest.fixture
def spread(cluster, folder):
    return with_views(tenon.ray.connect(statement_timeout="100s"), folder)


def stages_of(connection, query):
    return json.loads(connection.sql(f"EXPLAIN (ANALYZE, FORMAT JSON) {query}").fetchone()[0])["stages"]


def assert_same(connection, local, query):
    """Floats are sums in another order."""
    actual, expected = connection.sql(query), local.sql(query)
    assert (actual.columns, actual.types) == (expected.columns, expected.types)
    close = [tuple(pytest.approx(x) if isinstance(x, float) else x for x in row) for row in expected.fetchall()]
    assert actual.fetchall() == close


def test_without_a_cluster_none_is_started():
    code = "import ray, tenon\ntry: tenon.ray.connect()\nexcept tenon.Error as e: print(e.code, ray.is_initialized())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "08003 False\n"


@pytest.mark.parametrize("number", range(1, 23))
def test_tpch(spread, local, number):
    assert_same(spread, local, query_text(number, SCALE))
    assert_same(local.connect(debug_cluster_tasks=9), local, query_text(number, SCALE))


def test_explain_shows_tasks_on_both_nodes(cluster, spread):
    *stages, last = stages_of(spread.connect(), JOIN)
    tasks = [task for stage in stages for task in stage["tasks"]]
    assert {task["node"] for task in tasks} == {node.node_id for node in cluster.worker_nodes}
    assert all(task["rows"] > 0 and task["bytes_out"] > 0 and task["ms"] > 0 for task in tasks)
    assert [(task["node"], task["rows"]) for task in last["tasks"]] == [(cluster.head_node.node_id, 1)]
    assert last["tasks"][0]["bytes_in"] == sum(task["bytes_out"] for task in stages[-1]["tasks"])


def test_tables_functions_and_parameters_of_the_driver(spread, local):
    for connection in (spread, local):
        connection.register("flags", pa.table({"flag": ["A", "R"], "label": ["accepted", "returned"]}))
        connection.create_function("twice", lambda x: 2 * x, [int], int)
        connection.sql("SET timezone = 'Asia/Tokyo'")
        connection.sql("CREATE TABLE kept AS FROM orders WHERE o_totalprice > $1", [300_000])
    assert_same(
        spread, local, "SELECT label, count(*) FROM lineitem JOIN flags ON flag = l_returnflag GROUP BY 1 ORDER BY 1"
    )
    assert_same(spread, local, "SELECT sum(twice(o_custkey)) FROM orders")
    assert_same(spread, local, "SELECT max(epoch(o_orderdate::timestamptz)) FROM orders")
    assert_same(spread, local, "FROM kept")


def test_relative_paths_and_writing_in_parts(spread, folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    copy = "COPY (FROM '{}') TO 'out' (FORMAT parquet, PARTITION_BY (o_orderstatus))"
    assert spread.sql(copy.format(os.path.relpath(folder / "orders.parquet"))).rows_affected == 15000
    assert len(list(tmp_path.glob("out/o_orderstatus=F/*.parquet"))) == 2
    assert spread.sql("SELECT count(DISTINCT o_orderkey) FROM 'out'").fetchall() == [(15000,)]


def test_files_on_a_server(spread, local, folder):
    with Server() as server:
        server.files["/orders.parquet"] = (folder / "orders.parquet").read_bytes()
        query = f"SELECT o_orderstatus, sum(o_totalprice) FROM '{server.url}/orders.parquet' GROUP BY 1 ORDER BY 1"
        assert_same(spread, local, query)
        assert len(stages_of(spread, query)[0]["tasks"]) == 2


def test_an_error_keeps_its_class_and_code(spread):
    with pytest.raises(tenon.DataError, match="division by zero") as raised:
        spread.sql("SELECT sum(1 / (l_linenumber - 7)) FROM lineitem")
    assert raised.value.code == "22012"


def test_a_file_that_changes_under_a_query_is_an_error(spread, folder, monkeypatch):
    from tenon._ray_cluster import Job

    start = Job.start
    monkeypatch.setattr(Job, "start", lambda *arguments: (os.utime(folder / "part.parquet"), start(*arguments)))
    with pytest.raises(tenon.OperationalError, match="has changed during the query"):
        spread.sql("SELECT sum(p_size) FROM part")


@pytest.mark.parametrize("times", [1, 3])
def test_a_piece_that_comes_back_different_starts_the_query_afresh(spread, local, monkeypatch, times):
    from tenon._ray_cluster import Job

    start, spoiled = Job.start, []

    def start_with_another_piece(job, task, order, inputs, outputs):
        if len(inputs) == 1 and inputs[0][0] == 1 and len(spoiled) < times:
            spoiled.append(task)
            inputs = [(0, 0)]
        start(job, task, order, inputs, outputs)

    monkeypatch.setattr(Job, "start", start_with_another_piece)
    if times == 1:
        assert_same(spread, local, JOIN)
    else:
        with pytest.raises(tenon.OperationalError, match="other rows each time"):
            spread.sql(JOIN)
    assert len(spoiled) == times


@pytest.mark.parametrize("way", ["cancel", "handler"])
def test_stopping_a_query_stops_its_tasks(spread, local, way):
    began = time.monotonic()

    def stop_soon(progress):
        if 0.5 < progress.fraction < 1 and time.monotonic() > began + 1.5:
            if way == "handler":
                raise KeyboardInterrupt
            spread.cancel()

    spread.on_progress(stop_soon)
    with pytest.raises(tenon.OperationalError if way == "cancel" else KeyboardInterrupt) as raised:
        spread.sql(ENDLESS)
    assert way == "handler" or "user request" in raised.value.message
    # Both cores were taken.
    assert_same(spread.connect(), local, JOIN)


def test_the_manuals_example(cluster, folder, monkeypatch):
    (code,) = re.findall(r"```py\n(.*?)```", (ROOT / "docs/ray.md").read_text(), re.DOTALL)
    monkeypatch.setattr("ray.init", lambda address: None)  # It has been joined.
    exec(code.replace("/shared/orders/*", f"{folder}/orders"), names := {})
    assert sum(count for _, count in names["rows"]) == 15000


def test_tpch_when_a_node_is_killed(cluster, spread, local, monkeypatch):
    """It comes last, since the node stays dead."""
    from tenon._ray_cluster import Job

    start, killed = Job.start, []

    def start_and_kill(job, task, order, inputs, outputs):
        if len(inputs) > 1 and not killed:
            killed.append(next(iter(cluster.worker_nodes)))
            cluster.remove_node(killed[0], allow_graceful=False)
        start(job, task, order, inputs, outputs)

    monkeypatch.setattr(Job, "start", start_and_kill)
    assert_same(spread, local, query_text(21, SCALE))
    assert killed
