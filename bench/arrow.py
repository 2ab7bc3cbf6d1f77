"""Joining Arrow tables from Python, hand-over included, beside DuckDB. It needs the wheel from ./dev package."""

import argparse
import time
from typing import Any

import duckdb

from bench.report import ms, print_table
from bench.workloads import PAPER_QUERY, workloads


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--rows", type=int, default=2**24, help="of the smaller table; the larger has 4 times as many")


def main(arguments: argparse.Namespace) -> None:
    import tenon

    queries = workloads(arguments.rows, 4 * arguments.rows)["foreign"]
    tables = {name: duckdb.execute(query).to_arrow_table() for name, query in queries.items()}

    def join(connection: Any) -> tuple[float, object]:
        start = time.perf_counter()
        for name, table in tables.items():
            connection.register(name, table)
        answer = connection.sql(PAPER_QUERY).fetchall()
        seconds = time.perf_counter() - start
        connection.close()
        return seconds, answer

    turns = [
        (join(tenon.connect(threads=arguments.threads)), join(duckdb.connect(config={"threads": arguments.threads})))
        for _ in range(arguments.runs)
    ]
    ours, theirs = (min(runs, key=lambda run: run[0]) for runs in zip(*turns, strict=True))
    if ours[1] != theirs[1]:
        raise SystemExit(f"tenon gives {ours[1]}, DuckDB {theirs[1]}")
    print_table(
        f"Arrow tables of {arguments.rows:,} and {4 * arguments.rows:,} rows, in ms",
        ["tenon", "DuckDB", "DuckDB / tenon"],
        [[ms(ours[0]), ms(theirs[0]), f"{theirs[0] / ours[0]:.1f}"]],
    )
