"""Any tables and queries, loaded, beside DuckDB and Hyper. The queries on which tenon does worst come first."""

import argparse
import statistics
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bench.engines import DuckDB, Engine, Hyper, Run, Tenon
from bench.report import geometric_mean, ms, print_table, progress
from bench.sql.workloads import MADE, Workload, in_folder
from tools.answers import difference

KEPT = "kept_result"
NUMBERS = ("smallint", "integer", "bigint", "numeric", "real", "double")


@dataclass
class Outcome:
    best: dict[str, Run] = field(default_factory=dict)  # An engine that fails has no entry.
    problem: str | None = None

    def ratio(self, peer: str) -> float:
        return self.best[peer].seconds / self.best["tenon"].seconds


def add_arguments(parser: argparse.ArgumentParser) -> None:
    made = " or ".join(MADE)
    parser.add_argument("folder", help=f"with NAME.parquet for each table and a .sql file for each query; or {made}")
    parser.add_argument("--rows", type=int, default=10_000_000, help=f"for {made}")
    parser.add_argument("--queries", nargs="+", metavar="NAME", help="only these")
    parser.add_argument("--peers", nargs="*", default=["hyper"], choices=["hyper"], help="beside DuckDB")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="a setting of tenon")
    parser.add_argument("--estimates", action="store_true", help="also report how wrong the joins' estimates are")


def digest(engine: Engine, names: list[str], types: list[str]) -> Run:
    """Stands for a kept result: its size, and each column's count and total."""
    totals = (
        f'sum("{name}"::float8)' if kind.startswith(NUMBERS) else f'max("{name}")'
        for name, kind in zip(names, types, strict=True)
    )
    counts = (f'count("{name}")' for name in names)
    return engine.run(f"SELECT count(*), {', '.join([*counts, *totals])} FROM {KEPT}")


def run_once(engine: Engine, sql: str, workload: Workload) -> Run:
    if not workload.keeps_results:
        return engine.run(sql)
    engine.run(f"DROP TABLE IF EXISTS {KEPT}")
    return engine.run(f"CREATE TEMPORARY TABLE {KEPT} AS {sql}")


def measure(tenon: Tenon, peers: list[Engine], sql: str, workload: Workload, runs: int) -> Outcome:
    """The engines take turns, so that a busy spell of the machine hits all."""
    outcome = Outcome()
    for turn in range(runs):
        for engine in [tenon, *peers]:
            if turn > 0 and engine.name not in outcome.best:
                continue
            try:
                run = run_once(engine, sql, workload)
            except Exception as error:
                if engine in (tenon, peers[0]):
                    outcome.problem = f"{engine.name} fails: {str(error).splitlines()[0]}"
                    return outcome
                continue
            if turn == 0 or run.seconds < outcome.best[engine.name].seconds:
                outcome.best[engine.name] = run
    ours, theirs = outcome.best["tenon"], outcome.best["DuckDB"]
    if workload.keeps_results:
        shape = tenon.session.run(f"SELECT * FROM {KEPT} LIMIT 0")
        tenon.session.compile_seconds()
        ours, theirs = (digest(engine, shape.names, shape.types) for engine in (tenon, peers[0]))
    if problem := difference(ours.rows, theirs.rows, ours.types, ordered=False):
        outcome.problem = f"tenon gives {problem}"
    return outcome


def q_errors(operator: dict[str, Any]) -> Iterator[float]:
    """For each join, the factor between its estimated and its true rows."""
    if operator["operator"] == "join" and "rows" in operator:
        guess, truth = max(operator["estimated_rows"], 1), max(operator["rows"], 1)
        yield max(guess / truth, truth / guess)
    for child in operator.get("children", []):
        yield from q_errors(child)


def report_estimates(tenon: Tenon, queries: list[str]) -> None:
    errors = [error for sql in queries for error in q_errors(tenon.profile(sql)["plan"])]
    if len(errors) > 1:
        median, *_, ninth = statistics.quantiles(errors, n=10, method="inclusive")[4:]
        print(f"q-error of {len(errors)} joins: median {median:.2f}, 90% {ninth:.1f}, most {max(errors):.0f}")


def report(title: str, peers: list[Engine], outcomes: dict[str, Outcome]) -> None:
    rows = [
        [
            name,
            ms(outcome.best["tenon"].compile_seconds),
            ms(outcome.best["tenon"].seconds),
            *(ms(outcome.best[peer.name].seconds) if peer.name in outcome.best else "-" for peer in peers),
            f"{outcome.ratio('DuckDB'):.2f}",
        ]
        for name, outcome in sorted(outcomes.items(), key=lambda entry: entry[1].ratio("DuckDB"))
    ]
    print_table(title, ["query", "compile", "tenon", *(peer.name for peer in peers), "DuckDB / tenon"], rows)
    print()
    for peer in peers:
        if ratios := [outcome.ratio(peer.name) for outcome in outcomes.values() if peer.name in outcome.best]:
            print(
                f"{peer.name} {peer.version} / tenon over {len(ratios)} queries: geometric mean "
                f"{geometric_mean(ratios):.2f}, least {min(ratios):.2f}, {sum(ratio < 1 for ratio in ratios)} under 1"
            )


def main(arguments: argparse.Namespace) -> None:
    make = MADE.get(arguments.folder)
    workload = make(arguments.rows) if make else in_folder(Path(arguments.folder))
    names = arguments.queries or list(workload.queries)
    if unknown := set(names) - set(workload.queries):
        raise SystemExit(f"{arguments.folder} has no query {min(unknown)!r}")
    with tempfile.TemporaryDirectory() as scratch:
        tenon = Tenon(arguments.threads)
        tenon.set(**dict(setting.split("=", 1) for setting in arguments.set))
        peers: list[Engine] = [DuckDB(arguments.threads)]
        peers[0].run("SET default_null_order = 'postgres'")
        try:
            peers += [Hyper(arguments.threads, Path(scratch))] if arguments.peers else []
        except ImportError:
            print("Hyper is not installed", file=sys.stderr)
        for engine in [tenon, *peers]:
            for table, path in workload.tables.items():
                engine.load(table, path)
        outcomes = {}
        for done, name in enumerate(names):
            progress(done, len(names), name)
            outcomes[name] = measure(tenon, peers, workload.queries[name], workload, arguments.runs)
        progress(len(names), len(names), "")
        timed = {name: outcome for name, outcome in outcomes.items() if {"tenon", "DuckDB"} <= set(outcome.best)}
        report(f"{arguments.folder} on {arguments.threads} threads, best of {arguments.runs}, in ms", peers, timed)
        if arguments.estimates:
            report_estimates(tenon, [workload.queries[name] for name in timed])
        for engine in [tenon, *peers]:
            engine.close()
    problems = [f"{name}: {outcome.problem}" for name, outcome in outcomes.items() if outcome.problem]
    print(f"{len(names) - len(problems)} of {len(names)} answers are DuckDB's.")
    if problems:
        raise SystemExit("\n".join(problems))
