"""How time and memory change with the threads, and with the size of data that exceeds memory."""

import argparse
import os
import tempfile
from pathlib import Path

from bench.engines import Run, Tenon
from bench.report import fastest, geometric_mean, ms, print_table, require_same
from bench.tpch.suite import generate, load, query_text
from bench.workloads import PAPER_QUERY, THREE_WAY, load_all, workloads, write_files
from tools.session import quote

WORKERS = [1, 2, 4, 8, 16, 32, 64]
HOT_KEY = "SELECT max(r.p + h.p) FROM r, hot h WHERE r.k = h.k"
DIVIDING = ["hash", "p_mpsm", "b_mpsm", "parallel_merge", "radix_hash", "streaming_merge", "disk_radix_merge"]
# For each name, the settings and the query.
SCALED: dict[str, tuple[dict[str, str], str]] = {
    **{name: ({"join_algorithm": name}, PAPER_QUERY) for name in ("p_mpsm", "b_mpsm", "parallel_merge", "radix_hash")},
    **{name: ({"join_algorithm": "p_mpsm", "multiway_join": name}, THREE_WAY) for name in ("team", "pipelined")},
    **{f"hot_{name}": ({"join_algorithm": name}, HOT_KEY) for name in DIVIDING},
    "hot_team": (
        {"join_algorithm": "radix_hash", "multiway_join": "team"},
        "SELECT max(a.p + b.p + h.p) FROM r a, r b, hot h WHERE a.k = b.k AND b.k = h.k",
    ),
    "sort_text": ({}, "SELECT 'k' || k AS t FROM r ORDER BY t OFFSET {last}"),
    "sort_float": ({}, "SELECT sqrt(k) AS f FROM r ORDER BY f OFFSET {last}"),
    "median": ({}, "SELECT max(m) FROM (SELECT median(p) AS m FROM s GROUP BY k % 1000) g"),
    "whole_window": ({}, "SELECT max(n) FROM (SELECT rank() OVER (ORDER BY p) + lag(k) OVER (ORDER BY p) n FROM r) w"),
    "group": ({}, "SELECT max(n) FROM (SELECT k, count(*) n FROM s GROUP BY k) g"),
    "window": ({}, "SELECT max(n) FROM (SELECT rank() OVER (PARTITION BY k % 1000 ORDER BY p) n FROM r) w"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--rows", type=int, default=2**24, help="of the smaller input; the larger has 4 times as many")
    parser.add_argument("--workers", type=int, nargs="+", default=WORKERS)
    parser.add_argument("--queries", nargs="+", default=list(SCALED), choices=list(SCALED))
    parser.add_argument("--tpch", type=float, metavar="SCALE", help="instead, the 22 queries on the most workers")


def bound_tpch(arguments: argparse.Namespace) -> None:
    tenon = Tenon(arguments.threads)
    load(tenon, generate(arguments.tpch), argparse.Namespace(parquet=False, memory_limit=None))
    tenon.set(threads=max(arguments.workers))
    rows: list[list[object]] = []
    bounds = []
    for number in range(1, 23):
        profiles = (tenon.profile(query_text(number, arguments.tpch)) for _ in range(arguments.runs))
        work, span = min(((one["work_ms"], one["span_ms"]) for one in profiles), key=lambda times: times[1])
        bounds.append(work / span)
        rows.append([number, f"{work:.0f}", f"{span:.1f}", f"{bounds[-1]:.1f}"])
    tenon.close()
    rows.append(["geometric mean", "", "", f"{geometric_mean(bounds):.1f}"])
    title = f"TPC-H at scale {arguments.tpch:g} on {max(arguments.workers)} workers"
    print_table(title, ["query", "work_ms", "span_ms", "work / span"], rows)


def main(arguments: argparse.Namespace) -> None:
    """Work and span come from the threads' processor clocks, so they hold with more workers than cores."""
    if arguments.tpch:
        bound_tpch(arguments)
        return
    tenon = Tenon(arguments.threads)
    load_all([tenon], workloads(arguments.rows, 4 * arguments.rows)["foreign"], arguments.threads)
    tenon.run("CREATE TABLE t AS SELECT k, p / 2 AS p FROM r")
    tenon.run("CREATE TABLE hot AS SELECT CASE WHEN p % 10 = 0 THEN k ELSE (SELECT min(k) FROM r) END AS k, p FROM s")
    for name in arguments.queries:
        settings, pattern = SCALED[name]
        sql = pattern.format(last=arguments.rows - 3)
        tenon.set(**{"join_algorithm": "auto", "multiway_join": "auto", **settings})
        runs: list[Run] = []
        rows = []
        for workers in arguments.workers:
            tenon.set(threads=workers)
            runs.append(fastest(tenon.run(sql) for _ in range(arguments.runs)))
            require_same(f"{name} on {workers} workers", runs[-1], runs[0])
            profile = min((tenon.profile(sql) for _ in range(arguments.runs)), key=lambda one: one["span_ms"])
            work, span = profile["work_ms"], profile["span_ms"]
            rows.append([workers, ms(runs[-1].seconds), f"{work:.0f}", f"{span:.1f}", f"{work / span:.1f}"])
        title = f"{name}, {arguments.rows:,} x {4 * arguments.rows:,} rows on {len(os.sched_getaffinity(0))} cores"
        print_table(title, ["workers", "ms", "work_ms", "span_ms", "work / span"], rows)
    tenon.close()


def time_threads(queries: dict[str, str], arguments: argparse.Namespace) -> None:
    tenon = Tenon(arguments.threads)
    load_all([tenon], workloads(arguments.rows, 4 * arguments.rows)["foreign"], arguments.threads)
    rows = []
    for name, sql in queries.items():
        turns = []
        for _ in range(arguments.runs):
            for threads in (1, arguments.threads):
                tenon.set(threads=threads)
                turns.append(tenon.run(sql))
        one, all_of_them = fastest(turns[0::2]), fastest(turns[1::2])
        require_same(name, one, all_of_them)
        rows.append([name, ms(one.seconds), ms(all_of_them.seconds), f"{one.seconds / all_of_them.seconds:.2f}"])
    tenon.close()
    print_table("On the foreign keys, in ms", ["query", "1 thread", f"{arguments.threads} threads", "speed-up"], rows)


def time_growth(arguments: argparse.Namespace) -> None:
    rows = []
    for small in (arguments.rows // 4, 10 * (arguments.rows // 4)):
        with tempfile.TemporaryDirectory() as folder:
            tenon = Tenon(arguments.threads)
            tenon.set(memory_limit=arguments.memory_limit)
            tables = workloads(small, 4 * small)["foreign"]
            for name, path in write_files(Path(folder), tables, arguments.threads).items():
                tenon.run(f"CREATE VIEW {name} AS FROM {quote(path)}")
            run = fastest(tenon.run(PAPER_QUERY) for _ in range(arguments.runs))
            profile = tenon.profile(PAPER_QUERY)
            sizes = [profile["spilled_bytes"], profile["peak_bytes"], tenon.session.peak_resident_bytes()]
            rows.append([f"{small:,} x {4 * small:,}", ms(run.seconds), *(f"{size / 1e6:.0f}" for size in sizes)])
            tenon.close()
    header = ["rows", "ms", "spilled MB", "working MB", "resident MB"]
    print_table(f"The join of Parquet files within {arguments.memory_limit}", header, rows)
