"""Loading TPC-H's lineitem from CSV and from Parquet, beside DuckDB."""

import argparse
import os

from bench.engines import DuckDB, Tenon
from bench.report import fastest, ms, print_table, require_same
from bench.tpch.suite import generate
from tools.session import quote

CHECK = "SELECT count(*), sum(l_orderkey), sum(l_extendedprice)::float8, max(l_shipdate), max(l_comment) FROM t"


def main(arguments: argparse.Namespace) -> None:
    rows = []
    for kind in ("csv", "parquet"):
        for scale in arguments.scales:
            path = generate(scale, kind) / f"lineitem.{kind}"
            tenon, peer = Tenon(arguments.threads), DuckDB(arguments.threads)
            runs = []
            for _ in range(arguments.runs):
                os.utime(path)  # So that nothing is remembered of the file.
                for engine in (tenon, peer):
                    engine.run("DROP TABLE IF EXISTS t")
                runs.append([engine.run(f"CREATE TABLE t AS FROM {quote(path)}") for engine in (tenon, peer)])
            require_same(path.name, tenon.run(CHECK), peer.run(CHECK))
            ours, theirs = map(fastest, zip(*runs, strict=True))
            rows.append(
                [
                    f"{kind}, {path.stat().st_size / 1e6:.0f} MB",
                    ms(ours.seconds),
                    ms(theirs.seconds),
                    f"{theirs.seconds / ours.seconds:.2f}",
                ]
            )
            tenon.close()
            peer.close()
    print_table(
        f"Loading lineitem, with its types detected, on {arguments.threads} threads, in ms",
        ["file", "tenon", "DuckDB", "DuckDB / tenon"],
        rows,
    )
