"""A database file beside DuckDB's: loading TPC-H, its queries in a new process each, and one-row commits."""

import argparse
import statistics
import tempfile
import time
from contextlib import closing
from pathlib import Path
from random import Random

from bench import engines
from bench.files import commands
from bench.files.commands import Case
from bench.files.suite import measure, report
from bench.report import OUTPUT, geometric_mean, print_table
from bench.tpch.suite import HERE, TABLES, generate, query_text
from tools.session import quote

COMMITS = 200
# Even keys, in order or in none. New keys are odd, and as scattered as the old ones.
KEYS = {"ascending": "i * 2", "scattered": "i * 7919 % 1000000007 * 2"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--parts", nargs="+", default=["tpch", "commits"], choices=["tpch", "commits"])
    parser.add_argument("--scale", type=float, default=10)
    parser.add_argument("--queries", type=int, nargs="+", default=range(1, 23), choices=range(1, 23), metavar="N")
    parser.add_argument("--rows", type=int, nargs="+", default=[50_000, 50_000_000], help="for the part commits")


def tpch(arguments: argparse.Namespace, folder: Path) -> None:
    parquet = generate(arguments.scale)
    parquet_bytes = sum(len(path.read_bytes()) for path in parquet.iterdir())  # They are now in the page cache.
    loads = "".join(f"INSERT INTO {table} FROM {quote(parquet / f'{table}.parquet')};" for table in TABLES)
    load = Case("load", f"{(HERE / 'schema.sql').read_text()}{loads} SELECT count(*) FROM lineitem", {})
    both: list[commands.Command] = [commands.Tenon(arguments.threads), commands.DuckDB(arguments.threads)]
    files = [folder / "tpch.tenon", folder / "tpch.duckdb"]
    for engine, file in zip(both, files, strict=True):
        engine.options = [str(file)]
    steps = [measure(both, load, 1, folder), measure(both, Case("open", "SELECT 1", {}), 5, folder)]
    report(f"TPC-H scale {arguments.scale:g} in a database file, in ms", both, steps)
    sizes = [
        [file.name, f"{file.stat().st_size / 1e6:.0f}", f"{file.stat().st_size / parquet_bytes:.2f}"] for file in files
    ]
    print_table("Sizes", ["file", "MB", "over Parquet's"], sizes)
    cases = [Case(f"Q{number}", query_text(number, arguments.scale), {}) for number in arguments.queries]
    results = [measure(both, case, arguments.runs, folder) for case in cases]
    report(f"Each query in a new process, best of {arguments.runs}, in ms", both, results)
    ratios = [result.ratio for result in results]
    print(f"\nDuckDB / tenon: {geometric_mean(ratios):.2f} in the geometric mean, and at least {min(ratios):.2f}")


def median_commit(engine: engines.Engine, statements: list[str]) -> float:
    seconds = []
    for statement in statements:
        start = time.perf_counter()
        engine.run(statement)
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds)


def commits(arguments: argparse.Namespace, folder: Path) -> None:
    table = []
    for order, key in KEYS.items():
        for rows in arguments.rows:
            old = Random(1).sample(range(rows), COMMITS)
            keys = [i * 2 if order == "ascending" else i * 7919 % 1000000007 * 2 for i in old]
            new = [2 * rows + i for i in range(COMMITS)] if order == "ascending" else [k + 1 for k in keys]
            work = {
                "INSERT": [f"INSERT INTO t VALUES ({k}, 1, 'new')" for k in new],
                "UPDATE": [f"UPDATE t SET n = n + 1 WHERE k = {k}" for k in keys],
                "DELETE": [f"DELETE FROM t WHERE k = {k}" for k in keys[::2]],
            }
            times, answers = [], []
            for kind in (engines.Tenon, engines.DuckDB):
                with (
                    tempfile.TemporaryDirectory(dir=folder) as own,
                    closing(kind(arguments.threads, Path(own) / "t.db")) as engine,
                ):
                    if isinstance(engine, engines.Tenon):
                        engine.set(code_cache="on")
                    engine.run("CREATE TABLE t (k bigint PRIMARY KEY, n bigint, word text)")
                    engine.run(f"INSERT INTO t SELECT {key}, i % 1000, 'word ' || i % 97 FROM range({rows}) r(i)")
                    times.append([median_commit(engine, statements) for statements in work.values()])
                    answers.append(engine.run("SELECT count(*), sum(k), sum(n) FROM t").rows)
            if answers[0] != answers[1]:
                raise SystemExit(f"after the commits, tenon has {answers[0]} and DuckDB {answers[1]}")
            for verb, ours, theirs in zip(work, *times, strict=True):
                table.append(
                    [
                        f"{verb}, {order} keys",
                        f"{rows:,}",
                        f"{ours * 1e3:.2f}",
                        f"{theirs * 1e3:.2f}",
                        f"{theirs / ours:.2f}",
                    ]
                )
    print_table("One-row commits, the median in ms", ["write", "rows", "tenon", "DuckDB", "DuckDB / tenon"], table)


def main(arguments: argparse.Namespace) -> None:
    OUTPUT.mkdir(parents=True, exist_ok=True)
    for part in arguments.parts:
        with tempfile.TemporaryDirectory(dir=OUTPUT) as folder:
            {"tpch": tpch, "commits": commits}[part](arguments, Path(folder))
