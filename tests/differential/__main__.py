"""Runs generated statements in tenon, under random settings, and in PostgreSQL. Shrinks any that differ."""

import argparse
import sys
import tempfile
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from random import Random

from tests.differential import calls
from tests.differential.data import Table, make_table, through_file
from tests.differential.postgres import Postgres, private_server
from tests.differential.queries import Generator
from tests.differential.tree import Node
from tests.sqllogic.modes import MODES
from tools.answers import difference
from tools.session import Result, Session, SessionLost, SqlError, quote

STATEMENTS_PER_SEED = 50
MOST_SHRINKING_TRIES = 1500
MOST_TRIES_FOR_A_VALUE = 50
HARMLESS = ("agree", "fail in both", "refused by name")
ZONES = ["UTC", "UTC", "Europe/Berlin", "America/New_York", "Asia/Kolkata"]
SETTINGS: dict[str, Sequence[object]] = {
    **{
        name: [mode[name] for mode in MODES.values() if name in mode] + ["auto"] * 6
        for name in ("join_algorithm", "multiway_join")
    },
    "threads": [1, 2, 7],
    "mpsm_private_input": ["smaller", "larger"],
    "mpsm_splitters": ["cost_balanced", "equi_height", "equi_width"],
    "progressive_variant": ["doubling", "early_doubling", "single_level", "sorted"],
    "running_estimates": ["on", "off"],
    "compile_mode": ["auto"] * 15 + ["optimized"],
    "code_cache": ["on", "on", "off"],
    "sample_seed": [1, 2, 12345],
    "memory_limit": ["1GB"] * 5 + ["24MB"],
    "debug_morsel_rows": [2, 7, 65536],
    "debug_optional_passes": ["on"] * 7 + ["off"],
    "debug_plan_for_disk": ["off"] * 7 + ["on"],
}


def answer(engine: Session | Postgres, sql: str) -> Result | SqlError:
    try:
        return engine.run(sql)
    except SqlError as error:
        return error


def is_known_refusal(error: SqlError) -> bool:
    lacks_nan = "NaN" in error.message and "numeric" in error.message
    return lacks_nan or (error.code == "0A000" and "FULL JOIN" in error.message)


class Trial:
    """Both engines, holding the same tables."""

    def __init__(self, postgres: Postgres, tables: list[Table]) -> None:
        self.postgres = postgres
        self.history = [sql for table in tables for sql in [*table.statements, *table.file_statements]]
        self.settings: dict[str, object] = {}
        for table in tables:
            postgres.run(";".join(table.statements))
        self.tenon = self.start()

    def start(self) -> Session:
        session = Session(timeout_seconds=30)
        for sql in self.history:
            session.run(sql)
        session.configure(self.settings)
        return session

    def configure(self, random: Random) -> None:
        drawn = {name: random.choice(values) for name, values in SETTINGS.items()}
        self.tenon.configure({name: value for name, value in drawn.items() if self.settings.get(name) != value})
        self.settings = drawn
        self.history.append(f"SET timezone = '{random.choice(ZONES)}'")
        self.postgres.run(self.history[-1])
        self.tenon.run(self.history[-1])

    def compare(self, sql: str, ordered: bool) -> tuple[str, str]:
        """The verdict ("agree", "differ", or why there is none) and what differs."""
        expected = answer(self.postgres, sql)
        if isinstance(expected, SqlError) and expected.code[:2] != "22":
            return "refused by PostgreSQL", ""
        try:
            actual = answer(self.tenon, sql)
        except SessionLost as lost:
            self.tenon.close()
            self.tenon = self.start()
            return "differ", str(lost)
        if isinstance(actual, SqlError):
            if is_known_refusal(actual):
                return "refused by name", ""
            if actual.code[:2] != "22":
                return "differ", str(actual)
        # SQL leaves open on which rows an expression is evaluated, and so whether its error shows.
        if isinstance(actual, SqlError) or isinstance(expected, SqlError):
            failed = [name for name, one in (("tenon", actual), ("PostgreSQL", expected)) if isinstance(one, SqlError)]
            return "fail in both" if len(failed) == 2 else f"data error only in {failed[0]}", ""
        problem = difference(actual.rows, expected.rows, actual.types, ordered)
        return ("differ", problem) if problem else ("agree", "")

    def shrink(self, statement: Node, ordered: bool) -> Node:
        candidates = statement.smaller()
        for _ in range(MOST_SHRINKING_TRIES):
            if (candidate := next(candidates, None)) is None:
                break
            if self.compare(str(candidate), ordered)[0] == "differ":
                statement, candidates = candidate, candidate.smaller()
        return statement

    def write(self, sql: str) -> str | None:
        """Changes both engines' tables, or neither's. Gives what is wrong, if anything."""
        self.postgres.run("BEGIN")
        outcome = answer(self.tenon, sql) if isinstance(answer(self.postgres, sql), Result) else None
        self.postgres.run("COMMIT" if isinstance(outcome, Result) else "ROLLBACK")
        self.history += [sql] if isinstance(outcome, Result) else []
        is_wrong = isinstance(outcome, SqlError) and outcome.code[:2] != "22" and not is_known_refusal(outcome)
        return str(outcome) if is_wrong else None

    def report(self, heading: str, sql: str, verbose: bool) -> None:
        print(f"-- {heading}")
        zones = [earlier for earlier in self.history if earlier.startswith("SET")]
        print(*(f"{earlier};" for earlier in (self.history if verbose else zones[-1:])), sep="\n")
        print(*(f"SET {name} = {quote(value)};" for name, value in self.settings.items()))
        print(f"{sql};\n", flush=True)


def run_calls(postgres: Postgres, seed: int, tries: int) -> Counter[str]:
    """Tries each operation, and goes on until it has given a value: one that always fails is not compared."""
    random = Random(seed)
    trial = Trial(postgres, [])
    verdicts: Counter[str] = Counter()
    for name in calls.uncovered(trial.tenon):
        print(f"-- {name} is in the registry, but in no pattern of operations.py")
        verdicts["differ"] += 1
    for pattern in calls.PATTERNS:
        trial.configure(random)
        has_value = False
        for number in range(tries + MOST_TRIES_FOR_A_VALUE):
            verdict, problem = trial.compare(sql := calls.call(random, pattern), ordered=False)
            has_value |= verdict == "agree"
            if verdict not in HARMLESS or (has_value and number + 1 >= tries):
                break
        if verdict in HARMLESS and has_value:
            verdicts["agree"] += 1
        else:
            trial.report(problem or verdict, sql, verbose=False)
            verdicts["differ"] += 1
    trial.tenon.close()
    return verdicts


def run_seed(postgres: Postgres, seed: int, folder: Path, verbose: bool) -> Counter[str]:
    random = Random(seed)
    tables = [make_table(random, name) for name in "abcd"]
    if random.random() < 0.4:
        tables[-1] = through_file(random, tables[-1], folder)
    trial = Trial(postgres, tables)
    verdicts: Counter[str] = Counter()
    statement, ordered = Generator(random, tables).statement()
    for number in range(STATEMENTS_PER_SEED):
        if number % 5 == 0:
            trial.configure(random)
        generator = Generator(random, tables)
        if number % 25 == 24:
            change, table = generator.write()
            if problem := trial.write(str(change)):
                trial.report(f"seed {seed}, statement {number}: {problem}", str(change), verbose)
                verdicts["differ"] += 1
            statement, ordered = Node(f"SELECT * FROM {table}"), False
        elif number % 20 != 0:  # The others repeat a query under new settings, which cached code must obey.
            statement, ordered = generator.statement()
        verdict, problem = trial.compare(str(statement), ordered)
        verdicts[verdict] += 1
        if verdict == "differ":
            sql = str(trial.shrink(statement, ordered))
            trial.report(f"seed {seed}, statement {number}: {trial.compare(sql, ordered)[1] or problem}", sql, verbose)
    trial.tenon.close()
    return verdicts


def summary(verdicts: Counter[str]) -> str:
    return ", ".join(f"{count} {verdict}" for verdict, count in verdicts.most_common())


def main() -> int:
    parser = argparse.ArgumentParser(prog="./dev test differential", description=__doc__)
    parser.add_argument("--seed", type=int, default=1, help="the first seed; each gives tables and 50 statements")
    parser.add_argument("--queries", type=int, default=1500)
    parser.add_argument("--verbose", action="store_true", help="print the tables of a failure too")
    arguments = parser.parse_args()
    verdicts: Counter[str] = Counter()
    with private_server() as postgres, tempfile.TemporaryDirectory(prefix="tenon-files-") as folder:
        operations = run_calls(postgres, arguments.seed, tries=2 + arguments.queries // 2000)
        print(f"operations: {summary(operations)}", flush=True)
        for seed in range(arguments.seed, arguments.seed - (-arguments.queries // STATEMENTS_PER_SEED)):
            verdicts += run_seed(postgres, seed, Path(folder), arguments.verbose)
    print(f"queries: {summary(verdicts)}")
    return 1 if operations["differ"] or verdicts["differ"] or verdicts["agree"] < 0.8 * verdicts.total() else 0


if __name__ == "__main__":
    sys.exit(main())
