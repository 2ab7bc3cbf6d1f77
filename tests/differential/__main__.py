"""Runs generated statements in tenon, under random settings, and in PostgreSQL. Shrinks any that differ."""

import argparse
import sys
from collections import Counter
from collections.abc import Sequence
from random import Random

from tests.differential.data import make_table
from tests.differential.postgres import Postgres, private_server
from tests.differential.queries import Generator
from tests.differential.tree import Node
from tests.sqllogic.modes import MODES
from tools.answers import difference
from tools.session import Result, Session, SessionLost, SqlError, quote

STATEMENTS_PER_SEED = 50
MOST_SHRINKING_TRIES = 1500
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
    "compile_mode": ["auto"] * 9 + ["optimized"],
    "debug_morsel_rows": [2, 7, 65536],
    "debug_optional_passes": ["on"] * 7 + ["off"],
    "debug_plan_for_disk": ["off"] * 7 + ["on"],
}


def answer(engine: Session | Postgres, sql: str) -> Result | SqlError:
    try:
        return engine.run(sql)
    except SqlError as error:
        return error


class Trial:
    """Both engines, holding the same tables."""

    def __init__(self, postgres: Postgres, setup: list[str]) -> None:
        self.postgres = postgres
        self.history = list(setup)
        self.settings: dict[str, object] = {}
        for sql in setup:
            postgres.run(sql)
        self.tenon = self.start()

    def start(self) -> Session:
        session = Session(timeout_seconds=30)
        for sql in self.history:
            session.run(sql)
        session.configure(self.settings)
        return session

    def configure(self, random: Random) -> None:
        self.settings = {name: random.choice(values) for name, values in SETTINGS.items()}
        self.tenon.configure(self.settings)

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
            if actual.code == "0A000" and "FULL JOIN" in actual.message:
                return "refused by name", ""
            if actual.code[:2] != "22":
                return "differ", str(actual)
        # SQL leaves open on which rows an expression is evaluated, and so whether its error shows.
        if isinstance(actual, SqlError) or isinstance(expected, SqlError):
            failed = [name for name, one in (("tenon", actual), ("PostgreSQL", expected)) if isinstance(one, SqlError)]
            return "agree" if len(failed) == 2 else f"data error only in {failed[0]}", ""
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

    def write(self, sql: str) -> None:
        """Changes both engines' tables, or neither's."""
        self.postgres.run("BEGIN")
        succeeded = isinstance(answer(self.postgres, sql), Result) and isinstance(answer(self.tenon, sql), Result)
        self.postgres.run("COMMIT" if succeeded else "ROLLBACK")
        self.history += [sql] if succeeded else []


def run_seed(postgres: Postgres, seed: int, verbose: bool) -> Counter[str]:
    random = Random(seed)
    tables = [make_table(random, name) for name in "abcd"]
    trial = Trial(postgres, [sql for table in tables for sql in table.statements])
    verdicts: Counter[str] = Counter()
    for number in range(STATEMENTS_PER_SEED):
        if number % 5 == 0:
            trial.configure(random)
        generator = Generator(random, tables)
        statement, ordered = generator.statement()
        if number % 25 == 24:
            change, table = generator.write()
            trial.write(str(change))
            statement, ordered = Node(f"SELECT * FROM {table}"), False
        verdict, _ = trial.compare(str(statement), ordered)
        verdicts[verdict] += 1
        if verdict == "differ":
            sql = str(trial.shrink(statement, ordered))
            print(f"-- seed {seed}, statement {number}: {trial.compare(sql, ordered)[1]}")
            print(*(f"{earlier};" for earlier in trial.history if verbose), sep="\n")
            print(*(f"SET {name} = {quote(value)};" for name, value in trial.settings.items()))
            print(f"{sql};\n", flush=True)
    trial.tenon.close()
    return verdicts


def main() -> int:
    parser = argparse.ArgumentParser(prog="./dev test differential", description=__doc__)
    parser.add_argument("--seed", type=int, default=1, help="the first seed; each gives tables and 50 statements")
    parser.add_argument("--queries", type=int, default=1500)
    parser.add_argument("--verbose", action="store_true", help="print the tables of a failure too")
    arguments = parser.parse_args()
    verdicts: Counter[str] = Counter()
    with private_server() as postgres:
        for seed in range(arguments.seed, arguments.seed - (-arguments.queries // STATEMENTS_PER_SEED)):
            verdicts += run_seed(postgres, seed, arguments.verbose)
    print(", ".join(f"{count} {verdict}" for verdict, count in verdicts.most_common()))
    return 1 if verdicts["differ"] or verdicts["agree"] < 0.8 * verdicts.total() else 0


if __name__ == "__main__":
    sys.exit(main())
