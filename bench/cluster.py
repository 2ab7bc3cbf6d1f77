"""TPC-H and the paper's join on two Ray nodes of one core, beside one process on two threads and Ray Data."""

import argparse
import json
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from bench.report import ms, print_table
from bench.tpch.suite import TABLES, generate, query_text
from bench.workloads import PAPER_QUERY, workloads, write_files
from tools.ray_cluster import ray_cluster
from tools.session import quote

NODES = 2
RANGES = 32


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--scale", type=float, default=1)
    parser.add_argument(
        "--rows", type=int, default=2**22, help="of the join's smaller table; the larger has 4 times as many"
    )
    parser.add_argument("--store", type=int, default=1000, help="MB of each node's object store")
    parser.add_argument("--ray-data", action="store_true", help="time Ray Data's join too")


def best_of(runs: int, body: Callable[[], Any]) -> tuple[float, Any]:
    turns = []
    for _ in range(runs):
        start = time.perf_counter()
        answer = body()
        turns.append((time.perf_counter() - start, answer))
    return min(turns, key=lambda turn: turn[0])


def with_views(connection: Any, paths: dict[str, Path]) -> Any:
    for name, path in paths.items():
        connection.sql(f"CREATE OR REPLACE VIEW {name} AS FROM {quote(path)}")
    return connection


def tasks_of(connection: Any, query: str) -> list[list[dict[str, Any]]]:
    profile = json.loads(connection.sql(f"EXPLAIN (ANALYZE, FORMAT JSON) {query}").fetchone()[0])
    return [stage["tasks"] for stage in profile["stages"]]


def answer_of(connection: Any, query: str) -> list[list[object]]:
    """The last digits of a float depend on the order of its sum, and rows that tie may come in any order."""
    rows = connection.sql(query).fetchall()
    return sorted(([f"{x:.7g}" if isinstance(x, float) else x for x in row] for row in rows), key=str)


def measure(local: Any, spread: Any, query: str, runs: int) -> list[float]:
    """Seconds in one process, on the cluster and in all its tasks, and the bytes that the tasks read of each other."""
    (alone, expected), (together, actual) = (best_of(runs, partial(answer_of, one, query)) for one in (local, spread))
    if actual != expected:
        raise SystemExit(f"the cluster answers differently: {query}")
    tasks = [task for stage in tasks_of(spread, query) for task in stage]
    return [alone, together, sum(task["ms"] for task in tasks) / 1000, sum(task["bytes_in"] for task in tasks)]


def join_in_ray_data(paths: dict[str, Path]) -> Any:
    import pyarrow.compute as pc
    import ray

    r, s = (ray.data.read_parquet(str(paths[name])) for name in "rs")
    joined = r.join(s, "inner", num_partitions=NODES, on=("k",), left_suffix="_r", right_suffix="_s")
    largest = joined.map_batches(
        lambda rows: {"p": [pc.max(pc.add(rows["p_r"], rows["p_s"])).as_py() or 0]},
        batch_format="pyarrow",
        batch_size=None,
    )
    return max(row["p"] for row in largest.take_all())


def report(title: str, results: dict[str, list[float]]) -> None:
    rows = [
        [name, ms(alone), ms(together), f"{together / alone:.2f}", ms(in_tasks), f"{size / 1e6:.1f}"]
        for name, (alone, together, in_tasks, size) in results.items()
    ]
    print_table(title, ["query", "local ms", "Ray ms", "Ray / local", "ms in tasks", "MB exchanged"], rows)


def main(arguments: argparse.Namespace) -> None:
    import tenon

    tables = {table: generate(arguments.scale) / f"{table}.parquet" for table in TABLES}
    with tempfile.TemporaryDirectory() as scratch, ray_cluster(NODES, arguments.store * 10**6):
        local, spread = with_views(tenon.connect(threads=NODES), tables), with_views(tenon.ray.connect(), tables)
        results = {str(n): measure(local, spread, query_text(n, arguments.scale), arguments.runs) for n in range(1, 23)}
        results["all"] = [sum(column) for column in zip(*results.values(), strict=True)]
        size = sum(path.stat().st_size for path in tables.values())
        report(f"TPC-H at scale {arguments.scale:g}, {size / 1e6:.0f} MB of Parquet", results)

        joins = workloads(arguments.rows, 4 * arguments.rows)
        paths = write_files(Path(scratch), joins["zipf"], NODES)
        tasks = tasks_of(with_views(local.connect(debug_cluster_tasks=RANGES), paths), PAPER_QUERY)[-2]
        costs = [task["rows_in"] for task in tasks]
        print(
            f"Under Zipf 1.05, the largest of {RANGES} ranges has {max(costs) * RANGES / sum(costs):.2f} times the mean"
        )

        paths = write_files(Path(scratch), joins["foreign"], NODES)
        join = measure(with_views(local, paths), with_views(spread, paths), PAPER_QUERY, arguments.runs)
        report(f"The paper's join of {arguments.rows:,} and {4 * arguments.rows:,} rows", {"join": join})
        if arguments.ray_data:
            seconds, answer = best_of(arguments.runs, partial(join_in_ray_data, paths))
            if [[answer]] != answer_of(local, PAPER_QUERY):
                raise SystemExit("Ray Data answers differently")
            print(f"Ray Data takes {ms(seconds)} ms, {seconds / join[1]:.1f} times as long")
