"""tenon and DuckDB side by side. Both the names of the columns and the rows must agree."""

from collections.abc import Iterator
from random import Random

import duckdb

from tests.differential.duckdb_forms import Case, FormGenerator, make_table
from tests.differential.trial import SETTINGS
from tools.answers import difference
from tools.session import Result, Session, SessionLost, SqlError, Value, quote

CASES_PER_SEED = 100


def text_form(value: object) -> Value:
    if isinstance(value, bool):
        return "t" if value else "f"
    return None if value is None else str(value)


def run_in_duckdb(oracle: duckdb.DuckDBPyConnection, case: Case) -> Result:
    for sql in [*case.preparation, case.query]:
        oracle.execute(sql)
    names = [column[0] for column in oracle.description]
    return Result(names, [], [tuple(map(text_form, row)) for row in oracle.fetchall()])


def find_difference(tenon: Session, case: Case, expected: Result) -> str | None:
    try:
        for sql in case.preparation:
            tenon.run(sql)
        actual = tenon.run(case.query)
    except SqlError as error:
        return str(error)
    if actual.names != expected.names:
        return f"columns {actual.names}, expected {expected.names}"
    return difference(actual.rows, expected.rows, actual.types, case.ordered)


def run_seed(seed: int, count: int, verbose: bool) -> Iterator[str]:
    random = Random(seed)
    tables = [sql for name in "ab" for sql in make_table(random, name)]
    settings: dict[str, object] = {}
    with Session() as tenon, duckdb.connect(config={"threads": 1, "autoinstall_known_extensions": False}) as oracle:
        for sql in tables:
            tenon.run(sql)
            oracle.execute(sql)
        for number in range(count):
            if number % 10 == 0:
                tenon.configure(settings := {name: random.choice(values) for name, values in SETTINGS.items()})
            case = FormGenerator(random).case()
            try:
                expected = run_in_duckdb(oracle, case)
            except duckdb.Error as error:
                if verbose:
                    print(f"-- refused by DuckDB: {str(error).splitlines()[0]}\n-- {case}")
                yield "refused by DuckDB"
                continue
            try:
                problem, is_lost = find_difference(tenon, case, expected), False
            except SessionLost as lost:
                problem, is_lost = str(lost), True
            if problem:
                print(f"-- seed {seed}, DuckDB's form {number}: {problem}")
                print(*(f"SET {name} = {quote(value)};" for name, value in settings.items()))
                print(*(f"{sql};" for sql in [*(tables if verbose else []), *case.preparation, case.query]), sep="\n")
            yield "differ" if problem else "agree"
            if is_lost:
                return


def run(first_seed: int, count: int, verbose: bool) -> Iterator[str]:
    for seed, done in enumerate(range(0, count, CASES_PER_SEED), first_seed):
        yield from run_seed(seed, min(CASES_PER_SEED, count - done), verbose)
