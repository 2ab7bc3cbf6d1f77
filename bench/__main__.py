"""Times tenon beside its peers, on the same threads and in one run, and compares their answers."""

import argparse
import os
import sys

from bench import arrow, cluster, database, growth, joins, papers, remote, scaling, small
from bench.files import suite as files
from bench.sql import suite as sql
from bench.tpch import suite as tpch

SUITES = {
    "tpch": tpch,
    "joins": joins,
    "papers": papers,
    "scaling": scaling,
    "files": files,
    "database": database,
    "arrow": arrow,
    "remote": remote,
    "small": small,
    "sql": sql,
    "growth": growth,
    "ray": cluster,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="./dev bench", description=__doc__)
    suites = parser.add_subparsers(dest="suite")
    for name, suite in SUITES.items():
        own = suites.add_parser(name, help=suite.__doc__, description=suite.__doc__)
        own.add_argument("--threads", type=int, default=len(os.sched_getaffinity(0)))
        own.add_argument("--runs", type=int, default=3, help="the fastest counts")
        suite.add_arguments(own)
    words = sys.argv[1:]
    names_suite = words and (not words[0].startswith("-") or words[0] in ("-h", "--help"))
    arguments = parser.parse_args(words if names_suite else ["tpch", *words])
    SUITES[arguments.suite].main(arguments)


if __name__ == "__main__":
    main()
