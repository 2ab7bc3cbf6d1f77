"""tenon and PostgreSQL side by side."""

from collections.abc import Mapping, Sequence
from random import Random

from tests.differential.data import Table
from tests.differential.postgres import Postgres
from tests.differential.queries import ZERO_FOR_POSTGRES
from tests.differential.tree import Node
from tests.sqllogic.modes import MODES
from tools.answers import difference
from tools.session import Result, Session, SessionLost, SqlError, quote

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
    "debug_numa_nodes": [0, 0, 2],
    "debug_optional_passes": ["on"] * 7 + ["off"],
    "debug_force_rewrites": ["on", "off"],
    "debug_verify": ["off"] * 7 + ["on"],
    "debug_reread_plans": ["off"] * 3 + ["on"],
    "debug_plan_for_disk": ["off"] * 7 + ["on"],
}


def answer(engine: Session | Postgres, sql: str) -> Result | SqlError:
    try:
        return engine.run(sql.replace(ZERO_FOR_POSTGRES, "NULL") if isinstance(engine, Session) else sql)
    except SqlError as error:
        return error


def is_known_refusal(error: SqlError) -> bool:
    lacks_nan = "NaN" in error.message and "numeric" in error.message
    return lacks_nan or (error.code == "0A000" and "FULL JOIN" in error.message)


def error_code(problem: str) -> str:
    return problem[:5] if problem[5:6] == ":" else ""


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
        session = Session()
        for sql in self.history:
            session.run(sql.replace(ZERO_FOR_POSTGRES, "NULL"))
        session.configure(self.settings)
        return session

    def configure(self, random: Random, choices: Mapping[str, Sequence[object]] = SETTINGS) -> None:
        drawn = {name: random.choice(values) for name, values in choices.items()}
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
            if actual.code[:2] != "22" or isinstance(expected, Result):
                return "differ", str(actual)
            return "fail in both", ""
        if isinstance(expected, SqlError):  # PostgreSQL computes constants even where no row needs them.
            return "data error only in PostgreSQL", ""
        problem = difference(actual.rows, expected.rows, actual.types, ordered)
        return ("differ", problem) if problem else ("agree", "")

    def shrink(self, statement: Node, ordered: bool, problem: str, tries: int) -> Node:
        """A smaller statement may be wrong in a way of its own, so it must give the same error, or none."""
        candidates = statement.smaller()
        for _ in range(tries):
            if (candidate := next(candidates, None)) is None:
                break
            verdict, found = self.compare(str(candidate), ordered)
            if verdict == "differ" and error_code(found) == error_code(problem):
                statement, candidates = candidate, candidate.smaller()
        return statement

    def judge(self, heading: str, statement: Node, ordered: bool, shrinking_tries: int, verbose: bool) -> str:
        """The verdict, after printing any difference."""
        verdict, problem = self.compare(str(statement), ordered)
        if verdict == "differ":
            sql = str(self.shrink(statement, ordered, problem, shrinking_tries))
            self.report(f"{heading}: {self.compare(sql, ordered)[1] or problem}", sql, verbose)
        return verdict

    def write(self, sql: str) -> str | None:
        """Changes both engines' tables, or neither's. Gives what is wrong, if anything."""
        self.postgres.run("BEGIN")
        outcome = answer(self.tenon, sql) if isinstance(answer(self.postgres, sql), Result) else None
        self.postgres.run("COMMIT" if isinstance(outcome, Result) else "ROLLBACK")
        self.history += [sql] if isinstance(outcome, Result) else []
        is_wrong = isinstance(outcome, SqlError) and not is_known_refusal(outcome)
        return str(outcome) if is_wrong else None

    def report(self, heading: str, sql: str, verbose: bool) -> None:
        print(f"-- {heading}")
        zones = [earlier for earlier in self.history if earlier.startswith("SET")]
        print(*(f"{earlier};" for earlier in (self.history if verbose else zones[-1:])), sep="\n")
        print(*(f"SET {name} = {quote(value)};" for name, value in self.settings.items()))
        print(f"{sql};\n", flush=True)
