"""Start-up, and the latency of a join of small tables, beside DuckDB."""

import argparse
import importlib.util
import subprocess
import time
from pathlib import Path

from bench.engines import DuckDB, Tenon
from bench.report import fastest, print_table, require_same
from bench.workloads import THREE_WAY, key_of, load_all, table, uniform
from tools.session import BINARY


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--rows", type=int, default=1000, help="of each table")
    parser.set_defaults(runs=30)


def time_start(program: Path) -> float:
    start = time.perf_counter()
    subprocess.run([program, "-c", "select 1"], check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def main(arguments: argparse.Namespace) -> None:
    times = {}
    if (package := importlib.util.find_spec("duckdb_cli")) and package.origin:
        # The program itself, without the Python script that starts it.
        shells = [BINARY, Path(package.origin).with_name("duckdb")]
        turns = [list(map(time_start, shells)) for _ in range(arguments.runs)]
        times["`-c 'select 1'`"] = list(map(min, zip(*turns, strict=True)))

    engines = [Tenon(arguments.threads), DuckDB(arguments.threads)]
    keys = {"r": "i", "s": uniform(1, arguments.rows), "t": uniform(2, arguments.rows)}
    load_all(engines, {name: table(arguments.rows, key_of(row)) for name, row in keys.items()}, arguments.threads)
    ours, theirs = (fastest(engine.run(THREE_WAY) for _ in range(arguments.runs)) for engine in engines)
    require_same("the three-way join", ours, theirs)
    times[f"three-way join of {arguments.rows:,} rows each"] = [ours.seconds, theirs.seconds]
    for engine in engines:
        engine.close()
    rows = [
        [name, f"{1000 * own:.2f}", f"{1000 * peer:.2f}", f"{peer / own:.2f}"] for name, (own, peer) in times.items()
    ]
    print_table(f"Small work, best of {arguments.runs}, in ms", ["", "tenon", "DuckDB", "DuckDB / tenon"], rows)
