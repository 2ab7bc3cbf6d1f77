"""Runs generated statements in tenon, under random settings, and in PostgreSQL or DuckDB."""

import argparse
import subprocess
import sys
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from random import Random

from tests.differential import arrays, calls, documents, duckdb_trial, large, transactions
from tests.differential.data import make_table, through_file
from tests.differential.postgres import Postgres, private_server
from tests.differential.queries import Generator
from tests.differential.rewrites import RewriteGenerator
from tests.differential.tree import Node
from tests.differential.trial import SETTINGS, Trial
from tools.session import ROOT

STATEMENTS_PER_SEED = 50
LARGE_QUERIES_PER_SEED = 100
MOST_TRIES_FOR_A_VALUE = 50
HARMLESS = ("agree", "fail in both", "refused by name")


def run_calls(postgres: Postgres, seed: int, tries: int) -> Iterator[str]:
    """Tries each operation, and goes on until it has given a value: one that always fails is not compared."""
    random = Random(seed)
    trial = Trial(postgres, [])
    for pattern in calls.PATTERNS:
        trial.configure(random)
        has_value = False
        for number in range(tries + MOST_TRIES_FOR_A_VALUE):
            verdict, problem = trial.compare(sql := calls.call(random, pattern), ordered=False)
            has_value |= verdict == "agree"
            if verdict not in HARMLESS or (has_value and number + 1 >= tries):
                break
        if verdict in HARMLESS and has_value:
            yield "agree"
        else:
            trial.report(problem or verdict, sql, verbose=False)
            yield "differ"
    trial.tenon.close()


def run_seed(postgres: Postgres, seed: int, folder: Path, verbose: bool) -> Iterator[str]:
    random = Random(seed)
    tables = [make_table(random, name) for name in "abcd"]
    if random.random() < 0.4:
        tables[-1] = through_file(random, tables[-1], folder)
    trial = Trial(postgres, tables)
    statement, ordered = Generator(random, tables).statement()
    for number in range(STATEMENTS_PER_SEED):
        if number % 5 == 0:
            trial.configure(random)
        generator = Generator(random, tables)
        if number % 25 == 24:
            change, table = generator.write()
            if problem := trial.write(str(change)):
                trial.report(f"seed {seed}, statement {number}: {problem}", str(change), verbose)
                yield "differ"
            statement, ordered = Node(f"SELECT * FROM {table}"), False
        elif number % 20 != 0:  # The others repeat a query under new settings, which cached code must obey.
            statement, ordered = (RewriteGenerator(random, tables) if number % 5 in (2, 3) else generator).statement()
        yield trial.judge(f"seed {seed}, statement {number}", statement, ordered, 500, verbose)
    trial.tenon.close()


def run_large_seed(postgres: Postgres, seed: int, count: int, verbose: bool) -> Iterator[str]:
    random = Random(seed)
    tables = [large.make_table(random, name) for name in "ab"]
    trial = Trial(postgres, tables)
    for table in tables:
        postgres.run(large.preparation_for_postgres(table))
    for number in range(count):
        trial.configure(random, large.SETTINGS)
        statement, ordered = large.LargeGenerator(random, tables).statement()
        yield trial.judge(f"seed {seed}, large query {number}", statement, ordered, 10, verbose)
    trial.tenon.close()


def seed_of_commit() -> int:
    """1 outside a repository."""
    commit = subprocess.run(["git", "rev-parse", "HEAD"], cwd=ROOT, capture_output=True, text=True, check=False)
    return int(commit.stdout[:8], 16) if commit.returncode == 0 else 1


def summary(verdicts: Counter[str]) -> str:
    return ", ".join(f"{count} {verdict}" for verdict, count in verdicts.most_common())


def main() -> int:
    parser = argparse.ArgumentParser(prog="./dev test differential", description=__doc__)
    parser.add_argument("--arrays", type=int, default=200, help=f"on arrays, {arrays.QUERIES_PER_SEED} a seed")
    parser.add_argument("--seed", type=int, help="the first seed, by default from the commit; each gives new tables")
    parser.add_argument("--queries", type=int, default=1500, help=f"on small tables, {STATEMENTS_PER_SEED} a seed")
    parser.add_argument("--large", type=int, default=15, help=f"on large tables, {LARGE_QUERIES_PER_SEED} a seed")
    parser.add_argument("--duckdb", type=int, default=300, help="in the forms that only DuckDB has")
    parser.add_argument("--json", type=int, default=200, help=f"on JSON, {documents.QUERIES_PER_SEED} a seed")
    parser.add_argument("--writes", type=int, default=500, help=f"{transactions.STATEMENTS_PER_SEED} a seed, to a file")
    parser.add_argument("--staged", action="store_true", help="cut the plans into stages, as for a cluster")
    parser.add_argument("--verbose", action="store_true", help="print the tables of a failure too")
    arguments = parser.parse_args()
    if arguments.staged:
        SETTINGS["debug_cluster_tasks"] = large.SETTINGS["debug_cluster_tasks"] = [2, 3, 9]
    first = seed_of_commit() if arguments.seed is None else arguments.seed
    print(f"differential: --seed {first}", flush=True)
    verdicts: dict[str, Counter[str]] = defaultdict(Counter)
    with private_server() as postgres, tempfile.TemporaryDirectory(prefix="tenon-files-") as folder:
        try:
            verdicts["arrays"].update(arrays.run_arrays(postgres, first, arguments.arrays, arguments.verbose))
            if arguments.queries > 0:
                verdicts["operations"].update(run_calls(postgres, first, tries=min(2 + arguments.queries // 2000, 20)))
            for seed, _ in enumerate(range(0, arguments.queries, STATEMENTS_PER_SEED), first):
                verdicts["queries"].update(run_seed(postgres, seed, Path(folder), arguments.verbose))
            for seed, done in enumerate(range(0, arguments.large, LARGE_QUERIES_PER_SEED), first):
                count = min(LARGE_QUERIES_PER_SEED, arguments.large - done)
                verdicts["large queries"].update(run_large_seed(postgres, seed, count, arguments.verbose))
            verdicts["DuckDB's forms"].update(duckdb_trial.run(first, arguments.duckdb, arguments.verbose))
            for seed, done in enumerate(range(0, arguments.json, documents.QUERIES_PER_SEED), first):
                count = min(documents.QUERIES_PER_SEED, arguments.json - done)
                found = documents.run_documents(postgres, seed, count, arguments.verbose)
                verdicts.setdefault("JSON queries", Counter()).update(found)
            for seed, _ in enumerate(range(0, arguments.writes, transactions.STATEMENTS_PER_SEED), first):
                verdicts["writes"].update(transactions.run_transactions(postgres, seed, Path(folder)))
        except KeyboardInterrupt:
            return 130
        finally:  # An interrupted run tells how far it came.
            print(*(f"{name}: {summary(counts)}" for name, counts in verdicts.items() if counts), sep="\n")
    total = sum(verdicts.values(), Counter[str]())
    compared = total - verdicts["operations"]
    has_idle_family = any(counts["agree"] < 0.5 * counts.total() for counts in verdicts.values())
    return 1 if total["differ"] or has_idle_family or compared["agree"] < 0.8 * compared.total() else 0


if __name__ == "__main__":
    sys.exit(main())
